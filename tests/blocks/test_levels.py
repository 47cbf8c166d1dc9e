"""Wired nodes with no `unit_dbfs` find it, and a gain that does not suit gets the dB to change."""

import pytest
from gr_cogsched import InputError
from gr_cogsched.blocks import LinkSender
from gr_cogsched.blocks.nodes.level_meter import automatic_level
from gr_cogsched.hopping import Limits, Problem
from gr_cogsched.node.level import gain_advice
from research.networks import AVAILABILITY, FREQUENCIES, TIMING, cell, link, run_to_its_end


@pytest.mark.parametrize("mode", ["shannon", "modem"])
def test_a_link_sender_starts_quiet_and_finds_the_level_at_which_the_mean_gain_is_as_told(mode):
    network = link(mode=mode, slots=70, air={"unit_dbfs": -42}, unit_dbfs=None)
    level = automatic_level(network.sender.parts.controls[0])
    assert level.unit_dbfs == -80
    for _ in range(100 * (mode == "modem")):  # with nothing to send, it would not even probe
        network.sender.send(bytes(1500))
    run_to_its_end(network.top)
    assert level.unit_dbfs == pytest.approx(-42, abs=2) and level.advice is None
    assert sum(outcome.power > 0 for outcome in network.outcomes) > 30


@pytest.mark.parametrize("policy", ["opportunistic", "doic"], ids=["by pilots", "by data"])
def test_a_cells_users_find_theirs_from_what_the_station_says(policy):
    network = cell(policy=policy, slots=260, unit_dbfs=None, air={"unit_dbfs": -45})
    run_to_its_end(network.top)
    levels = [automatic_level(node.parts.control).unit_dbfs for node in network.nodes]
    assert levels == pytest.approx([-45, -45], abs=2.5) and len(network.delivered) > 30


def test_an_automatic_level_needs_a_cap():
    problem = Problem(availability=AVAILABILITY, limits=Limits(avg_power=10))
    with pytest.raises(InputError, match="Set max_power"):
        LinkSender(timing=TIMING, frequencies=FREQUENCIES, problem=problem, unit_dbfs=None)


@pytest.mark.parametrize(
    ("unit_dbfs", "leakage_dbfs", "advice", "change"),
    [
        (-17.5, -50, "Raise tx_gain by 13 dB", 13),
        (-75, -50, "they are 5 dB below it. Lower tx_gain by 25 dB", -25),
        (-45, -25, "Lower tx_gain by 15 dB", -15),
    ],
)
def test_following_the_advice_on_the_gain_ends_it(unit_dbfs, leakage_dbfs, advice, change):
    assert advice in gain_advice(unit_dbfs, 100, leakage_dbfs).text
    assert gain_advice(unit_dbfs - change, 100, leakage_dbfs) is None


def test_leakage_that_no_gain_can_mend_is_sent_to_uhds_own_correction():
    assert "uhd_cal_tx_dc_offset" in gain_advice(-30, 100, leakage_dbfs=-15).text
