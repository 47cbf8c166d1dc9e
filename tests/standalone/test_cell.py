"""A cell whose nodes share only the air, in virtual time."""

from dataclasses import replace

import numpy as np
import pytest
from gr_cogsched import uplink
from gr_cogsched.uplink.model.queues import Traffic
from gr_cogsched.uplink.policies import POLICIES
from standalone.room import CELL, CHANNELS, SLOT, TIMING, Room, cell_net, feed, mean, numbered, round_trips
from support import soak

UPLINK, BOTH_WAYS = cell_net(), cell_net(is_two_way=True)


@pytest.mark.parametrize(("slots", "window"), [(150, 50), soak(400, None)])
def test_with_a_tenth_of_control_lost_all_four_streams_arrive_within_one_budget(slots, window):
    limits = uplink.Limits(max_power=100, peak_interference=5, avg_interference=0.5, window=window)
    room, cell = Room(BOTH_WAYS, control_loss=0.1), replace(CELL, limits=limits)
    ups, downs = ([numbered(3 * slots, 200, seed) for seed in seeds] for seeds in ((0, 1), (2, 3)))
    users, station = [room.user(number, cell=cell) for number in range(2)], room.station(cell=cell)
    for number, user in enumerate(users):
        feed(user, ups[number])
        feed(station, downs[number], number)
    room.run(slots)
    for number, user in enumerate(users):
        for received, sent in (station.received(number), ups[number]), (user.received(), downs[number]):
            assert len(received) > slots / 20 and received == sent[: len(received)]
    on_channels = [sent for sent in room.log if not sent.is_control]
    budget = 0.5 * station.node.slot.layout.data_length / SLOT  # a cell counts by the data time
    assert 0.5 * budget < mean(on_channels, slots, gain=0.1) <= budget * (1 + 45 / slots * (window is None))
    for first in range(slots - window if window else 0):
        within = [sent for sent in on_channels if first <= sent.start // SLOT < first + window]
        assert mean(within, window, gain=0.1) <= budget
    assert max(sent.burst.power for sent in on_channels) <= 50 and max(sent.burst.power for sent in room.log) <= 100
    assert room.over_primaries() == []


def test_a_question_in_an_idle_cell_needs_no_report_and_is_answered_in_the_same_slot():
    room = Room(BOTH_WAYS, availability=1)
    station, user, _ = room.station(), room.user(1), room.user(0)
    assert max(round_trips(room, user, station, 6, peer=1)) < 1.9


@pytest.mark.slow("soak")
def test_an_answer_comes_within_three_slots_on_average_while_primaries_come_and_go():
    room = Room(BOTH_WAYS)
    station, user, _ = room.station(), room.user(1), room.user(0)
    assert np.mean(round_trips(room, user, station, 25, peer=1)) < 3
    assert sum(sent.is_data for sent in user.sent()) <= 27  # none is sent again while its receipt is on the way


@pytest.mark.parametrize("policy", POLICIES)
def test_under_every_policy_a_burst_carries_as_many_small_packets_as_fit(policy):
    room, packets = Room(UPLINK, availability=1), numbered(200, 20)
    station, user = room.station(policy=policy), room.user(0)
    feed(user, packets)
    assert room.run(40, lambda: user.node.queue.delivered == 200)
    assert station.received() == packets and len({time for *_, time in station.packets}) <= 6


def test_random_traffic_on_one_channel_is_served_a_packet_at_a_time_with_several_in_flight():
    cell = replace(CELL, availability=None)
    room = Room(cell_net(cell, frequencies=CHANNELS[:1]), availability=1)
    station = room.station(cell=cell)
    users = [room.user(number, cell=cell, traffic=Traffic(arrival=0.35, packet_bits=800)) for number in range(2)]
    room.run(150)
    for number, user in enumerate(users):
        queue = user.node.queue
        assert queue.arrived > 40 and queue.queued <= 6 and queue.dropped == 0
        assert 0 <= len(station.received(number)) - queue.delivered <= 3
    steady = station.packets[5:]  # the first wait together for their streams to open
    assert len({time for *_, time in steady}) == len(steady)


def test_a_packet_that_cannot_leave_in_time_is_dropped_and_every_packet_is_accounted_for():
    room, delays = Room(UPLINK, availability=0.2), []
    room.station()
    user = room.user(0, traffic=Traffic(arrival=0.5, deadline=4))
    user.node.on_delivered = lambda packet: delays.append(packet.delay)
    room.run(120)
    queue = user.node.queue
    assert queue.arrived == queue.delivered + queue.queued + queue.dropped
    assert queue.drops["deadline"] > 10 < len(delays) and max(delays) <= 4


def test_a_cell_of_ten_carries_every_users_packets_both_ways():
    cell = replace(CELL, users=CELL.users[:1] * 10)
    room = Room(cell_net(cell, is_two_way=True, timing=replace(TIMING, slot_samples=16_000)))
    station, users = room.station(cell=cell), [room.user(number, cell=cell) for number in range(10)]
    packets = [numbered(3, 200, seed) for seed in range(10)]
    for number, user in enumerate(users):
        feed(user, packets[number])
        feed(station, packets[number][::-1], number)
    assert room.run(100, lambda: len(station.packets) == sum(len(user.packets) for user in users) == 30)
    assert [station.received(number) for number in range(10)] == packets == [user.received()[::-1] for user in users]
    assert room.over_primaries() == []


def test_users_fall_silent_when_the_station_dies_and_go_on_with_the_next():
    room, packets = Room(UPLINK, availability=1), numbered(200)
    users, station = [room.user(number) for number in range(2)], room.station()
    for user in users:
        feed(user, packets)
    room.run(30)
    station.stop()
    death, before = room.now, len(station.received(0))
    room.run(25)
    assert all(sent.is_control for user in users for sent in user.sent(death + 2 * SLOT))
    assert [user.sent(death + 19 * SLOT) for user in users] == [[], []]
    station = room.station(offset=5000, ppm=2.0)
    assert room.run(300, lambda: station.received(0)[-1:] == station.received(1)[-1:] == packets[-1:])
    assert 0 < packets.index(station.received(0)[0]) <= before
    assert station.received(0) == packets[-len(station.received(0)) :]


def test_a_user_that_restarts_is_served_again_and_the_other_never_notices():
    room, packets = Room(UPLINK, availability=1), numbered(200)
    users, station = [room.user(number) for number in range(2)], room.station()
    feed(users[1], packets)
    room.run(15)
    users[0].stop()
    room.run(2)
    feed(room.user(0), [b"back again"])
    assert room.run(100, lambda: station.received(0) == [b"back again"] and station.received(1) == packets)


@pytest.mark.parametrize("who", ["station", "user"])
def test_a_node_whose_clock_is_set_back_goes_on(who):
    room, packets = Room(UPLINK, availability=1), numbered(150)
    nodes = {"station": room.station(), "user": room.user(0)}
    feed(nodes["user"], packets)
    room.run(20.6)
    assert 0 < len(nodes["station"].packets) < 150
    nodes[who].set_clock_back(5 * SLOT + 777)
    assert room.run(100, lambda: nodes["station"].received() == packets)
