"""Every format gives the samples that were put in it. Where a format has a library, that writes the file."""

import bz2
import gzip
import io
import json
import lzma
import struct
import tarfile
import tempfile
import zipfile

import numpy as np
import pmt
import pytest
import sigmf
import soundfile
from flow import noise, tag
from gnuradio import blocks, gr
from gr_cogsched import InputError
from gr_cogsched.recordings.readers import files_of, open_recording

SAMPLES = noise(20_000, dbfs=-25)
PAIRS = SAMPLES.view(np.float32).reshape(-1, 2)


def encoded(datatype, samples=SAMPLES):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    parts = np.ascontiguousarray(samples).view(np.float32).astype(float)
    if kind != "f":
        parts = np.round(parts * 2 ** (bits - 1) + (2 ** (bits - 1) - 0.5) * (kind == "u"))
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def assert_holds(path, samples=SAMPLES, error=1e-4, **options):
    with open_recording(path, **options) as recording:
        assert recording.length == len(samples)
        assert np.abs(np.concatenate(list(recording.pieces(3001))) - samples).max() < error
    return recording


def assert_refused(path, complaint, **options):
    with pytest.raises(InputError, match=complaint), open_recording(path, **options):
        pass


def write(path, content):
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("datatype", ["cf32", "cf64", "ci32", "ci16", "ci8", "cu8"])
def test_raw_samples_by_extension_or_by_format(tmp_path, datatype):
    assert not assert_holds(write(tmp_path / f"a.{datatype.upper()}", encoded(datatype)), error=0.01).notes
    assert_holds(write(tmp_path / "a.bin", encoded(datatype)), error=0.01, sample_format=datatype)


@pytest.mark.parametrize("dbfs", [-15, -30, -42])
@pytest.mark.parametrize("datatype", ["cf32", "ci16", "ci8", "cu8"])
def test_the_likely_type_is_suggested_for_a_file_with_none_or_the_wrong_one(tmp_path, datatype, dbfs):
    path = write(tmp_path / "a.dat", encoded(datatype, noise(20_000, dbfs=dbfs)))
    assert_refused(path, f"Add --format {datatype}:")
    with open_recording(path, "cu8" if datatype == "ci8" else "ci8") as recording:
        assert f"Try --format {datatype}" in recording.notes[0]


def test_a_file_may_end_inside_a_sample(tmp_path):
    assert "last 3 bytes" in assert_holds(write(tmp_path / "a.cf32", encoded("cf32") + b"abc")).notes[0]


@pytest.mark.parametrize(
    ("name", "rate", "frequency", "is_guess"),
    [
        ("gqrx_20240101_120000_145800000_1800000_fc.raw", 1.8e6, 145.8e6, False),
        ("g003_868.18M_1000k.cf32", 1e6, 868.18e6, False),
        ("01_FR_1_433.92M_250k.cf32", 250e3, 433.92e6, False),
        ("HackRF-20190101_120000-433_920MHz-2MSps-1_5MHz.complex", 2e6, 433.92e6, False),
        ("SDRSharp_20240101_120000Z_433920000Hz_IQ.cf32", None, 433.92e6, False),
        ("HDSDR_20240101_120000Z_7100kHz_RF.cf32", None, 7.1e6, False),
        ("lora_915.2MHz_2.4Msps.cf32", 2.4e6, 915.2e6, True),
        ("2412MHz_20MHz.cf32", None, None, False),
        ("take_2m_from_the_door_4k.cf32", None, None, False),
    ],
)
def test_the_rate_and_the_centre_in_a_name(tmp_path, name, rate, frequency, is_guess):
    recording = assert_holds(write(tmp_path / name, encoded("cf32")))
    assert (recording.rate, recording.tunings[0].frequency, bool(recording.notes)) == (rate, frequency, is_guess)
    recording = assert_holds(tmp_path / name, rate=5.0, centre=7.0)
    assert (recording.rate, recording.tunings[0].frequency) == (5, 7)


