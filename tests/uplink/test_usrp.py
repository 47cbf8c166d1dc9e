"""An uplink on stock gr-uhd blocks and virtual devices."""

import json
from pathlib import Path

import pytest
from support import write_scenario
from uplink.cases import thesis, with_files
from usrp.lab import BUSY, CHANNELS, command, power_of, radio
from usrp.virtual import run_isolated

pytestmark = pytest.mark.slow("true speed", cores=1)

FREE = CHANNELS[1]
LINK = {"link": "modem", "packet_bits": 40_000, "limits": {"max_power": 40, "peak_interference": 10}}


@pytest.mark.parametrize("tuning", ["digital", "wideband"])
def test_each_users_file_crosses_on_the_free_channel_within_the_limits(tmp_path, tuning):
    radios = radio(devices=3, frequencies=[BUSY, FREE], tuning=tuning, slot_samples=48_000)
    cell = thesis(availability=[0.5, 0.9], sense_fraction=0.25, radio=radios, **LINK)
    path = write_scenario(tmp_path, with_files(tmp_path, cell, 5000, 5000))
    run, result = command(tmp_path, "run", path, "--transmit", "--slots", 400)
    assert result["simulated"] is False and result["interference"] is result["peak_interference"] is None
    assert result["delivered"] == [1, 1] and result["peak_power"] == 40
    for user, most in enumerate([10 / 0.4, 40]):
        assert (tmp_path / f"out{user}").read_bytes() == (tmp_path / f"in{user}").read_bytes()
        bursts = run.events("burst", device=str(user + 1), late=False, underflow=False)
        assert {tuple(burst["channels"]) for burst in bursts} == {(FREE,)}
        assert max(map(power_of, bursts)) == pytest.approx(most, rel=0.02)


def test_a_node_finds_the_base_stations_beacon_and_sends_its_file(tmp_path):
    radios = radio(devices=3, frequencies=[FREE], clock="internal", sync="beacon", beacon_frequency=916e6)
    path = write_scenario(tmp_path, with_files(tmp_path, thesis(radio=radios, **LINK), 5000, 5000))
    run = run_isolated([Path(__file__).with_name("nodes_script.py"), path], tmp_path, cables=False, ppm={1: 2, 3: -2})
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["file_arrived"]
    assert (tmp_path / "out0").read_bytes() == (tmp_path / "in0").read_bytes()
    assert run.events("start", device="2") == run.events("burst", device="2") == []
