import json
from contextlib import nullcontext

import pytest
from gr_cogsched import InputError
from gr_cogsched.experiments.lab.calibrating import calibrate
from gr_cogsched.experiments.lab.proposing import propose
from gr_cogsched.metrics.results.lab import CalibrateKeys
from gr_cogsched.radio.calibration.file import read_calibration
from gr_cogsched.scenario.loading import load
from support import ROOT, hopping
from uplink.cases import thesis


def test_a_links_turnaround_covers_the_host_and_the_filters_but_no_decoding():
    link = load(hopping(link="modem", availability=[0.5] * 3))
    assert propose(link, reaction=2000, decoding_share=0.2, delay=50) == (97_000, 6050)


def test_a_cells_turnaround_also_covers_decoding_a_burst():
    cell = load(thesis(link="modem"))
    slot, quick = propose(cell, reaction=2000, decoding_share=0.0, delay=0)
    assert (slot, quick) == (48_000, 6000)
    assert propose(cell, reaction=2000, decoding_share=0.1, delay=0)[1] > quick + 0.1 * slot


def test_with_control_on_the_air_a_host_that_reacts_or_decodes_slowly_is_told_to_expect_a_longer_pace():
    link = load(ROOT / "examples/hopping-two-hosts.yaml")
    assert propose(link, reaction=800, decoding_share=0.2, delay=0) == (20_000, 4000)
    assert propose(link, reaction=2500, decoding_share=0.2, delay=0) == (22_000, 6000)
    assert propose(link, reaction=800, decoding_share=1.5, delay=0)[0] > 40_000


def test_a_calibration_of_nodes_that_stand_alone_leaves_their_timing_automatic(tmp_path):
    found = json.loads((ROOT / "tests/cli/stored/calibration-1.json").read_text()) | {"automatic_timing": True}
    (path := tmp_path / "lab.json").write_text(json.dumps(found))
    radio = {"kind": "usrp", "profile": "b2xx", "devices": found["devices"], "frequencies": [915e6]}
    radio = load(hopping(link="modem", availability=[0.5], radio=radio | {"calibration": str(path)})).radio
    assert (radio.turnaround_samples, radio.slot_samples, radio.noise_dbfs) == (None, None, found["noise_dbfs"])


def test_with_wideband_tuning_a_slow_host_gets_a_longer_turnaround():
    link = load(hopping(link="modem", availability=[0.5] * 3, radio={"tuning": "wideband", "sample_rate": 250e3}))
    fast, slow = (propose(link, reaction=200, decoding_share=share, delay=0)[1] / 250e3 for share in (0.015, 0.08))
    assert fast < 7e-3 and slow > 10e-3


def test_a_stored_calibration_fills_in_what_the_scenario_leaves_out():
    radio = {"kind": "usrp", "profile": "b2xx", "devices": ["serial=1", "serial=2"], "frequencies": [915e6]}
    radio |= {"calibration": str(ROOT / "tests/cli/stored/calibration-1.json"), "slot_samples": 30_000}
    found = load(hopping(link="modem", availability=[0.5], radio=radio)).radio
    assert (found.noise_dbfs, found.unit_dbfs) == ([-70.0, -69.5], [-45.0, -45.0])
    assert (found.turnaround_samples, found.slot_samples) == (5000, 30_000)


def test_a_scenario_that_needs_a_longer_slot_than_a_burst_can_have_is_told_so():
    link = load(hopping(link="modem", availability=[0.5] * 3, sense_fraction=0.0001))
    _, keys = calibrate(link, transmit=False)
    assert keys.keys() == CalibrateKeys.__required_keys__ and keys["simulated"] is True
    assert "Raise sense_fraction" in keys["notes"][0] and keys["coded_notes"][0]["code"] == "slot_too_short"


@pytest.mark.parametrize(
    ("version", "complaint"), [("1", None), (1.0, None), ("3", "version 3, not 1 or 2"), ("x", "wrong")]
)
def test_the_version_may_be_written_as_text(tmp_path, version, complaint):
    stored = json.loads((ROOT / "tests/cli/stored/calibration-1.json").read_text())
    (path := tmp_path / "calibration.json").write_text(json.dumps(stored | {"version": version}))
    with pytest.raises(InputError, match=complaint) if complaint else nullcontext():
        assert read_calibration(path).noise_dbfs == [-70.0, -69.5]