@pytest.mark.parametrize(
    "kind",
    [
        *("WAV PCM_U8", "WAV PCM_16", "WAV PCM_24", "WAV PCM_32", "WAV FLOAT", "WAV DOUBLE", "WAVEX PCM_24"),
        *("WAVEX FLOAT", "RF64 PCM_16", "RF64 FLOAT", "FLAC PCM_16", "W64 PCM_24"),
    ],
)
def test_sound_files_whatever_they_are_named(tmp_path, kind):
    container, subtype = kind.split()
    soundfile.write(tmp_path / "a.iq", PAIRS, 48_000, subtype, format=container)
    recording = assert_holds(tmp_path / "a.iq", error=0.01 if subtype == "PCM_U8" else 1e-4)
    assert recording.rate == 48_000 and not recording.notes


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body


def wav(before=b"", stated=None, after=b"", data=None):
    header = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 48_000, 192_000, 4, 16))
    return chunk(b"RIFF", b"WAVE" + header + before + chunk(b"data", data or encoded("ci16"), stated) + after)


@pytest.mark.parametrize("stated", [0, 40_000, 120_000, 2**31 - 1, 2**32 - 1])
def test_a_wav_is_read_whole_whatever_length_it_states(tmp_path, stated):
    assert "All 80,000 were read" in assert_holds(write(tmp_path / "a.wav", wav(stated=stated))).notes[0]


def test_a_wav_that_has_really_wrapped_keeps_the_chunk_after_its_samples(tmp_path):
    with (path := tmp_path / "a.wav").open("wb") as file:
        file.write(wav())
        file.seek(2**32, io.SEEK_CUR)  # a hole, which takes no space
        file.write(chunk(b"auxi", bytes(32) + struct.pack("<I", 7_100_000) + bytes(200)))
    with open_recording(path) as recording:
        assert (recording.length, recording.tunings[0].frequency) == (2**30 + 20_000, 7.1e6)


@pytest.mark.parametrize(
    "auxi",
    [
        bytes(32) + struct.pack("<II", 2_450_000_000, 48_000) + bytes(124),
        '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="2450000000"/>'.encode("utf-16-le"),
    ],
    ids=["record", "xml"],
)
def test_the_centre_in_auxi_overrules_the_name_and_other_chunks_are_no_samples(tmp_path, auxi):
    content = wav(chunk(b"JUNK", b"odd") + b"\0" + chunk(b"auxi", auxi), after=chunk(b"LIST", bytes(4000)))
    recording = assert_holds(write(tmp_path / "SDRSharp_20240101_120000Z_100Hz_IQ.wav", content))
    assert recording.tunings[0].frequency == 2.45e9 and not recording.notes


def test_a_wav_of_one_channel_is_real_and_one_of_four_has_two_streams(tmp_path):
    soundfile.write(mono := tmp_path / "SDRSharp_20240101_120000Z_100Hz_AF.wav", SAMPLES.real, 8000)
    assert "demodulated audio" in assert_holds(mono, SAMPLES.real).notes[0]
    soundfile.write(tmp_path / "two.wav", np.hstack([PAIRS, -PAIRS]), 8000)
    assert_holds(tmp_path / "two.wav", -SAMPLES, stream=1)
    assert_refused(tmp_path / "two.wav", "from 0 to 1", stream=2)


def meta_sink_file(path, is_detached):
    tags = [tag(at, "rx_freq", pmt.from_double(hertz)) for at, hertz in ((0, 915e6), (9000, 868e6))]
    extras = pmt.make_dict()
    sink = blocks.file_meta_sink(8, str(path), 2e6, 1, blocks.GR_FILE_FLOAT, True, 4000, extras, is_detached)
    top = gr.top_block()
    top.connect(blocks.vector_source_c(SAMPLES, tags=tags), sink)
    top.run()
    sink.close()
    return path


