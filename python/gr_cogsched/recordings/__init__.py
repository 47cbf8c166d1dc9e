"""Recordings as people have them: IQ files of many formats, power sweeps, and annotations for other tools."""
