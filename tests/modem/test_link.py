import tracemalloc
from collections import deque
from itertools import count
from random import Random

import numpy as np
import pytest
from gr_cogsched import InputError, modem
from gr_cogsched.modem import LINK_OVERHEAD, LONGEST_PACKET, Ack, ArqReceiver, ArqSender
from gr_cogsched.modem.frames import Data, Hello, number, pack, parse
from gr_cogsched.modem.trials import propagate, random_path
from hypothesis import given, settings
from hypothesis import strategies as st

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def exchange(sender, receiver, capacity):
    packets, ack = receiver.receive(sender.build(capacity))
    if ack is not None:
        sender.acknowledge(ack)
    return packets


def drain(sender, receiver, capacity=100):
    packets = [packet for _ in range(2000) if sender.waiting_bytes for packet in exchange(sender, receiver, capacity)]
    assert sender.waiting_bytes == sender.waiting_packets == sender.unsent_bytes == 0
    return packets


def connected(*packets):
    sender, receiver = ArqSender(seed=1), ArqReceiver(seed=2)
    assert all(sender.push(packet) for packet in packets)
    exchange(sender, receiver, 8)
    return sender, receiver


class Network:
    """Keeps every burst and ack ever sent, and delivers any of them at any time, any number of times."""

    def __init__(self, random):
        self.random, self.seeds, self.bursts, self.acks = random, count(), [], []
        self.sender, self.receiver = ArqSender(seed=next(self.seeds)), ArqReceiver(seed=next(self.seeds))
        self.pushed, self.confirmed, self.unconfirmed, self.lives = [], [], deque(), [[]]

    def pick(self, sent):
        return self.random.choice(sent[-self.random.choice([1, 1, 4, len(sent)]) :])

    def churn(self, steps, make_packet):
        for action in self.random.choices(["push", "build", "burst", "ack"], [1, 4, 4, 4], k=steps):
            if action == "push":
                self.pushed.append(make_packet())
                self.unconfirmed.append(self.pushed[-1])
                assert self.sender.push(self.pushed[-1])
            elif action == "build":
                capacity = self.random.choice([self.random.randrange(16), self.random.randrange(300)])
                self.bursts.append(self.sender.build(capacity))
                assert len(self.bursts[-1]) <= capacity
            elif action == "burst" and self.bursts:
                packets, ack = self.receiver.receive(self.pick(self.bursts))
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
            network.sender, network.unconfirmed = ArqSender(seed=next(network.seeds)), deque()
        else:
            may_repeat.update(network.unconfirmed)
            network.receiver = ArqReceiver(seed=next(network.seeds))
            network.lives.append([])
    network.churn(200, make_packet)
    network.lives[-1] += drain(network.sender, network.receiver)
    arrived = [packet for life in network.lives for packet in life]
    assert all(life == sorted(set(life)) for life in network.lives)
    assert set(network.pushed) - may_vanish <= set(arrived) <= set(network.pushed)
    assert {packet for packet in arrived if arrived.count(packet) > 1} <= may_repeat


@pytest.mark.parametrize("lag", [0, 1, 8])
def test_little_is_sent_twice_however_late_the_acks(lag):
    random, data = Random(lag), Random(0).randbytes(5_000_000)
    sender, receiver = connected(data)
    acks, arrived, useful = deque([None] * lag), [], 0
    while sender.waiting_bytes:
        capacity, ack = random.randrange(500, 5000), None
        full, payload = sender.unsent_bytes > capacity, sender.build(capacity)
        assert not full or len(payload) > capacity - LINK_OVERHEAD
        if random.random() > 0.2:
            packets, ack = receiver.receive(payload)
            arrived += packets
            useful += capacity - LINK_OVERHEAD
        acks.append(ack)
        if (ack := acks.popleft()) is not None:
            sender.acknowledge(ack)
    assert arrived == [data]
    assert useful < 1.02 * len(data)


def test_small_packets_share_a_burst():
    packets = [b"", b"a", b"", b"bc"] * 10
    sender, receiver = connected(*packets)
    assert (sender.waiting_packets, sender.waiting_bytes) == (40, 70)
    assert exchange(sender, receiver, 70 + LINK_OVERHEAD) == packets
    assert sender.build(100) == b""