@pytest.mark.parametrize("is_detached", [False, True], ids=["inline", "detached"])
def test_what_the_file_meta_sink_writes(tmp_path, is_detached):
    recording = assert_holds(meta_sink_file(tmp_path / "a.dat", is_detached))
    assert (recording.rate, recording.tunings, recording.notes) == (2e6, ((0, 915e6), (9000, 868e6)), ())


def test_a_file_meta_sink_that_was_killed_loses_no_samples(tmp_path):
    content = meta_sink_file(tmp_path / "a.dat", False).read_bytes()
    at = content.rindex(b"bytes\x0b") + 6
    assert any(content[at : at + 8])
    assert_holds(write(tmp_path / "a.dat", content[:at] + bytes(8) + content[at + 8 :]))


def sigmf_pair(folder, data=None, captures=({"sample_start": 0, "frequency": 915e6},), stem="a", **about):
    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    about = {"datatype": "ci16_le", "sample_rate": 2e6, "version": "1.2.0"} | about
    write(folder / about.get("dataset", f"{stem}.sigmf-data"), data or encoded(about["datatype"]))
    metadata = {"global": core(about), "captures": [core(capture) for capture in captures], "annotations": []}
    return write(folder / f"{stem}.sigmf-meta", json.dumps(metadata).encode())


@pytest.mark.parametrize("datatype", ["cf32_le", "cf32_be", "cf64_le", "ci32_be", "cu16_le", "cu32_be", "cu8"])
def test_sigmf_types(tmp_path, datatype):
    recording = assert_holds(sigmf_pair(tmp_path, datatype=datatype), error=0.01)
    assert (recording.rate, recording.tunings) == (2e6, ((0, 915e6),))


def test_sigmf_by_any_of_its_names(tmp_path):
    meta = sigmf_pair(tmp_path)
    sigmf.sigmffile.fromfile(str(meta)).archive(str(tmp_path / "packed.sigmf"))
    meta.write_text(meta.read_text(), encoding="utf-16")
    for name in ("a", "a.sigmf-data", "packed.sigmf"):
        assert_holds(tmp_path / name)


def test_sigmf_with_real_samples_or_several_channels(tmp_path):
    assert assert_holds(sigmf_pair(tmp_path, datatype="rf32_be"), PAIRS.ravel()).is_real
    meta = sigmf_pair(tmp_path, encoded("ci16", np.column_stack([SAMPLES, -SAMPLES, 2 * SAMPLES])), num_channels=3)
    assert "--stream" in assert_holds(meta).notes[0]
    assert_holds(meta, 2 * SAMPLES, stream=2)


@pytest.mark.parametrize("origin", [0, 50_000], ids=["counted from the file", "counted from the offset"])
def test_sigmf_with_headers_an_offset_and_retunes(tmp_path, origin):
    data = b"head" + encoded("ci16", SAMPLES[:7000]) + b"longer" + encoded("ci16", SAMPLES[7000:]) + b"end"
    captures = [
        {"sample_start": origin, "header_bytes": 4, "frequency": 1e6},
        {"sample_start": origin + 100, "frequency": 1e6},
        {"sample_start": origin + 7000, "header_bytes": 6, "frequency": 2e6},
        {"sample_start": origin + 30_000, "header_bytes": 6, "frequency": 3e6},
    ]
    meta = sigmf_pair(tmp_path, data, captures, dataset="odd.bin", trailing_bytes=3, offset=50_000)
    recording = assert_holds(meta)
    assert (recording.first_index, recording.tunings) == (50_000, ((0, 1e6), (7000, 2e6)))
    assert tmp_path / "odd.bin" in files_of(meta)


def packed(folder, name, files):
    if name.endswith("zip"):
        with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, f"in/{file.name}")
    else:
        with tarfile.open(folder / name, f"w:{name.rpartition('.')[2].removeprefix('sigmf')}") as archive:
            for file in files:
                archive.add(file, f"./in/{file.name}")
    return folder / name


