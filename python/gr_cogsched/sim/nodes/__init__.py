"""Stand-alone nodes on simulated radios, in virtual time and with no GNU Radio.

`air.py` is the event loop, `radio.py` what each node talks to, and `reception.py` makes the samples that it hears.
"""
