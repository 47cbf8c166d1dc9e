"""The stored error curves, against fresh trials through the whole modem."""

import subprocess
import sys

import numpy as np
import pytest
from gr_cogsched import modem
from gr_cogsched.modem.trials import lost_blocks
from support import soak

ALL_MCS = range(len(modem.MCS_TABLE))


def lost_share(mcs, length, snr, blocks):
    random, outcomes = np.random.default_rng([mcs, length, blocks]), []
    while len(outcomes) < blocks:
        outcomes += lost_blocks(mcs, length, snr, random)
    return np.mean(outcomes)


@pytest.mark.parametrize(("mcs", "length"), [soak(0, 3400), (2, 1300), soak(7, 2300), soak(12, 4400)])
def test_about_1_percent_of_blocks_are_lost_at_the_threshold(mcs, length):
    assert 0.003 <= lost_share(mcs, length, modem.rate_table(length)[0][mcs], 1000) <= 0.022


@pytest.mark.parametrize("mcs", ALL_MCS)
def test_each_curve_holds_where_a_fifth_of_blocks_are_lost(mcs):
    assert 0.09 <= lost_share(mcs, 5400, modem.rate_table(5400, failure=0.2)[0][mcs], 100) <= 0.33


@pytest.mark.parametrize(("mcs", "length"), [(2, 700), (6, 500), (11, 500), (11, 200_000), (15, 40_000)])
def test_half_a_db_of_margin_covers_the_shortest_and_the_longest_bursts(mcs, length):
    assert lost_share(mcs, length, modem.rate_table(length)[0][mcs] * 10**0.05, 150) <= 0.03


@pytest.mark.parametrize("length", [777, 4000, 200_000, modem.LONGEST_BURST])
def test_each_mcs_carries_more_and_needs_a_db_or_two_more(length):
    thresholds, sizes = modem.rate_table(length)
    gaps = np.diff(10 * np.log10(thresholds))
    assert (gaps > 1).all() and (gaps < 2.5).all()
    assert (np.diff(sizes) > 0).all()
    assert (8 * sizes < length * np.log2(1 + thresholds)).all()


@pytest.mark.parametrize(("snr_db", "bits_a_sample"), [(-2.5, 0.3), (8, 1.6), (14, 2.7), (17, 3.4)])
def test_a_burst_of_16_ms_carries_what_the_link_is_designed_around(snr_db, bits_a_sample):
    thresholds, sizes = modem.rate_table(16_000)
    assert 8 * sizes[thresholds <= 10 ** (snr_db / 10)].max() / 16_000 >= bits_a_sample


@pytest.mark.parametrize("failure", [0.001, 0.01, 0.3])
def test_the_curve_and_the_table_agree(failure):
    for mcs, snr in enumerate(modem.rate_table(5000, failure)[0]):
        assert modem.failure_chance(mcs, [0, snr, np.inf]) == pytest.approx([1, failure, 0])


def test_a_burst_too_short_to_exist_holds_nothing():
    assert not modem.rate_table(200)[1].any() and modem.rate_table(modem.SHORTEST_BURST)[1][7] > 0


def test_the_table_and_the_link_layer_need_no_gnu_radio():
    script = """
import sys
sys.modules["gnuradio"] = sys.modules["pmt"] = None
from gr_cogsched import modem
from gr_cogsched.net import outbox
assert outbox.ArqSender().waiting_bytes == 0 < modem.rate_table(4000)[1][0]
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=100)