@pytest.mark.parametrize("name", ["set.sigmf-collection", *(f"p.sigmf{end}" for end in ("", ".gz", ".xz", ".zip"))])
def test_collections_and_archives_of_several_recordings(tmp_path, monkeypatch, name):
    sigmf_pair(tmp_path, stem="z")
    sigmf_pair(tmp_path, encoded("ci16", -SAMPLES))
    streams = [{"name": "z", "hash": ""}, ["a", ""]]
    path = write(tmp_path / "set.sigmf-collection", json.dumps({"collection": {"core:streams": streams}}).encode())
    path = path if name == path.name else packed(tmp_path, name, sorted(tmp_path.iterdir()))
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert "1 is a.sigmf-meta" in assert_holds(path).notes[0]
    assert_holds(path, -SAMPLES, stream=1)
    assert_refused(path, "from 0 to 1", stream=2)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("module", [gzip, lzma, bz2])
def test_a_compressed_raw_file_keeps_what_its_name_says(tmp_path, module):
    path = write(tmp_path / "g001_433.92M_250k.cs16.z", module.compress(encoded("ci16")))
    assert assert_holds(path).rate == 250e3
    assert_refused(path, "unpacks to more than 5e-05 GB", max_unpack=5e-5)
    assert_refused(write(path, path.read_bytes()[:-2000]), "cut short")


@pytest.mark.parametrize("name", ["a.zip", "a.tar.gz"])
def test_a_packed_wav_is_found_beside_other_files_unless_it_is_too_large(tmp_path, name):
    path = packed(tmp_path, name, [write(tmp_path / "a.wav", wav()), write(tmp_path / "readme.txt", b"hello")])
    assert_holds(path)
    assert_refused(path, "--max-unpack", max_unpack=5e-5)


def test_an_archive_that_claims_a_huge_member_is_refused_before_it_is_unpacked(tmp_path):
    member = tarfile.TarInfo("../../a.cf32")
    member.size = 5_000_000_000
    assert_refused(write(tmp_path / "a.sigmf.gz", gzip.compress(member.tobuf() + bytes(4096))), "more than 4 GB")


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("a.cf32", b"", "no samples"),
        ("a.bin", bytes(8000), r"--format cf32\|ci16"),
        ("a.wav", b"RIFF", "no whole WAV header"),
        ("a.wav", wav()[:30], "cut short"),
        ("a.wav", wav().replace(struct.pack("<HH", 1, 2), struct.pack("<HH", 2, 2), 1), "PCM or float"),
        ("a.flac", b"fLaC\0" + bytes(100), "damaged sound file"),
        ("a.sigmf", b"junk", "not a whole"),
        ("a.sigmf-meta", b"{", "not valid JSON"),
        ("a.sigmf-meta", b"[]", "not SigMF"),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "cf32_le"}}', "a.sigmf-data: no such file"),
        ("a.sigmf-meta", b'{"global": {"core:metadata_only": true}}', "without its samples"),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "cf16", "core:dataset": "a.sigmf-meta"}}', "SigMF lacks"),
        ("a.sigmf-collection", b'{"collection": {}}', "core:streams"),
        ("a.cf32", b"\x93NUMPY\x01\x00" + bytes(8000), "tofile"),
        ("a.mat", b"MATLAB 5.0 MAT-file" + bytes(8000), "loadmat"),
        ("a.csv", b"i,q\n" + b"0.1,0.2\n" * 100, "is text"),
        ("a.csv", b"2024-01-01, 12:00:00, 1000, 3000, 1000.0, 16, -40.1, -40.2\n", "to survey"),
    ],
    ids=range(17),
)
def test_a_file_that_cannot_be_read_gets_advice_that_fits_it(tmp_path, name, content, complaint):
    assert_refused(write(tmp_path / name, content), complaint)
