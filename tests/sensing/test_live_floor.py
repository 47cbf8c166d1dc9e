"""The floor of the blocks that run live: it follows what is safe to follow, and never learns a primary that stays."""

import numpy as np
import pytest
from flow import detect, noise
from gr_cogsched import Timing
from gr_cogsched.blocks import EnergyDetector
from gr_cogsched.sensing.channel_detector import ChannelDetector, run_up
from gr_cogsched.sensing.live_detector import LiveDetector
from signals import BURSTS, FLOOR, LENGTH, TIME, amplitude, assert_finds, band, bursty, during, floor, recovery, tone
from support import soak

LEARNT = 8500  # samples
LONG = 64 * 30_000


def judged(samples, detector=None, window=64):
    """`busy` for each sample, and the warnings."""
    warnings = []
    detector = detector or LiveDetector(window, 1e-3, warn=warnings.append)
    busy = detector.process(samples.astype(np.complex64)[: len(samples) // window * window].reshape(-1, window))[1]
    return np.repeat(busy, window), " ".join(note.text for note in warnings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("gain", "warning"),
    [
        (-10 * (TIME < 0.015), "start-up"),
        (2.7 * TIME, "drifted"),
        (-4 * TIME, ""),
        (recovery(10, 4000), ""),
        (0 * TIME, ""),
    ],
    ids=["quiet start", "drift up", "drift down", "automatic gain", "steady"],
)
def test_a_floor_that_moves_is_followed(gain, warning, seed):
    busy, warnings = judged(bursty(25, seed) * amplitude(gain) + 0.02)
    busy[:LEARNT] = False
    assert_finds(busy, most_false=0.03)
    assert warning in warnings and bool(warnings) == bool(warning)


@pytest.mark.parametrize("at", [600, 5000, 20_000])
def test_after_the_gain_falls_a_primary_under_the_old_floor_is_soon_seen(at):
    on = during([(64 * (at + 200), 64 * (at + 9000))], LONG)
    samples = (floor(length=LONG) + on * noise(LONG, 1, FLOOR + 6)) * amplitude(-15 * (np.arange(LONG) > 64 * at))
    busy = judged(samples)[0]
    assert busy[on].mean() > 0.999 and busy[~on][LEARNT:].mean() < 0.01


@pytest.mark.parametrize("at", [100, soak(3000)])
@pytest.mark.parametrize(("window", "snr_db"), [(64, 20), (64, 1), (512, -5)])
def test_a_white_primary_that_stays_is_never_learnt(window, snr_db, at):
    length = window * 20_000
    on = np.arange(length) >= window * at
    busy, warnings = judged(floor(length=length) + on * noise(length, 1, FLOOR + snr_db), window=window)
    assert busy[-length // 10 :].mean() > 0.97 and busy[on].mean() > 0.97
    assert snr_db < 20 or "may be a primary" in warnings


def test_a_primary_that_creeps_up_is_busy_from_3_db_over_the_first_floor():
    busy, warnings = judged(floor(length=LONG) * amplitude(np.linspace(0, 10, LONG)))
    assert busy[int(0.65 * LONG) :].mean() > 0.99 and "drifted" in warnings


@pytest.mark.parametrize("change", [12, -12])
@pytest.mark.parametrize("is_busy", [False, True], ids=["free", "under a primary"])
def test_a_known_change_of_gain_moves_the_floor_and_a_primary_stays_busy(change, is_busy):
    block = EnergyDetector(gain_db=30)
    primary = is_busy * (TIME > 0.9) * noise(LENGTH, 1, FLOOR + 6)
    detect(block, floor() + primary + 0.01)
    block.set_gain_db(30 + change)
    after = floor(2) + is_busy * noise(LENGTH, 3, FLOOR + 6) + 0.01
    busy = detect(block, after * amplitude(change * (TIME > 0.1)))[1]  # the first samples were on their way already
    assert busy[:1024].all() and busy[1024:].mean() == pytest.approx(float(is_busy), abs=0.01)
    assert block.noise_dbfs() == pytest.approx(FLOOR + change, abs=0.3)


def test_dense_traffic_is_not_the_floor_for_long():
    on = np.arange(LENGTH) % 3070 < 3000
    detector = LiveDetector(64, 1e-3)
    assert judged(floor() + on * band(40, 0, 0.8), detector)[0][25_000:].mean() > 0.98
    assert detector.noise_dbfs == pytest.approx(FLOOR, abs=1.5)


@pytest.mark.parametrize("other", [(6, 0, 0.001), (20, 0.3, 0.03)], ids=["wandering DC", "narrow noise"])
def test_odd_noise_does_not_multiply_false_alarms(other):
    assert judged(floor(length=LONG) + band(*other, length=LONG))[0][64 * 2048 :].mean() < 3e-3


def test_decisions_do_not_depend_on_how_a_changing_stream_is_cut():
    windows = (bursty() * amplitude(2 * TIME - 9 * (TIME > 0.7))).astype(np.complex64).reshape(-1, 64)
    detector, cuts = LiveDetector(64, 1e-2), np.sort(np.random.default_rng(0).integers(0, len(windows), 300))
    parts = [detector.process(part)[0] for part in np.split(windows, cuts)]
    assert np.array_equal(np.concatenate(parts), LiveDetector(64, 1e-2).process(windows)[0])


@pytest.mark.parametrize("min_burst", [32, 400])
def test_the_block_leaves_out_short_bursts_and_keeps_the_whole_of_long_ones(min_burst):
    clicks = (np.arange(LENGTH) % 1000 < min_burst // 4) * noise(LENGTH, 3, FLOOR + 20)
    busy = detect(EnergyDetector(min_burst=min_burst, noise_dbfs=FLOOR), bursty() + clicks)[1]
    assert len(busy) == LENGTH // 64
    assert_finds(np.repeat(busy, 64))


def test_the_blocks_threshold_in_db_may_change():
    block, samples = EnergyDetector(threshold_db=20, noise_dbfs=FLOOR), bursty(12)
    assert not detect(block, samples)[1].any()
    block.set_threshold_db(6)
    assert_finds(np.repeat(detect(block, samples)[1], 64), BURSTS)


@pytest.mark.parametrize(("offset", "is_busy"), [(0.0, True), (0.49, True), (-0.47, True), (0.6, False)])
def test_in_a_wide_stream_a_carrier_is_seen_up_to_a_channels_edges_and_dc_is_not(offset, is_busy):
    timing = Timing(sample_rate=1e6, tuning="wideband", centre_frequency=915e6, oversampling=4)
    size = 4 * (32 + run_up(timing))
    for centre in 0.5, 1.25:  # the first has the stream's 0 Hz on its edge
        detector = ChannelDetector(timing, print, 32, 1e-6, FLOOR - 6)
        windows = (floor() + tone(12, (centre + offset) / 4) + 0.1).astype(np.complex64)[: 600 * size].reshape(-1, size)
        decisions = [detector.decide(window, 915e6 + centre * 1e6)[1] for window in windows]
        assert np.mean(decisions[40:]) == is_busy


def test_after_the_floor_has_fallen_it_may_drift_up_only_3_db_from_there():
    gain = np.interp(np.arange(LONG) / LONG, [0.2, 0.2001, 0.3, 1], [0, -15, -15, -3])
    assert judged(floor(length=LONG) * amplitude(gain))[0][int(0.7 * LONG) :].mean() > 0.99