def test_an_ack_so_late_that_its_serial_has_wrapped_does_no_harm():
    sender, receiver = connected(bytes(range(256)) * 200)
    _, stale = receiver.receive(sender.build(100))
    for _ in range(254):
        exchange(sender, receiver, 100)
    assert parse(sender.build(100)).serial == stale.serial  # and it is lost
    sender.acknowledge(stale)
    assert drain(sender, receiver) == [bytes(range(256)) * 200]


def test_the_sender_refuses_what_it_cannot_hold():
    sender = ArqSender(limit=100, seed=0)
    assert [sender.push(bytes(40)) for _ in range(3)] == [True, True, False]
    assert len(drain(sender, ArqReceiver(seed=1))) == 2
    assert sender.push(bytes(99))
    with pytest.raises(InputError, match="Split it"):
        sender.push(bytes(100))


def test_memory_is_bounded_with_no_acks_and_a_gap_that_never_fills():
    data = Random(0).randbytes(30_000_000)
    sender, receiver = connected(data)
    tracemalloc.start()
    try:
        for _ in range(1000):
            frame = parse(sender.build(40_000))
            moved = [(offset + shift, part) for offset, part in frame.segments for shift in (1 << 20, 1 << 50)]
            receiver.receive(pack(frame._replace(segments=moved)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 15_000_000


@pytest.mark.parametrize("length", [number(LONGEST_PACKET + 1), b"\xff" * 9])
def test_an_impossible_packet_length_reopens_the_stream(length):
    sender, receiver = connected(b"kept")
    frame = parse(sender.build(100))
    packets, ack = receiver.receive(pack(frame._replace(segments=[(0, length)])))
    assert packets == [] and ack.epoch == 0
    assert drain(sender, receiver) == [b"kept"]


segments = st.lists(st.tuples(st.integers(0, 2**62 - 1), st.binary(max_size=200)), min_size=1, max_size=4)
ids = st.integers(1, 2**32 - 1)


@seeded
@given(st.builds(Hello, ids) | st.builds(Data, ids, st.integers(0, 255), segments))
def test_frames_survive_packing(frame):
    assert parse(pack(frame)) == frame


@seeded
@given(st.lists(st.binary(max_size=30), max_size=10), st.lists(st.tuples(*[st.integers(-1, 2**64)] * 4), max_size=5))
def test_stray_bytes_and_acks_leave_a_stream_alone(payloads, acks):
    sender, receiver = connected(bytes(500))
    exchange(sender, receiver, 100)
    for payload in payloads:
        assert receiver.receive(payload)[0] == receiver.receive(bytes(4) + payload)[0] == []
    for ack in acks:
        assert sender.acknowledge(Ack(*ack)) == 0
    assert drain(sender, receiver) == [bytes(500)]


@seeded
@given(st.lists(st.binary(max_size=30), max_size=10))
def test_the_link_recovers_from_garbage_inside_its_own_stream(bodies):
    sender, receiver = connected(b"before")
    header = sender.build(100)[:5]
    for body in bodies:
        packets, ack = receiver.receive(header + body)
        assert ack is not None or packets == []
    sender = ArqSender(seed=3)
    sender.push(b"after")
    assert drain(sender, receiver) == [b"after"]


def test_a_file_crosses_the_modem_under_fading():
    random, length = np.random.default_rng(0), 8001
    data, (thresholds, sizes) = random.bytes(100_000), modem.rate_table(length, failure=0.2)
    sender, receiver, arrived, lost = ArqSender(seed=0), ArqReceiver(seed=1), [], 0
    sender.push(data)
    for snr in random.exponential(15, 400):
        step = int(np.searchsorted(thresholds, snr)) - 1
        if step >= 0 and sender.waiting_bytes:
            burst = modem.modulate(sender.build(sizes[step]), step, length)
            heard = modem.demodulate(propagate(burst, snr, random_path(random), random), length)
            lost += heard.payload is None
            if heard.payload is not None:
                packets, ack = receiver.receive(heard.payload)
                arrived += packets
                sender.acknowledge(ack)
    assert arrived == [data] and lost > 0
