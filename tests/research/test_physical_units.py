"""Scenarios in dBm, ms and kbit/s."""

import json
import math
import re

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched import InfeasibleError, InputError
from gr_cogsched.scenario.loading import load
from support import EXAMPLES, cogsched, write_scenario

RADIO = {"sample_rate": "1 MS/s", "slot_samples": "2 ms", "noise_figure": "7 dB"}  # so the noise is at -107 dBm
CELL = {
    "kind": "uplink",
    "radio": RADIO,
    "packet_bits": "3000 bytes",
    "limits": {"max_power": "23 dBm", "peak_interference": "-97 dBm", "avg_interference": "-107 dBm"},
    "users": [
        {"arrival": "600 kbit/s", "gain": "-110 dB", "interference_gain": "-120 dB", "max_delay": "24 ms"},
        {"arrival": "0.6 Mbit/s", "gain": "-120 dB", "interference_gain": "-130 dB", "packet_bits": 12_000},
    ],
}
# The same cell as the thesis would write it, with gains near 1.
CELL_TWIN = {
    "kind": "uplink",
    "radio": {"slot_samples": 2000},
    "packet_bits": 24_000,
    "symbols_per_slot": 2000,
    "limits": {"max_power": 100, "peak_interference": 10, "avg_interference": 1},
    "users": [
        {"arrival": 0.05, "gain": 1, "interference_gain": 0.1, "max_delay": 12},
        {"arrival": 0.1, "gain": 0.1, "interference_gain": 0.01, "packet_bits": 12_000},
    ],
}
LINK = {
    "kind": "hopping",
    "mode": "underlay",
    "radio": RADIO | {"slot_samples": "10 ms"},
    "availability": [0.3, 0.6],
    "detector": {"primary_snr": "0 dB"},
    "fading": {"mean": "-110 dB"},
    "interference_gain": "-120 dB",
    "limits": {"avg_power": "13 dBm", "max_power": "23 dBm", "avg_interference": "-117 dBm", "max_delay": "15 ms"},
}
LINK_TWIN = LINK | {
    "radio": {"slot_samples": 10_000},
    "fading": {"mean": 1},
    "interference_gain": 0.1,
    "limits": {"avg_power": 10, "max_power": 100, "avg_interference": 0.1, "max_delay": 1.5},
}
PATH_GAIN = 1e-11  # that the twins call 1


def dbm(power):
    return -107 + 10 * math.log10(power)


@pytest.mark.parametrize(
    ("engine", "slots", "keys"),
    [
        ("fast", 20_000, {"policy": "opportunistic"}),
        ("fast", 20_000, {"policy": "doac"}),
        ("fast", 20_000, {"policy": "max-weight", "availability": [0.8, 0.8]}),
        ("fast", 20_000, {"policy": "doic", "learn": True}),
        ("flowgraph", 300, {"policy": "doic"}),
    ],
    ids=str,
)
def test_a_cell_in_physical_units_gives_the_result_of_its_normalised_twin(engine, slots, keys):
    ours, twin = (gr_cogsched.run(scenario | keys, engine=engine, slots=slots) for scenario in (CELL, CELL_TWIN))
    close = {"rel": 0.02 if "learn" in keys else 1e-5}
    for key in "delays", "interference", "delivered":
        assert ours[key] == pytest.approx(twin[key], **close)
    assert ours["predicted"]["delays"] == pytest.approx(twin["predicted"]["delays"], **close)
    assert ours["delays_ms"] == pytest.approx([2 * delay for delay in twin["delays"]], **close)
    assert ours["interference_dbm"] == pytest.approx(dbm(ours["interference"]))
    assert ours["power_dbm"] == pytest.approx(dbm(twin["power"] / PATH_GAIN), **close)
    carried = np.array(twin["delivered"]) * [24_000, 12_000] / (2 * slots)
    assert ours["throughputs_kbps"] == pytest.approx(carried, **close)
    assert ours["verdicts"] == twin["verdicts"] and not [key for key in twin if re.search("dbm|_ms|kbps|scale", key)]


