"""An uplink on stock gr-uhd blocks and virtual devices."""

import json
import sys
from pathlib import Path

import pytest
from support import write_scenario
from uplink.cases import thesis, with_files
from usrp.virtual import address, run_isolated

NOISE, UNIT, BUSY, FREE = -70, -45, 915.0e6, 915.4e6
RADIO = {
    "kind": "usrp", "profile": "b2xx", "devices": [address(serial) for serial in (1, 2, 3)], "sample_rate": 200e3,
    "slot_samples": 36_000, "turnaround_samples": 3000, "noise_dbfs": NOISE, "unit_dbfs": UNIT,
}  # fmt: skip
AIR = {"noise_dbfs": NOISE, "gain_db": NOISE - UNIT, "busy": [BUSY], "speed": 0.4, "one_queue": True}
LINK = {"link": "modem", "packet_bits": 40_000, "limits": {"max_power": 40, "peak_interference": 10}}


def test_each_users_file_crosses_on_the_free_channel_within_the_limits(tmp_path):
    hops = {"availability": [0.5, 0.9], "sense_fraction": 0.25, "radio": RADIO | {"frequencies": [BUSY, FREE]}}
    path = write_scenario(tmp_path, with_files(tmp_path, thesis(**hops, **LINK), 5000, 5000))
    words = [sys.executable, "-c", "from gr_cogsched.cli.main import main; main()", "run", path, "--transmit", "--json"]
    run = run_isolated([*words, "--slots", 200], tmp_path, timeout=220, **AIR)
    assert run.returncode == 0, run.stderr
    result = json.loads(run.stdout)
    assert result["simulated"] is False and result["interference"] is result["peak_interference"] is None
    assert result["delivered"] == [1, 1] and result["peak_power"] == 40
    for user, most in enumerate([10 / 0.4, 40]):
        assert (tmp_path / f"out{user}").read_bytes() == (tmp_path / f"in{user}").read_bytes()
        bursts = run.events("burst", device=str(user + 1), late=False)
        assert {round(burst["frequency"]) for burst in bursts} == {FREE}
        silent = 64 + 2 * 32  # the settling time, and the guards
        powers = [burst["amplitude"] ** 2 * burst["length"] / (burst["length"] - silent) for burst in bursts]
        assert max(powers) / 10 ** (UNIT / 10) == pytest.approx(most, rel=0.001)


def test_a_node_finds_the_base_stations_beacon_and_sends_its_file(tmp_path):
    radio = RADIO | {"frequencies": [FREE], "sync": "beacon", "beacon_frequency": 916.2e6}
    path = write_scenario(tmp_path, with_files(tmp_path, thesis(radio=radio, **LINK), 5000, 5000))
    run = run_isolated([Path(__file__).with_name("nodes_script.py"), path], tmp_path, clock_offset={1: 12_345}, **AIR)
    assert run.returncode == 0, run.stderr
    assert json.loads((tmp_path / "user.json").read_text())["file_arrived"]
    assert (tmp_path / "out0").read_bytes() == (tmp_path / "in0").read_bytes()
    assert run.events("start", device="2") == run.events("burst", device="2") == []
