"""What `sense` calls a burst, and what it says of each."""

import json

import gr_cogsched
import numpy as np
import pytest
import sigmf
import soundfile
from flow import noise
from gr_cogsched import InputError
from scipy import signal
from signals import BURSTS, FLOOR, LENGTH, TIME, assert_finds, band, bursty, during, floor, saved, sense, tone
from support import cogsched, soak

LONG = 1 << 20
NOISES = {
    "real": lambda: floor(length=LONG).real,
    "one pole": lambda: signal.lfilter([0.3], [1, -0.95], floor(length=LONG)),
    "a tenth of the band": lambda: band(0, 0, 0.1, length=LONG),
    "a fiftieth, off centre": lambda: band(0, 0.3, 0.02, length=LONG) + 0.03 * floor(length=LONG),
    "white and narrow": lambda: band(0, 0.2, 0.02, length=LONG) + floor(length=LONG),
    "wandering DC": lambda: band(6, 0, 0.001, length=LONG) + floor(length=LONG) + 0.1,
}


@pytest.mark.parametrize(("window", "pfa"), [(64, 2e-3), soak(512, 2e-2)])
@pytest.mark.parametrize("name", NOISES)
def test_odd_noise_gives_about_the_false_alarms_that_were_asked_for(tmp_path, name, window, pfa):
    assert 0.4 < sense(tmp_path, NOISES[name](), window=window, pfa=pfa)["busy_fraction"] / pfa < 2.5


def test_narrow_noise_is_questioned(tmp_path):
    result = sense(tmp_path, band(0, 0.2, 0.1))
    assert "about 1" in result["text"] and result["noise_dbfs"] == pytest.approx(FLOOR, abs=0.3)


