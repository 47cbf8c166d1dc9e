"""The modem in a room: echoes, oscillators that differ, and a receiver that clips."""

import cmath

import numpy as np
import pytest
from gr_cogsched import Timing, modem
from gr_cogsched.modem import diagnosis
from gr_cogsched.modem.trials import GUARD, Path, propagate

LENGTH, TOP = 6000, len(modem.MCS_TABLE) - 1
TEN_PPM = 10e-6 * 2.45e9 / 250e3  # cycles a sample


def cross(mcs, snr, path, random):
    blocks = tuple(random.bytes(size) for size in modem.block_sizes(mcs, LENGTH))
    heard = modem.demodulate(propagate(modem.modulate(blocks, mcs), snr, path, random), GUARD)
    return heard, heard.blocks == blocks


def room(late, phase, sign=1):
    return Path(delay=3.3, offset=sign * TEN_PPM, clock=sign * 10e-6, echoes=((late, cmath.rect(0.5, phase)),))


@pytest.mark.parametrize("mcs", [0, 5, 12, TOP])
@pytest.mark.parametrize("late", [0.6, 1, 2, 3.4, 4])
def test_a_6_db_echo_and_10_ppm_cost_no_more_than_the_echos_deepest_fade(mcs, late):
    random, snr = np.random.default_rng(mcs), 5 * modem.rate_table(LENGTH)[0][mcs]
    for turn, phase in enumerate(np.arange(0, 6.2, 0.5)):
        heard, arrived = cross(mcs, snr, room(late, phase, sign=(-1) ** turn), random)
        assert arrived and heard.offset == pytest.approx((-1) ** turn * TEN_PPM, abs=1e-4)


@pytest.mark.parametrize("phase", [0.0, 1.5, 3.1])
def test_a_probe_foretells_the_snr_that_the_equaliser_leaves(phase):
    random, path = np.random.default_rng(1), room(4, phase)
    foretold = [modem.measure_probe(propagate(modem.probe(400), 30, path, random), 400, 1.0).snr for _ in range(10)]
    inside = [cross(5, 30, path, random)[0].snr for _ in range(10)]
    assert 10 * np.log10(np.mean(foretold) / np.mean(inside)) == pytest.approx(0, abs=0.7)


def test_the_snr_inside_a_burst_counts_distortion():
    heard, _ = cross(5, 1e4, Path(clip=0.7), np.random.default_rng(2))
    assert 10 < heard.snr < 1e4 / 50


@pytest.mark.parametrize(
    ("path", "cause"),
    [(Path(delay=90), "90 samples late"), (Path(delay=-60), "60 samples early"), (Path(offset=0.2), "50 kHz off")],
)
def test_a_probe_that_the_receiver_misses_is_found_and_explained(path, cause):
    window = propagate(modem.probe(300), 10, path, np.random.default_rng(4), guard=500)
    assert cause in diagnosis.why_unheard(Timing(sample_rate=250e3), diagnosis.find_probe(window, 300), 0)


def test_clipping_is_told_from_noise():
    random = np.random.default_rng(5)
    clipped, whole = (propagate(modem.probe(2000), 100, Path(clip=clip), random) for clip in (0.9, 10))
    assert diagnosis.clips(clipped) and not diagnosis.clips(whole)
