"""The two blocks' ports: PDUs, and control messages that are lost, late, repeated or wrong."""

from dataclasses import replace
from itertools import pairwise

import pmt
import pytest
from gr_cogsched import InputError
from gr_cogsched.blocks import BaseStation, UserQueue
from gr_cogsched.blocks.formats.codec import encode
from gr_cogsched.protocol.messages import Clock, Measured
from gr_cogsched.protocol.uplink_messages import Ack, Delivered, Grant, Heard, Remaining, Report, Sound, Wait
from hypothesis import given, settings
from hypothesis import strategies as st
from support import soak
from uplink.bench import FREQUENCY, SLOT, TIMING, Bench
from uplink.cases import brisk_cell


def assert_limits(bench):
    assert all(power <= 100 and power * gain <= 50 for *_, power, gain in bench.on_air)
    assert all(before[1] <= after[0] for before, after in pairwise(sorted(bench.on_air)))


def pdu(data):
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data)))


@pytest.mark.parametrize(("policy", "slots"), [("doac", 10_000), soak("doac", 100_000), soak("opportunistic", 20_000)])
def test_a_bad_control_channel_breaks_no_limit_and_loses_no_packet(policy, slots):
    bench = Bench(brisk_cell(budget=3), policy, fault=0.1, arrival=0.03, buffer=30)
    bench.run(slots)
    assert bench.ignored["it is stale or repeated"] > slots / 10
    assert_limits(bench)
    energy = sum((end - start) * power * gain for start, end, _, power, gain in bench.on_air)
    assert energy / bench.station.controller.layout.whole / slots <= 3 * 1.01
    for index, user in enumerate(bench.users):
        delivered = bench.heard[index, "delivered"]
        assert len({packet.slot - packet.delay for packet in delivered}) == len(delivered) > 0.025 * slots
        assert len(delivered) + user.dropped + user.controller.queue["backlog"] == user.controller.queue["arrived"]


def test_pdus_of_any_size_come_back_once_and_in_order():
    bench = Bench(brisk_cell(), "opportunistic", fault=0.1, buffer=4)
    payloads = [bytes([size % 251]) * size for size in (1, 700, 3, 40, 5, 6)]
    for payload in payloads:
        bench.users[0]._handle_pdu(pdu(payload))
    bench.run(600)
    assert [bytes(pmt.u8vector_elements(pmt.cdr(back))) for back in bench.heard[0, "acked"]] == payloads[:4]
    assert bench.users[0].dropped == 2
    delays = [packet.delay for packet in bench.heard[0, "delivered"]]
    assert delays[1] - delays[0] > 5600 / 80 > delays[2] - delays[1]


def test_an_expired_pdu_is_dropped_and_not_acked():
    bench = Bench(brisk_cell(), "doic", deadline=30)
    bench.users[0]._handle_pdu(pdu(bytes(5000)))
    bench.run(20)
    bench.users[0]._handle_pdu(pdu(b"next"))
    bench.run(50)
    assert [bytes(pmt.u8vector_elements(pmt.cdr(back))) for back in bench.heard[0, "acked"]] == [b"next"]
    assert bench.users[0].dropped == 1


def test_a_late_answer_from_the_modulator_still_delivers_the_packet_once():
    bench = Bench(brisk_cell(), "doic", link="modem")
    user = bench.users[0]
    bench.mute |= {0, 1}
    for payload in b"first", b"second":
        user._handle_pdu(pdu(payload))
    bench.run(1.1)
    for message in Grant(1, 0, 1.0, step=0), Ack(1, 0, 48.0, 1, 1, 6, 1):
        user._handle_grant(encode(message))
    bench.run(5)
    assert not bench.heard[0, "acked"]
    for _ in range(2):
        user._handle_remaining(encode(Remaining(0)))
    bench.run(10)
    assert [bytes(pmt.u8vector_elements(pmt.cdr(back))) for back in bench.heard[0, "acked"]] == [b"first"]


@pytest.mark.parametrize("gain", [{"pilot_power": 1}, {"interference_gain": 0.4}], ids=["pilot", "timer"])
@pytest.mark.parametrize("realtime", [True, False])
def test_a_users_next_request_goes_out_with_its_burst_but_in_virtual_time_after_its_ack(realtime, gain):
    user, requests = (
        UserQueue(timing=replace(TIMING, realtime=realtime), user=0, frequency=FREQUENCY, link="modem", **gain),
        [],
    )
    user._watchers["listen"].append(requests.append)
    user._handle_pdu(pdu(b"hello"))
    user._handle_measured(encode(Clock(0)))
    user._handle_measured(encode(Measured(requests[0].start, 0.4, 0.4, 0.4, 1.0)))
    user._handle_grant(encode(Grant(1, 0, 1.0, step=0)))
    assert len(requests) == 1 + realtime
    user._handle_grant(encode(Ack(1, 0, 0.0)))
    assert [request.start - requests[0].start for request in requests] == [0, SLOT] and user.rejected == 0


