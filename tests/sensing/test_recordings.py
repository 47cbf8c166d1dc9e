import json
import wave

import gr_cogsched
import numpy as np
import pytest
import sigmf
from flow import noise
from gr_cogsched import InputError
from scipy import signal
from support import SHARED, cogsched, hopping, needs_recordings

BURSTS = [[6400, 12_800], [32_000, 33_280]]


def capture():
    samples = noise(64_000, dbfs=-30) + 0.02
    for start, end in BURSTS:
        samples[start:end] += 0.5 * np.exp(0.4j * np.arange(end - start))
    return samples


def encoded(datatype):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    parts = capture().view(np.float32).astype(float)
    if kind != "f":
        parts = np.round(parts * 2 ** (bits - 1) + (2 ** (bits - 1) - 0.5) * (kind == "u"))
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def write_sigmf(folder, datatype):
    (folder / "a.sigmf-data").write_bytes(encoded(datatype))
    about = {"core:datatype": datatype, "core:sample_rate": 2e6}
    recording = sigmf.SigMFFile(data_file=folder / "a.sigmf-data", global_info=about)
    recording.add_capture(0, {"core:frequency": 915e6})
    recording.tofile(folder / "a.sigmf-meta")
    return recording


def assert_found(path, **options):
    result = gr_cogsched.sense(path, pfa=1e-6, **options)
    assert result["bursts"] == BURSTS
    assert result["noise_dbfs"] == pytest.approx(-30, abs=0.2)
    assert result["busy_fraction"] == 0.12
    return result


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


@pytest.mark.parametrize("datatype", ["cf32", "ci16", "ci8", "cu8"])
def test_raw_formats(tmp_path, datatype):
    for name in (f"a.{datatype.upper()}", "a.bin"):
        (tmp_path / name).write_bytes(encoded(datatype))
    assert_found(tmp_path / f"a.{datatype.upper()}")
    assert_found(tmp_path / "a.bin", format=datatype)


@pytest.mark.parametrize(
    "datatype", ["cf32_le", "cf32_be", "cf64_le", "ci32_be", "ci16_le", "cu16_le", "cu32_be", "cu8"]
)
def test_sigmf_types(tmp_path, datatype):
    write_sigmf(tmp_path, datatype)
    assert assert_found(tmp_path / "a.sigmf-meta")["sample_rate"] == 2e6


def test_sigmf_by_any_of_its_names(tmp_path):
    write_sigmf(tmp_path, "ci16_le").archive(str(tmp_path / "packed.sigmf"))
    meta = tmp_path / "a.sigmf-meta"
    meta.write_text(meta.read_text(), encoding="utf-16")
    for name in ("a", "a.sigmf-data", "packed.sigmf"):
        assert_found(tmp_path / name)


def write_wav(path, channels):
    with wave.open(str(path), "wb") as sound:
        sound.setparams((channels, 2, 48_000, 0, "NONE", ""))
        sound.writeframes(encoded("ci16"))


def test_stereo_wav_and_a_file_cut_inside_a_sample(tmp_path):
    write_wav(tmp_path / "a.wav", 2)
    assert assert_found(tmp_path / "a.wav")["sample_rate"] == 48_000
    (tmp_path / "cut.cf32").write_bytes(encoded("cf32") + b"abc")
    assert "last 3 bytes" in assert_found(tmp_path / "cut.cf32")["notes"][0]


def test_min_gap_merges_bursts(tmp_path):
    (tmp_path / "a.cf32").write_bytes(encoded("cf32"))
    assert gr_cogsched.sense(tmp_path / "a.cf32", pfa=1e-6, min_gap=19_200)["bursts"] == BURSTS
    assert gr_cogsched.sense(tmp_path / "a.cf32", pfa=1e-6, min_gap=19_201)["bursts"] == [[6400, 33_280]]


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("a.cf32", b"", "no samples"),
        ("a.cf32", bytes(80), "need at least"),
        ("a.bin", bytes(8000), "--format"),
        ("a.cf32", encoded("ci16"), "probably not cf32"),
        ("a.wav", b"RIFF", "not a PCM WAV"),
        ("a.sigmf", b"junk", "not a whole"),
        ("a.sigmf-meta", b"{", "not valid JSON"),
        ("a.sigmf-meta", b"[]", "not SigMF"),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "cf32_le"}}', "a.sigmf-data: no such file"),
    ],
    ids=range(9),
)
def test_bad_recordings_are_explained(tmp_path, name, content, complaint):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=complaint):
        gr_cogsched.sense(tmp_path / name)


def test_real_valued_recordings_are_refused(tmp_path):
    write_wav(tmp_path / "mono.wav", 1)
    with pytest.raises(InputError, match="two channels"):
        gr_cogsched.sense(tmp_path / "mono.wav")
    (tmp_path / "a.sigmf-data").write_bytes(bytes(8000))
    (tmp_path / "a.sigmf-meta").write_text('{"global": {"core:datatype": "rf32_le"}}')
    with pytest.raises(InputError, match="needs complex"):
        gr_cogsched.sense(tmp_path / "a.sigmf-meta")


@pytest.mark.parametrize("availability", [[0.2, 1, 0.5, 0], [0.7, 0.3, 1]], ids=["even", "odd"])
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
