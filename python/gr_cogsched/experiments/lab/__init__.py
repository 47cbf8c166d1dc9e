"""The commands for a lab: `calibrate`, `primary` and `node`."""
