import json
import math
import subprocess
import sys

import pytest
from usrp.virtual import HERE, run_isolated

RATE = 200_000
LEAD = RATE  # a second, for a loaded host's threads
FIRST, SECOND, BUSY = 916e6, 913.5e6, 918e6


def result_of(run, folder):
    assert run.returncode == 0, run.stdout + run.stderr
    return json.loads((folder / "result.json").read_text())


def hop(folder, hops, tuning="digital", **settings):
    plan = json.dumps({"rate": RATE, "tuning": tuning, "hops": hops})
    run = run_isolated([HERE / "hop_script.py", plan], folder, noise_dbfs=-60, **settings)
    return run, result_of(run, folder)


@pytest.mark.parametrize("tuning", ["digital", "lo"])
def test_timed_retunes_and_bursts_cross_stock_gr_uhd_blocks(tmp_path, tuning):
    text = "A burst longer than the sink's buffer. " * 100
    hops = [
        {"at": LEAD, "length": 401, "send": FIRST, "listen": FIRST, "power": 100},
        {"at": LEAD + 1000, "length": 400, "send": SECOND, "listen": SECOND, "power": 5000},
        {"at": LEAD + 2000, "length": 400, "send": SECOND, "listen": FIRST, "power": 100},
        {"at": LEAD + 3000, "length": 400, "listen": BUSY},
        {"at": LEAD + 4000, "length": 19_999, "send": FIRST, "listen": FIRST, "power": 1000, "text": text, "step": 7},
    ]
    run, result = hop(tmp_path, hops, tuning, gain_db={1: -13}, busy=[BUSY])
    origin = result["origin"]
    assert origin == run.events("start", device="2")[0]["sample"] >= 1_700_000_000 * RATE

    for device, side, wanted in (
        ("1", "TX", [(0, FIRST), (1000, SECOND), (4000, FIRST)]),
        ("2", "RX", [(0, FIRST), (1000, SECOND), (2000, FIRST), (3000, BUSY), (4000, FIRST)]),
    ):
        retunes = run.events("retune", device=device, side=side, component="BB", timed=True, late=False)
        assert [(each["sample"] - origin - LEAD + 50, each["frequency"]) for each in retunes] == wanted
        assert len(run.events("retune", device=device, component="RF", timed=True)) == (tuning == "lo") * len(wanted)

    sent = [each for each in hops if "send" in each]
    bursts = run.events("burst", device="1", late=False, underflow=False, retuned=False)
    for burst, asked in zip(bursts, sent, strict=True):
        assert burst["sample"] == origin + asked["at"]
        assert (burst["length"], burst["frequency"]) == (asked["length"], asked["send"])
        assert burst["amplitude"] == pytest.approx(math.sqrt(min(asked["power"], 2000) * 1e-5), rel=1e-3)
    assert result["events"] == ["burst_ack"] * len(sent)

    snrs = [each["snr"] for each in result["measured"]]
    assert snrs[:2] == pytest.approx([50.1, 1002], rel=0.06)
    assert snrs[2] < 0.1
    assert [each["busy"] for each in result["sensed"]] == [True, True, False, True, True]
    assert result["payloads"] == [text]


def test_a_late_burst_is_dropped_and_an_overflow_leaves_a_gap(tmp_path):
    hops = [
        {"at": -1000, "length": 400, "send": FIRST, "power": 100},
        {"at": LEAD, "length": 400, "send": FIRST, "listen": FIRST, "power": 100},
        {"at": LEAD + 2000, "length": 400, "send": FIRST, "listen": FIRST, "power": 100},
    ]
    run, result = hop(tmp_path, hops, gain_db=-10, overflow_after=LEAD + 100, overflow_samples=777)
    assert [burst["late"] for burst in run.events("burst")] == [True, False, False]
    assert result["events"] == ["time_error", "burst_ack", "burst_ack"]
    assert [(gap["sample"] - result["origin"], gap["length"]) for gap in run.events("overflow")] == [(LEAD + 100, 777)]
    lost, after = result["measured"]
    assert (lost["snr"], lost["gain_bound"]) == (0, math.inf)
    assert after["snr"] == pytest.approx(100, rel=0.06)


@pytest.mark.parametrize("one_queue", [False, True])
def test_devices_share_a_clock_and_queue_retunes_in_order(tmp_path, one_queue):
    run = run_isolated([HERE / "clock_script.py"], tmp_path, one_queue=one_queue)
    result = result_of(run, tmp_path)
    assert result["locked"]
    assert 1000 <= result["now"] < 1200
    assert result["pps"] in range(5000, 5200)
    late, first, behind, other_side = run.events("retune", component="BB", timed=True)
    assert late["late"] and 5000 <= late["time"] < 5200
    assert [(each["time"], each["frequency"], each["late"]) for each in (first, behind, other_side)] == [
        (9000, 902e6, False),
        (9000, 903e6, True),
        (9000 if one_queue else 8500, 904e6, one_queue),
    ]


@pytest.mark.parametrize("pause", [True, False])
def test_a_reader_that_lags_pauses_the_clock_or_overflows(tmp_path, pause):
    run = run_isolated([HERE / "lag_script.py"], tmp_path, pause=pause, speed=5, buffer_seconds=0.1)
    assert run.returncode == 0, run.stdout + run.stderr
    assert bool(run.events("overflow")) != pause


def test_the_namespace_has_only_loopback_up(tmp_path):
    run = run_isolated(["ip", "-json", "link", "show", "up"], tmp_path)
    assert [link["ifname"] for link in json.loads(run.stdout) if link] == ["lo"]


def test_the_guard_stops_a_script_outside_the_namespace():
    command = [sys.executable, "-c", "from usrp.virtual import require_isolation; require_isolation()"]
    done = subprocess.run(command, cwd=HERE.parent, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "run_isolated" in done.stderr
