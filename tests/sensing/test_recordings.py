import json

import gr_cogsched
import numpy as np
import pytest
from flow import noise
from gr_cogsched import InputError
from gr_cogsched.experiments.hopping.playback import played_by_channel
from gr_cogsched.scenario.loading import load
from scipy import signal
from signals import floor, saved, tone
from support import SHARED, cogsched, hopping, needs_recordings, soak


@needs_recordings
@pytest.mark.parametrize("name", ["enocean.complex", "homematic.complex32s", "cc1101.complex", "esaver.complex16s"])
def test_real_captures_meet_the_pass_mark(name):
    truth = json.loads((SHARED / "recordings" / "truth.json").read_text())[name]
    result = gr_cogsched.sense(SHARED / "recordings" / name, window=64, pfa=1e-3, min_gap=512)
    covered = np.zeros(result["samples"], bool)
    for start, end in result["bursts"]:
        covered[start:end] = True
    assert min(covered[start:end].mean() for start, end in truth["bursts"]) >= 0.95
    assert np.concatenate([covered[start:end] for start, end in truth["quiet"]]).mean() <= 0.02


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("availability", [soak([0.2, 1, 0.5, 0]), [0.7, 0.3, 1]], ids=["even", "odd"])
def test_a_survey_finds_each_channels_occupancy_and_its_scenario_runs(tmp_path, availability):
    count, slots, length = len(availability), 100, 2048
    on = np.random.default_rng(0).random((count, slots)) >= np.array(availability)[:, None]
    band = noise(count * slots * length, dbfs=-60) + 0.01
    for channel in range(count):
        narrow = signal.resample_poly(noise(slots * length // 2, channel + 1, dbfs=-52), 2 * count, 1)
        turns = np.arange(len(band)) * (channel - (count - 1) / 2) / count
        band += narrow * np.repeat(on[channel], count * length) * np.exp(2j * np.pi * turns)
    band.tofile(tmp_path / "band.cf32")
    arguments = "--channels", count, "--rate", count * 1e6, "--centre", "915e6", "--slot-samples", length
    done = cogsched("survey", "band.cf32", *arguments, "--out", "band.yaml", "--json", cwd=tmp_path)
    found = json.loads(done.stdout)
    assert found["availability"] == pytest.approx(1 - on.mean(axis=1), abs=0.011)
    assert found["frequencies"][0] == 915e6 - (count - 1) / 2 * 1e6
    assert gr_cogsched.run(tmp_path / "band.yaml", slots=100)["throughput_nats"] > 1


def test_a_recording_acts_as_a_primary(tmp_path):
    on = np.random.default_rng(3).random(200) < 0.6
    (noise(200 * 2000, dbfs=-20) + 0.3 + np.repeat(on, 2000) * noise(200 * 2000, 1)).tofile(tmp_path / "p.cf32")
    air = {"recordings": [{"channel": 0, "file": str(tmp_path / "p.cf32")}]}
    link = hopping(availability=[0.5], limits={"max_power": 100}, air=air, radio={"slot_samples": 2000})
    result = gr_cogsched.run(link, slots=400)
    assert result["bursts"] == 2 * (~on).sum() and result["collisions"] == 0
    with pytest.raises(InputError, match="flowgraph engine"):
        gr_cogsched.run(link, engine="fast")


@pytest.mark.parametrize("rate", [250e3, 2e6])
def test_a_recording_at_another_rate_keeps_its_real_time_and_the_airs_floor(tmp_path, rate):
    slot, on = round(2e-3 * rate), np.arange(60) % 6 < 3
    (noise(60 * slot, dbfs=-30) + np.repeat(on, slot) * np.exp(2e4j * np.pi * np.arange(60 * slot) / rate)).astype(
        np.complex64
    ).tofile(tmp_path / "p.sigmf-data")
    about = {"core:datatype": "cf32_le", "core:version": "1.0.0", "core:sample_rate": rate}
    (meta := tmp_path / "p.sigmf-meta").write_text(json.dumps({"global": about, "captures": [], "annotations": []}))
    air = {"recordings": [{"channel": 0, "file": str(meta)}]}
    link = hopping(availability=[0.5], limits={"max_power": 100}, air=air, radio={"slot_samples": 2000})
    samples, busy = played_by_channel(load(link), 2000)[0]
    powers = np.mean(np.abs(samples.reshape(60, 2000)[:, 200:-200]) ** 2, axis=1)
    assert list(busy) == list(on) == list(powers > 10) and np.mean(powers[~on]) == pytest.approx(1, abs=0.1)


def test_the_doubts_about_a_played_recording_reach_the_result(tmp_path):
    crowd = floor() + sum(tone(8, frequency) for frequency in (-0.31, -0.12, 0.07, 0.18, 0.26, 0.33))
    air = {"recordings": [{"channel": 0, "file": str(saved(tmp_path, crowd))}], "availability": [0.5, 0.5]}
    result = gr_cogsched.run(hopping(availability=[0.5, 0.5], air=air, radio={"slot_samples": 2000}), slots=100)
    assert any("a.cf32, played on channel 0: narrow carriers" in note for note in result["notes"])
    assert result["collisions"] == 0 and result["pd"][0] > 0.99
