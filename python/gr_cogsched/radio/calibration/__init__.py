"""What `calibrate` does with its radios, and the file that it writes.

tap, bench    sending and listening, step by step
measuring     the noise floor, the level, the delay, the packets and the host's turnaround
proofs        that bursts leave where they should and that timed hops land; the LO's leakage and the images
file          the format, which needs no GNU Radio
"""