@pytest.mark.parametrize(
    ("engine", "slots", "keys"),
    [
        ("fast", 3000, {}),
        ("fast", 3000, {"scheme": "belief"}),
        ("fast", 3000, {"learn": True}),
        ("flowgraph", 150, {}),
        ("flowgraph", 60, {"link": "modem", "mode": "overlay", "detector": None}),
    ],
    ids=str,
)
def test_a_link_in_physical_units_gives_the_result_of_its_normalised_twin(engine, slots, keys):
    keys = keys | ({"availability": [0.6, 0.8]} if "link" in keys else {})
    ours, twin = (gr_cogsched.run(scenario | keys, engine=engine, slots=slots) for scenario in (LINK, LINK_TWIN))
    close = {"rel": 0.02 if "learn" in keys else 1e-3}  # what is learnt is rounded to a grid
    for key in "throughput_nats", "delay":
        assert ours[key] == pytest.approx(twin[key], **close)
    assert ours["power"] * PATH_GAIN == pytest.approx(twin["power"], **close)
    assert ours["throughput_kbps"] == pytest.approx(1e3 * twin["throughput_bits"], **close)
    assert ours["predicted"]["delay_ms"] == pytest.approx(10 * twin["predicted"]["delay"], **close)


def test_every_way_to_write_a_power_agrees():
    for text in "20 dBm", "100mW", "0.1 W", "-10 dBW", "1e5 µW", "127 dB", "\N{MINUS SIGN}10 dBW":
        assert load(CELL | {"limits": {"max_power": text}}).limits.max_power == pytest.approx(10**12.7)


def test_the_report_and_the_table_speak_the_same_units_and_the_stored_scenario_runs_again(tmp_path):
    done = cogsched("run", EXAMPLES / "uplink-physical.yaml", "--engine", "fast", "--slots", 5000, "--out", tmp_path)
    page, stored = (tmp_path / "report.html").read_text(), json.loads((tmp_path / "result.json").read_text())["result"]
    assert re.search(r"interference \(dBm\) .* -103\b", done.stdout) and re.search(
        r"\(ms\).*\n.*\n +0 .* 12\b", done.stdout
    )
    assert "carried (kbit/s)" in page and "The noise is at -107.0 dBm, and a slot lasts 2 ms" in page
    assert gr_cogsched.run(tmp_path / "scenario.yaml", engine="fast")["delays_ms"] == stored["delays_ms"]


def test_a_sweep_of_a_power_in_dbm_has_intervals_in_dbm(tmp_path):
    options = "--vary", "limits.avg_power=10:13:3 dBm", "--engine", "fast", "--slots", 1000, "--seeds", 3, "--jobs", 1
    done = cogsched("sweep", write_scenario(tmp_path, LINK), *options, "--out", tmp_path / "out")
    assert "interference_dbm" in done.stdout
    for point, power in zip(json.loads((tmp_path / "out/sweep.json").read_text())["points"], (10, 13), strict=True):
        harm = point["measures"]["interference_dbm"]
        assert point["measures"]["power_dbm"]["mean"] == pytest.approx(power, abs=0.3)
        assert harm["low"] < harm["mean"] < harm["high"] < -100


