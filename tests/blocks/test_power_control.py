import math
from contextlib import contextmanager

import numpy as np
import pmt
import pytest
from flow import Inbox, Tap, message, post, running
from gnuradio import gr
from gr_cogsched import InputError, Timing
from gr_cogsched.blocks import PowerControl

TIMING = Timing(slot_samples=100)


@contextmanager
def control(**limits):
    """A function that sends one burst, and returns the power of the samples that came out."""
    top, block, tap = gr.top_block(), PowerControl(timing=TIMING, **{"unit_dbfs": -40} | limits), Tap()
    top.connect(block, tap)
    sent, clock, seen = Inbox(top, block, "sent"), 0, 0

    def send(length=100, **fields):
        nonlocal clock, seen
        post(block, "burst", message(start=clock, length=length, **fields))
        clock += length
        announced = sent.take("burst")["power"]
        if announced == 0:
            return 0.0
        seen += length
        power = np.mean(np.abs(tap.samples(seen)[seen - length :].astype(complex)) ** 2) * 1e4
        assert power == pytest.approx(announced, rel=1e-5)
        return power

    send.block, send.tap, send.sent = block, tap, sent
    with running(top):
        yield send


def test_water_filling_with_a_cap():
    with control(max_power=8, water_level=5) as send:
        assert [send(gain=gain) for gain in (0.1, 0.2, 0.5, 10.0)] == pytest.approx([0, 0, 3, 4.9], rel=1e-5)
        assert send(gain=1.0, water_level=math.inf) == pytest.approx(8, rel=1e-5)


def test_no_request_gets_past_the_peak_limits():
    rng = np.random.default_rng(0)
    with control(max_power=100, peak_interference=50) as send:
        for power, gain in zip(10 ** rng.uniform(0, 4, 200), rng.exponential(1, 200), strict=True):
            out = send(length=int(rng.integers(1, 200)), power=float(power), interference_gain=float(gain))
            assert out <= 100 and out * gain <= 50
            assert out == pytest.approx(min(power, 100, 50 / gain), rel=1e-5)


def test_an_unknown_gain_to_the_primary_means_silence_unless_a_worst_case_is_set():
    with control(peak_interference=50) as send:
        assert send(power=1.0) == send(power=1.0, interference_gain=math.inf) == 0
    with control(peak_interference=50, interference_gain=10) as send:
        assert send(power=100.0) == pytest.approx(5, rel=1e-5)


def test_average_power_holds_against_a_greedy_controller():
    with control(avg_power=2, avg_slots=5) as send:
        powers = [send(power=7.0) for _ in range(40)]
    assert powers[0] == pytest.approx(7, rel=1e-5) and powers[-1] == pytest.approx(2, rel=1e-5)
    assert sum(powers) <= 2 * (40 + 5)


def test_limits_can_change_while_it_runs():
    with control(max_power=9) as send:
        send.block.set_limits(max_power=3)
        assert send(power=9.0) == pytest.approx(3, rel=1e-5)
        with pytest.raises(InputError, match="Nothing limits"):
            send.block.set_limits()
        assert send(power=9.0) == pytest.approx(3, rel=1e-5)


def test_a_pdu_keeps_its_shape_stays_under_full_scale_and_is_tagged_for_a_usrp():
    shape = np.array([1, -4j, 2, 0, 1j], np.complex64)
    with control(max_power=1e9) as send:
        header = message(start=1_700_000_000_999_999, power=1e8)
        post(send.block, "burst", pmt.cons(header, pmt.init_c32vector(5, shape)))
        assert send.tap.samples(5) == pytest.approx(shape / 4, rel=1e-5)
        assert np.abs(send.tap.samples(5)).max() <= 1
    tags = {key: value for offset, key, value in send.tap.tags if offset == 0}
    assert pmt.is_tuple(tags["tx_time"]) and pmt.to_python(tags["tx_time"]) == (1_700_000_000, 0.999999)
    assert pmt.is_integer(tags["packet_len"]) and pmt.to_long(tags["packet_len"]) == 5


