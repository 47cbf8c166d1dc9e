"""Provisional: the code's own curves plus 0.7 dB, until benchmarks/modem_curves.py --write has measured the modem."""

# For each MCS: the SNR in dB at which 1% of whole blocks are lost, and the slope in decades a dB.
CURVES = (
    (-2.2, 2.5),
    (-0.15, 2.5),
    (1.1, 2.5),
    (2.7, 2.5),
    (4.25, 2.5),
    (6.15, 3.0),
    (7.7, 3.0),
    (9.25, 3.0),
    (10.85, 3.0),
    (12.3, 3.0),
    (13.55, 3.0),
    (15.05, 3.0),
    (16.75, 3.0),
    (18.85, 3.0),
    (20.8, 3.0),
    (22.0, 3.0),
)
