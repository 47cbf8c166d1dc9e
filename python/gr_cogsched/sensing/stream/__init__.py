"""Gets the right samples to the detector: finds a window by its time, and checks that the radio had settled for it."""
