"""Measures received samples: whether a channel is busy, the noise floor, and a link's gain. No GNU Radio here.

Start with `detector.py`, which is the energy detector: the statistic, the threshold and the decision.

    detector.py          the energy detector, at a noise floor that it is told
    live_detector.py     that detector on a live stream, where the floor must be learnt (the Energy Detector block)
    channel_detector.py  the live detector for one window on one channel at a time (the Channel Sensor block)
    probabilities.py     how likely that detector is to find or miss a primary
    methods.py           other detectors: a user's, and the eigenvalue detector
    method_law.py        finds their thresholds and their misses, by trying them on `signals.py`
    settings.py          what a user says of the detector, and of which nodes sense
    error_rates.py       the model of all that, with an uncertain floor and the fusion of several nodes
    fusion.py            makes one verdict of several nodes' readings
    windows.py           each window's mean and variance, from its samples
    dc_tracking.py       follows the receiver's DC offset, so that it is not taken for a signal
    noise_blanker.py     takes clicks out of a window
    bursts.py            joins busy windows into bursts

    floor/    estimates the noise floor, and follows it on a live stream
    stream/   finds a window's samples by their time, and checks that the radio had settled
    offline/  `cogsched sense`: the bursts and the floor of a whole recording
    survey/   `cogsched survey`: how often each channel of a band is free
    pilots/   a link's gain, from a burst's pilots or its energy
"""

from .methods import DetectionMethod, Eigenvalue
from .settings import Detector, Sensing

__all__ = ["DetectionMethod", "Detector", "Eigenvalue", "Sensing"]