def test_an_overload_that_comes_of_symbols_per_slot_says_so():
    users = [{"arrival": 0.24, "gain": 1, "interference_gain": 0.1}]  # 240 kbit/s
    cell = {"kind": "uplink", "limits": {"max_power": "17 dB"}, "users": users}
    with pytest.raises(InfeasibleError, match=r"symbols_per_slot is 6\.931, but a slot of 1 ms has 1,000 samples"):
        gr_cogsched.solve(cell | {"radio": {"slot_samples": "1 ms"}})
    with pytest.raises(InfeasibleError, match="symbols_per_slot is the thesis's"):
        gr_cogsched.solve(cell)
    assert gr_cogsched.solve(cell | {"radio": {"slot_samples": "1 ms", "noise_figure": 5}})["load"] < 0.3
    for symbols, notes in (400, 1), (900, 0), (1100, 1):
        said = gr_cogsched.solve(cell | {"symbols_per_slot": symbols, "radio": {"slot_samples": 1000}})["notes"]
        assert sum("symbols_per_slot" in note for note in said) == notes


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (
            CELL | {"radio": {"slot_samples": 2000}},
            "needs physical units and the slot's length. Set radio.noise_figure,",
        ),
        (CELL | {"radio": {"noise_figure": 7}}, "Set radio.slot_samples, or give packets per slot"),
        (LINK | {"radio": {"slot_samples": 2000}}, "Set radio.noise_figure"),
        (CELL | {"radio": RADIO | {"noise_figure": "-3 dB"}}, "radio.noise_figure must be from 0 to 100"),
        (CELL_TWIN | {"radio": {"noise_figure": 5}}, "Set radio.slot_samples"),
        (CELL | {"packet_bits": 1000}, "Set packets_per_slot to any"),
        (CELL | {"users": [{"arrival": 0.1, "gain": "110 dB"}]}, "users[0].gain is 110 dB"),
        (CELL | {"users": [{"arrival": 0.1, "gain": "-110 dB"}]}, "users[0].interference_gain is 0 dB"),
        (CELL | {"users": [{"arrival": 0.1, "gain": "-110 dBm"}]}, "gain is a power ratio"),
        (CELL | {"users": [{"arrival": "30 kB/s"}]}, "it may be in kbit/s"),
        (LINK | {"fading": None}, "fading.mean is 0 dB"),
    ],
)
def test_a_mistake_in_physical_units_is_named(scenario, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(scenario)


def test_a_delay_that_is_out_of_reach_is_given_in_ms_too():
    with pytest.raises(InfeasibleError, match=r"With slots of 10 ms, the least delay is 1\d\.\d+ ms") as refusal:
        gr_cogsched.solve(LINK | {"mode": "overlay", "limits": {"avg_power": "13 dBm", "max_delay": "11 ms"}})
    assert refusal.value.details["least_delay_ms"] == pytest.approx(10 * refusal.value.details["least_delay"])


def test_hardware_is_never_given_a_limit_in_dbm():
    usrps = {"kind": "usrp", "profile": "b2xx", "devices": ["serial=1", "serial=2"], "frequencies": [915e6, 916e6]}
    with pytest.raises(InputError, match="output in dBm is unknown"):
        gr_cogsched.run(LINK | {"link": "modem", "radio": RADIO | usrps | {"slot_samples": 100_000}})


def notes_on(word, scenario):
    """How many notes of its prediction and of its run have that word."""
    results = gr_cogsched.solve(scenario), gr_cogsched.run(scenario, engine="fast", slots=500)
    return [sum(word in note for note in result["notes"]) for result in results]


def test_interference_with_no_path_loss_is_pointed_out():
    cell = CELL | {"limits": {"max_power": "23 dBm"}, "users": [{"arrival": 0.1, "gain": "-110 dB"}]}
    link = LINK | {"mode": "overlay", "interference_gain": None, "limits": {"avg_power": "13 dBm"}}
    for scenario in cell, link:
        assert notes_on("no path loss", scenario) == [1, 1]
    for scenario in CELL, LINK, CELL_TWIN, link | {"detector": None}:  # the last never meets a primary
        assert notes_on("no path loss", scenario) == [0, 0]


def test_a_slot_that_was_left_out_is_named_and_so_is_one_that_changes_in_a_sweep(tmp_path):
    link = LINK | {"radio": {"noise_figure": 7}, "limits": {"avg_power": "3 dBm"}}
    slot_ms = gr_cogsched.solve(link)["scale"]["slot_ms"]
    assert notes_on(f"a slot of {slot_ms:.4g} ms", link) == [1, 1] and notes_on("a slot of", LINK) == [0, 0]
    options = "--vary", "limits.avg_power=3dBm,23dBm", "--engine", "fast", "--slots", 100, "--seeds", 1, "--jobs", 1
    done = cogsched("sweep", write_scenario(tmp_path, link), *options, "--out", tmp_path / "out")
    assert f"to {slot_ms:.4g} ms between points" in " ".join(done.stdout.split())
