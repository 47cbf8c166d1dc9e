"""A link at its usual pace in the rooms that people have: 20 ms slots at 1 MS/s, three channels, an SNR of 17 dB."""

from dataclasses import replace
from functools import cache
from itertools import repeat

import numpy as np
import pytest
from gr_cogsched import hopping
from gr_cogsched.sim import Impairments
from standalone.room import LINK, TIMING, Room, link_net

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


def busy_link(problem=PROBLEM, **air):
    """Full packets go forward, and each is answered as TCP would. Returns the room once rate control has settled."""
    room, answers, packets = Room(NETWORK, **air), [], repeat(bytes(1500))
    room.receiver, room.sending = room.link_end(True, problem=problem), room.link_end(False, problem=problem)
    room.sending.node.draw_from(0, lambda: next(packets))
    room.receiver.node.draw_from(0, lambda: answers.pop() if answers else None)
    room.receiver.deliver = lambda peer, arrived, *_: answers.extend(bytes(52) for _ in arrived)
    room.run(40)
    return room


def goodput(room, slots):
    """In bits a sample."""
    before = room.receiver.node.links[0].received_bytes
    room.run(slots)
    return 8 * (room.receiver.node.links[0].received_bytes - before) / (slots * SLOT)


@cache
def still_goodput():
    return goodput(busy_link(availability=1), 30)


def test_a_still_band_carries_two_bits_a_sample():
    assert still_goodput() > 2.0


def test_with_people_walking_over_half_of_the_goodput_is_kept():
    room = busy_link(availability=1, impairments=Impairments(echoes=[(2, -12)]), **WALKING)
    assert goodput(room, 150) > 0.55 * still_goodput()


def test_packets_of_3_ms_cost_their_blocks_and_do_not_lower_the_mcs():
    room = busy_link(availability=0.9, busy_slots=0.15, slotted=False, primary_snr=100)
    since = room.now
    assert goodput(room, 120) > 0.65 * still_goodput()
    calm = busy_link(availability=1).sending.sent()[-1].radio.node.senders[0].rates.fastest_mcs(17.0)
    assert np.median([sent.burst.step for sent in room.sending.sent(since) if sent.is_data]) == calm


@pytest.mark.slow("soak")
def test_in_slow_fading_the_link_finds_the_channel_that_is_up():
    """One channel in Rayleigh fading would give about 80% of a still one's goodput even if its gain were known."""
    room = busy_link(availability=1, fading=hopping.Fading(), doppler=0.5 * SLOT / RATE)
    assert goodput(room, 800) > 0.85 * still_goodput()


@pytest.mark.slow("soak")
def test_beside_unslotted_primaries_the_limit_on_collisions_holds():
    limits = hopping.Limits(max_power=50, max_collision=0.05)
    problem = replace(PROBLEM, availability=[0.6] * 3, slotted=False, busy_slots=5.0, limits=limits)
    room = busy_link(problem, availability=0.6, busy_slots=5.0, slotted=False)
    room.run(1200)
    hits = [sent for sent in room.over_primaries() if sent.radio is room.sending and sent.burst.probe is False]
    assert 0.025 < len(hits) / 1240 < 0.05 + 3 * (0.05 / 1240) ** 0.5
