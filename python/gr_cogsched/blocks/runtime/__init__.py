"""How our blocks run in GNU Radio: their base classes, their threads and time, and the flowgraph around them."""
