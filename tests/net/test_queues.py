"""How packets are classed, and how long their queues get."""

import struct

import numpy as np
import pytest
from gr_cogsched import Flow, InputError
from gr_cogsched.net.fair_queue import Cause
from gr_cogsched.net.flows import checked_flows, flow_of
from gr_cogsched.net.ip import Marks, marks_of
from gr_cogsched.net.ledger import Latencies
from net.bench import TCP, Bench, ip_packet

IPV6 = struct.pack(">IHBB", 6 << 28 | 46 << 22, 8, 17, 64) + (b"\xfd" + bytes(15)) * 2 + struct.pack(">HHI", 9, 5004, 0)


def test_the_first_flow_that_matches_wins():
    flows = [
        Flow(name="both", dscp="ef", port=5004),
        Flow(name="ssh", port=[22]),
        Flow(name="video", dscp=["AF41", 46]),
    ]
    packets = [IPV6, ip_packet(dscp=46, ports=(22, 9)), ip_packet(dscp=46), ip_packet(dscp=34), ip_packet(), b"text"]
    assert [flow_of(checked_flows(flows), marks_of(packet)) for packet in packets] == [0, 1, 2, 2, None, None]


def test_random_bytes_do_not_pass_for_ip():
    random = np.random.default_rng(0)
    packets = [first + struct.pack(">H", 1024) + random.bytes(1020) for first in (b"\x45\xb8",) * 2000]
    assert {marks_of(packet) for packet in packets} == {Marks()}


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ([{"dscp": "EFF"}], r"dscp EFF is not known. Did you mean EF\?.*flow a"),
        ([{"dscp": 184}], "type-of-service byte, whose DSCP is 46"),
        ([{"dscp": []}], "nothing could match it"),
        ([{"port": 70000}], "port.*flow a"),
        ([{"delivery_ratio": 0.9}], "needs a deadline"),
        ([{"deadline": 100}], "up to 60 s"),
        ([{"dscp": "EF"}, {"dscp": 46, "port": 5004}], "b can never match, as a would take"),
        ([{"port": 1}, {"port": 2}, {"port": [1, 2]}], "c can never match, as a and b would take"),
        ([{"port": 1}, {"name": "a", "port": 2}], "two that are named a"),
    ],
)
def test_a_wrong_flow_is_refused_by_name(flows, words):
    with pytest.raises(InputError, match=words):
        checked_flows([Flow(**{"name": name} | keys) for name, keys in zip("abc", flows, strict=False)])


def test_bulk_connections_share_the_link_alike_whatever_their_packets():
    bench = Bench()
    for _ in range(200):
        bench.offer(ip_packet(1400, ports=(1, 1)))
    for _ in range(1000):
        bench.offer(ip_packet(200, ports=(2, 2)))
    sizes = [len(packet) for _ in range(40) for packet in bench.slot()]
    assert 1400 * sizes.count(1400) == pytest.approx(200 * sizes.count(200), rel=0.05)


def test_a_sender_that_slows_down_for_drops_has_a_short_queue_and_a_full_link():
    bench, window, carried = Bench(), 4.0, 0
    for slot in range(2000):
        dropped = bench.outbox.dropped.total()
        for _ in range(round(window) - bench.outbox.queued):
            bench.offer(ip_packet(1000, protocol=TCP))
        carried += len(bench.slot())
        window = window / 2 if bench.outbox.dropped.total() > dropped else window + 0.5
        if slot == 200:
            bench.arrived.clear()
    assert np.mean([packet.latency for packet in bench.arrived]) < 0.045
    assert carried > 0.97 * 2000 * 2.9 and set(bench.outbox.dropped) == {Cause.STANDING_QUEUE}


@pytest.mark.parametrize("is_from_interface", [False, True])
def test_a_flood_is_cut_short_only_where_drops_are_expected(is_from_interface):
    bench = Bench()
    for _ in range(300):
        bench.offer(ip_packet(1000), is_from_interface=is_from_interface)
    assert len(bench.drain()) < 20 if is_from_interface else len(bench.drain()) == 300


def test_a_full_buffer_costs_the_longest_queue():
    bench = Bench(limit=10_000)
    for number in range(12):
        bench.offer(ip_packet(1000, number=number))
    bench.offer(small := ip_packet(ports=(7, 7)))
    assert bench.drain() == [small] + [ip_packet(1000, number=number) for number in range(9)]
    assert bench.outbox.dropped == {Cause.BUFFER: 3}


@pytest.mark.parametrize("per_slot", [2, 6])
def test_a_bound_on_the_mean_holds_and_costs_packets_only_in_overload(per_slot):
    bench = Bench(max_latency=0.05)
    for _ in range(1000):
        for _ in range(per_slot):
            bench.offer(ip_packet(1000))
        bench.slot()
    assert np.mean([packet.latency for packet in bench.arrived]) <= 0.05
    assert len(bench.arrived) >= 0.99 * min(per_slot, 2.9) * 1000


def test_a_flows_late_packet_is_not_dropped_for_the_sake_of_another_queue():
    bench = Bench([Flow(name="control", port=22, max_latency=0.02)])
    for _ in range(100):
        bench.offer(ip_packet(1000))
    bench.offer(late := ip_packet(ports=(5, 22)))
    for _ in range(20):
        bench.slot(is_free=False)
    assert late in bench.slot()


def test_percentiles_are_within_a_percent_in_fixed_memory():
    latencies, ledger = np.random.default_rng(0).exponential(0.02, 20_000), Latencies()
    for latency in latencies.tolist():
        ledger.note_delivered(latency, 1)
    assert ledger.percentile(99) == pytest.approx(np.percentile(latencies, 99), rel=0.01)
    assert len(ledger.batches) <= 40 and len(ledger._histogram) < 2500