def test_bad_bursts_are_counted_and_nothing_leaves():
    good = {"start": 500, "length": 10, "power": 1.0}
    changes = [{"power": math.nan}, {"power": -1.0}, {"power": math.inf}, {"power": "1"}, {"length": 0}]
    changes += [{"length": 10**12}, {"start": -5}, {"start": 1.5}, {"type": "grant"}, {"start": 0}]
    with control(max_power=5) as send:
        send(power=1.0)
        post(send.block, "burst", *(message(**good | change) for change in changes), pmt.PMT_T, message(power=1.0))
        post(send.block, "burst", pmt.cons(message(**good), pmt.init_c32vector(2, [math.nan, 1])), message(**good))
        assert send.sent.take("burst")["start"] == 500
        assert len(send.tap.samples(110)) == 110
        assert send.block.rejected == len(changes) + 3


def test_in_real_time_a_burst_is_late_if_any_retune_before_it_has_not_settled():
    block = PowerControl(timing=Timing(slot_samples=1000, settle_samples=60, realtime=True), max_power=1)
    for start in (100, 500, 620):  # a retune, none, and none with less room than the settling time
        block._handle_burst(message(start=start, length=100, frequency=9e8, power=1.0))
    tagged = [{str(key): value for key, value in burst.tags} for burst in block._waiting]
    stamps = [round(1e6 * pmt.to_python(tags["tx_time"])[1]) for tags in tagged]
    assert stamps == [40, 440, 600]
    assert [np.flatnonzero(burst.rest)[0] for burst in block._waiting] == [60, 60, 20]
    assert ["tx_command" in tags for tags in tagged] == [True, False, False]


def test_idle_slots_earn_no_more_credit_than_the_averaging_time():
    with control(avg_power=2, avg_slots=5) as send:
        for _ in range(50):
            send(power=0.0)
        assert send(power=1000.0) == pytest.approx(2 * 5, rel=1e-5)


def test_a_burst_whose_retune_would_cut_into_the_previous_one_is_refused():
    timing = Timing(slot_samples=1000, settle_samples=60, realtime=True)
    block, sent = PowerControl(timing=timing, max_power=1), []
    block._watchers["sent"].append(sent.append)
    for start, frequency in (100, 9e8), (259, 9.1e8), (419, 9.1e8):  # the first ends at 200, and the second at 359
        block._handle_burst(message(start=start, length=100, frequency=frequency, power=1.0))
    assert [burst.power for burst in sent] == [1, 0, 1] and block.rejected == 1


def test_a_burst_cannot_claim_a_gain_below_the_worst_case():
    with control(peak_interference=50, interference_gain=10) as send:
        powers = [send(power=100.0, interference_gain=gain) for gain in (0.0, 1.0, 25.0)]
    assert powers == pytest.approx([5, 5, 2], rel=1e-5)


def test_mean_interference_holds_against_a_greedy_controller_from_the_start():
    with control(max_power=100, avg_interference=2, interference_gain=0.5) as send:
        harm = [0.5 * send(power=100.0) for _ in range(1000)]
    assert 2 <= np.mean(harm) <= 1.1 * 2


def test_the_means_hold_over_every_window():
    with control(avg_power=2, window=10) as send:
        powers = [send(power=7.0 * (slot >= 30)) for slot in range(100)]
    assert 19 < np.convolve(powers, np.ones(10)).max() <= 20 * (1 + 1e-5)


@pytest.mark.parametrize("restarts", [False, True])
def test_it_recovers_from_a_burst_far_ahead_and_gains_no_power_by_it(restarts):
    top, block, tap = gr.top_block(), PowerControl(timing=TIMING, avg_power=1, unit_dbfs=-40), Tap()
    top.connect(block, tap)
    sent = Inbox(top, block, "sent")
    with running(top):
        post(block, "burst", message(start=10**9, length=100, power=1.0))
        sent.take("burst")
        if restarts:
            top.stop()
            top.wait()
            top.start()
        post(block, "burst", *(message(start=100 * slot, length=100, power=5.0) for slot in range(20)))
        powers = [sent.take("burst")["power"] for _ in range(20 if restarts else 19)]
    assert block.rejected == (not restarts) and min(powers) > 0 and sum(powers) <= len(powers) + 1
