"""Pilots that arrive as they were sent, and pilots that a channel has moved."""

import numpy as np
import pytest
from flow import noise
from gr_cogsched.sensing.pilots.sequence import PilotMeter, pilot


def readings(snr, length, taps=(1,), offset=0.0, count=200, primary=0.0):
    meter, sent = PilotMeter(0.0), pilot(length)
    signal = np.convolve(sent, taps)[:length] * np.exp(2j * np.pi * offset * np.arange(length))
    signal *= (snr / np.mean(abs(signal[signal != 0]) ** 2)) ** 0.5
    heard = [
        (signal + noise(length, seed) * (1 + primary * (seed % 2)) ** 0.5).astype(np.complex64) for seed in range(count)
    ]
    return np.array([meter.measure(window, sent) for window in heard]), meter


@pytest.mark.parametrize(("snr", "length"), [(0, 500), (0.07, 500), (0.005, 8000), (1e6, 64), (3, 32)])
@pytest.mark.parametrize("primary", [0, 10])
def test_neither_noise_nor_a_primary_passes_for_a_channel_that_moves_pilots(snr, length, primary):
    assert readings(snr, length, count=1000, primary=primary)[1]._rays == {}


@pytest.mark.parametrize(("snr", "length"), [(0.2, 500), (10, 8000), (1e6, 64)])
@pytest.mark.parametrize(
    "path",
    [{"offset": -0.3}, {"offset": 7e-4}, {"taps": [0, 0, 0, 1]}, {"taps": [0.8, 0.6j]}],
    ids=["far off the carrier", "just off it", "late", "half a sample late"],
)
def test_moved_pilots_keep_their_snr_and_stay_under_the_bound(snr, length, path):
    snrs, bounds, _ = readings(snr, length, count=40, **path)[0][10:].T
    assert snrs.mean() == pytest.approx(snr, rel=0.1) and bounds.min() > 0.98 * snr
