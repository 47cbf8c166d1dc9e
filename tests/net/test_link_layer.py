import tracemalloc
from collections import deque
from itertools import count
from random import Random

import pytest
from gr_cogsched import Timing
from gr_cogsched.modem import BLOCK_OVERHEAD
from gr_cogsched.net.frames import (
    ACK_BYTES,
    ACK_OFFSETS,
    LONGEST_PACKET,
    POSITIONS,
    SERIALS,
    WINDOW,
    Ack,
    Kind,
    Segment,
    number,
    pack_block,
    parse_block,
)
from gr_cogsched.net.reassembly import Reassembly
from gr_cogsched.net.wired import wired_outbox
from hypothesis import given, settings
from hypothesis import strategies as st
from net.link_ends import Receiver, Sender, connected, drain, exchange, with_losses

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)


class Network:
    """Keeps every burst and ack ever sent, and delivers any of them at any time, any number of times, and in part."""

    def __init__(self, random):
        self.random, self.seeds, self.bursts, self.acks = random, count(), [], []
        self.sender, self.receiver = Sender(seed=next(self.seeds)), Receiver(seed=next(self.seeds))
        self.pushed, self.confirmed, self.unconfirmed, self.lives = [], [], deque(), [[]]

    def pick(self, sent):
        return self.random.choice(sent[-self.random.choice([1, 1, 4, len(sent)]) :])

    def churn(self, steps, make_packet):
        for action in self.random.choices(["push", "build", "burst", "ack", "timeout"], [1, 4, 4, 4, 1], k=steps):
            if action == "push":
                self.pushed.append(make_packet())
                self.unconfirmed.append(self.pushed[-1])
                self.sender.push(self.pushed[-1])
            elif action == "build":
                sizes = [self.random.randrange(self.random.choice([16, 150]))] * self.random.randint(1, 4)
                spare_use = self.random.choice([{}, {"repeats": True}, {"hedges": True}])
                self.bursts.append(self.sender.build(sizes, **spare_use))
                assert all(len(block) <= sizes[0] for block in self.bursts[-1]) and len(self.bursts[-1]) <= len(sizes)
            elif action == "timeout":
                self.sender.declare_lost(self.sender.serial - self.random.randrange(5))
            elif action == "burst" and self.bursts:
                packets, ack = self.receiver.receive(with_losses(self.pick(self.bursts), 0.2, self.random))
                self.lives[-1] += packets
                self.acks += [ack] if ack else []
            elif action == "ack" and self.acks:
                done = self.sender.acknowledge(self.pick(self.acks))
                self.confirmed += [self.unconfirmed.popleft() for _ in range(done)]
            assert self.sender.waiting_packets == len(self.unconfirmed)
            assert 0 <= self.sender.unsent_bytes <= self.sender.waiting_bytes


@seeded
@given(st.integers(0, 10**6), st.integers(0, 1500), st.sampled_from([0, 3, 200, 1000]))
def test_each_packet_arrives_once_and_in_order(seed, steps, longest):
    random = Random(seed)
    network = Network(random)
    network.churn(steps, lambda: random.randbytes(random.randint(0, longest)))
    assert len(network.confirmed) <= len(network.lives[0])
    assert network.lives[0] + drain(network.sender, network.receiver) == network.pushed


@seeded
@given(st.integers(0, 10**6), st.lists(st.tuples(st.integers(0, 200), st.booleans()), min_size=1, max_size=6))
def test_restarts_touch_only_unconfirmed_packets(seed, spells):
    random, numbers = Random(seed), count()
    network, may_vanish, may_repeat = Network(random), set(), set()

    def make_packet():
        return next(numbers).to_bytes(2, "big") + random.randbytes(random.randrange(150))

    for steps, sender_restarts in spells:
        network.churn(steps, make_packet)
        if sender_restarts:
            may_vanish.update(network.unconfirmed)
            network.sender, network.unconfirmed = Sender(seed=next(network.seeds)), deque()
        else:
            may_repeat.update(network.unconfirmed)
            network.receiver = Receiver(seed=next(network.seeds))
            network.lives.append([])
    network.churn(200, make_packet)
    network.lives[-1] += drain(network.sender, network.receiver)
    arrived = [packet for life in network.lives for packet in life]
    assert all(life == sorted(set(life)) for life in network.lives)
    assert set(network.pushed) - may_vanish <= set(arrived) <= set(network.pushed)
    assert {packet for packet in arrived if arrived.count(packet) > 1} <= may_repeat


