"""A link whose ends share only the air."""

from dataclasses import replace

import numpy as np
import pytest
from gr_cogsched import hopping
from standalone.room import BOTH_WAYS, LINK, NETWORK, SLOT, TIMING, Room, feed, mean, numbered
from support import soak


def test_the_ends_meet_in_either_order_and_the_sender_is_silent_until_they_do():
    room, packets = Room(), numbered(60)
    sender = room.link_end(False)
    feed(sender, packets)
    room.run(30)
    assert room.log == []
    receiver = room.link_end(True)
    assert room.run(80, lambda: len(receiver.packets) == 60)
    assert receiver.received() == packets and room.over_primaries() == []
    assert all(emission.is_control for emission in receiver.sent())


@pytest.mark.parametrize("slots", [350, soak(1000)])
def test_with_a_tenth_of_control_lost_both_directions_arrive_and_every_limit_holds(slots):
    limits = hopping.Limits(avg_power=8, max_power=60)
    room, problem, packets = (
        Room(control_loss=0.1),
        replace(LINK, limits=limits),
        [numbered(5000, seed=s) for s in (0, 1)],
    )
    ends = [room.link_end(is_master, BOTH_WAYS, problem) for is_master in (False, True)]
    for end, own in zip(ends, packets, strict=True):
        feed(end, own)
    room.run(slots)
    for end, own, other in zip(ends, packets, ends[::-1], strict=True):
        assert len(other.received()) > 0.4 * slots and other.received() == own[: len(other.received())]
        assert 4 < mean(end.sent(), slots) <= 8 * 1.05 and max(each.burst.power for each in end.sent()) <= 60
        assert 0.07 < end.node.signalling.peers[0].controls_missed / slots < 0.13
    data_slots = [emission.start // SLOT for emission in room.log if emission.is_data]
    assert room.over_primaries() == [] and len(set(data_slots)) == len(data_slots)


@pytest.mark.slow("soak")
def test_the_sender_keeps_the_receivers_time_through_idle_minutes():
    room = Room()
    receiver, sender = room.link_end(True), room.link_end(False, offset=1_700_000_000_000_000, ppm=-20.0)
    waiting = feed(sender, [])
    room.run(2200)  # two minutes, in which the clocks part by 600 samples
    assert all(emission.is_control for emission in room.log)
    assert sender.node.signalling.peers[0].controls_missed == 0
    waiting.append(b"still there?")
    assert room.run(12, lambda: receiver.received() == [b"still there?"])
    last = next(emission for emission in sender.sent()[::-1] if emission.is_data)
    assert abs((last.start + last.burst.length + SLOT // 2) % SLOT - SLOT // 2) <= 2


def test_in_a_fade_data_stops_at_once_and_then_all_else_and_afterwards_nothing_is_missing():
    room, packets = Room(), numbered(300)
    receiver, sender = room.link_end(True), room.link_end(False)
    feed(sender, packets)
    room.run(20)
    room.is_heard, fade = lambda _: False, room.now
    room.run(60)
    assert not any(emission.is_data for emission in sender.sent(fade)) and sender.sent(fade + 11 * SLOT) == []
    assert not (sender.node.is_present(0) or receiver.node.is_present(0))
    room.is_heard = lambda _: True
    assert room.run(150, lambda: receiver.received() == packets)


@pytest.mark.parametrize("restarts_master", [True, False])
def test_after_a_restart_on_another_time_the_link_goes_on_in_order(restarts_master):
    room, packets = Room(availability=1), numbered(400)
    receiver, sender = room.link_end(True), room.link_end(False)
    waiting = feed(sender, packets)
    room.run(20)
    (receiver if restarts_master else sender).is_on = False
    before = len(receiver.packets)
    room.run(3)
    if restarts_master:
        receiver = room.link_end(True, offset=-7 * SLOT + 4321, ppm=-3.0)
    else:
        feed(room.link_end(False, offset=55, ppm=1.0), waiting)
    assert room.run(150, lambda: receiver.received()[-1:] == packets[-1:])
    numbers = [packets.index(packet) for packet in receiver.received()]
    assert before > 0 and numbers == sorted(set(numbers))
    assert not restarts_master or (numbers == list(range(numbers[0], 400)) and numbers[0] <= before)


@pytest.mark.parametrize("share_of_slot", [0.05, 0.6], ids=["while it probes", "during its burst"])
def test_a_sender_whose_clock_is_set_back_goes_on_by_its_timers(share_of_slot):
    room, packets = Room(availability=1), numbered(200)
    receiver, sender = room.link_end(True), room.link_end(False)
    feed(sender, packets)
    room.run(12 + share_of_slot)
    assert 0 < len(receiver.packets) < 200
    sender.set_clock_back(5 * SLOT + 777)
    assert room.run(100, lambda: receiver.received() == packets)


@pytest.mark.slow("soak")
def test_an_answer_comes_within_four_slots_on_average_while_primaries_come_and_go():
    room, trips = Room(), []
    receiver, sender = room.link_end(True, BOTH_WAYS), room.link_end(False, BOTH_WAYS)
    asked, answers = feed(sender, []), feed(receiver, [])
    receiver.deliver = lambda peer, packets, *_: answers.extend(packets)
    for packet in numbered(40, 84):
        room.run(5.37)
        asked.append(packet)
        start = room.now / SLOT
        assert room.run(40, lambda: sender.received()[-1:] == [packet])  # noqa: B023
        trips.append(sender.packets[-1][2] - start)
    assert np.mean(trips[1:]) < 4  # the first also opens the two streams


@pytest.mark.parametrize("master_answers", [True, False])
def test_an_answer_that_is_decoded_too_late_to_be_announced_still_takes_the_next_slot(master_answers):
    room = Room(availability=1)
    room.job_samples = 3000  # after both ends have composed their control bursts
    asker, answerer = (room.link_end(is_master, BOTH_WAYS) for is_master in (not master_answers, master_answers))
    asked, answers = feed(asker, []), feed(answerer, [])
    answerer.deliver = lambda peer, packets, *_: answers.extend(packets)
    for packet in numbered(3):
        asked.append(packet)
        room.run(20)
    question, answer = [emission.start // SLOT for emission in room.log if emission.is_data][-2:]
    assert asker.received() == numbered(3) and answer == question + 1


def test_a_burst_carries_as_many_small_packets_as_fit():
    room = Room(availability=1)
    receiver, sender = room.link_end(True), room.link_end(False)
    feed(sender, numbered(200, 20))
    assert room.run(30, lambda: len(receiver.packets) == 200)
    assert len({time for *_, time in receiver.packets}) <= 4


@pytest.mark.parametrize(
    "changes",
    [
        {"availability": None},
        {"scheme": "first-free"},
        {"scheme": "best-of-k", "k": 1},
        {"deadline": hopping.Deadline(packets=2, slots=5, success=0.8)},
        {"limits": hopping.Limits(max_power=100, max_delay=1.5)},
        {"mode": "underlay", "limits": hopping.Limits(avg_power=20, max_power=100, avg_interference=0.5)},
        {"slotted": False, "scheme": "belief", "limits": hopping.Limits(max_power=100, max_collision=0.4)},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_every_kind_of_hopper_stands_alone_and_measures_its_own_floor(changes):
    room, problem, packets = Room(), replace(LINK, **changes), numbered(100)
    receiver, sender = room.link_end(True, problem=problem), room.link_end(False, problem=problem, noise_dbfs=None)
    feed(sender, packets)
    assert room.run(150, lambda: receiver.received() == packets)
    assert sender.node.sensor.noise_dbfs == pytest.approx(0, abs=0.3)
    assert mean(room.over_primaries(), room.now / SLOT) <= (1.0 if "mode" in changes else 0)


def test_primaries_that_never_leave_are_not_taken_for_the_floor():
    room = Room(availability=0)
    room.link_end(True)
    feed(sender := room.link_end(False, noise_dbfs=None), numbered(10))
    room.run(100)
    assert sender.node.is_present(0) and all(emission.is_control for emission in room.log)


@pytest.mark.parametrize(
    ("theirs", "complaint"),
    [
        ({"key": b"some other key, just as long"}, "The receiver has another key"),
        ({"network": replace(NETWORK, timing=replace(TIMING, slot_samples=15_000))}, "differs in radio.slot_samples."),
        ({"network": BOTH_WAYS}, "differs in the directions of payload."),
    ],
)
def test_a_sender_that_cannot_work_with_its_receiver_says_why_and_stays_silent(theirs, complaint):
    room = Room()
    room.link_end(True, **theirs)
    feed(sender := room.link_end(False), numbered(10))
    room.run(80)
    assert complaint in sender.warnings[-1] and sender.sent() == []


def test_an_end_with_nothing_left_to_send_still_learns_of_the_others_restart():
    room, restarts = Room(availability=1), []
    receiver, sender = room.link_end(True, BOTH_WAYS), room.link_end(False, BOTH_WAYS)
    feed(receiver, [b"the whole file"])
    receiver.node.links[0].outbox.on_restart = lambda: restarts.append(room.now)
    room.run(20)
    assert sender.packets and restarts == []
    sender.is_on = False
    room.link_end(False, BOTH_WAYS)
    room.run(20)
    assert len(restarts) == 1
