"""The commands that a lab runs, on stock gr-uhd blocks and virtual devices."""

import json
import sys

import numpy as np
import pytest
from support import write_scenario
from usrp.virtual import address, run_isolated

RATE, SLOT, NOISE, UNIT = 200e3, 24_000, -70, -45
CHANNELS = [915.0e6, 915.4e6, 915.8e6]
BUSY = CHANNELS[0]
# Device time runs slowly, so that a loaded machine still answers within the turnaround.
AIR = {"noise_dbfs": NOISE, "gain_db": NOISE - UNIT, "busy": [BUSY], "speed": 0.3, "one_queue": True}


def link(**radio):
    usual = {
        "kind": "usrp", "profile": "b2xx", "devices": [address(1), address(2)], "frequencies": CHANNELS,
        "sample_rate": RATE, "slot_samples": SLOT, "turnaround_samples": 2500, "noise_dbfs": NOISE, "unit_dbfs": UNIT,
    }  # fmt: skip
    return {
        "kind": "hopping", "link": "modem", "availability": [0.5, 0.9, 0.9], "sense_fraction": 0.03,
        "fading": {"law": "rician", "k_factor": 10}, "limits": {"avg_power": 20, "max_power": 40},
        "payload": {"send": "in.bin", "receive": "out.bin"}, "radio": usual | radio,
    }  # fmt: skip


def command(folder, *arguments, status=0, **air):
    words = [sys.executable, "-c", "from gr_cogsched.cli.main import main; main()", *arguments, "--json"]
    run = run_isolated(words, folder, timeout=220, **AIR | air)
    assert run.returncode == status, run.stderr
    return run, json.loads(run.stdout)


def send_file(folder, scenario, **air):
    data = np.random.default_rng(0).bytes(30_000)
    (folder / "in.bin").write_bytes(data)
    run, result = command(folder, "run", write_scenario(folder, scenario), "--transmit", "--slots", 150, **air)
    assert (folder / "out.bin").read_bytes() == data
    return run, result


@pytest.mark.parametrize("radio", [{}, {"profile": "x3x0", "tuning": "lo"}], ids=["digital", "lo"])
def test_a_file_crosses_and_the_device_sees_what_it_should(tmp_path, radio):
    run, result = send_file(tmp_path, link(**radio), overflow_after={1: 100_000})
    assert result["simulated"] is False and result["interference"] is None
    assert result["radio"]["overflows"] == 1

    started = run.events("start")[0]["sample"]
    retunes = [event for event in run.events("retune", device="1", component="BB") if event["sample"] > started]
    assert len(retunes) > 20 and all(event["timed"] for event in retunes)
    assert sum(event["late"] for event in retunes) <= len(retunes) // 10
    settle = 400 if radio else 64
    step = round(0.03 * SLOT) + 2500 + settle
    hops = [event for event in retunes if event["side"] == "RX" and not event["late"]]
    # A hop to the next channel follows a window by one turnaround; the hop back follows a step by one.
    assert all(event["sample"] % SLOT in (32 + 2500, step + 32 + 2500) for event in hops if event["frequency"] > BUSY)
    assert {round(event["frequency"]) for event in hops} == set(CHANNELS)

    bursts = run.events("burst", device="1", late=False)
    assert {round(event["frequency"]) for event in bursts} <= set(CHANNELS[1:])
    assert not any(event["retuned"] or event["underflow"] or event["peak"] > 1 for event in bursts)
    data = [event for event in bursts if event["length"] > 2000]
    assert all((event["sample"] + event["length"]) % SLOT == 0 for event in data)
    assert all(event["sample"] % SLOT + settle in (2 * step + 2500, 3 * step + 2500) for event in data)
    for event in bursts:  # each opens with silence while the radio settles
        event["sounding"] = (event["length"] - settle if event in data else round(0.03 * SLOT) - 32) - 64
    powers = [event["amplitude"] ** 2 * event["length"] / event["sounding"] / 10 ** (UNIT / 10) for event in bursts]
    assert max(powers) == pytest.approx(result["peak_power"], rel=0.01) and max(powers) <= 40


