"""The pace lengthens for a late host, and only then. Hosts are made late in virtual time."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from gr_cogsched.node.envelopes import Lateness
from gr_cogsched.standalone.layout import SlotLayout
from gr_cogsched.standalone.pace import CALM_SECONDS, LateWatch, PaceChooser, paces_of
from standalone.room import NETWORK, RATE, SLOT, Room, feed, numbered
from standalone.signals import AUTOMATIC, QuietRoom, codes

PACES = paces_of(AUTOMATIC)


def worst_verdict(are_late, data_every=1):
    watch, worst = LateWatch(0.02), Lateness.CALM
    for slot, is_late in enumerate(are_late):
        if slot % data_every == 0:
            watch.note_data()
        if is_late:
            watch.note_late()
        watch.end_slot()
        worst = max(worst, watch.verdict)
    return worst


def test_a_few_late_slots_and_isolated_stalls_are_borne_and_many_are_not():
    random = np.random.default_rng(0)
    stalls = np.convolve(random.random(15_000) < 1 / 200, np.ones(6)) > 0  # of 120 ms, every 4 s on average
    assert worst_verdict(random.random(15_000) < 0.03) < Lateness.LATE > worst_verdict(stalls)
    assert worst_verdict(random.random(250) < 0.2) == Lateness.LATE
    assert worst_verdict([True] * 25) == Lateness.ALWAYS_LATE


@pytest.mark.parametrize("reported_after", [0, 1])
def test_light_traffic_whose_every_burst_is_late_needs_a_longer_pace(reported_after):
    one_in_fifty = np.arange(250) % 50 == reported_after
    assert worst_verdict(one_in_fifty, data_every=50) == Lateness.ALWAYS_LATE
    assert worst_verdict(one_in_fifty, data_every=25) == Lateness.CALM


def test_longer_paces_keep_the_time_for_data_and_given_values_stay():
    layouts = [SlotLayout(AUTOMATIC, pace) for pace in PACES]
    assert len({layout.data_length for layout in layouts}) == 1 and layouts[-1].data_length < 0.25 * PACES[-1].slot
    assert PACES[0] == NETWORK.first_pace and PACES[-1].turnaround / RATE == 0.12
    within_slot = paces_of(replace(AUTOMATIC, has_fixed_slot=True))
    assert {pace.slot for pace in within_slot} == {SLOT} and within_slot[-1].turnaround > 3000
    SlotLayout(NETWORK, within_slot[-1]).check()
    assert paces_of(replace(AUTOMATIC, has_fixed_turnaround=True)) == paces_of(NETWORK) == [NETWORK.first_pace]


def test_each_failed_return_to_a_shorter_pace_doubles_the_wait():
    chooser, waits = PaceChooser(AUTOMATIC), []
    for _ in range(4):
        assert chooser.lengthen(Lateness.LATE) == PACES[1]
        slots = next(slot for slot in range(1, 10**5) if chooser.shorten() == PACES[0])
        waits.append(slots * PACES[1].slot / RATE)
    assert waits == pytest.approx([CALM_SECONDS * factor for factor in (1, 2, 4, 8)], abs=0.1)
    chooser.lengthen(Lateness.LATE)
    assert not any(chooser.lengthen(Lateness.UNSETTLED) or chooser.shorten() for _ in range(10_000))


@pytest.mark.parametrize("who", ["master", "follower"])
def test_a_host_that_is_later_than_a_whole_slot_gets_a_slower_link(who):
    room = QuietRoom(AUTOMATIC)
    master, follower = room.signaller(), room.signaller(0)
    late = master if who == "master" else follower
    late.lateness = round(1.3 * SLOT)
    assert room.run(400, lambda: master.node.hears() and follower.node.hears())
    assert master.node.signalling.pace.slot > late.lateness and "pace_lengthened" in codes(master)
    assert f"The bursts of {'this node' if late is master else 'the sender'} ran late" in master.warnings[0]


def test_with_a_given_pace_a_late_host_hands_its_control_in_earlier():
    room = QuietRoom()
    master, follower = room.signaller(), room.signaller(0)
    master.lateness = 1500
    assert room.have_met(master, follower, 40) and master.node.paces == [NETWORK.first_pace]


def test_with_a_given_pace_a_host_that_is_always_late_says_so():
    room = QuietRoom()
    master = room.signaller()
    master.lateness = 2 * SLOT
    assert room.run(250, lambda: master.notes) and codes(master) == ["bursts_late"]
    assert "Raise turnaround_samples" in master.warnings[0]


def test_a_slow_wire_lengthens_the_pace():
    room = QuietRoom(replace(AUTOMATIC, has_wire=True, beacon_frequency=None))
    master = room.signaller()
    follower = room.signaller(0, offset=master.oscillator.offset, ppm=0.0)
    assert room.have_met(master, follower)
    room.wire_samples = 3000
    room.run(5)
    assert not master.node.hears() and room.have_met(master, follower, 200)


def test_a_follower_that_misses_the_whole_announcement_finds_the_new_pace_and_keeps_its_name():
    room = QuietRoom(AUTOMATIC)
    master, follower = room.pair()
    name = master.node.signalling.peers[0].name
    while not master.notes:
        master.node.signalling.note_late()
        room.run(1)
    room.is_heard = lambda sent: sent.radio is follower or len(master.node.paces) > 1
    assert room.run(20, lambda: len(follower.node.paces) > 1) and room.have_met(master, follower, 8)
    assert follower.node.paces == master.node.paces and master.node.signalling.peers[0].name == name


def test_the_pace_lengthens_and_returns_and_no_packet_or_peer_is_lost(monkeypatch):
    monkeypatch.setattr("gr_cogsched.standalone.pace.CALM_SECONDS", 1.0)
    room = Room(replace(AUTOMATIC, is_two_way=True), availability=1.0)
    receiver, sender = room.link_end(True), room.link_end(False)
    assert room.run(20, lambda: receiver.node.is_present(0) and sender.node.is_present(0))
    paces, packets = [NETWORK.first_pace], numbered(100)
    waiting = feed(sender, [])

    def on_slot(slot):
        assert receiver.node.is_present(0) and sender.node.is_present(0)
        waiting.extend(packets[slot.own_number - first :][:1])
        if slot.layout.pace != paces[-1]:
            paces.append(slot.layout.pace)
            sender.lateness = 0

    first = sender.node.slot.own_number + 1
    sender.node.on_slot, sender.lateness = on_slot, PACES[1].turnaround - 100
    assert room.run(200, lambda: len(paces) > 2 and paces[-1] == PACES[0] and len(receiver.received()) == 100)
    assert receiver.received() == packets and codes(sender) == codes(receiver) == ["pace_lengthened"]
    assert all(shorter < longer for longer, shorter in pairwise(paces[1:]))
    assert sender.node.signalling.peers[0].controls_missed == 0 == receiver.late_bursts
