"""`cogsched roc`, and through it the detectors against their theory."""

import csv
import json

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched import InputError
from gr_cogsched.sensing.signals import Signal, primary_samples, white_noise
from scipy import stats
from support import EXAMPLES, cogsched, soak


def points_of(curves):
    return curves["by_pfa"] + curves["by_snr"]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"signal": "noiselike", "window": 16, "snr_db": 0},
        {"bandwidth": 0.25, "snr_db": -4},
        {"noise_uncertainty": 0.5, "snr_db": -3},
        {"nodes": 3, "fusion": "soft"},
        {"nodes": 3, "signal": "noiselike", "window": 8, "snr_db": 3},
    ],
    ids=str,
)
def test_the_energy_detectors_roc_lies_on_the_theory_within_binomial_error(settings):
    (curves,), trials = gr_cogsched.roc(**{"window": 128, "snr_db": -8} | settings, trials=4000)["curves"], 4000
    for point in points_of(curves):
        for key in "pd", "pfa":
            assert stats.binomtest(round(point[key] * trials), trials, point[f"{key}_theory"]).pvalue > 1e-4, point
    assert curves["by_snr"][0]["pd"] < 0.5 and curves["by_snr"][-1]["pd"] > 0.95


@pytest.mark.slow("soak")
def test_with_1_db_of_uncertainty_eigenvalue_finds_a_half_band_primary_at_minus_10_db_and_energy_cannot():
    settings = {"window": 3072, "snr_db": -10, "pfa": 0.1, "bandwidth": 0.5, "noise_uncertainty": 1}
    energy, eigenvalue = gr_cogsched.roc(method=["energy", "eigenvalue"], **settings)["curves"]
    (blind,), (found,) = ([at for at in each["by_pfa"] if at["pfa_theory"] == 0.1] for each in (energy, eigenvalue))
    assert found["pd_ci"][0] > 0.9 and found["pfa_ci"][0] < 0.1 < found["pfa_ci"][1]
    assert blind["pd"] < 0.1 and energy["snr_wall_db"] == pytest.approx(-2.33, abs=0.01)


@pytest.mark.parametrize("method", ["eigenvalue", soak(f"{EXAMPLES / 'peak_detector.py'}:SpectralPeak")])
def test_a_methods_threshold_gives_the_false_alarms_asked_for_and_its_model_errs_toward_more_misses(method):
    (curves,) = gr_cogsched.roc(method=method, window=128, snr_db=-3, bandwidth=0.3, trials=3000)["curves"]
    for point in points_of(curves):
        assert stats.binomtest(round(point["pfa"] * 3000), 3000, point["pfa_theory"]).pvalue > 1e-4, point
        assert point["pd"] - 0.1 < point["pd_theory"] < point["pd"] + 0.02 + 0.08 * (1 - point["pd"]), point
    assert not curves["needs_floor"]


def test_eigenvalue_is_blind_to_a_white_primary_and_says_so():
    result = gr_cogsched.roc(method="eigenvalue", window=128, signal="noiselike", trials=300)
    assert [note["code"] for note in result["coded_notes"]] == ["detector_blind"] and "--bandwidth" in result["notes"][
        0
    ]


@pytest.fixture
def recording(tmp_path):
    """Three half-band bursts at different levels, over noise."""
    random = np.random.default_rng(0)
    samples = white_noise(random, 200_000)
    for start, level in (20_000, 30), (80_000, 100), (140_000, 300):
        samples[start : start + 20_000] += level * primary_samples(random, Signal("noiselike", 0.5), 20_000)
    (1e-3 * samples).tofile(path := tmp_path / "primary.cf32")
    return path


def test_a_recordings_bursts_are_found_as_the_same_signal_from_the_model_is(recording):
    settings = {"method": ["energy", "eigenvalue"], "window": 128, "snr_db": -6, "trials": 1000}
    real, modelled = gr_cogsched.roc(recording=recording, **settings), gr_cogsched.roc(bandwidth=0.5, **settings)
    for ours, theirs in zip(real["curves"], modelled["curves"], strict=True):
        assert ours["least_snr_db"] == pytest.approx(theirs["least_snr_db"], abs=0.6)
        assert ours["by_snr"][0]["pd_theory"] is None
    with pytest.raises(InputError, match="no burst that holds a window of 32,768"):
        gr_cogsched.roc(recording=recording, window=32_768)


def test_the_command_prints_a_table_and_writes_a_plot_and_its_points(tmp_path):
    options = "roc", "--window", 64, "--snr", -5, "--trials", 200
    run = cogsched(*options, "--plot", "roc.png", "--out", "roc.csv", cwd=tmp_path)
    assert run.returncode == 0 and "pd in theory" in run.stdout and "nine in ten from" in run.stdout
    (curves,) = json.loads(cogsched(*options, "--json").stdout)["curves"]
    rows = list(csv.DictReader((tmp_path / "roc.csv").read_text().splitlines()))
    assert [float(row["pd"]) for row in rows] == [point["pd"] for point in points_of(curves)]
    assert (tmp_path / "roc.png").stat().st_size > 20_000
    assert "--force" in cogsched(*options, "--out", "roc.csv", cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "cyclic"}, "energy, eigenvalue"),
        ({"method": []}, "no detector"),
        ({"bandwidth": 50}, "share of the channel"),
        ({"pfa": 0}, "--pfa"),
        ({"noise_uncertainty": -1}, "noise_uncertainty"),
        ({"fusion": "and"}, "or, soft"),
        ({"window": 1 << 20, "trials": 10**6}, "Lower --trials"),
        ({"recording": "absent.cf32"}, "absent.cf32"),
    ],
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        gr_cogsched.roc(**settings)
