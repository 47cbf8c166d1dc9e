"""The modem in a room: echoes, fades, collisions, neighbours, oscillators that differ, and a receiver that clips."""

import cmath

import numpy as np
import pytest
from gr_cogsched import Timing, modem
from gr_cogsched.core import wideband
from gr_cogsched.modem import diagnosis
from gr_cogsched.modem.trials import GUARD, Path, propagate, random_path

LENGTH, TOP = 6000, len(modem.MCS_TABLE) - 1
TEN_PPM = 10e-6 * 2.45e9 / 250e3  # cycles a sample


def full_burst(mcs, length, random):
    blocks = tuple(random.bytes(size) for size in modem.block_sizes(mcs, length))
    return blocks, modem.modulate(blocks, mcs)


def threshold(mcs):
    return modem.rate_table(LENGTH)[0][mcs]


def white(count, power, random):
    return random.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32((power / 2) ** 0.5)


def cross(mcs, snr, path, random):
    blocks, burst = full_burst(mcs, LENGTH, random)
    heard = modem.demodulate(propagate(burst, snr, path, random), GUARD)
    return heard, heard.blocks == blocks


def room(late, phase, sign=1):
    return Path(delay=3.3, offset=sign * TEN_PPM, clock=sign * 10e-6, echoes=((late, cmath.rect(0.5, phase)),))


@pytest.mark.parametrize("mcs", [0, 5, 12, TOP])
@pytest.mark.parametrize("late", [0.6, 1, 2, 3.4, 4])
def test_a_6_db_echo_and_10_ppm_cost_no_more_than_the_echos_deepest_fade(mcs, late):
    random, snr = np.random.default_rng(mcs), 5 * threshold(mcs)
    for turn, phase in enumerate(np.arange(0, 6.2, 0.5)):
        heard, arrived = cross(mcs, snr, room(late, phase, sign=(-1) ** turn), random)
        assert arrived and heard.offset == pytest.approx((-1) ** turn * TEN_PPM, abs=1e-4)


def scatter(count, doppler, random):
    """Rayleigh fading of unit power, from rays that come from all sides. `doppler` is in cycles a sample."""
    angles, phases = random.uniform(0, 2 * np.pi, (2, 16, 1))
    times = np.arange(0, count + 64, 64)
    gains = np.exp(1j * (2 * np.pi * doppler * np.cos(angles) * times + phases)).sum(axis=0) / 4
    return np.interp(np.arange(count), times, gains)


@pytest.mark.parametrize(("hertz", "rate", "margin_db"), [(7, 1e6, 1.0), (7, 250e3, 1.5), (30, 250e3, 2.5)])
def test_blocks_arrive_through_fading_wherever_the_path_allows(hertz, rate, margin_db):
    """Rician with K = 2.5, and an echo of -12 dB that fades by itself. The bar is an equaliser that knows the path."""
    random, mcs, snr, possible, lost, collided = np.random.default_rng(hertz), 9, 50, 0, 0, 0
    turns = np.exp(-2j * np.pi * 2 * np.linspace(-0.375, 0.375, 25))[:, None]
    for _ in range(16):
        blocks, burst = full_burst(mcs, 16_000, random)
        direct = (2.5**0.5 + scatter(len(burst), hertz / rate, random)) / 3.5**0.5
        echo = 0.25 * scatter(len(burst), hertz / rate, random)
        faded = (direct * burst + echo * np.roll(burst, 2)).astype(np.complex64)
        heard = modem.demodulate(propagate(faded, snr, random_path(random)._replace(clip=10), random), GUARD)
        ideal = 1 / np.mean(1 / (snr * np.abs(direct[200::128] + echo[200::128] * turns) ** 2), axis=0)
        for number, block in enumerate(blocks):
            if ideal[8 * number : 8 * number + 9].min() > threshold(mcs) * 10 ** (margin_db / 10):
                possible += 1
                lost += heard.blocks[number : number + 1] != (block,)
        collided += sum(heard.collided)
    assert possible > 80 and lost <= 0.01 * possible
    assert collided < 0.05 * 16 * len(blocks), "a fade is not a collision"


