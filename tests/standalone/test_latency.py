"""Pings beside bulk traffic on stand-alone nodes, in virtual time."""

import struct
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from gr_cogsched.net.ip import DSCPS, Marks
from gr_cogsched.net.sources import Intake, Offered
from gr_cogsched.uplink import User
from standalone.room import CELL, RATE, TIMING, Room, cell_net, link_net

PACE = replace(TIMING, slot_samples=11_000, turnaround_samples=3000)
BULK = bytes(1500)


@cache
def ping_trips(is_bulk_from_master, is_ping_from_master, count=20):
    """Returns the mean round trip in slots, and the bulk bytes of a slot. With None, there is no bulk."""
    room = Room(link_net(timing=PACE, is_two_way=True), availability=1)
    ends = [room.link_end(False), room.link_end(True)]
    intakes, trips, bulk = [Intake(1 << 20) for _ in ends], [], []
    for end, intake in zip(ends, intakes, strict=True):
        end.node.outbox(0).take_from(intake)
    if is_bulk_from_master is not None:
        ends[is_bulk_from_master].node.draw_from(0, lambda: BULK)

    def send(is_master, data):
        intakes[is_master].put(Offered(data, Marks(DSCPS["EF"], connection=1), is_from_interface=True))

    def deliver(is_master, packets):
        for packet in packets:
            if packet.data == BULK:
                bulk.append(room.now)
            elif is_master == is_ping_from_master:
                trips.append((room.now - struct.unpack_from("d", packet.data)[0]) / room.slot)
            else:
                send(is_master, packet.data)

    for is_master, end in enumerate(ends):
        end.deliver = lambda _peer, packets, *_, is_master=is_master: deliver(is_master, packets)
    room.run(15)
    for number in range(-3, count):
        if number == 0:
            start, trips[:] = room.now, []
        if is_ping_from_master is not None:
            send(is_ping_from_master, struct.pack("d76x", room.now))
        room.run(3 + 1 / count)  # so that they fall at every moment of a slot
    assert is_ping_from_master is None or len(trips) == count
    return np.mean(trips or [0]), len(BULK) * sum(at >= start for at in bulk) / (room.now - start) * room.slot


@pytest.mark.parametrize("is_bulk_from_master", [False, True])
@pytest.mark.parametrize("is_ping_from_master", [False, True])
def test_a_ping_is_as_quick_beside_bulk_and_costs_it_little(is_bulk_from_master, is_ping_from_master):
    trip, goodput = ping_trips(is_bulk_from_master, is_ping_from_master)
    assert trip < 1.25 * ping_trips(None, is_ping_from_master)[0]
    assert goodput > 0.85 * ping_trips(is_bulk_from_master, None)[1]


@pytest.mark.parametrize(("dscp", "most_slots"), [("EF", 4), ("BE", 6)])
def test_a_users_sparse_packets_do_not_starve_beside_another_users_bulk(dscp, most_slots):
    cell = replace(CELL, users=[User(interference_gain=0.1)] * 2, availability=[1, 1])
    room = Room(cell_net(cell, is_two_way=True, timing=replace(TIMING, slot_samples=11_000)), availability=1)
    station, users = room.station(cell=cell), [room.user(number, cell=cell) for number in (0, 1)]
    intakes, arrived = [Intake(1 << 20) for _ in users], [[], []]
    for user, intake in zip(users, intakes, strict=True):
        user.node.outbox(0).take_from(intake)
    station.deliver = lambda peer, packets, *_: arrived[peer].extend(packets)
    room.run(20)
    for slot in range(70):
        for _ in range(12 - users[1].node.outbox(0).queued):
            intakes[1].put(Offered(BULK, Marks(0, connection=1, is_tcp=True)))
        if slot % 9 == 0:
            intakes[0].put(Offered(bytes(84), Marks(DSCPS[dscp], connection=2)))
        room.run(1.0137)
    assert len(arrived[0]) == 8 and max(packet.latency for packet in arrived[0]) * RATE < most_slots * room.slot
    assert len(arrived[1]) > 100