@pytest.mark.parametrize(
    ("blocks", "lag", "block_loss", "receipt_loss", "most_waste"),
    [
        (1, 0, 0.2, 0.0, 0.02),
        (4, 8, 0.2, 0.0, 0.02),
        (16, 4, 0.3, 0.1, 0.02),
        (50, 4, 0.3, 0.0, 0.02),
        (240, 3, 0.01, 0.0, 0.06),  # more than a receipt can tell of one by one
    ],
)
def test_little_is_sent_twice_however_late_the_receipts(blocks, lag, block_loss, receipt_loss, most_waste):
    random, data = Random(lag), Random(0).randbytes(1_500_000)
    sender, receiver = connected(data)
    acks, arrived, carried = deque([None] * lag), [], 0
    while sender.waiting_bytes:
        size = random.randrange(200, 600)
        is_full, payloads = sender.unsent_bytes > size * blocks, sender.build([size] * blocks)
        assert not is_full or sum(map(len, payloads)) > (size - 9) * blocks
        heard = with_losses(payloads, block_loss, random)
        packets, ack = receiver.receive(heard)
        arrived += packets
        carried += sum(len(part) for block in heard if block for _, part, _ in parse_block(block)[1])
        acks.append((sender.serial, None if ack is None or random.random() < receipt_loss else ack.packed()))
        if (answer := acks.popleft()) is not None:
            if answer[1] is not None:
                sender.acknowledge(Ack.parse(answer[1]))
            elif not sender.unsent_bytes:
                sender.declare_lost(answer[0])
    assert arrived == [data]
    assert carried < (1 + most_waste) * len(data)


def test_only_the_lost_blocks_go_again_and_the_last_is_known_to_be_lost_at_once():
    sender, receiver = connected(bytes(998))
    blocks = sender.build([100 + BLOCK_OVERHEAD] * 12)
    assert len(blocks) == 10 and sender.unsent_bytes == 0
    _, ack = receiver.receive([None if place in (2, 9) else block for place, block in enumerate(blocks)])
    sender.acknowledge(ack)
    assert sender.unsent_bytes == 200
    (both,) = sender.build([300, 300])
    assert receiver.receive([both])[0] == [bytes(998)]


def test_a_receipt_without_its_map_has_all_after_the_gap_sent_again():
    sender, receiver = connected(bytes(998))
    first, _, *others = sender.build([100 + BLOCK_OVERHEAD] * 10)
    sender.acknowledge(Ack(*receiver.receive([first, None, *others])[1][:4]))
    assert sender.unsent_bytes == 900
    assert drain(sender, receiver) == [bytes(998)]


def test_an_outbox_waits_for_receipts_until_it_is_told_that_they_are_overdue():
    outbox, receiver = wired_outbox(Timing(), (), seed=1), Receiver(seed=2)
    outbox.append(b"ping")
    for _ in "hello", "data":
        assert outbox.unsent_bytes > 0 and len(outbox.fill([50, 50])) == 1
        outbox.declare_lost(outbox.serial - 1)
        assert outbox.unsent_bytes == 0 and outbox.fill([50]) == []
        outbox.declare_lost(outbox.serial)
        assert outbox.unsent_bytes > 0
        packets, ack = receiver.receive(outbox.fill([50, 50]))
        outbox.acknowledge(ack)
    assert packets == [b"ping"] and outbox.is_empty and outbox.acknowledged_bytes == 5


def test_spare_blocks_repeat_a_short_payload_so_that_any_one_delivers_it():
    sender, receiver = connected(b"short")
    *_, last = blocks = sender.build([50, 50, 20], repeats=True)
    assert len(blocks) == 3
    packets, ack = receiver.receive([None, None, last])
    assert packets == [b"short"] and sender.acknowledge(ack) == 1 and sender.unsent_bytes == 0


def test_small_packets_share_a_block():
    packets = [b"", b"a", b"", b"bc"] * 10
    sender, receiver = connected(*packets)
    assert (sender.waiting_packets, sender.waiting_bytes) == (40, 70)
    assert exchange(sender, receiver, 70 + BLOCK_OVERHEAD) == packets
    assert sender.build([100], repeats=True) == []


def test_a_receipt_so_late_that_its_serial_has_wrapped_does_no_harm():
    data = bytes(range(256)) * 200
    sender, receiver = connected(data)
    _, stale = receiver.receive(sender.build([20]))
    lost = [sender.build([20]) for _ in range(SERIALS)]
    assert parse_block(*lost[-1])[0] == stale.serial
    sender.acknowledge(stale)
    assert drain(sender, receiver) == [data]