def test_a_host_that_is_always_late_puts_nothing_on_a_busy_channel(tmp_path):
    (tmp_path / "in.bin").write_bytes(bytes(1000))
    scenario = write_scenario(tmp_path, link(turnaround_samples=1, frequencies=[*CHANNELS[1:], BUSY]))
    run, result = command(tmp_path, "run", scenario, "--transmit", "--slots", 20, speed=1)
    assert result["radio"]["late_bursts"] > 0
    assert run.events("burst", late=False) == []


def test_the_beacon_shares_the_time(tmp_path):
    run, _ = send_file(tmp_path, link(sync="beacon", beacon_frequency=916.2e6), clock_offset={2: 12_345})
    assert {round(event["frequency"]) for event in run.events("burst", device="2", late=False)} == {916.2e6}


def test_calibration_finds_the_levels_and_a_run_uses_them(tmp_path):
    unknown = dict.fromkeys(["noise_dbfs", "unit_dbfs", "slot_samples", "turnaround_samples"])
    scenario = link(**unknown, calibration="lab.json")
    path = write_scenario(tmp_path, scenario)
    run, found = command(tmp_path, "calibrate", path, speed=1)
    assert run.events("burst") == [] and found["unit_dbfs"] is None
    run, found = command(tmp_path, "calibrate", path, "--transmit", "--out", "lab.json", speed=1)
    assert found["noise_dbfs"] == pytest.approx([NOISE] * 2, abs=0.2)
    assert found["unit_dbfs"][0] == pytest.approx(UNIT, abs=0.7)
    assert 0 < 4 * found["turnaround_samples"] < found["slot_samples"]
    assert BUSY not in {round(event["frequency"]) for event in run.events("burst")}
    scenario["radio"] |= {"slot_samples": SLOT, "turnaround_samples": 2500}
    send_file(tmp_path, scenario)


def test_nothing_is_opened_without_the_transmit_flag(tmp_path):
    for arguments in (["run"], ["primary", "--device", address(3)]):
        run, result = command(tmp_path, *arguments, write_scenario(tmp_path, link()), status=2)
        assert "915, 915.4, 915.8 MHz" in result["error"] and "--transmit" in result["error"]
        assert run.log == []


def test_a_missing_device_is_named(tmp_path):
    (tmp_path / "in.bin").write_bytes(b"x")
    scenario = write_scenario(tmp_path, link(devices=["type=soapy,driver=absent", address(2)]))
    assert "driver=absent" in command(tmp_path, "run", scenario, "--transmit", status=1)[1]["error"]


def test_the_emulator_plays_the_primaries_in_step_with_the_slots(tmp_path):
    scenario = write_scenario(tmp_path, link() | {"availability": [0, 0, 1]})
    run, result = command(tmp_path, "primary", scenario, "--device", address(3), "--transmit", "--slots", 5, speed=1)
    bursts, length = run.events("burst", device="3", late=False), SLOT * result["sample_rate"] / RATE
    assert len(bursts) >= 4 and all(event["sample"] % length == 0 and event["length"] == length for event in bursts)
    assert [event["amplitude"] ** 2 for event in bursts] == pytest.approx([2e-3] * len(bursts), rel=0.01)


def test_a_soapy_receiver_feeds_sense_and_survey(tmp_path):
    receiver = "soapy:driver=virtual_usrp,serial=1", "--rate", RATE, "--seconds", 0.5
    quiet = command(tmp_path, "sense", *receiver, "--centre", CHANNELS[1], "--pfa", "1e-7", speed=1)[1]
    assert (quiet["samples"], quiet["bursts"]) == (100_000, [])
    assert quiet["noise_dbfs"] == pytest.approx(NOISE, abs=0.2)
    loud = command(tmp_path, "sense", *receiver, "--centre", BUSY, "--noise-dbfs", NOISE, speed=1)[1]
    assert loud["busy_fraction"] == 1
    found = command(tmp_path, "survey", *receiver, "--centre", CHANNELS[1], "--channels", 2, speed=1)[1]
    assert found["availability"] == [1, 1] and found["frequencies"] == [915.35e6, 915.45e6]