@pytest.mark.parametrize("duty", [0.2, 0.8])
def test_a_carrier_that_is_keyed_at_0_hz_is_no_wandering_dc(tmp_path, duty):
    on = np.repeat(np.random.default_rng(0).random(LENGTH // 640) < duty, 640)
    on[:3200] = False
    busy = sense(tmp_path, floor(length=len(on)) + on * tone(10, 0, len(on)) + 0.02j)["busy"]
    assert busy[on].mean() > 0.99 and busy[~on].mean() < 0.01


def test_the_dc_shift_that_a_burst_leaves_is_free_but_a_carrier_that_follows_it_is_not(tmp_path):
    tail = np.zeros(LENGTH)
    for _, end in BURSTS:
        tail[end:] += np.exp(-np.arange(LENGTH - end) / 3000)
    assert_finds(sense(tmp_path, bursty(35) + tail * tone(12, 0))["busy"])
    start = BURSTS[-3][0] + 500
    assert sense(tmp_path, bursty(35) + during([(start, LENGTH)]) * tone(12, 0))["busy"][start + 14_000 :].all()


CLICKS = (np.arange(LENGTH) % 230 < 6) * noise(LENGTH, 3, FLOOR + 20)


@pytest.mark.parametrize(("window", "min_burst"), [(64, 32), soak(64, 192), soak(512, 32)])
def test_a_least_burst_length_leaves_out_clicks(tmp_path, window, min_burst):
    result = sense(tmp_path, bursty() + CLICKS, window=window, min_burst=min_burst)
    assert_finds(result["busy"], most_false=0.015 if window == 64 else 0.05)
    assert result["noise_dbfs"] == pytest.approx(FLOOR, abs=0.3)


def test_clicks_are_pointed_out(tmp_path):
    assert "--min-burst 192" in sense(tmp_path, bursty() + CLICKS)["text"]


def test_bursts_are_merged_before_their_length_counts(tmp_path):
    samples = floor() + during([(6400, 6720), (7040, 7360), (64_000, 64_640)]) * tone(20, 0.1)
    assert sense(tmp_path, samples, min_burst=640)["bursts"] == [[64_000, 64_640]]
    assert sense(tmp_path, samples, pfa=1e-9, min_burst=641, min_gap=320)["bursts"] == []
    result = sense(tmp_path, samples, pfa=1e-9, min_burst=641, min_gap=321)
    assert result["bursts"] == [[6400, 7360]] and result["busy_fraction"] == 640 / LENGTH


def test_a_threshold_in_db_takes_the_place_of_pfa(tmp_path):
    samples = floor() + during(BURSTS[:3]) * tone(6, 0.1) + during(BURSTS[3:]) * tone(12, 0.1)
    result = sense(tmp_path, samples, threshold_db=10)
    assert_finds(result["busy"], BURSTS[3:], most_false=0.006)
    assert result["weakest_snr_db"] == pytest.approx(10.3, abs=0.3)


@pytest.mark.parametrize(("snr_db", "centre", "width"), [(25, -0.31, 0.1), (4, 0.2, 0.05), (10, 0, 0.7), (5, 0.1, 0.4)])
def test_each_bursts_snr_centre_and_width(tmp_path, snr_db, centre, width):
    spans = [(20_010, 30_030), (100_020, 160_000)]
    samples = floor() + during(spans) * band(snr_db, centre, width) + 0.05
    result = sense(tmp_path, samples, rate=1e6, centre=915e6, min_gap=512, min_burst=1024)
    assert result["snr_db"] == pytest.approx([snr_db] * 2, abs=0.4)
    assert result["centre_frequency"] == pytest.approx([915e6 + 1e6 * centre] * 2, abs=5e3)
    assert result["bandwidth"] == pytest.approx([1e6 * width] * 2, rel=0.1)


def annotations_of(path):
    opened = sigmf.sigmffile.fromfile(str(path))
    opened.validate()
    return opened, opened.get_annotations()


@pytest.mark.parametrize("name", ["g001_433.92M_250k.cf32", "SDRSharp_20240101_120000Z_433920kHz_IQ.wav"])
def test_annotations_come_with_a_dataset_that_other_tools_open(tmp_path, name):
    samples = bursty().astype(np.complex64)
    saved(tmp_path, samples, name)
    if name.endswith("wav"):
        soundfile.write(tmp_path / name, samples.view("f").reshape(-1, 2), 250_000, "PCM_24")
    for force in False, True:
        gr_cogsched.sense(tmp_path / name, pfa=1e-9, annotate=tmp_path / "out/a.sigmf-meta", force=force)
    opened, annotations = annotations_of(tmp_path / "out/a.sigmf-meta")
    assert np.abs(opened.read_samples() - samples).max() < 1e-6
    assert [each["core:sample_start"] for each in annotations] == [start // 64 * 64 for start, _ in BURSTS]
    assert annotations[0]["core:freq_lower_edge"] < 433.92e6 + 0.17 * 250e3 < annotations[0]["core:freq_upper_edge"]
    with pytest.raises(InputError, match="exists already"):
        gr_cogsched.sense(tmp_path / name, annotate=tmp_path / "out/a.sigmf-meta")


def test_a_recordings_own_metadata_is_added_to_and_its_retunes_and_offset_count(tmp_path):
    saved(tmp_path, bursty() + 0.05 * (TIME >= 0.48), "a.sigmf-data")
    theirs, retune = {"core:sample_start": 1_050_000, "core:label": "theirs"}, BURSTS[5][0] + 700
    about = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:sample_rate": 1e6, "core:offset": 10**6}
    captures = [
        {"core:sample_start": 10**6 + start, "core:frequency": hertz}
        for start, hertz in ((0, 1e8), (retune, 2e8), (96_000, 3e8))
    ]
    metadata = {"global": about | {"core:author": "Zoë"}, "captures": captures, "annotations": [theirs]}
    (path := tmp_path / "a.sigmf-meta").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match="own metadata"):
        gr_cogsched.sense(path, annotate=path)
    for _ in range(2):
        result = gr_cogsched.sense(path, pfa=1e-9, annotate=path, force=True)
    assert np.round(np.array(result["centre_frequency"]) / 1e6).tolist() == [100] * 6 + [200] + [300] * 6
    assert result["bursts"][6][0] == 10**6 + retune
    opened, annotations = annotations_of(path)
    assert theirs in annotations and len(annotations) == 14 and opened.get_global_field("core:author") == "Zoë"


def test_the_command_lists_each_burst_and_draws_them(tmp_path):
    saved(tmp_path, bursty(), "g001_433.92M_250k.cf32")
    done = cogsched("sense", "g001_433.92M_250k.cf32", "--threshold-db", 6, "--plot", "a.png", cwd=tmp_path)
    assert "Bursts: 12." in done.stdout and "433.962" in done.stdout and (tmp_path / "a.png").exists()


@pytest.mark.parametrize(
    ("samples", "options", "complaint"),
    [
        (np.zeros(10), {}, "need at least"),
        (np.full(9000, np.nan), {}, "probably not cf32"),
        (floor(), {"threshold_db": -60}, "greater than 0"),
        (floor(), {"min_burst": -1}, "--min-burst"),
        (floor(), {"annotate": "a.json"}, "End it in .sigmf-meta"),
    ],
)
def test_bad_input_is_explained(tmp_path, samples, options, complaint):
    with pytest.raises(InputError, match=complaint):
        sense(tmp_path, samples, **options)
