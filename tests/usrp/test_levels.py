"""Automatic levels and dBm, against the levels that virtual devices really send."""

import numpy as np
import pytest
from cli.test_result_types import misfits
from gr_cogsched import InputError
from gr_cogsched.experiments.preconditions import check_flowgraph
from gr_cogsched.metrics.results.common import LevelFigures
from gr_cogsched.scenario.loading import load
from support import write_scenario
from uplink.cases import thesis, with_files
from usrp.lab import (
    BUSY,
    CHANNELS,
    NOISE,
    RX_FULL_SCALE,
    TX_FULL_SCALE,
    UNIT,
    command,
    link,
    radio,
    result_of,
    send_file,
    write_file,
)
from usrp.rooms import BEACON, LINK, Rooms, have_crossed, write_files
from usrp.virtual import HERE, Lab

true_speed = pytest.mark.slow("true speed", cores=1)
FULL_SCALE = {"tx": f"{TX_FULL_SCALE} dBm", "rx": f"{RX_FULL_SCALE} dBm"}
IN_DBM = {"avg_power": "-55 dBm", "max_power": "-52 dBm"}


def strongest_dbm(run, device="1"):
    bursts = run.events("burst", device=device, late=False, underflow=False)
    powers = [burst["energy"] / ((burst["off"] - burst["on"]) * burst["rate"]) for burst in bursts]
    return max(10 * np.log10(power) + burst["full_scale_dbm"] for power, burst in zip(powers, bursts, strict=True))


def codes(result):
    return {note["code"]: note["text"] for note in result["coded_notes"]}


@true_speed
def test_a_link_that_retunes_finds_its_level_and_that_of_its_beacon_and_gives_them_in_dbm(tmp_path):
    keys = {"clock": "internal", "sync": "beacon", "beacon_frequency": BEACON, "slot_samples": 30_000}
    scenario = link(unit_dbfs=None, full_scale_dbm=FULL_SCALE, **keys)
    run, result = send_file(tmp_path, scenario, cables=False, path_db=50)
    sender, receiver = result["levels"]
    assert sender["automatic"] and sender["unit_dbfs"] == pytest.approx(UNIT + 10, abs=2)
    assert sender["peak_power_dbm"] == pytest.approx(strongest_dbm(run), abs=0.5) and result["warnings"] == []
    assert receiver["noise_dbm"] == NOISE + RX_FULL_SCALE and "Radio 0 ended at" in " ".join(result["notes"])
    assert "If you raise tx_gain, raise its tx by as much" in " ".join(result["notes"])
    assert [list(misfits(each, LevelFigures)) for each in result["levels"]] == [[], []]
    assert all(run.events("burst", device=device)[0]["peak"] < 10 ** (-50 / 20) for device in "12")


@true_speed
def test_a_cells_users_on_different_paths_each_find_theirs(tmp_path):
    radios = radio(devices=3, frequencies=[BUSY, CHANNELS[1]], slot_samples=48_000, unit_dbfs=None)
    limits = {"max_power": 40, "peak_interference": 10}
    cell = thesis(
        availability=[0.5, 0.9], sense_fraction=0.25, radio=radios, link="modem", packet_bits=8000, limits=limits
    )
    path = write_scenario(tmp_path, with_files(tmp_path, cell, 9000, 9000))
    result = command(tmp_path, "run", path, "--transmit", "--slots", 400, path_db={1: 40, 2: 52})[1]
    assert result["file_arrived"] and "level_follows_path" in codes(result)
    told_db = 10 * np.log10([user["gain"] for user in cell["users"]])
    assert [each["unit_dbfs"] for each in result["levels"][:2]] == pytest.approx(UNIT + told_db + [0, 12], abs=2)


@pytest.mark.slow("true speed", cores=2)
def test_each_of_two_hosts_is_told_by_how_much_its_own_gain_is_wrong(tmp_path):
    """The sender's path is 25 dB longer than its gain suits, and the receiver's 25 dB shorter."""
    forth, back = write_files(tmp_path, ["forth", "back"], 60_000)
    keys = {"unit_dbfs": None, "slot_samples": None}
    with Rooms(tmp_path, LINK, forth | {"reverse": back}, keys, path_db={1: 65, 2: 15}, echoes=[]) as rooms:
        ends = rooms.node("receiver"), rooms.node("sender")
        receiver, sender = (codes(result_of(rooms.finish(end))) for end in ends)
    assert have_crossed(tmp_path) == [True, True]
    assert int(sender["peaks_over_full_scale"].split("by ")[1].split()[0]) == pytest.approx(UNIT + 25 + 30, abs=2)
    assert int(receiver["lo_leakage"].split("by ")[1].split()[0]) == pytest.approx(-30 - (UNIT - 25 + 20), abs=2)


