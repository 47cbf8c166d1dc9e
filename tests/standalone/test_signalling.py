"""Finding the master, keeping its time, and saying why two nodes cannot work together. All in virtual time."""

from dataclasses import replace

import numpy as np
import pytest
from gr_cogsched import modem
from gr_cogsched.node import envelopes, search
from gr_cogsched.node.clock import NetworkClock
from gr_cogsched.node.peer import timeout_slots
from standalone.room import BOTH_WAYS, CELL, NETWORK, RATE, SLOT, TIMING, cell_net
from standalone.signals import AUTOMATIC, QuietRoom, codes

TIMEOUT = timeout_slots(SLOT, RATE)
WIRED = replace(AUTOMATIC, has_wire=True)
WIRED_WITH_PPS = replace(WIRED, beacon_frequency=None)


def timed(network, **timing):
    return replace(network, timing=replace(TIMING, **timing))


def test_the_timeout_is_half_a_second_and_at_least_eight_slots():
    assert [timeout_slots(slot, 1e6) for slot in (4000, 20_000, 250_000)] == [125, 25, 8]


def test_a_follower_is_silent_until_it_hears_a_master_and_then_both_are_heard_in_every_slot():
    room = QuietRoom()
    follower = room.signaller(0, ppm=20.0)
    room.run(5.3)
    assert follower.sent() == [] and not follower.node.signalling.is_in_step
    master = room.signaller()
    assert room.have_met(master, follower, 10)
    room.run(0.5)
    heard = len(master.node.heard), len(follower.node.heard)
    room.run(10)
    assert (len(master.node.heard), len(follower.node.heard)) == (heard[0] + 10, heard[1] + 10)
    assert master.rejections == follower.rejections == [] and master.late_bursts == follower.late_bursts == 0


def test_a_seed_makes_a_run_repeat_and_no_seed_gives_new_names():
    def names(network):
        master, follower = QuietRoom(network).pair()
        return master.node.signalling.peers[0].name, follower.node.signalling.peers[0].name

    assert names(NETWORK) == names(NETWORK) != names(replace(NETWORK, seed=None))


def test_ten_followers_that_start_together_are_all_welcomed():
    room = QuietRoom(timed(cell_net(replace(CELL, users=CELL.users[:1] * 10)), slot_samples=20_000))
    master, followers = room.signaller(), [room.signaller(number) for number in range(10)]
    assert room.run(22, lambda: all(master.node.hears(number) for number in range(10)))
    assert all(follower.node.hears() for follower in followers)


def test_a_fade_shorter_than_the_timeout_loses_no_peer_and_a_longer_one_silences_the_follower():
    room = QuietRoom()
    master, follower = room.pair()
    name = master.node.signalling.peers[0].name
    room.is_heard = lambda _: False
    room.run(TIMEOUT - 5)
    room.is_heard = lambda _: True
    assert not room.run(8, lambda: not (master.node.is_present() and follower.node.is_present()))
    assert master.node.hears() and master.node.signalling.peers[0].name == name
    room.is_heard, since = (lambda _: False), room.now
    room.run(TIMEOUT + 6)
    assert follower.sent(since + (TIMEOUT + 2) * SLOT) == []
    assert not master.node.is_present() and not follower.node.is_present()
    room.is_heard = lambda _: True
    assert room.have_met(master, follower, 12)


def test_a_follower_that_the_master_cannot_hear_stops_obeying_it():
    room = QuietRoom()
    master, follower = room.pair()
    room.is_heard = lambda sent: sent.radio is master
    room.run(TIMEOUT + 7)
    assert not follower.node.hears()
    room.is_heard = lambda _: True
    assert room.have_met(master, follower, 6)


def test_a_master_that_restarts_on_the_same_slots_is_followed_at_once():
    room = QuietRoom()
    master, follower = room.pair()
    master.stop()
    room.run(2)
    assert room.have_met(room.signaller(), follower, 8)


def test_a_master_whose_clock_is_set_back_is_not_taken_for_a_recording():
    room = QuietRoom()
    master, follower = room.pair()
    master.set_clock_back(round(500.4 * SLOT))
    room.run(5)
    assert not master.node.hears() and room.have_met(master, follower, TIMEOUT + 10)


