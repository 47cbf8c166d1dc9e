"""Real results have exactly the keys and the types that metrics/results declares."""

import json
import types
import typing
from typing import Any, Literal, get_args, get_origin, get_type_hints, is_typeddict

import gr_cogsched
import pytest
import yaml
from flow import noise
from gr_cogsched.experiments.lab import nodes
from gr_cogsched.experiments.sweep.runs import sweep
from gr_cogsched.metrics.results.common import PrimaryKeys
from gr_cogsched.metrics.results.hopping import HoppingRunResult, HoppingSolveResult
from gr_cogsched.metrics.results.lab import CalibrateKeys, NodeResult
from gr_cogsched.metrics.results.spectrum import RocResult, SenseResult, SurveyResult
from gr_cogsched.metrics.results.sweep import SweepResult
from gr_cogsched.metrics.results.uplink import UplinkRunResult, UplinkSolveResult
from gr_cogsched.scenario.loading import load
from primaries.links import beside
from standalone import scenarios as standalone
from support import EXAMPLES, hopping, soak, write_scenario
from uplink.cases import brisk, free_port

ON_HARDWARE = {"levels"}  # which tests/usrp/test_levels.py checks
# A cell gives each user's delay in place of these.
OF_ALL_PACKETS = {"packets", "packets_dropped", "latency", "latency_ci", "latency_p99", "latency_ms_at_least"}
BESIDE_PRIMARIES = {*PrimaryKeys.__annotations__}  # which have a test of their own
FLOWS, BOUNDED = [{"name": "voice", "every": "50 ms", "deadline": "1 s"}], {"avg_power": 50, "max_latency": "9 s"}


def example(name, **keys):
    return yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text()) | keys


def misfits(value, hint, place="result"):
    """Yields the place of each key that is missing or undeclared, and of each value of another type."""
    origin, parts = get_origin(hint), get_args(hint)
    if is_typeddict(hint) and type(value) is dict:
        hints = get_type_hints(hint)
        yield from (f"{place}.{key} is missing" for key in hint.__required_keys__ - value.keys())
        for key, item in value.items():
            yield from misfits(item, hints[key], f"{place}.{key}") if key in hints else [f"{place}.{key} is undeclared"]
    elif origin in (types.UnionType, typing.Union):
        yield from min((list(misfits(value, part, place)) for part in parts), key=len)
    elif origin in (list, dict) and type(value) is origin:
        for key, item in enumerate(value) if origin is list else value.items():
            yield from misfits(item, parts[-1], f"{place}[{key}]")
    elif not (value in parts if origin is Literal else hint is Any or is_a(value, hint)):
        yield f"{place} is {value!r}, and not {hint}"


def is_a(value, hint):
    """As for mypy, an int will do for a float. NumPy's float64 is a float, and its other numbers are no JSON."""
    return type(value) is hint or (hint is float and (isinstance(value, float) or type(value) is int))


def check(results, hint):
    """Returns the optional keys that none of the results has."""
    for result in results:
        assert list(misfits(result, hint)) == []
        assert json.loads(json.dumps(result, allow_nan=False)) == result
    return hint.__optional_keys__.difference(*results) - BESIDE_PRIMARIES


def without_units(keys):
    """Every result declares all the keys in physical units, and has only those whose plain key it has."""
    return {key for key in keys if not key.removesuffix("_ci").endswith(("_dbm", "_ms", "_kbps"))}


def test_the_check_finds_each_kind_of_misfit():
    wrong = {"simulated": 1, "notes": [None], "note": []}
    places = sorted(found.split()[0] for found in misfits(wrong, CalibrateKeys))
    assert places == ["result.coded_notes", "result.note", "result.notes[0]", "result.simulated"]


@pytest.fixture
def links(tmp_path):
    (tmp_path / "in").write_bytes(bytes(300))
    physical = example("hopping-physical")
    physical["limits"] |= {"window": 100}
    modem = physical | {"mode": "overlay", "link": "modem", "detector": None, "limits": {"avg_power": "20 dBm"}}
    return {
        "physical": physical,
        "modem": modem | {"payload": {"send": str(tmp_path / "in")}},
        "datagrams": hopping(link="modem", availability=[0.9], payload={"send": f"udp:{free_port()}"}),
        "deadline": example("hopping-deadline", detector={"pfa": 0.01}),
        "learning": hopping(availability=[0.5, 0.7], learn=True, scheme="belief"),
        "strategy": physical | {"mode": "overlay", "scheme": f"{EXAMPLES / 'hopping_ucb.py'}:UCB"},
        "stand-alone": standalone.link(payload=standalone.BOTH_WAYS, flows=FLOWS, limits=BOUNDED),
    }


