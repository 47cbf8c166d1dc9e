import numpy as np
import pytest
from flow import detect, noise
from gr_cogsched.blocks import EnergyDetector
from gr_cogsched.sensing.live_detector import LiveDetector
from scipy import signal, stats
from support import soak


def busy_windows(detector, window, count, snr):
    """Windows that are drawn afresh, with a constant-envelope primary at `snr`."""
    rows = max(1, (1 << 19) // window)
    carrier = (snr**0.5 * np.exp(0.7j * np.arange(rows * window))).astype(np.complex64)
    pieces = (noise(rows * window, seed=(window, at)) + carrier for at in range(-(-count // rows)))
    return np.concatenate([detector.process(piece.reshape(rows, window))[1] for piece in pieces])


def assert_binomial(busy, probability):
    low, high = stats.binom.interval(0.9999, len(busy), probability)
    assert low <= busy.sum() <= high, (busy.mean(), probability)


GRID = [(window, pfa) for window in (10, 100, 1000, 10_000) for pfa in (1e-1, 1e-2, 1e-3, 1e-4)]


@pytest.mark.parametrize(("window", "pfa"), [soak(*case) if case[0] / case[1] > 1e5 else case for case in GRID])
def test_false_alarms_match_theory(window, pfa):
    count = int(min(100 / pfa, 3e7 / window))
    assert_binomial(busy_windows(LiveDetector(window=window, pfa=pfa, noise_dbfs=0), window, count, 0), pfa)


@pytest.mark.parametrize(("window", "pfa"), GRID)
def test_detections_match_theory(window, pfa):
    limit = stats.gamma.isf(pfa, window)
    snr = limit / window - 1  # about half are detected, where the rate is most sensitive to the threshold
    busy = busy_windows(LiveDetector(window=window, pfa=pfa, noise_dbfs=0), window, min(4000, 4_000_000 // window), snr)
    assert_binomial(busy, stats.ncx2.sf(2 * limit, 2 * window, 2 * window * snr))


@pytest.mark.parametrize("share", [0, 0.5, 0.9])
def test_it_finds_the_floor_under_dc_and_any_share_of_signal(share):
    on = np.repeat(np.random.default_rng(1).random(400) < share, 2560)
    samples = noise(len(on), dbfs=-50) + 0.05 + on * noise(len(on), seed=2, dbfs=-40)
    block = EnergyDetector(window=64, pfa=1e-3)
    statistic, busy = detect(block, samples)
    late, truth = slice(4000, None), on[::64]
    assert block.noise_dbfs() == pytest.approx(-50, abs=0.15)
    assert busy[late][truth[late]].all()
    assert busy[late][~truth[late]].mean() < 5e-3
    assert statistic[late][~truth[late]].mean() == pytest.approx(1, abs=0.04)


def test_coloured_noise_does_not_multiply_false_alarms():
    coloured = signal.lfilter(np.ones(6) / 6, 1, noise(1_500_000)).astype(np.complex64)
    power = 10 * np.log10(np.mean(np.abs(coloured) ** 2))
    assert detect(EnergyDetector(window=64, pfa=1e-2, noise_dbfs=power), coloured)[1].mean() > 0.08
    assert 0.005 < detect(EnergyDetector(window=64, pfa=1e-2), coloured)[1][2048:].mean() < 0.02


def test_until_it_knows_the_floor_everything_is_busy():
    statistic, busy = detect(EnergyDetector(), noise(64 * 40))
    assert busy[:32].all() and np.isinf(statistic[:32]).all() and not busy[32:].any()


@pytest.mark.parametrize("turn", [0, 0.3], ids=["at 0 Hz", "off centre"])
def test_a_carrier_that_stays_on_stays_busy(turn):
    carrier = 10 * np.exp(1j * turn * np.arange(64 * 900))
    samples = np.concatenate([noise(64 * 3000), noise(len(carrier), 1) + carrier])
    assert detect(EnergyDetector(), samples)[1][3000:].all()


def test_with_a_calibrated_floor_and_dc_kept_a_carrier_is_busy_from_the_start():
    assert detect(EnergyDetector(noise_dbfs=0, remove_dc=False), noise(64 * 3000) + 3)[1].all()


def test_nan_is_busy_and_leaves_no_trace():
    samples = noise(64 * 500)
    samples[64 * 100 + 5], samples[64 * 200] = np.nan, np.inf
    assert np.flatnonzero(detect(EnergyDetector(pfa=1e-7, noise_dbfs=0), samples)[1]).tolist() == [100, 200]


def test_results_do_not_depend_on_how_the_stream_is_cut():
    windows = (noise(16 * 6000) + 0.3).reshape(-1, 16)
    whole = LiveDetector(16, 1e-2).process(windows)[0]
    detector, cuts = LiveDetector(16, 1e-2), np.sort(np.random.default_rng(0).integers(0, 6000, 200))
    assert np.array_equal(np.concatenate([detector.process(part)[0] for part in np.split(windows, cuts)]), whole)


def test_a_window_may_be_longer_than_the_buffer_and_pfa_may_change():
    block = EnergyDetector(window=50_000, pfa=1e-9, noise_dbfs=0)
    assert detect(block, noise(150_010, dbfs=0.06))[1].tolist() == [False] * 3
    block.set_pfa(0.4)
    assert detect(block, noise(149_990, dbfs=0.06))[1].tolist() == [True] * 3