@pytest.mark.parametrize("loudness", [5, 50, 1e3, 1e6])
@pytest.mark.parametrize("path", [Path(2.2, 0.03), Path(2.2, 0.03, 20e-6, echoes=((2, 0.25j),))], ids=["plain", "echo"])
def test_a_packet_costs_only_the_blocks_that_it_touches(loudness, path):
    random, mcs = np.random.default_rng(3), 11
    for first in 700, 5000, 9500, 12_900:
        blocks, burst = full_burst(mcs, 16_000, random)
        window = propagate(burst, 50, path, random)
        alone = modem.demodulate(window, GUARD, 0.03)
        window[first : first + 3000] += white(3000, loudness, random)
        heard = modem.demodulate(window, GUARD, 0.03)
        starts = GUARD + 202 + 1024 * np.arange(len(blocks))
        overlaps = np.minimum(starts + 1024, first + 3000) - np.maximum(starts, first)
        for number, overlap in enumerate(overlaps):
            if overlap < -30:
                assert heard.blocks[number] == blocks[number] and not heard.collided[number]
            assert heard.collided[number] or overlap < 300
        assert heard.snr == pytest.approx(alone.snr, rel=0.1) and not heard.is_cut_off


def wide(oversampling):
    return Timing(sample_rate=1e6, tuning="wideband", centre_frequency=0.0, oversampling=oversampling)


def placed(timing, samples, frequency):
    return wideband.place(timing, np.pad(samples, GUARD + 2 * wideband.REACH), frequency)


@pytest.mark.parametrize("oversampling", [3, 5])
def test_even_the_shortest_bursts_leak_little_into_the_next_channel(oversampling):
    random = np.random.default_rng(6)
    for samples in modem.probe(32), modem.modulate([b""], TOP), full_burst(TOP, 4000, random)[1]:
        stream = placed(wide(oversampling), samples, 0.0)
        spectrum, frequencies = np.abs(np.fft.fft(stream)) ** 2, np.fft.fftfreq(len(stream), 1 / oversampling)
        assert spectrum[np.abs(frequencies) > 0.5].sum() < 10**-6.5 * spectrum.sum()


@pytest.mark.parametrize("offset", [0.0, 0.05])
def test_a_neighbour_45_db_over_the_noise_costs_almost_nothing(offset):
    random, timing = np.random.default_rng(7), wide(5)
    blocks, burst = full_burst(11, LENGTH, random)
    stream = placed(timing, burst, offset * 1e6) * np.float32(50**0.5)
    stream += white(len(stream), 5, random)
    in_its_band = np.abs(np.fft.fftfreq(len(stream), 1 / 5) - 1) < 0.4
    neighbour = np.fft.ifft(np.fft.fft(white(len(stream), 10**4.5 * 5 / 0.8, random)) * in_its_band)
    alone, beside = (
        modem.demodulate(wideband.pick_alone(timing, heard, offset * 1e6), GUARD + wideband.REACH, 0.0)
        for heard in (stream, (stream + neighbour).astype(np.complex64))
    )
    assert beside.blocks == blocks and beside.snr > 0.97 * alone.snr
    assert alone.snr == pytest.approx(50, rel=0.1)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_control_burst_is_heard_through_the_channel_filter_at_any_carrier(sign):
    random, timing = np.random.default_rng(8), wide(5)
    for _ in range(10):
        payload = random.bytes(60)
        stream = placed(timing, modem.modulate([payload], 2), sign * modem.MOST_OFFSET * 1e6)
        stream += white(len(stream), 5 / 2, random)  # an SNR of 3 dB
        heard = modem.demodulate(wideband.pick_alone(timing, stream, 0.0), GUARD + wideband.REACH)
        assert heard.blocks == (payload,) and heard.offset == pytest.approx(sign * modem.MOST_OFFSET, abs=2e-4)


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
