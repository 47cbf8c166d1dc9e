"""A link whose ends share only the air, in virtual time."""

from dataclasses import replace

import numpy as np
import pytest
from gr_cogsched import hopping
from standalone.room import BOTH_WAYS, LINK, SLOT, TIMING, Room, feed, link_net, mean, numbered, round_trips


def test_the_ends_meet_in_either_order_and_the_sender_is_silent_until_they_do():
    room, packets = Room(), numbered(60)
    sender = room.link_end(False)
    feed(sender, packets)
    room.run(30)
    assert room.log == []
    receiver = room.link_end(True)
    assert room.run(80, lambda: len(receiver.packets) == 60)
    assert receiver.received() == packets and room.over_primaries() == []
    assert all(sent.is_control for sent in receiver.sent())


def test_with_a_tenth_of_control_lost_both_directions_arrive_and_every_limit_holds():
    slots = 200
    problem = replace(LINK, limits=hopping.Limits(avg_power=8, max_power=60))
    room, packets = Room(BOTH_WAYS, control_loss=0.1), [numbered(6 * slots, seed=seed) for seed in (0, 1)]
    ends = [room.link_end(is_master, problem=problem) for is_master in (False, True)]
    for end, own in zip(ends, packets, strict=True):
        feed(end, own)
    room.run(slots)
    for end, own, other in zip(ends, packets, ends[::-1], strict=True):
        assert len(other.received()) > slots and other.received() == own[: len(other.received())]
        assert 4 < mean(end.sent(), slots) <= 8 * (1 + 45 / slots)
        assert max(sent.burst.power for sent in end.sent()) <= 60
        assert 0.05 < end.node.signalling.peers[0].controls_missed / slots < 0.15
    assert room.over_primaries() == []


def test_both_directions_share_every_slot_by_their_backlogs():
    room = Room(BOTH_WAYS, availability=1)
    receiver, sender = room.link_end(True), room.link_end(False)
    feed(sender, numbered(400, 1400))
    answers = feed(receiver, [])
    receiver.deliver = lambda peer, packets, *_: answers.extend(packet.data[:52] for packet in packets)

    def airtimes():
        room.run(15)
        since = room.now // SLOT * SLOT + SLOT
        room.run(12)
        bursts = [[sent for sent in end.sent(since) if sent.is_data][:10] for end in (sender, receiver)]
        assert all(own[-1].start - own[0].start < 9.2 * SLOT for own in bursts)  # one in every slot
        return [sum(sent.burst.length for sent in own) / 10 / sender.node.slot.layout.data_length for own in bursts]

    room.run(15)
    assert airtimes()[0] > 0.8  # beside acknowledgements
    answers += numbered(200, 1400)
    assert all(0.4 < share <= 0.5 for share in airtimes())


@pytest.mark.slow("soak")
def test_the_sender_keeps_the_receivers_time_through_idle_minutes():
    room = Room(link_net(timing=replace(TIMING, slot_samples=4 * SLOT)))
    receiver, sender = room.link_end(True), room.link_end(False, offset=1_700_000_000_000_000, ppm=-20.0)
    waiting = feed(sender, [])
    room.run(940)  # two minutes, in which the clocks part by 600 samples
    assert all(sent.is_control for sent in room.log)
    assert sender.node.signalling.peers[0].controls_missed == 0
    waiting.append(b"still there?")
    assert room.run(12, lambda: receiver.received() == [b"still there?"])
    last = next(sent for sent in sender.sent()[::-1] if sent.is_data)
    assert abs(last.start % room.slot - sender.node.slot.layout.data) <= 2


def test_in_a_long_fade_data_stops_within_slots_and_then_all_else_and_afterwards_nothing_is_missing():
    room, packets = Room(), numbered(300)
    receiver, sender = room.link_end(True), room.link_end(False)
    feed(sender, packets)
    room.run(25)
    assert 0 < len(receiver.packets) < 300
    room.is_heard, fade = lambda _: False, room.now
    room.run(40)
    assert all(sent.is_control for sent in sender.sent(fade + 5 * SLOT))
    assert sender.sent(fade + 19 * SLOT) == []  # half a second, and a slot or two
    assert not (sender.node.is_present(0) or receiver.node.is_present(0))
    room.is_heard = lambda _: True
    assert room.run(150, lambda: receiver.received() == packets)


