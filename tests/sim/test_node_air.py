"""The air in virtual time, with bare nodes that send probes and read windows."""

from types import SimpleNamespace

import numpy as np
import pytest
from gr_cogsched import Timing, modem
from gr_cogsched.core import wideband
from gr_cogsched.hopping import Fading
from gr_cogsched.protocol.messages import Burst
from gr_cogsched.sim import Impairments
from gr_cogsched.sim.nodes.air import NodeAir, follower_oscillator
from gr_cogsched.sim.nodes.bursts import Oscillator
from gr_cogsched.sim.nodes.radio import VirtualRadio
from gr_cogsched.sim.world import direct_gain, new_world
from gr_cogsched.standalone.layout import Network

RATE, SLOT, GUARD, PROBE = 250e3, 4000, 32, 512
CHANNELS, BEACON = (914.75e6, 915.25e6), 915e6
TIMING = Timing(sample_rate=RATE, slot_samples=SLOT, tuning="wideband", centre_frequency=914.875e6, oversampling=5)
NETWORK = Network(timing=TIMING, frequencies=CHANNELS, beacon_frequency=BEACON, has_wire=True)


def two_radios(impairments=None, law="none", availability=1.0, limits=None, seed=0, **dynamics):
    """Returns the air, the follower's radio and the master's. The path's mean gain is 0.5."""
    world = new_world(seed, [availability] * 2, [Fading(law=law)] * 2, [0.5], 0.1, False, primary_snr=30.0, **dynamics)
    air = NodeAir(world, NETWORK, impairments)
    oscillators = follower_oscillator(air.impairments, 0, 777_777), Oscillator()
    radios = [VirtualRadio(air, number, oscillator) for number, oscillator in enumerate(oscillators)]
    for radio in radios:
        told = []
        signalling = SimpleNamespace(note_late=lambda told=told: told.append("late"), take_from_wire=told.append)
        power_limits = limits or {"max_power": 1e6}
        radio.start(SimpleNamespace(start=lambda: None, signalling=signalling, power_limits=power_limits, told=told))
    return air, *radios


def send(radio, at, power=2000.0, frequency=CHANNELS[0]):
    """`at` counts the radio's own samples from true time 0."""
    radio.transmit(Burst(radio.oscillator.offset + at, PROBE + 2 * GUARD, frequency, power))


def window(radio, at, length=PROBE + 2 * GUARD):
    streams = []
    radio.listen(radio.oscillator.offset + at, length, streams.append)
    radio.air.run_until(np.inf, lambda: bool(streams))
    return streams[0]


def reading(radio, at, frequency=CHANNELS[0]):
    return modem.measure_probe(wideband.pick_alone(TIMING, window(radio, at), frequency), PROBE)


def arrived(radio, at, frequency=CHANNELS[0]):
    """The power at which a probe is received."""
    return np.square(np.abs(wideband.pick_alone(TIMING, window(radio, at), frequency))).sum() / PROBE - 1


def level(radio, at, frequency=CHANNELS[0], length=PROBE):
    return wideband.pick_for_sensing(TIMING, window(radio, at, length), frequency).var()


def test_a_burst_arrives_at_its_power_times_the_gain_in_both_directions():
    air, follower, master = two_radios(law="rayleigh")
    for slot in range(4):
        for sender, receiver, at in (follower, master, slot * SLOT + 100), (master, follower, slot * SLOT + 2000):
            send(sender, at)
            assert arrived(receiver, at) == pytest.approx(2000 * direct_gain(air.world, 0, 0, slot), rel=0.1)


def test_the_noise_has_power_one_and_windows_that_overlap_agree():
    _, follower, master = two_radios(Impairments(oscillator_ppm=20, echoes=[(3, -10)]), law="rayleigh", doppler=0.3)
    assert level(master, 0, length=20_000) == pytest.approx(1, abs=0.03)
    send(follower, 30_000)
    whole, part = window(master, 29_900, 800), window(master, 30_200, 100)
    assert np.abs(part - whole[1500:2000]).max() < 0.01 * np.abs(part).max()


def test_a_follower_has_a_clock_and_a_carrier_of_its_own():
    _, follower, master = two_radios(Impairments(oscillator_ppm=5, frequency_offset=1000, delay_samples=2.25))
    send(follower, 1_000_000)
    heard = reading(master, 1_000_000)
    assert heard.offset * RATE == pytest.approx(1000 + 5e-6 * CHANNELS[0], abs=20)
    assert heard.delay == pytest.approx(2.25 - 5, abs=0.2)  # its clock has gained five samples by then


def test_primaries_are_heard_where_the_truth_has_them():
    air, follower, master = two_radios(availability=0.5)
    sent, busy = [], []
    air.on_burst = sent.append
    for slot in range(20):
        busy.append(level(master, slot * SLOT + 50) > 10)
        send(follower, slot * SLOT + 1000)
    assert [air.harm_of(each).overlap for each in sent] == busy and 3 < sum(busy) < 17


def test_the_limiter_has_the_last_word():
    _, follower, master = two_radios(limits={"max_power": 400, "peak_interference": 20, "interference_gain": 0.1})
    for at, frequency, allowed in (100, CHANNELS[0], 200), (1000, BEACON, 400):
        send(follower, at, 5000.0, frequency)
        assert arrived(master, at, frequency) == pytest.approx(0.5 * allowed, rel=0.1)


def test_a_late_hosts_burst_is_dropped_and_its_node_is_told():
    air, follower, master = two_radios()
    for at, lateness in (1000, 400), (3000, 600):
        follower.lateness = lateness
        window(follower, at - 600, 100)
        send(follower, at)
        assert (level(master, at) > 10) == (lateness < 500)
    air.run_until(2 * SLOT)
    assert follower.late_bursts == 1 and follower.node.told == ["late"]


def test_the_wire_goes_between_the_master_and_its_followers():
    air, follower, master = two_radios()
    follower.send_by_wire(b"up")
    master.send_by_wire(b"down")
    air.run_until(1)
    assert (master.node.told, follower.node.told) == ([b"up"], [b"down"])


def test_a_radio_hears_its_own_leakage_and_loses_windows_to_overflows():
    _, follower, _ = two_radios(Impairments(leakage_db=-20))
    send(follower, 100)
    assert arrived(follower, 100) == pytest.approx(20, rel=0.15)
    air, _, master = two_radios(Impairments(overflow_rate=0.5))
    air.radios.remove(air.radios[0])
    assert 3 < sum(window(master, slot * SLOT, SLOT) is None for slot in range(20)) == air.overflows(20)


def test_the_seed_decides_every_sample():
    first, again, other = (window(two_radios(availability=0.5, seed=seed)[2], 0, 2 * SLOT) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)
