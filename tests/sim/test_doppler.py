"""With `doppler`, a path fades within a burst, as Clarke and Jakes say."""

from functools import partial

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched import InputError, Timing
from gr_cogsched.hopping import Fading
from gr_cogsched.sim import Air, Impairments
from gr_cogsched.sim.air import medium_of
from gr_cogsched.sim.band import Band, Emission
from gr_cogsched.sim.impairments import as_heard
from gr_cogsched.sim.paths import faded
from gr_cogsched.sim.world import direct_gain, gain_to_primary, new_world
from scipy import special, stats

PERIOD = 20  # samples in a period of the Doppler shift
RICIAN = Fading(law="rician", k_factor=2.5, mean=2)


def world(fading=Fading(), doppler=1 / PERIOD):  # noqa: B008
    return new_world(1, [1.0, 1.0], [fading] * 2, [1.0, 1.0], 1.0, True, doppler=doppler)


def path(air, link=0, channel=0, echo=0):
    return faded(air, link, channel, np.ones(40_000, np.complex64), 0, 1, echo)


def correlation(one, other, lag=0):
    return np.mean(one[lag:] * other[: len(other) - lag].conj())


def test_the_correlation_is_a_bessel_function():
    amplitudes = path(world())
    for lag in 0, 1, 4, 8, 12, 22, 50:
        assert correlation(amplitudes, amplitudes, lag) == pytest.approx(special.j0(2 * np.pi * lag / PERIOD), abs=0.03)


def test_a_rician_path_is_a_steady_ray_and_scattered_ones():
    amplitudes = path(world(RICIAN))
    scattered = amplitudes - amplitudes.mean()
    assert abs(amplitudes.mean()) ** 2 / scattered.var() == pytest.approx(2.5, rel=0.05)
    assert correlation(scattered, scattered, 4) / scattered.var() == pytest.approx(special.j0(0.4 * np.pi), abs=0.03)


@pytest.mark.parametrize(
    ("fading", "law"),
    [
        (Fading(), stats.expon()),
        (RICIAN, stats.ncx2(2, 5, scale=2 / 7)),
        (Fading(law="nakagami", m=3, mean=2), stats.gamma(3, scale=2 / 3)),
        (Fading(law="samples", samples=np.linspace(1, 3, 200)), stats.uniform(1, 2)),
    ],
)
def test_each_law_keeps_its_gains(fading, law):
    assert stats.kstest(np.abs(path(world(fading))) ** 2, law.cdf).statistic < 0.02


def test_law_none_stays_steady():
    amplitudes = path(world(Fading(law="none", mean=4)))
    assert abs(amplitudes[0]) == pytest.approx(2) and (amplitudes == amplitudes[0]).all()


def test_links_channels_and_echoes_fade_apart():
    air = world()
    paths = [path(air), path(air, link=1), path(air, channel=1), path(air, echo=1), path(air, echo=2)]
    assert np.abs(np.corrcoef(paths) - np.eye(5)).max() < 0.15


def test_a_burst_fades_the_same_however_it_is_cut_and_as_the_fast_engine_has_it():
    air, ones = world(RICIAN, doppler=0.14), np.ones(3000, np.complex64)
    whole = faded(air, 0, 0, ones, -1000, 1000)
    pieces = [faded(air, 0, 0, ones[:125], first, 1000) for first in range(1875, -1001, -125)]
    assert np.array_equal(whole, np.concatenate(pieces[::-1]))
    assert np.abs(whole[500::1000]) ** 2 == pytest.approx([direct_gain(air, 0, 0, at) for at in (-1, 0, 1)], rel=0.002)
    to_primary = np.array([gain_to_primary(air, 0, 0, slot) for slot in range(10_000)])
    assert np.corrcoef(to_primary[1:], to_primary[:-1])[0, 1] == pytest.approx(special.j0(0.28 * np.pi) ** 2, abs=0.04)


def test_an_echo_fades_beside_a_steady_path():
    timing = Timing(slot_samples=40_000)
    band = Band(world(Fading(law="none", mean=4), doppler=400), timing, [1e9, 2e9], 0)
    sent = Emission(0, 0, 1e9, np.tile(np.eye(1, 20, 9, np.complex64)[0], 2000))
    heard = np.zeros_like(sent.samples)
    on_air = as_heard(Impairments(echoes=[(3, -12)]), timing, 0, 1e9, 0, sent.samples, partial(band.fade, sent))
    band.add_emission(heard, 0, 1e9, sent._replace(samples=on_air))
    direct, echo = np.abs(heard[9::20]) ** 2, np.abs(heard[12::20]) ** 2
    assert direct == pytest.approx(4, rel=0.001)
    assert [echo.mean(), echo.std()] == pytest.approx([4 * 10**-1.2] * 2, rel=0.12)


def test_a_simulated_radio_hears_the_doppler_in_hertz():
    timing = Timing(sample_rate=1e4, slot_samples=20_000)
    medium = medium_of(Air(timing=timing, frequencies=[1e9], availability=1, doppler=200, noise_dbfs=0, unit_dbfs=0))
    medium.attach(0, "TX", held=False)
    medium.attach(1, "RX", held=False)
    medium.send(0, medium.band.origin, np.full(20_000, 1000, np.complex64))
    medium.receive(1, heard := np.zeros(40_000, np.complex64))
    power, frequencies = np.abs(np.fft.fft(heard[20_000:] * np.hanning(20_000))) ** 2, np.fft.fftfreq(20_000, 1e-4)
    assert np.average(frequencies**2, weights=power) ** 0.5 == pytest.approx(200 / 2**0.5, rel=0.1)


LINK = {"kind": "hopping", "availability": [0.5, 0.5], "limits": {"avg_power": 10}}
CELL = {"kind": "uplink", "users": [{"arrival": 0.01}], "limits": {"max_power": 10}}


@pytest.mark.parametrize("scenario", [LINK, CELL], ids=["link", "cell"])
def test_a_scenario_needs_no_slot_for_it(scenario):
    from gr_cogsched.experiments.kinds import kind_named
    from gr_cogsched.scenario.loading import load

    def per_slot(**radio):
        loaded = load(scenario | {"air": {"doppler": "0.01 kHz"}, "radio": radio})
        return kind_named(loaded.kind).world_of(loaded).doppler[0]

    assert per_slot(slot_samples="20 ms") == pytest.approx(0.2)
    assert 0 < per_slot() < 0.2


def test_the_fast_engine_says_what_it_leaves_out():
    result = gr_cogsched.run(LINK | {"air": {"doppler": 30}}, engine="fast", slots=50_000)
    assert result["throughput_nats"] == pytest.approx(result["predicted"]["throughput_nats"], rel=0.05)
    assert any("leaves out the fading within a slot" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("air", "words"),
    [
        ({"doppler": 7, "fading_memory": 0.9}, "both say how fast"),
        ({"doppler": -1}, "air.doppler.* from 0"),
        ({"doppler": "7 ms"}, "is a frequency"),
        ({"doppler": [1, 2, 3]}, "one per channel"),
    ],
)
def test_bad_doppler_is_refused(air, words):
    with pytest.raises(InputError, match=words):
        gr_cogsched.solve(LINK | {"air": air})
