"""Files that earlier releases wrote open whole, and today's results have every key that theirs had."""

import json
import shutil

import gr_cogsched
import pytest
import yaml
from gr_cogsched.experiments.sweep.runs import sweep
from gr_cogsched.radio.calibration.file import read_calibration
from gr_cogsched.scenario.loading import load
from support import ROOT

STORED = ROOT / "tests/cli/stored"


def each_stored(pattern):
    return pytest.mark.parametrize("path", sorted(STORED.glob(pattern)), ids=lambda path: path.stem)


def leaves(data, place=()):
    """Each value that is neither a mapping nor a list, by the keys and positions that lead to it."""
    if not isinstance(data, dict | list):
        return {place: data}
    items = data.items() if isinstance(data, dict) else enumerate(data)
    return {at: leaf for key, item in items for at, leaf in leaves(item, (*place, key)).items()}


def keys_of(result, place=""):
    own = {place + key for key in result}
    return own.union(*(keys_of(value, f"{place}{key}.") for key, value in result.items() if isinstance(value, dict)))


@each_stored("scenario-*.yaml")
def test_a_stored_scenario_opens_whole(path):
    assert leaves(yaml.safe_load(path.read_text())).items() <= leaves(load(path).model_dump(mode="json")).items()


@each_stored("calibration-*.json")
def test_a_stored_calibration_opens_whole(path):
    assert json.loads(path.read_text()).items() <= read_calibration(path).model_dump().items()


def test_a_stored_calibration_fills_in_a_scenario_as_it_did():
    stored = yaml.safe_load((STORED / "scenario-1-hopping-two-way.yaml").read_text())
    measured = "noise_dbfs", "unit_dbfs", "slot_samples", "turnaround_samples", "delay_samples"
    radio = {key: value for key, value in stored["radio"].items() if key not in measured}
    filled = load(stored | {"radio": radio | {"calibration": str(STORED / "calibration-1-wideband.json")}}).radio
    assert [getattr(filled, key) for key in measured] == [stored["radio"][key] for key in measured]


@each_stored("result-*.json")
def test_a_stored_results_scenario_runs_again_and_gives_every_key_that_it_gave(path):
    stored = json.loads(path.read_text())
    result = gr_cogsched.run(stored["scenario"], engine=stored["result"]["engine"])
    assert keys_of(stored["result"]) - keys_of(result) == set()


def test_a_stored_sweep_goes_on_from_its_journal(tmp_path):
    folder = shutil.copytree(STORED / "sweep-1", tmp_path / "sweep")
    header, first, _ = (folder / "runs.jsonl").read_text().splitlines()
    (folder / "runs.jsonl").write_text(f"{header}\n{first}")
    options = {"seeds": 1, "engine": "fast", "slots": None, "force": False, "jobs": 1, "cluster": None}
    result = sweep(folder / "scenario.yaml", ["limits.avg_power=1,10"], out=folder, progress=lambda *_: None, **options)
    assert (result["runs"], result["reused"]) == (2, 1)
    assert result["points"][0] == json.loads((STORED / "sweep-1/sweep.json").read_text())["points"][0]
