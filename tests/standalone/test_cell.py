"""A cell whose nodes share only the air."""

from dataclasses import replace

import numpy as np
import pytest
from gr_cogsched import uplink
from gr_cogsched.uplink.model.queues import Traffic
from gr_cogsched.uplink.policies import POLICIES
from standalone.room import BOTH_WAYS, CELL, CHANNELS, SLOT, Room, feed, mean, numbered


@pytest.mark.slow("soak")
def test_with_a_tenth_of_control_lost_all_four_streams_arrive_within_one_budget():
    cell = replace(CELL, limits=uplink.Limits(max_power=100, peak_interference=5, avg_interference=0.3))
    room, ups, downs = Room(control_loss=0.1), *([numbered(3000, 200, s) for s in seeds] for seeds in ((0, 1), (2, 3)))
    users, station = [room.user(number, BOTH_WAYS, cell) for number in range(2)], room.station(BOTH_WAYS, cell)
    for number, user in enumerate(users):
        feed(user, ups[number])
        feed(station, downs[number], number)
    room.run(1000)
    for number, user in enumerate(users):
        for received, sent in (station.received(number), ups[number]), (user.received(), downs[number]):
            assert len(received) > 40 and received == sent[: len(received)]
    on_channels = [emission for emission in room.log if not emission.is_control]
    assert 0.05 < mean(on_channels, 1000, gain=0.1) <= 0.3 and room.over_primaries() == []
    assert max(each.burst.power for each in on_channels) <= 50 and max(each.burst.power for each in room.log) <= 100


@pytest.mark.slow("soak")
def test_an_answer_comes_within_four_slots_on_average_while_primaries_come_and_go():
    room, trips = Room(), []
    station, user = room.station(BOTH_WAYS), room.user(1, BOTH_WAYS)
    asked, answers = feed(user, []), feed(station, [], 1)
    station.deliver = lambda peer, packets, *_: answers.extend(packets)
    for packet in numbered(40, 84):
        room.run(5.37)
        asked.append(packet)
        start = room.now / SLOT
        assert room.run(40, lambda: user.received()[-1:] == [packet])  # noqa: B023
        trips.append(user.packets[-1][2] - start)
    assert np.mean(trips[1:]) < 4  # the first also opens the two streams
    assert sum(emission.is_data for emission in user.sent()) <= 42  # none is sent again while its ack is on the way


def test_an_answer_that_is_decoded_after_the_first_order_still_takes_the_next_slot():
    room = Room(availability=1)
    room.job_samples = 4500
    station, user = room.station(BOTH_WAYS), room.user(0, BOTH_WAYS)
    asked, answers = feed(user, []), feed(station, [])
    station.deliver = lambda peer, packets, *_: answers.extend(packets)
    for packet in numbered(3, 84):
        asked.append(packet)
        room.run(20)
    question, answer = [emission for emission in room.log if emission.is_data][-2:]
    assert user.received() == numbered(3, 84) and (question.radio, answer.radio) == (user, station)
    assert answer.start // SLOT == question.start // SLOT + 1


@pytest.mark.parametrize("policy", POLICIES)
def test_under_every_policy_a_burst_carries_as_many_small_packets_as_fit(policy):
    room, packets = Room(availability=1), numbered(200, 20)
    station, user = room.station(policy=policy), room.user(0)
    feed(user, packets)
    assert room.run(40, lambda: user.node.controller.queue["delivered"] == 200)
    assert station.received() == packets and len({time for *_, time in station.packets}) <= 6


def test_random_traffic_on_one_channel_is_served_a_packet_at_a_time():
    network = replace(BOTH_WAYS, frequencies=CHANNELS[:1])
    cell, room = replace(CELL, availability=None), Room(availability=1)
    station = room.station(network, cell)
    users = [room.user(number, network, cell, Traffic(arrival=0.2, packet_bits=800)) for number in range(2)]
    room.run(200)
    for number, user in enumerate(users):
        queue = user.node.controller.queue
        assert queue["arrived"] > 25 and queue["backlog"] <= 3
        assert 0 <= len(station.received(number)) - queue["delivered"] <= 1


def test_users_fall_silent_when_the_station_dies_and_go_on_with_the_next():
    room, packets = Room(availability=1), numbered(300)
    users, station = [room.user(number) for number in range(2)], room.station()
    for user in users:
        feed(user, packets)
    room.run(30)
    station.is_on, death, before = False, room.now, len(station.received(0))
    room.run(30)
    assert all(emission.is_control for user in users for emission in user.sent(death + SLOT))
    assert [user.sent(death + 11 * SLOT) for user in users] == [[], []]
    station = room.station(offset=5000, ppm=2.0)
    assert room.run(300, lambda: station.received(0)[-1:] == station.received(1)[-1:] == packets[-1:])
    assert 0 < packets.index(station.received(0)[0]) <= before
    assert station.received(0) == packets[-len(station.received(0)) :]


def test_a_user_that_restarts_is_served_again_and_the_other_never_notices():
    room, packets = Room(availability=1), numbered(200)
    users, station = [room.user(number) for number in range(2)], room.station()
    feed(users[1], packets)
    room.run(15)
    users[0].is_on = False
    room.run(2)
    feed(room.user(0), [b"back again"])
    assert room.run(100, lambda: station.received(0) == [b"back again"] and station.received(1) == packets)


@pytest.mark.parametrize("who", ["station", "user"])
def test_a_node_whose_clock_is_set_back_goes_on_by_its_timers(who):
    room, packets = Room(availability=1), numbered(150)
    nodes = {"station": room.station(offset=100 * SLOT), "user": room.user(0)}
    feed(nodes["user"], packets)
    room.run(12.6)
    assert 0 < len(nodes["station"].packets) < 150
    nodes[who].set_clock_back(5 * SLOT + 777)
    assert room.run(100, lambda: nodes["station"].received() == packets)
