"""The simulated band has the memory that it is asked for, in whatever order it is read."""

import cmath

import numpy as np
import pytest
from gr_cogsched import InputError, Timing
from gr_cogsched.hopping import Fading
from gr_cogsched.scenario.loading import load
from gr_cogsched.scenario.network import network_of
from gr_cogsched.sim.activity import busy_share, is_busy, new_activity, stays_in
from gr_cogsched.sim.band import Band, Emission
from gr_cogsched.sim.world import direct_gain, gain_to_primary, new_world, phase_of
from scipy import stats

SLOTS = range(40_000)


def world(fading=Fading(), **keys):  # noqa: B008
    return new_world(1, [0.6], [fading], [1.0], 1.0, True, **keys)


@pytest.mark.parametrize("to_primary", [False, True])
def test_the_complex_amplitude_is_gauss_markov(to_primary):
    air, gain = world(fading_memory=0.9), gain_to_primary if to_primary else direct_gain
    path = np.array([cmath.rect(gain(air, 0, 0, at) ** 0.5, phase_of(air, 0, 0, at, to_primary)) for at in SLOTS])
    for lag in 0, 1, 2, 7, 20, 64:
        assert np.mean(path[lag:] * path[: len(path) - lag].conj()) == pytest.approx(0.9**lag, abs=0.05)
    assert np.mean(np.abs(path[1:] - 0.9 * path[:-1]) ** 2) == pytest.approx(1 - 0.9**2, rel=0.02)


def test_memory_leaves_another_law_as_it_is():
    air = world(Fading(law="nakagami", m=3, mean=2), fading_memory=0.9)
    gains = np.array([direct_gain(air, 0, 0, slot) for slot in SLOTS])
    assert stats.kstest(gains[::20], stats.gamma(3, scale=2 / 3).cdf).pvalue > 0.01
    assert np.corrcoef(gains[1:], gains[:-1])[0, 1] == pytest.approx(0.9**2, abs=0.03)


def test_law_none_is_a_steady_gain():
    air = world(Fading(law="none", mean=3))
    assert [direct_gain(air, 0, 0, slot) for slot in range(200)] == pytest.approx([3] * 200, rel=1e-3)


@pytest.mark.parametrize("slotted", [True, False])
def test_any_order_of_reading_gives_the_same_world(slotted):
    def read(slots):
        air = world(fading_memory=0.99, busy_slots=30, slotted=slotted, changes=[(700, [0.2])])
        return {slot: (direct_gain(air, 0, 0, slot), busy_share(air.activity, 0, slot, 0.2, 1.0)) for slot in slots}

    assert read(range(-1, 3000)) == read((np.random.default_rng(0).permutation(3001) - 1).tolist())


@pytest.mark.parametrize(("asked", "mean"), [(3, 3), (0.4, 0.4), (0, 1 / 0.6)])
def test_unslotted_stays_are_exponential_and_start_at_any_moment(asked, mean):
    activity, on = new_activity(1, [0.6], asked, slotted=False), np.zeros((20_000, 200), bool)
    for slot, samples in enumerate(on):
        for first, end in stays_in(activity, 0, slot, len(samples)):
            samples[first:end] = True
    edges = np.flatnonzero(np.diff(on.ravel(), prepend=False, append=False)) / 200
    stays = edges[1::2] - edges[::2]
    assert 1 - on.mean() == pytest.approx(0.6, abs=0.02)
    assert [stays.mean(), stays.std()] == pytest.approx([mean, mean], rel=0.06)
    assert np.histogram(edges[::2] % 1, 4, density=True)[0] == pytest.approx([1] * 4, abs=0.1)


def test_the_samples_and_the_score_both_have_a_primary_that_starts_in_a_burst():
    air = world(busy_slots=2, slotted=False, primary_snr=4.0)
    band = Band(air, Timing(slot_samples=1000), [1e9], 0)
    slot = next(at for at in SLOTS if not is_busy(air.activity, 0, at, 0.3) and is_busy(air.activity, 0, at, 0.6))
    heard = np.zeros(1000, np.complex64)
    band.add_primary(heard, 1000 * slot, 1e9, 0)
    truth = band.truth(Emission(0, 1000 * slot + 300, 1e9, np.ones(700, np.complex64)))
    assert heard[300] == 0 and abs(heard[600]) ** 2 == pytest.approx(4)
    assert truth.primary_on and truth.overlap == pytest.approx(np.mean(heard[300:] != 0), abs=0.005)


def test_packets_much_shorter_than_a_slot_are_in_the_samples_and_in_the_score():
    air = new_world(1, [0.9], [Fading()], [1.0], 1.0, True, busy_slots=0.03, slotted=False, primary_snr=1.0)
    band, heard = Band(air, Timing(slot_samples=2000), [1e9], 0), np.zeros(400_000, np.complex64)
    for start in range(0, len(heard), 700):
        band.add_primary(heard[start : start + 700], start, 1e9, 0)
    is_on = heard != 0
    edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False))
    assert [is_on.mean(), np.mean(edges[1::2] - edges[::2])] == pytest.approx([0.1, 60], rel=0.12)
    for start in range(500, 40_000, 2000):
        truth = band.truth(Emission(0, start, 1e9, np.ones(1000, np.complex64)))
        assert truth.overlap == pytest.approx(is_on[start : start + 1000].mean(), abs=0.004)


@pytest.mark.parametrize("radio", [{}, {"sample_rate": "250 kS/s"}, {"slot_samples": "60 ms"}], ids=str)
def test_a_stay_may_be_a_time_also_where_the_nodes_pick_their_slot(radio):
    link = {"kind": "hopping", "link": "modem", "availability": [0.9], "limits": {"avg_power": 50}}
    link["air"] = {"slotted": False, "busy_slots": "3 ms"}
    scenario = load(link | {"radio": radio | {"control": "air"}})
    timing = network_of(scenario).timing
    assert scenario.air.busy_slots[0] * timing.slot_samples / timing.sample_rate == pytest.approx(3e-3)
    with pytest.raises(InputError, match="busy_slots is a time, and the slot's length is not set"):
        load(link)
