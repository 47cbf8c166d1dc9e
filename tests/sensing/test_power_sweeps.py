"""Power sweeps with narrow carriers, unreadable bins, cropped hops and odd dates."""

import gr_cogsched
import numpy as np
import pytest
import yaml

BINS, SWEEPS, LOW, STEP = 1200, 30, 100_000_000, 1000


def surveyed(folder, change=None, averages=300, date="2025-03-01", **options):
    """Three channels of one hop each, swept every 2 s. `change` may set any of the levels, in dB or as text."""
    levels = (10 * np.log10(np.random.default_rng(1).gamma(averages, 1 / averages, (SWEEPS, BINS)))).astype(object)
    if change:
        change(levels)
    lines = []
    for sweep, row in enumerate(levels):
        for hop, part in enumerate(np.split(row, 3)):
            low, texts = LOW + hop * 400 * STEP, map(str, [*part, part[-1]])
            lines.append(f"{date}, 10:00:{2 * sweep:02}, {low}, {low + 400 * STEP}, {STEP}, 9, {', '.join(texts)}\n")
    (path := folder / "sweep.csv").write_text("".join(lines))
    return gr_cogsched.survey(path, channels=3, **options)


def carriers(levels):
    levels[:, 500] = levels[::2, 900] = 12.0


def test_a_carrier_in_one_bin_of_400_makes_its_channel_busy(tmp_path):
    assert surveyed(tmp_path, carriers)["availability"] == [1, 0, 0.5]


@pytest.mark.parametrize("averages", [1, 4, 300])
def test_noise_alone_stays_free_however_few_transforms_a_bin_averages(tmp_path, averages):
    assert min(surveyed(tmp_path, averages=averages)["availability"]) > 0.95


@pytest.mark.parametrize("text", ["-1.#J", "nan", "inf"])
def test_unreadable_bins_count_as_busy_and_the_scenario_carries_the_doubt(tmp_path, text):
    def overflow(levels):
        levels[:, 450:560] = levels[:3, 800:] = text

    assert surveyed(tmp_path, overflow, out=tmp_path / "band.yaml")["availability"] == [1, 0, 0.9]
    written = (tmp_path / "band.yaml").read_text()
    assert "# In doubt: Some levels in channels 1" in written
    assert yaml.safe_load(written)["availability"] == [1, 0, 0.9]


def test_a_stay_keeps_its_real_time_in_the_scenario_or_a_note_says_why_not(tmp_path):
    scenario = surveyed(tmp_path, carriers)["scenario"]
    slot_seconds = scenario["radio"]["slot_samples"] / scenario["radio"]["sample_rate"]
    assert scenario["air"]["busy_slots"][2] * slot_seconds == pytest.approx(2, rel=0.01)
    assert "give no period" in " ".join(surveyed(tmp_path, date="01/03/2025")["notes"])


def test_centre_moves_the_band(tmp_path):
    assert surveyed(tmp_path, centre=10e9)["frequencies"] == [10e9 - 4e5, 10e9, 10e9 + 4e5]


def test_a_cropped_hop_has_three_levels_to_spare(tmp_path):
    lines = [f"2025-03-01, 10:00:0{at}, 1000000, 1012000, 1000, 9, {', '.join(['-30'] * 15)}\n" for at in range(8)]
    (path := tmp_path / "sweep.csv").write_text("".join(lines))
    assert gr_cogsched.survey(path, channels=2)["availability"] == [1, 1]