def test_a_user_that_falls_silent_holds_nobody_up_and_may_come_back():
    bench = Bench(brisk_cell(), "opportunistic", arrival=0.03)
    bench.mute.add(0)
    bench.run(1000)
    assert not bench.heard[0, "delivered"] and len(bench.heard[1, "delivered"]) > 15
    assert bench.station.controller.scheduler.users["active"].tolist() == [0, 1]
    bench.mute.clear()
    bench.run(1000)
    assert len(bench.heard[0, "delivered"]) > 40


def test_one_report_from_the_far_future_does_not_derail_the_station():
    bench = Bench(brisk_cell(), "doic", arrival=0.03)
    bench.run(10)
    bench.station._handle_report(encode(Report(10**15, 0, 1, 1, 0.1)))
    bench.run(500)
    assert bench.station.rejected == 1
    assert len(bench.heard[0, "delivered"]) > 5


def test_a_user_sends_only_where_it_knows_the_gain_to_the_primary():
    bench = Bench(brisk_cell(), "doic", arrival=1)
    bench.mute |= {0, 1}
    bench.run(1.1)
    for wrong in {"start": 2 * SLOT + 500}, {"start": SLOT - 500}, {"frequency": 915e6}:
        bench.users[0]._handle_grant(encode(Grant(1, 0, 1.0, **wrong)))
    assert bench.users[0].rejected == 3
    bench.users[0]._handle_grant(encode(Grant(1, 0, 1.0, start=SLOT + 1000)))
    assert [burst[0] for burst in bench.on_air] == [SLOT + 1000]


VALUES = st.one_of(
    st.integers(0, 25).map(pmt.from_long),
    st.integers(-(2**62), 2**62).map(pmt.from_long),
    st.floats().map(pmt.from_double),
    st.sampled_from([pmt.PMT_T, pmt.PMT_NIL, pmt.intern("x")]),
)


@st.composite
def damaged(draw, message):
    encoded = encode(message)
    for key in draw(st.lists(st.sampled_from(message._fields), max_size=3)):
        missing = draw(st.integers(0, 5)) == 0
        encoded = pmt.dict_delete(encoded, pmt.intern(key))
        encoded = encoded if missing else pmt.dict_add(encoded, pmt.intern(key), draw(VALUES))
    return encoded


@pytest.mark.parametrize("policy", ["doac", "opportunistic"])
def test_wrong_messages_stop_no_block_and_break_no_limit(policy):
    bench = Bench(brisk_cell(budget=5), policy, arrival=0.05)
    bench.run(5)

    @settings(max_examples=100, deadline=None, derandomize=True, database=None)
    @given(st.data())
    def feed(data):
        bench.run(1)
        slot = bench.station.controller.slot
        # A report's gain is left too high: one that is too low is for the user's own Power Control to catch.
        bench.station._handle_report(data.draw(damaged(Report(slot, 0, 1, 1, 50.0, 1.0, 1.0, 1, 0, 0))))
        for message in Ack(slot, 1, 1.0), Wait(slot, 1), Sound(slot, 1, 1, 1, FREQUENCY, 1.0), Grant(slot):
            bench.users[1]._handle_grant(data.draw(damaged(message)))
        junk = data.draw(VALUES)
        for handle in bench.station._handle_sensed, bench.station._handle_measured, bench.users[0]._handle_pdu:
            handle(junk)

    feed()
    before = len(bench.heard[1, "delivered"])
    bench.run(1000)
    assert all(block._failure is None and block.rejected for block in [bench.station, *bench.users])
    assert len(bench.heard[1, "delivered"]) > before
    assert all(power <= 100 for *_, power, _ in bench.on_air)


def test_message_keys_are_pinned():
    assert {kind.__name__: " ".join(kind._fields) for kind in (Report, Sound, Wait, Grant, Ack, Heard, Delivered)} == {
        "Report": "slot user backlog arrivals interference_gain bits bits_left waited refused expired away gain "
        "finds_level",
        "Heard": "slot user start gain",
        "Sound": "slot start length end frequency power interference",
        "Wait": "slot end user",
        "Grant": "slot user power start frequency admit step",
        "Ack": "slot user bits epoch stream offset serial arrived",
        "Delivered": "slot user delay",
    }


def test_bad_block_arguments_name_the_fix():
    with pytest.raises(InputError, match="one per channel"):
        BaseStation(timing=TIMING, cell=brisk_cell(), frequency=[903e6, 904e6])
    with pytest.raises(InputError, match=r"\(slot, bits\) pairs"):
        UserQueue(timing=TIMING, user=0, frequency=FREQUENCY, pilot_power=1, trace=[1, 2, 3])


@pytest.mark.parametrize("slot", [0, 2])
def test_a_grant_for_another_slot_keys_no_transmitter(slot):
    bench = Bench(brisk_cell(), "doic", arrival=1)
    bench.mute |= {0, 1}
    bench.run(1.1)
    bench.users[0]._handle_grant(encode(Grant(slot, 0, 1.0, start=SLOT + 1000)))
    assert bench.on_air == [] and bench.users[0].rejected == 1