@pytest.mark.usefixtures("brief_predictions")
def test_a_links_predictions(links):
    assert without_units(check([gr_cogsched.solve(link) for link in links.values()], HoppingSolveResult)) == set()


@pytest.mark.usefixtures("brief_predictions")
def test_a_links_runs(links):
    results = [gr_cogsched.run(links.pop(name), slots=25) for name in ("modem", "datagrams")]
    results += [gr_cogsched.run(link, engine="fast", slots=slots) for link in links.values() for slots in (1, 300)]
    assert {key for key in check(results, HoppingRunResult) if not key.startswith("delays")} == ON_HARDWARE


CELLS = [
    example("uplink-physical", limits={"max_power": "20 dBm", "avg_interference": "-103 dBm", "window": 100}),
    brisk("doic", availability=[0.9, 0.5], estimation_error=0.1),
    example("uplink-nodes"),
    standalone.cell(payload={"tun": "cog0"}, flows=FLOWS),
]


@pytest.mark.usefixtures("brief_predictions")
def test_a_cells_predictions():
    assert without_units(check(list(map(gr_cogsched.solve, CELLS)), UplinkSolveResult)) == OF_ALL_PACKETS


@pytest.mark.usefixtures("brief_predictions")
def test_a_cells_runs():
    results = [gr_cogsched.run(cell, engine="fast", slots=slots) for cell in CELLS for slots in (1, 300)]
    datagrams = brisk(link="modem", payload=[{"send": f"udp:{free_port()}"}, {}])
    assert (
        without_units(check([*results, gr_cogsched.run(datagrams, slots=25)], UplinkRunResult))
        == ON_HARDWARE | OF_ALL_PACKETS
    )


@pytest.mark.usefixtures("short_predictions_beside_primaries")
@pytest.mark.parametrize("kind", ["hopping", soak("uplink")])
def test_beside_primaries(kind):
    scenario = beside(loss=0.05)
    if kind == "uplink":
        scenario = brisk(primaries=scenario["primaries"], radio=scenario["radio"])
    types = (HoppingSolveResult, HoppingRunResult) if kind == "hopping" else (UplinkSolveResult, UplinkRunResult)
    runs = [gr_cogsched.run(scenario, engine="fast", slots=slots) for slots in (1, 300)]
    check([gr_cogsched.solve(scenario)], types[0]), check(runs, types[1])
    assert all(run.keys() >= BESIDE_PRIMARIES for run in runs)


def test_nodes_that_are_alone():
    link, cell = example("hopping-nodes"), example("uplink-nodes")
    on_air = link | {"radio": link["radio"] | {"control": "air"}, "flows": FLOWS, "payload": standalone.BOTH_WAYS}
    results = [
        nodes.run(load(scenario), who, f"127.0.0.1:{free_port()}", None, 2, False, False, print)
        for scenario, who in [(link, "sender"), (on_air, "receiver"), (cell, "base"), (cell, "0")]
    ]
    assert without_units(check(results, NodeResult)) == {"scale", "tun", "error", *ON_HARDWARE}
    assert all("no_peer" in [note["code"] for note in result["coded_notes"]] for result in results)


def test_sense_and_survey(tmp_path):
    samples = noise(40_000)
    samples[10_000:14_000] *= 10
    samples.tofile(path := tmp_path / "a.cf32")
    assert not check([gr_cogsched.sense(path), gr_cogsched.sense(path, rate=1e6)], SenseResult)
    assert not check([gr_cogsched.survey(path, channels=2, slot_samples=1024, rate=1e6, centre=1e8)], SurveyResult)


def test_roc():
    assert not check([gr_cogsched.roc(window=16, trials=20, noise_uncertainty=error) for error in (0, 1)], RocResult)


def test_a_sweep_with_a_point_that_is_refused(tmp_path):
    options = {"seeds": 1, "engine": "fast", "slots": 100, "force": False, "jobs": 1, "cluster": None}
    path, vary = write_scenario(tmp_path, hopping()), ["limits.max_delay=1.01,2"]
    assert not check([sweep(path, vary, out=tmp_path / "out", progress=lambda *_: None, **options)], SweepResult)
