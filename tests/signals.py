"""Signals for the tests of sensing. Frequencies are in cycles a sample, and the usual floor is FLOOR dBFS."""

import gr_cogsched
import numpy as np
from flow import noise

FLOOR = -40
LENGTH = 200_000
BURSTS = [(start, start + 1500) for start in range(9000, LENGTH - 2000, 17_000)]
TIME = np.arange(LENGTH) / LENGTH


def amplitude(decibels):
    return 10 ** (np.asarray(decibels) / 20)


def floor(seed=0, length=LENGTH):
    return noise(length, seed, FLOOR)


def tone(snr_db, frequency, length=LENGTH):
    return amplitude(FLOOR + snr_db) * np.exp(2j * np.pi * frequency * np.arange(length))


def band(snr_db, centre, width, seed=1, length=LENGTH):
    inside = np.abs((np.fft.fftfreq(length) - centre + 0.5) % 1 - 0.5) <= width / 2
    return np.fft.ifft(np.fft.fft(noise(length, seed, FLOOR + snr_db)) * inside) / inside.mean() ** 0.5


def during(spans, length=LENGTH):
    on = np.zeros(length, bool)
    for start, end in spans:
        on[start:end] = True
    return on


def bursty(snr_db=18, seed=0):
    return floor(seed) + during(BURSTS) * tone(snr_db, 0.17)


def recovery(depth_db, samples, is_exponential=False):
    """Automatic gain in dB: each burst pulls it down, and it comes back over about that many samples."""
    gain = np.zeros(LENGTH)
    curve = np.exp(-4 * np.arange(2 * samples) / samples) if is_exponential else np.linspace(1, 0, samples)
    for start, end in BURSTS:
        gain[start:end] = -depth_db
        gain[end : end + len(curve)] = -depth_db * curve[: LENGTH - end]
    return gain


def saved(folder, samples, name="a.cf32"):
    np.asarray(samples, np.complex64).tofile(folder / name)
    return folder / name


def sense(folder, samples, **options):
    """The result, with `busy` for each sample and the notes as one `text`."""
    result = gr_cogsched.sense(saved(folder, samples), **options)
    return result | {"busy": during(result["bursts"], len(samples)), "text": " ".join(result["notes"])}


def assert_finds(busy, spans=BURSTS, most_false=0.015):
    assert min(busy[start:end].mean() for start, end in spans) > 0.95
    assert busy[~during(spans, len(busy))].mean() < most_false