@pytest.mark.parametrize("offset", [ACK_OFFSETS, 1 << 32, POSITIONS])
def test_a_stream_outlasts_its_counters(offset):
    sender, receiver = connected(b"first")
    drain(sender, receiver)
    sender._base = sender._acked = sender._next = offset - 100
    receiver._bytes = Reassembly(offset - 100)
    sender.push(data := Random(0).randbytes(500))
    first, _, *others = sender.build([70] * 8)
    sender.acknowledge(Ack.parse(receiver.receive([first, None, *others])[1].packed()))
    packets, ack = receiver.receive(sender.build([70] * 8))
    assert packets == [data] and sender.acknowledge(Ack.parse(ack.packed())) == 1
    sender.push(b"after a restart")
    assert drain(sender, Receiver(seed=3)) == [b"after a restart"]


def test_memory_is_bounded_with_no_acks_and_a_gap_that_never_fills():
    data = bytes(10_000_000)
    sender, receiver = connected(data)
    tracemalloc.start()
    try:
        for _ in range(250):
            serial, segments = parse_block(*sender.build([40_000], repeats=True))
            for shift in 1000, WINDOW // 2, 1 << 30:
                receiver.receive(
                    [pack_block(serial, [Segment((at + shift) % POSITIONS, part) for at, part, _ in segments])]
                )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5_000_000


@pytest.mark.parametrize("length", [number(2 * LONGEST_PACKET + 2), b"\xff" * 9])
def test_an_impossible_packet_length_reopens_the_stream(length):
    sender, receiver = connected(b"kept")
    serial, [(position, *_)] = parse_block(*sender.build([100]))
    packets, ack = receiver.receive([pack_block(serial, [Segment(position, length)])])
    assert packets == [] and ack.epoch == 0
    assert drain(sender, receiver) == [b"kept"]


segments = st.lists(
    st.builds(Segment, st.integers(0, POSITIONS - 1), st.binary(min_size=1), st.sampled_from(Kind)),
    min_size=1,
    max_size=4,
)


@seeded
@given(st.integers(1, SERIALS), segments)
def test_blocks_survive_packing(serial, segments):
    assert parse_block(pack_block(serial, segments)) == (serial, segments)


def test_every_kind_of_receipt_survives_packing():
    sender, receiver = Sender(seed=1), Receiver(seed=2)
    sender.push(bytes(5000))
    _, offer = receiver.receive(sender.build([50]))
    sender.acknowledge(offer)
    _, usual = receiver.receive(sender.build([20] * 200))
    _, refusal = Receiver(seed=3).receive([pack_block(1, [Segment(0, b"from position 0")])])
    for ack in offer, usual, refusal:
        assert len(ack.packed()) == ACK_BYTES == 18 and Ack.parse(ack.packed()) == ack
    assert Ack.parse(bytes(ACK_BYTES)) is Ack.parse(usual.packed()[1:]) is None


@seeded
@given(st.lists(st.binary(max_size=30), max_size=10), st.lists(st.tuples(*[st.integers(-1, 2**64)] * 5), max_size=5))
def test_stray_bytes_and_acks_leave_a_stream_alone(payloads, acks):
    sender, receiver = connected(bytes(500))
    exchange(sender, receiver, 100)
    for payload in payloads:
        assert receiver.receive([payload])[0] == receiver.receive([payload[:4]])[0] == []
    for ack in acks:
        assert sender.acknowledge(Ack(*ack)) == 0
    assert drain(sender, receiver) == [bytes(500)]


@seeded
@given(st.lists(st.binary(max_size=30), max_size=10))
def test_the_link_recovers_from_garbage_inside_its_own_stream(bodies):
    sender, receiver = connected(b"before")
    header = sender.build([100])[0][:BLOCK_OVERHEAD]
    for body in bodies:
        packets, ack = receiver.receive([header + body])
        assert ack is not None or packets == []
    sender = Sender(seed=3)
    sender.push(b"after")
    assert drain(sender, receiver) == [b"after"]


def test_a_hedging_burst_mends_a_lost_one_before_any_receipt_and_after_its_own_bytes():
    sender, receiver = connected(b"first")
    sender.build([99])
    sender.push(b"second")
    assert receiver.receive(sender.build([99, 99], hedges=True))[0] == [b"first", b"second"]
    sender.push(bytes(500))
    unsent = sender.unsent_bytes
    sender.build([99], hedges=True)
    assert sender.unsent_bytes == unsent - (99 - BLOCK_OVERHEAD)
