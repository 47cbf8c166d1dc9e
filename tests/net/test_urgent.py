"""Packets that go ahead of bulk, and those that are given up."""

from collections import deque
from random import Random

import pytest
from gr_cogsched import Flow
from gr_cogsched.net.fair_queue import Cause
from gr_cogsched.net.ip import DSCPS
from hypothesis import given, settings
from hypothesis import strategies as st
from net.bench import BLOCKS, SLOT, Bench, ip_packet
from net.link_ends import connected

EF = DSCPS["EF"]
VOICE = Flow(name="voice", dscp="EF", deadline=0.045, delivery_ratio=0.99)


@pytest.mark.parametrize("urgent", [ip_packet(dscp=EF), ip_packet(ports=(7, 7))], ids=["marked", "sparse"])
def test_with_nothing_set_a_packet_does_not_wait_behind_four_hundred_bulk_ones(urgent):
    bench, bulk = Bench(), [ip_packet(1000, number=number) for number in range(400)]
    for packet in bulk:
        bench.offer(packet)
    bench.slot()
    bench.offer(urgent)
    assert urgent in bench.slot()
    assert [packet for packet in bench.drain() if packet != urgent] == bulk


def test_an_urgent_packet_is_delivered_across_a_gap_in_the_bulk():
    bench, voice = Bench([VOICE]), ip_packet(dscp=EF)
    for number in range(20):
        bench.offer(ip_packet(1000, number=number))
    assert bench.slot(is_lost=lambda place: place == 0) == []
    bench.offer(voice)
    assert bench.slot(is_lost=lambda place: place > 0) == [voice]  # so it also went before what was sent again
    assert bench.arrived[0][1:] == (0.01, "voice")


def test_a_late_packet_is_counted_at_both_ends_and_is_not_sent_again():
    bench, first, late, last = Bench([VOICE]), *(ip_packet(dscp=EF, number=number) for number in (1, 2, 3))
    bench.offer(first), bench.slot()
    bench.offer(late), bench.slot(is_lost=lambda _: True)
    for _ in range(3):
        bench.slot(is_free=False)
    bench.on_air.clear()
    bench.offer(last)
    assert bench.slot() == [last] and bench.drain() == [first, last]
    assert not any(late in block for block in bench.on_air)
    assert bench.outbox.dropped == {Cause.DEADLINE: 1}
    assert [(end.ledger.flows[0].delivered, end.ledger.flows[0].dropped) for end in (bench.outbox, bench.inbox)] == [
        (2, 1)
    ] * 2


def test_a_packet_that_arrives_after_its_deadline_is_not_delivered():
    bench = Bench([VOICE])
    bench.offer(ip_packet(dscp=EF))
    bench.outbox.advance(bench.now, bench.now + SLOT)
    assert bench.inbox.receive(bench.outbox.fill(BLOCKS), bench.now + 46)[0] == []
    assert bench.inbox.ledger.flows[0].dropped == 1


def test_a_packet_with_no_time_for_a_receipt_is_copied_and_one_with_time_is_not():
    def bursts_that_carry_it(deadline):
        bench = Bench([Flow(name="voice", dscp="EF", deadline=deadline, delivery_ratio=0.99)])
        bench.offer(voice := ip_packet(dscp=EF))
        carried = 0
        for now in bench.now, bench.now + SLOT:
            bench.outbox.advance(now, now + SLOT)
            carried += any(voice in block for block in bench.outbox.fill(BLOCKS))
        return carried

    assert (bursts_that_carry_it(0.03), bursts_that_carry_it(0.2)) == (2, 1)


def test_the_price_of_delay_rises_as_a_deadline_nears_and_after_misses():
    def prices(bench):
        bench.offer(ip_packet(dscp=EF))
        return [(bench.slot(is_free=False), bench.outbox.price())[1] for _ in range(12)]

    bench = Bench([Flow(name="voice", dscp="EF", deadline=0.1, delivery_ratio=0.99)])
    assert bench.outbox.price() == 0
    first = prices(bench)
    assert first[:9] == sorted(first[:9]) and first[0] < 1 < 10 < first[8] and first[-1] == 0
    assert prices(bench)[0] > 2 * first[0]


def test_a_burst_that_was_overtaken_is_not_reported_lost():
    sender, receiver = connected(bytes(3000))
    sender.acknowledge(receiver.receive(sender.build([100]))[1])
    long, short = sender.build([500] * 4), sender.build([100])
    receiver.receive(short)
    unsent = sender.unsent_bytes
    sender.acknowledge(receiver.receive([None, *long[1:]])[1])
    assert sender.unsent_bytes == unsent + 494


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.1, 0.4]), st.integers(0, 4))
def test_each_flow_stays_in_order_and_only_late_packets_go_missing(seed, loss, lag):
    random, flows = Random(seed), [VOICE, Flow(name="control", port=22, max_latency=5.0)]
    kinds = {"voice": {"dscp": EF}, "control": {"ports": (5, 22)}, "marked": {"dscp": 32}, "bulk": {}}
    bench, sent, receipts = Bench(flows), {kind: [] for kind in kinds}, deque([None] * lag)
    outbox = bench.outbox
    for number in range(400):
        for kind in random.sample(list(kinds), random.randrange(3) * (number < 100)):
            sent[kind].append(ip_packet(random.choice([30, 200, 2500]), number=number, **kinds[kind]))
            bench.offer(sent[kind][-1])
        outbox.advance(bench.now, bench.now + SLOT)
        bench.now += SLOT
        spare_use = random.choice([{}, {"repeats": True}, {"hedges": True}, {"only_urgent": True}])
        blocks = outbox.fill([random.choice([40, 300, 900])] * random.randint(1, 8), **spare_use)
        packets, receipt = bench.inbox.receive([None if random.random() < loss else each for each in blocks], bench.now)
        bench.arrived += packets
        receipts.append((outbox.serial, receipt if random.random() > loss else None))
        if (answer := receipts.popleft()) is not None:
            outbox.acknowledge(answer[1]) if answer[1] else outbox.declare_lost(answer[0])
    arrived = bench.drain()
    for kind, packets in sent.items():
        own = [packet for packet in arrived if packet in packets]
        assert own == (packets if kind != "voice" else [packet for packet in packets if packet in own])
    assert all(packet.latency <= VOICE.deadline for packet in bench.arrived if packet.flow == "voice")
    assert outbox.ledger.flows[0].delivered + outbox.ledger.flows[0].dropped == len(sent["voice"])
