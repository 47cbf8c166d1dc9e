import subprocess
import sys

import numpy as np
import pytest
from gr_cogsched import modem
from gr_cogsched.modem.rate_control import RateControl
from gr_cogsched.modem.trials import fails
from support import soak


def failures(step, length, snr, count):
    random = np.random.default_rng([step, length, count])
    return sum(fails(step, length, snr, random) for _ in range(count))


@pytest.mark.parametrize(("step", "length"), [soak(0, 2001), (2, 700), soak(4, 2500), soak(7, 4000)])
def test_about_1_percent_fail_at_the_threshold(step, length):
    assert 3 <= failures(step, length, modem.rate_table(length)[0][step], 1000) <= 22


@pytest.mark.parametrize("step", range(len(modem.MCS_TABLE)))
def test_the_curves_hold_between_the_measured_lengths(step):
    assert 9 <= failures(step, 9001, modem.rate_table(9001, failure=0.2)[0][step], 100) <= 33


@pytest.mark.parametrize("length", [500, 777, 4000, 200_000, modem.LONGEST_BURST])
def test_each_step_carries_more_and_needs_a_few_db_more(length):
    thresholds, sizes = modem.rate_table(length)
    gaps = np.diff(10 * np.log10(thresholds))
    assert (gaps > 1.5).all() and (gaps < 4).all()
    assert (np.diff(sizes) > 0).all()
    assert (8 * sizes < length * np.log2(1 + thresholds)).all()


@pytest.mark.parametrize("failure", [0.001, 0.01, 0.3])
def test_the_curve_and_the_table_agree(failure):
    for step, snr in enumerate(modem.rate_table(5000, failure)[0]):
        assert modem.failure_chance(step, 5000, [0, snr, np.inf]) == pytest.approx([1, failure, 0])


def test_a_burst_too_short_to_exist_holds_nothing():
    assert modem.capacity(7, modem.SHORTEST_BURST - 1) == 0 < modem.capacity(7, modem.SHORTEST_BURST)


def test_the_table_and_the_link_layer_need_no_gnu_radio():
    script = """
import sys
sys.modules["gnuradio"] = sys.modules["pmt"] = None
from gr_cogsched import modem
assert modem.ArqSender().waiting_bytes == 0 < modem.rate_table(4000)[1][0]
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=100)


def test_a_lone_collision_does_not_lower_the_rate_and_two_in_a_row_do():
    control, planned = RateControl(), 2.0 ** np.arange(len(RateControl().margins))
    for snr, was_decoded in (200, True), (3, False), (200, True), (3, False):
        control.report(7, planned, snr, was_decoded)
        assert not control.is_backing_off
    control.report(7, planned, 3, False)
    assert control.margins[7] > 1
