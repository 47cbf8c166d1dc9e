"""Each of calibration's checks fails on radios that have its fault. test_lab_guide.py sees them pass."""

import json
import math

import pytest
from support import write_scenario
from usrp.lab import CHANNELS, TX_FULL_SCALE, UNIT, air_of, command, link, result_of, write_file
from usrp.virtual import COGSCHED, HERE, Lab

pytestmark = pytest.mark.slow("true speed")  # it works 30 ms ahead and tries again, so it bears a busy host
UNKNOWN = dict.fromkeys(["noise_dbfs", "unit_dbfs", "slot_samples", "turnaround_samples"])


def outcomes(found):
    return {check["name"]: check["passed"] for check in found["checks"]}


def remedy(found, name):
    return next(check["remedy"] for check in found["checks"] if check["name"] == name)


def test_it_sends_nothing_unless_it_may_and_measures_packets_that_are_too_long(tmp_path):
    run, found = command(tmp_path, "calibrate", write_scenario(tmp_path, link(**UNKNOWN)), honours_spp=False)
    assert run.events("burst") == [] and found["unit_dbfs"] is found["delay_samples"] is found["tuning_proof"] is None
    assert found["packet_samples"] == [2040, 2040] and "recv_frame_size" in remedy(found, "packets")
    assert {name for name, passed in outcomes(found).items() if passed is not None} == {"packets"}


def test_an_x310_that_ignores_timed_hops_is_found_out_and_then_refused_and_no_primary_is_hit(tmp_path):
    """It also has a long delay, a strong image, and a gain at which its LO leakage rivals the bursts."""
    write_file(tmp_path)
    scenario = link(profile="x3x0", tx_gain=20, calibration="lab.json", **UNKNOWN)
    path, air = (
        write_scenario(tmp_path, scenario),
        air_of("x3x0") | {"filter_delay": 100, "image_db": -20, "echoes": []},
    )
    run, found = command(tmp_path, "calibrate", path, "--transmit", "--out", "lab.json", status=1, **air)
    assert [name for name, passed in outcomes(found).items() if not passed] == ["timed hop", "LO leakage", "image"]
    assert "radio 0's transmitter do not land" in found["notes"][0] and "tuning: wideband" in remedy(found, "timed hop")
    assert int(remedy(found, "LO leakage").split()[3]) == pytest.approx(20 - (UNIT - 20 + 16 + 45), abs=2)
    assert "uhd_cal_rx_iq_balance" in remedy(found, "image") and found["delay_samples"] == 100
    assert run.events("burst", over_primary=True) == [] and 0 < 4 * found["turnaround_samples"] < found["slot_samples"]

    assert json.loads((tmp_path / "lab.json").read_text())["tuning_proof"] == "failed"
    run, result = command(tmp_path, "run", path, "--transmit", status=2, **air)
    assert "failed when these radios were calibrated" in result["error"] and run.log == []


def test_an_x310_whose_hops_land_is_proven_and_a_pps_that_comes_late_fails_the_time(tmp_path):
    air = air_of("x3x0") | {"drops_timed_shifts": False, "pps_phase": {2: 0.5e-3}}
    path = write_scenario(tmp_path, link(profile="x3x0", tuning="lo", **UNKNOWN))
    found = command(tmp_path, "calibrate", path, "--transmit", status=1, **air)[1]
    assert [name for name, passed in outcomes(found).items() if not passed] == ["time"]
    assert "83.0 samples before their timestamps" in found["notes"][0] and found["tuning_proof"] == "failed"


def test_two_radios_that_hear_each_other_on_the_wrong_frequency_fail(tmp_path):
    path = write_scenario(tmp_path, link(profile="n3xx", **UNKNOWN))
    wrong = [2.5e9 + offset * 250e3 for offset in range(-12, 1)]
    with Lab(tmp_path, wrong, **air_of("n3xx")) as lab:
        script = HERE / "altered_script.py", "bandwidth_last"
        found = result_of(run := lab.run([*script, "calibrate", path, "--transmit", "--json"]), 1)
    assert outcomes(found).items() >= {"level": True, "time": True, "frequency": False, "timed hop": None}.items()
    assert min(burst["centre"] for burst in run.events("burst")) > 2.4e9


def test_radios_that_do_not_hear_each_other_within_a_limit_in_dbm_still_get_a_report(tmp_path):
    limited = link(full_scale_dbm={"tx": TX_FULL_SCALE}, **UNKNOWN) | {"limits": {"max_power": "-50 dBm"}}
    path = write_scenario(tmp_path, limited)
    with Lab(tmp_path, path_db=70, watched=CHANNELS) as lab:
        run = lab.run([*COGSCHED, "calibrate", path, "--transmit", "--out", "lab.json"])
    assert run.returncode == 1 and run.stdout.startswith("Critical: Radio 1 does not hear radio 0")
    assert "level  FAIL" in run.stdout and "raise tx_gain by 20 dB" in run.stdout and "Traceback" not in run.stderr
    strongest = max(burst["energy"] / ((burst["off"] - burst["on"]) * burst["rate"]) for burst in run.events("burst"))
    assert 10 * math.log10(strongest) + TX_FULL_SCALE == pytest.approx(-50, abs=0.1)
    found = json.loads((tmp_path / "lab.json").read_text())
    assert found["version"] == 2 and found["unit_dbfs"] is None and found["versions"]["uhd"]