@pytest.mark.parametrize("network", [AUTOMATIC, WIRED, WIRED_WITH_PPS], ids=["air", "wire", "wire and PPS"])
def test_a_follower_with_no_timing_takes_the_masters(network):
    theirs = replace(timed(network, slot_samples=25_000, turnaround_samples=2500), has_fixed_turnaround=True)
    room = QuietRoom(network)
    master = room.signaller(network=theirs)
    clock = {} if network.beacon_frequency else {"offset": master.oscillator.offset, "ppm": 0.0}
    follower = room.signaller(0, **clock)
    assert room.have_met(master, follower, 45) and follower.node.signalling.pace == (25_000, 2500)
    assert follower.notes == [] and bool(follower.sent()) != network.has_wire


def test_on_a_wire_clocks_that_are_a_second_apart_are_named():
    room = QuietRoom(WIRED_WITH_PPS)
    master = room.signaller()
    follower = room.signaller(0, offset=master.oscillator.offset + round(RATE), ppm=0.0)
    room.run(TIMEOUT + 4)
    assert codes(follower) == ["control_mistimed"] and "run NTP" in follower.warnings[0] and not follower.node.heard


@pytest.mark.parametrize(
    ("theirs", "complaint"),
    [
        ({"key": b"another key, long enough"}, "The receiver has another key"),
        ({"network": BOTH_WAYS}, "differs in the directions of payload"),
        ({"network": timed(NETWORK, guard_samples=40)}, "differs in radio.guard_samples"),
        ({"network": timed(NETWORK, slot_samples=9000)}, "radio.slot_samples (8000 here, 9000 there)"),
        ({"network": timed(NETWORK, turnaround_samples=900)}, "radio.turnaround_samples (1000 here, 900 there)"),
    ],
    ids=["key", "directions", "guard", "slot", "turnaround"],
)
def test_a_follower_that_cannot_work_with_a_master_says_why_stays_silent_and_takes_the_next(theirs, complaint):
    room = QuietRoom()
    master, follower = room.signaller(**theirs), room.signaller(0)
    assert room.run(25, lambda: follower.warnings) and complaint in follower.node.signalling.complaint
    assert follower.sent() == [] and follower.warnings == [follower.node.signalling.complaint]
    master.stop()
    room.run(2)
    assert room.have_met(room.signaller(), follower) and follower.node.signalling.complaint is None


def test_a_master_of_another_format_is_named(monkeypatch):
    room = QuietRoom()
    with monkeypatch.context() as patch:
        patch.setattr(envelopes, "FORMAT", envelopes.FORMAT + 1)
        master = room.signaller()
        room.run(5)
        master.stop()
    room.replay(master.sent(), 6 * SLOT)
    follower = room.signaller(0)
    room.run(9)
    assert codes(follower) == ["format_mismatch"] and follower.sent() == []


def test_the_search_finds_a_weak_burst_wherever_it_lies_and_tries_nothing_in_noise(monkeypatch):
    random = np.random.default_rng(0)
    burst = envelopes.control_burst(sealed := random.bytes(58))
    for start in range(300, 6000, 997):
        samples = random.standard_normal(2 * 8192, np.float32).view(np.complex64) * np.float32(0.5**0.5)
        quiet, offset = samples.copy(), random.uniform(-0.09, 0.09)
        turns = np.exp(2j * np.pi * offset * np.arange(burst.length))
        samples[start:][: burst.length] += 2 * burst.samples(0, burst.length) * turns  # 6 dB
        (found,) = search.find_bursts(samples)
        assert envelopes.payload_of(found.heard) == sealed
        assert (found.start + found.heard.delay, found.heard.offset) == pytest.approx((start, offset), abs=1)
    monkeypatch.setattr(modem, "find_head", lambda *_: pytest.fail("it looked for a head"))
    assert list(search.find_bursts(quiet)) == []


def test_the_clock_follows_a_drift_from_epoch_times_and_keeps_it_through_a_minute():
    random, clock, first, ppm = np.random.default_rng(0), NetworkClock(1e6), 1_800_000_000 * 10**6, -17.0

    def arrival(time):
        """In samples of a radio whose clock started at 0."""
        return (time - first) / (1 + 1e-6 * ppm)

    clock.set(first, 0)
    for time in range(first + 20_000, first + 10**7, 20_000):
        expected = clock.own_time(time)
        assert abs(expected - arrival(time)) < 3
        clock.correct(time, expected, arrival(time) - expected + random.normal(0, 0.5))
    assert abs(clock.ppm - ppm) < 4 * clock.ppm_error < 0.5
    later = first + 7 * 10**7
    assert abs(clock.own_time(later) - arrival(later)) < 16 and clock.network_time(clock.own_time(later)) == later
