import numpy as np
import pmt
import pytest
from flow import message
from gr_cogsched import Flow, Timing
from gr_cogsched.blocks import BandView, LimitView, ModemView, ScheduleView
from gr_cogsched.blocks.formats import pdus, uhd
from gr_cogsched.blocks.formats.codec import encode
from gr_cogsched.protocol.messages import Burst, BurstOutcome, Latency, Measured, Sensed
from gr_cogsched.protocol.uplink_messages import Ack, Delivered, Grant, Report

TIMING = Timing(slot_samples=1000)
EPOCH = 1_700_000_000_000  # a slot number


def test_a_reading_goes_to_the_channel_that_was_tuned_at_its_time_whichever_message_comes_first():
    view, start = BandView(timing=TIMING, frequencies=[903e6, 904e6, 905e6], span_slots=10), EPOCH * 1000
    view._handle_sensed(encode(Sensed(start, 10.0, True)))
    view._handle_sensed(encode(Sensed(start + 100, 1.0, False)))
    for side, at, frequency in ("RX", 0, 905e6), ("RX", 50, 903e6), ("TX", 60, 904e6):
        view._handle_command(uhd.tune(TIMING, side, start + at, frequency))
    view._handle_sent(encode(Burst(start + 140, 20, 903e6, 99.0)))  # a probe
    view._handle_sent(encode(Burst(start + 200, 800, 903e6, 7.0)))
    levels, bursts = view._picture()
    np.testing.assert_array_equal(levels[-1], [0, np.nan, 10])
    assert np.isnan(levels[:-1]).all()
    assert bursts.tolist() == [[-1, 0, 7]]


@pytest.mark.parametrize(
    ("quantity", "message", "means"),
    [
        ("delay", lambda slot: Delivered(slot, slot // 2 % 2, 3 + slot // 2 % 2), {0: 3, 1: 4}),
        ("delay", lambda slot: BurstOutcome(slot, 0, 0, 1.0, 5.0, 1.0), {0: 2}),
        ("power", lambda slot: Burst(slot * 1000, 500, power=8.0), {0: 2}),
        ("interference", lambda slot: Burst(slot * 1000, 500, power=8.0, interference_gain=0.25), {0: 0.5}),
    ],
)
def test_the_means_of_a_message_every_other_slot_in_bounded_memory(quantity, message, means):
    view = LimitView(timing=TIMING, quantity=quantity, avg_slots=100, span_slots=200)
    for slot in range(EPOCH, EPOCH + 2000, 2):
        view._handle_in(encode(message(slot)))
    assert {user: curve[-1] for user, curve in view._curves()[1].items()} == means
    assert sum(map(len, view._events.values())) < 160


def test_a_burst_with_no_gain_to_the_primary_is_not_shown_as_harmless():
    view = LimitView(timing=TIMING, quantity="interference")
    view._handle_in(encode(Burst(0, 500, power=8.0)))
    assert (view.rejected, view._curves()[1]) == (1, {})


def test_the_schedule_shows_grants_queues_and_throughput_in_bounded_memory():
    view = ScheduleView(timing=TIMING, span_slots=10, avg_slots=20)
    for slot in range(EPOCH, EPOCH + 500):
        user = slot % 2
        for each in Report(slot, 0, 3, 0, 1.0), Grant(slot, user, 1.0), Ack(slot, user, 100.0 * (1 + user)):
            view._handle_status(encode(each))
        view._handle_status(encode(Sensed(0, 1.0, False)))  # for another view
    granted, backlog, throughput = view._picture()
    assert granted.tolist() == [[1, 0] * 5, [0, 1] * 5] and (backlog[0] == 3).all() and np.isnan(backlog[1]).all()
    assert throughput[:, -1].tolist() == [50, 100] and len(view._events) <= 90 and view.rejected == 0


def test_reports_that_name_no_slot_leave_no_gap_when_a_grant_overtakes_them():
    view = ScheduleView(timing=TIMING, span_slots=10)
    report = message(type="report", user=0, backlog=3, interference_gain=1.0)
    for slot in range(30):
        in_order = [report, encode(Grant(slot, 0, 1.0))]
        for each in in_order if slot % 3 else reversed(in_order):
            view._handle_status(each)
    assert view._picture().backlog.tolist() == [[3] * 10]


def test_the_modem_view_gives_the_goodput_in_kilobits_a_second():
    view = ModemView(timing=TIMING, span_slots=10, avg_slots=20)
    for slot in range(EPOCH, EPOCH + 100, 2):
        view._handle_status(encode(Measured(slot * 1000 + 100, 9.0, 1.0, 1.0, 9.0, delivered=250)))
    assert view._goodput().tolist() == [1000] * 10


def test_the_limit_view_gives_each_flows_latency_its_tail_and_its_verdict():
    flows = [Flow(name="voice", deadline=0.06, delivery_ratio=0.99), Flow(name="control", max_latency=0.1)]
    view = LimitView(timing=TIMING, quantity="latency", flows=flows, limits=0.02, avg_slots=100, span_slots=200)
    for slot in range(EPOCH, EPOCH + 1000):
        view._handle_status(encode(Latency(slot, None if slot % 10 == 0 else 0.01, 0)))
        view._handle_status(encode(Latency(slot, 0.08 if slot % 20 == 0 else 0.04, 1)))
    assert view._curves()[1][1][-1] == pytest.approx(42)
    assert {series: tail[-1] for series, tail in view._tails()[1].items()} == {0: 10, 1: 80, 2: 80}
    assert view._limits == [60, 100, 20]
    assert view._latencies.lines() == [
        "voice: 10 ms, 99% within 10 ms, 10.00% dropped, broken",
        "control: 42 ms, 99% within 80 ms, held",
        "all packets: 26.8 ms, 99% within 80 ms, 5.00% dropped, broken",
    ]
    view._handle_status(encode(Latency(EPOCH + 1000, 0.01, 2)))
    assert view.rejected == 1


@pytest.mark.parametrize(("kind", "needed"), [(ScheduleView, "Cell Station"), (ModemView, "Link Receiver")])
def test_a_view_that_gets_a_link_senders_status_says_what_it_needs(kind, needed):
    view, warnings = kind(timing=TIMING), []
    view._warn = warnings.append
    for slot in range(1000):
        view._hand_in("status", Sensed(slot * 1000, 1.0, False))
    (warning,) = warnings
    assert needed in warning.text


def test_a_limit_view_of_a_sender_with_nothing_to_send_does_not_complain():
    view, warnings = LimitView(timing=TIMING, quantity="delay"), []
    view._warn = warnings.append
    for slot in range(1000):
        view._hand_in("status", Sensed(slot * 1000, 1.0, False))
    assert warnings == []


def test_a_band_view_shows_a_stations_grants_and_a_modem_view_its_packets():
    band, modem = BandView(timing=TIMING, frequencies=[903e6, 904e6]), ModemView(timing=TIMING)
    band._hand_in("status", Grant(7, 0, 12.0, frequency=904e6))
    modem._hand_in("pdu", pdus.from_bytes(pmt.make_dict(), b"Hello\n"))
    assert band._picture()[1].tolist() == [[-1, 1, 12]] and modem._packet_line() == "Packet 1, of 6 bytes: Hello."
