"""Stand-alone nodes on simulated radios, in virtual time and with no GNU Radio.

`air.py` is the event loop, `radio.py` what each node talks to, and `reception.py` makes the samples that it hears.
`model_air.py` and `model_nodes.py` run the same nodes with no samples, for predictions and for the fast engine.
"""
