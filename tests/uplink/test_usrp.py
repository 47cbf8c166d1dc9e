"""An uplink on stock gr-uhd blocks and virtual devices."""

import json
import sys

import pytest
from support import write_scenario
from uplink.cases import thesis, with_files
from usrp.virtual import address, run_isolated

NOISE, UNIT, BUSY, FREE = -70, -45, 915.0e6, 915.4e6
RADIO = {
    "kind": "usrp", "profile": "b2xx", "devices": [address(serial) for serial in (1, 2, 3)], "sample_rate": 200e3,
    "slot_samples": 36_000, "turnaround_samples": 3000, "noise_dbfs": NOISE, "unit_dbfs": UNIT,
}  # fmt: skip
CASES = {
    "one channel": {"radio": RADIO | {"frequencies": [FREE]}},
    "hopping, with a beacon": {
        "availability": [0.5, 0.9], "sense_fraction": 0.25,
        "radio": RADIO | {"frequencies": [BUSY, FREE], "sync": "beacon", "beacon_frequency": 916.2e6},
    },
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_each_users_file_crosses_within_the_limits(tmp_path, case):
    keys = CASES[case] | {"link": "modem", "packet_bits": 40_000, "limits": {"max_power": 40, "peak_interference": 10}}
    path = write_scenario(tmp_path, with_files(tmp_path, thesis(**keys), 5000, 5000))
    words = [sys.executable, "-c", "from gr_cogsched.cli.main import main; main()", "run", path, "--transmit", "--json"]
    air = {"noise_dbfs": NOISE, "gain_db": NOISE - UNIT, "busy": [BUSY], "speed": 0.4, "one_queue": True}
    offsets = {1: 12_345} if "beacon" in case else None
    run = run_isolated([*words, "--slots", 200], tmp_path, timeout=220, clock_offset=offsets, **air)
    assert run.returncode == 0, run.stderr
    result = json.loads(run.stdout)
    assert result["simulated"] is False and result["interference"] is result["peak_interference"] is None
    assert result["delivered"] == [1, 1] and result["peak_power"] == 40
    for user, most in enumerate([10 / 0.4, 40]):
        assert (tmp_path / f"out{user}").read_bytes() == (tmp_path / f"in{user}").read_bytes()
        bursts = run.events("burst", device=str(user + 1), late=False)
        assert {round(burst["frequency"]) for burst in bursts} == {FREE}
        powers = [burst["amplitude"] ** 2 * burst["length"] / (burst["length"] - 64) for burst in bursts]
        assert max(powers) / 10 ** (UNIT / 10) == pytest.approx(most, rel=0.001)