@true_speed
def test_limits_in_dbm_hold_at_the_antenna_with_uhds_power_reference(tmp_path):
    data = write_file(tmp_path)
    beacon = {"clock": "internal", "sync": "beacon", "beacon_frequency": BEACON}
    scenario = link(unit_dbfs=None, full_scale_dbm="uhd", **beacon) | {"limits": IN_DBM}
    arguments = "run", write_scenario(tmp_path, scenario), "--transmit", "--json"
    with Lab(tmp_path) as lab:
        assert "uhd_power_cal.py" in command(tmp_path, *arguments[:-1], status=2)[1]["error"]
        result = result_of(run := lab.run([HERE / "altered_script.py", "power_reference", *arguments]))
    assert (tmp_path / "out.bin").read_bytes() == data
    assert -56 < result["peak_power_dbm"] <= -52 + 1e-9 and result["power_dbm"] < -55 + 1
    assert strongest_dbm(run) == pytest.approx(result["peak_power_dbm"], abs=0.5)
    assert max(strongest_dbm(run, device) for device in "12") < -52 + 0.1


def test_a_beacon_for_another_host_needs_a_level_and_says_how_to_get_one(tmp_path):
    write_file(tmp_path)
    path = write_scenario(tmp_path, link(unit_dbfs=None, clock="internal", sync="beacon", beacon_frequency=BEACON))
    run, result = command(tmp_path, "node", path, "receiver", "--transmit", status=2)
    assert "Set control: air" in result["error"] and run.log == []


def test_a_limit_in_dbm_needs_only_a_full_scale_and_the_stored_scenario_says_what_was_assumed():
    scenario = load(link(unit_dbfs=None, full_scale_dbm=FULL_SCALE) | {"limits": IN_DBM})
    assert scenario.radio.noise_figure == 8 and not scenario.radio.finds_level
    assert 10 * np.log10(scenario.limits.max_power) + scenario.radio.noise_dbm == pytest.approx(-52)
    assert scenario.limits.avg_power * scenario.fading[0].mean == pytest.approx(300)
    assert load(scenario.model_dump(mode="json", exclude_none=True)).model_dump() == scenario.model_dump()


def test_a_cell_in_dbm_assumes_only_the_gains_that_it_is_not_given():
    users = [{"arrival": 0.1, "interference_gain": "-60 dB"}, {"arrival": 0.1, "gain": "-50 dB"}]
    radios = radio(devices=3, frequencies=[BUSY], unit_dbfs=None, full_scale_dbm={"tx": [-10, -11, -12]})
    limits = {"max_power": "-50 dBm", "peak_interference": "-115 dBm"}
    cell = load({"kind": "uplink", "link": "modem", "users": users, "limits": limits, "radio": radios})
    assert [user.gain for user in cell.users] == pytest.approx([300 * 1e-6 / cell.limits.peak_interference, 1e-5])


def test_with_plain_limits_a_full_scale_changes_no_unit():
    scenario = load(link(unit_dbfs=None, full_scale_dbm=FULL_SCALE))
    assert scenario.radio.finds_level and scenario.limits.max_power == 40 and scenario.fading[0].mean is None


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"full_scale_dbm": -10}, "must name each direction"),
        ({"full_scale_dbm": {"rx": -25}}, r"full_scale_dbm.tx is missing"),
        ({"full_scale_dbm": {"tx": "-10 dBFS"}}, "use dBm"),
        ({"full_scale_dbm": {"tx": [-10, -10, -10]}}, "device"),
        ({"full_scale_dbm": {"tx": ["-10 dBm", "loud"]}}, "must be a number"),
        ({"full_scale_dbm": FULL_SCALE, "unit_dbfs": -40}, "Remove radio.unit_dbfs"),
        ({}, "radio.full_scale_dbm"),
    ],
)
def test_mistakes_with_dbm_are_named(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        check_flowgraph(load(link(**{"unit_dbfs": None} | keys) | {"limits": IN_DBM}), transmit=True)
