"""The seam between a node's blocks and its radio, simulated or real."""