@pytest.mark.parametrize("restarts_master", [True, False])
def test_after_a_restart_on_another_time_the_link_goes_on_in_order(restarts_master):
    room, packets = Room(availability=1), numbered(300)
    receiver, sender = room.link_end(True), room.link_end(False)
    waiting = feed(sender, packets)
    room.run(25)
    (receiver if restarts_master else sender).stop()
    before = len(receiver.packets)
    room.run(3)
    if restarts_master:
        receiver = room.link_end(True, offset=7 * SLOT + 4321, ppm=-3.0)
    else:
        feed(room.link_end(False, offset=55, ppm=1.0), waiting)
    assert room.run(150, lambda: receiver.received()[-1:] == packets[-1:])
    numbers = [packets.index(packet) for packet in receiver.received()]
    assert 0 < before < 300 and numbers == sorted(set(numbers))
    assert not restarts_master or (numbers == list(range(numbers[0], 300)) and numbers[0] <= before)


@pytest.mark.parametrize("share_of_slot", [0.05, 0.6], ids=["in the turnaround", "during its burst"])
def test_a_sender_whose_clock_is_set_back_goes_on(share_of_slot):
    room, packets = Room(availability=1), numbered(200)
    receiver, sender = room.link_end(True), room.link_end(False)
    feed(sender, packets)
    room.run(20 + share_of_slot)
    assert 0 < len(receiver.packets) < 200
    sender.set_clock_back(5 * SLOT + 777)
    assert room.run(100, lambda: receiver.received() == packets)


@pytest.mark.parametrize(("master_asks", "most_slots"), [(False, 1.8), (True, 2.8)])
def test_an_answer_waits_for_no_turn(master_asks, most_slots):
    """A question from the follower is answered in the same slot, and one from the master in the next."""
    room = Room(BOTH_WAYS, availability=1)
    asker, answerer = (room.link_end(is_master) for is_master in (master_asks, not master_asks))
    assert max(round_trips(room, asker, answerer, 6)) < most_slots


@pytest.mark.slow("soak")
def test_an_answer_comes_within_two_slots_on_average_while_primaries_come_and_go():
    room = Room(BOTH_WAYS)
    receiver, sender = room.link_end(True), room.link_end(False)
    assert np.mean(round_trips(room, sender, receiver, 25)) < 2
    assert sum(sent.is_data for sent in sender.sent()) <= 27  # none is sent again while its receipt is on the way


def test_a_burst_carries_as_many_small_packets_as_fit():
    room = Room(availability=1)
    receiver, sender = room.link_end(True), room.link_end(False)
    feed(sender, numbered(200, 20))
    assert room.run(30, lambda: len(receiver.packets) == 200)
    assert len({time for *_, time in receiver.packets}) <= 4


class LastChannelOnly(hopping.Strategy):
    def order(self, slot):
        return [1]

    def choose(self, slot):
        return 15.0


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


def test_a_strategy_picks_the_channel_and_the_power_and_is_told_what_arrived():
    room, packets, outcomes = Room(), numbered(60), []
    strategy = LastChannelOnly()
    strategy.on_outcome = outcomes.append
    receiver, sender = room.link_end(True), room.link_end(False, strategy=strategy)
    feed(sender, packets)
    assert room.run(100, lambda: receiver.received() == packets)
    room.run(5)
    data = [sent.burst for sent in sender.sent() if sent.is_data and not sent.burst.probe]
    assert {burst.channel for burst in data} == {1} and 10 < max(burst.power for burst in data) <= 15
    assert sum(outcome.nats for outcome in outcomes) * SLOT / np.log(256) == pytest.approx(60 * 300, rel=0.1)


def test_primaries_that_never_leave_are_not_taken_for_the_floor():
    room = Room(availability=0)
    room.link_end(True)
    feed(sender := room.link_end(False, noise_dbfs=None), numbered(10))
    room.run(80)
    assert sender.node.is_present(0) and all(sent.is_control for sent in room.log)
    assert sender.node.sensor.noise_dbfs == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("gain_db", [-12, 20])
def test_a_path_that_is_not_what_the_ends_were_told_is_used_in_full_within_a_second(gain_db):
    problem = replace(LINK, limits=hopping.Limits(max_power=100))

    def goodput(told_db):
        told = replace(problem, fading=hopping.Fading(mean=10 ** (told_db / 10)))
        room = Room(availability=1, gains=[10 ** (gain_db / 10)])
        receiver, sender = room.link_end(True, problem=told), room.link_end(False, problem=told)
        feed(sender, numbered(1500))
        room.run(40)
        before = len(receiver.packets)
        room.run(20)
        return len(receiver.packets) - before

    assert goodput(0) > 0.9 * goodput(gain_db) > 0


def test_an_end_with_nothing_left_to_send_still_learns_of_the_others_restart():
    room, restarts = Room(BOTH_WAYS, availability=1), []
    receiver, sender = room.link_end(True), room.link_end(False)
    feed(receiver, [b"the whole file"])
    receiver.node.outbox(0).on_restart = lambda: restarts.append(room.now)
    room.run(30)
    assert sender.packets and restarts == []
    sender.stop()
    room.link_end(False)
    room.run(30)
    assert len(restarts) == 1
