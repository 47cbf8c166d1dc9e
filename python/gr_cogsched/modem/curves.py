"""Written by benchmarks/modem_curves.py --write. Run that again after any change to the signal path."""

# For each MCS: the SNR in dB at which 1% of whole blocks are lost, and the slope in decades a dB.
CURVES = (
    (-2.92, 1.37),  # QPSK 1/4
    (-1.28, 1.96),  # QPSK 3/8
    (0.46, 1.92),  # QPSK 1/2
    (1.83, 2.24),  # QPSK 5/8
    (3.35, 2.72),  # QPSK 3/4
    (5.2, 2.95),  # 16-QAM 1/2
    (6.71, 3.64),  # 16-QAM 3/5
    (8.41, 2.61),  # 16-QAM 7/10
    (9.93, 3.08),  # 16-QAM 4/5
    (11.32, 3.26),  # 64-QAM 3/5
    (12.6, 3.01),  # 64-QAM 2/3
    (14.22, 2.86),  # 64-QAM 3/4
    (15.84, 3.65),  # 64-QAM 5/6
    (18.0, 2.94),  # 256-QAM 7/10
    (19.84, 2.79),  # 256-QAM 7/9
    (21.21, 2.74),  # 256-QAM 5/6
)
