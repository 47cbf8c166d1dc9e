import cmath
import math

import numpy as np
import pytest
from gr_cogsched import InputError, modem
from gr_cogsched.modem.probes import narrow_pilot
from gr_cogsched.modem.trials import GUARD, Path, propagate, random_path


def measured(length, snr, count, noise_power=1.0):
    random = np.random.default_rng(length)
    windows = (propagate(modem.probe(length), snr, random_path(random), random) for _ in range(count))
    return np.array([modem.measure_probe(window, length, noise_power) for window in windows]).T


@pytest.mark.parametrize("length", [32, 33, 35, 1000, 40_001])
def test_a_probe_has_unit_power(length):
    assert len(modem.probe(length)) == length
    assert np.mean(np.abs(modem.probe(length)) ** 2) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(("length", "count"), [(32, 500), (65, 300), (256, 100), (5000, 10)])
@pytest.mark.parametrize("snr", [1.0, 10.0, 1e5])
def test_the_snr_is_nearly_unbiased(length, count, snr):
    assert measured(length, snr, count)[0].mean() == pytest.approx(snr, rel=0.04)


def test_the_noise_can_come_from_the_probe():
    assert measured(256, 100.0, 100, None)[0].mean() == pytest.approx(100, rel=0.06)


@pytest.mark.parametrize(("length", "count"), [(32, 300), (256, 100), (8000, 10)])
@pytest.mark.parametrize("snr", [0.001, 0.02, 0.3, 10.0, 1e7])
def test_the_bound_holds(length, count, snr):
    assert measured(length, snr, count)[1].min() > snr


def test_the_bound_is_close_for_a_strong_probe():
    assert measured(256, 100.0, 100)[1].max() < 115


def test_interference_widens_the_bound():
    random = np.random.default_rng(0)
    for _ in range(200):
        window = 10 * propagate(modem.probe(64), 0.5, random_path(random), random)
        assert modem.measure_probe(window, 64, 1.0)[1] > 50


def test_missing_samples_give_no_bound():
    window = propagate(modem.probe(64), 100.0, Path(), np.random.default_rng(0))
    holed = np.where(np.arange(len(window)) == 40, np.nan, window)
    for damaged in holed, window[:63], 0 * window:
        assert modem.measure_probe(damaged, 64, 1.0)[:2] == (0.0, math.inf)


@pytest.mark.parametrize("phase", [0.0, 1.5, 3.1])
@pytest.mark.parametrize(("late", "amplitude"), [(0, 0), (1, 0.5), (2, 0.25), (4, 0.5)])
def test_a_probe_foretells_the_snr_that_the_equaliser_leaves(late, amplitude, phase):
    random, path = np.random.default_rng(1), Path(3.3, 0.05, echoes=((late, cmath.rect(amplitude, phase)),))
    burst = modem.modulate([b""] * 12, 5)
    foretold = [modem.measure_probe(propagate(modem.probe(400), 30, path, random), 400, 1.0) for _ in range(5)]
    inside = [modem.demodulate(propagate(burst, 30, path, random), GUARD, 0.05) for _ in range(5)]
    for field in "snr", "signal":
        ours, theirs = (np.mean([getattr(reading, field) for reading in readings]) for readings in (foretold, inside))
        assert 10 * np.log10(ours / theirs) == pytest.approx(0, abs=0.5)


def test_the_shannon_links_pilot_is_narrow_and_has_no_mean():
    for length in 8, 32, 500:
        assert np.mean(np.abs(narrow_pilot(length)) ** 2) == pytest.approx(1, rel=1e-4)
    spectrum = np.abs(np.fft.fft(narrow_pilot(500))) ** 2
    assert spectrum[np.abs(np.fft.fftfreq(500)) > 0.36].sum() + spectrum[0] < 1e-3 * spectrum.sum()


def test_a_probe_too_short_is_refused():
    with pytest.raises(InputError, match="from 32"):
        modem.probe(31)
