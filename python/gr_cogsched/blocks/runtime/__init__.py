"""What our blocks stand on: the base class, the PMT forms of messages, and the runner of a flowgraph."""
