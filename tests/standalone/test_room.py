"""A link at its usual pace in the rooms that people have: 20 ms slots at 1 MS/s, three channels, an SNR of 17 dB."""

from dataclasses import replace
from functools import cache
from itertools import repeat

import numpy as np
from gr_cogsched import hopping
from gr_cogsched.sim import Impairments
from standalone.room import LINK, TIMING, Room, feed, link_net, numbered

RATE, SLOT = 1e6, 20_000
PROBLEM = replace(LINK, availability=[0.9] * 3, fading=hopping.Fading(), limits=hopping.Limits(max_power=50))
NETWORK = link_net(
    PROBLEM,
    timing=replace(TIMING, sample_rate=RATE, slot_samples=SLOT, turnaround_samples=4000, centre_frequency=915.5e6),
    frequencies=(914e6, 915e6, 916e6),
    beacon_frequency=917e6,
    is_two_way=True,
)
WALKING = {"fading": hopping.Fading(law="rician", k_factor=2.5), "doppler": 7 * SLOT / RATE}


def busy_link(**air):
    """Full packets go forward, and each is answered as TCP would. Returns the room once rate control has settled."""
    room, answers, packets = Room(NETWORK, **air), [], repeat(bytes(1500))
    room.receiver, room.sending = room.link_end(True, problem=PROBLEM), room.link_end(False, problem=PROBLEM)
    room.sending.node.draw_from(0, lambda: next(packets))
    room.receiver.node.draw_from(0, lambda: answers.pop() if answers else None)
    room.receiver.deliver = lambda peer, arrived, *_: answers.extend(bytes(52) for _ in arrived)
    room.run(30)
    return room


def goodput(room, slots):
    """In bits a sample."""
    before = room.receiver.node.links[0].received_bytes
    room.run(slots)
    return 8 * (room.receiver.node.links[0].received_bytes - before) / (slots * SLOT)


@cache
def still():
    """The goodput on a still, empty band, and the MCS."""
    room = busy_link(availability=1)
    since = room.now
    return goodput(room, 20), usual_mcs(room, since)


def usual_mcs(room, since):
    return np.median([sent.burst.step for sent in room.sending.sent(since) if sent.is_data])


def test_a_still_band_carries_two_bits_a_sample():
    assert still()[0] > 2.0


def test_with_people_walking_over_half_of_the_goodput_is_kept():
    room = busy_link(availability=1, impairments=Impairments(echoes=[(2, -12)]), **WALKING)
    assert goodput(room, 150) > 0.55 * still()[0]


def test_packets_of_3_ms_cost_their_blocks_and_do_not_lower_the_mcs():
    room = busy_link(availability=0.9, busy_slots=0.15, slotted=False, primary_snr=100)
    since = room.now
    assert goodput(room, 80) > 0.65 * still()[0]
    assert usual_mcs(room, since) == still()[1]


def test_on_a_lossy_path_the_next_burst_mends_a_lost_one_and_a_clean_path_carries_no_copies():
    room = Room(NETWORK, availability=1)
    receiver, sender = room.link_end(True, problem=PROBLEM), room.link_end(False, problem=PROBLEM)
    waiting, packets, queued_at = feed(sender, []), numbered(60), []
    room.run(20)
    for number, packet in enumerate(packets):
        is_dropped = number >= 20 and number % 4 == 0
        room.is_heard = lambda sent, is_dropped=is_dropped: not (is_dropped and sent.is_data)
        waiting.append(packet)
        queued_at.append(room.now / SLOT)
        room.run(1)
    room.run(3)
    assert receiver.received() == packets
    waits = [at - queued for (_, _, at), queued in zip(receiver.packets, queued_at, strict=True)]
    assert max(waits[20:24]) > 2 > max(waits[40:])
    clean = [sent for sent in sender.sent(queued_at[12] * SLOT) if sent.is_data][:8]
    assert all(sum(map(len, sent.data.blocks)) < 2 * len(packets[0]) for sent in clean)
