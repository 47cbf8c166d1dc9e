"""A file arrives whole or says that it has not, and no run writes over what it reads."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched import InputError, RunError
from gr_cogsched.flowgraphs.payload import Endpoints, Payload
from support import cogsched, hopping, write_scenario
from uplink.cases import brisk, with_files

DATA = np.random.default_rng(0).bytes(20_000)


def link(send, receive, **keys):
    keys = {"limits": {"avg_power": 30, "max_power": 100}} | keys
    return hopping(link="modem", availability=[0.7, 0.9], payload={"send": str(send), "receive": str(receive)}, **keys)


@pytest.fixture
def original(tmp_path):
    (tmp_path / "original").write_bytes(DATA)
    return tmp_path / "original"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("make_link", [os.symlink, os.link])
@pytest.mark.parametrize("name", ["twin", "twin.part"])
def test_a_link_to_the_file_that_is_sent_is_no_place_to_receive(tmp_path, original, make_link, name):
    make_link(original, tmp_path / name)
    with pytest.raises(InputError, match="also the input"):
        gr_cogsched.run(link(original, tmp_path / "twin"), force=True)
    assert original.read_bytes() == DATA


@pytest.mark.parametrize(
    ("scenario", "arguments"),
    [
        (link("original", "results/slots.csv"), ["run", "--out", "results"]),
        (link("original", "scenario.json"), ["run"]),
        (link("results/packets.csv", "copy"), ["run", "--out", "results"]),
        (
            link("original", "results/packets.csv", limits={"avg_power": 30, "max_delay": 1.0001}),
            ["run", "--out", "new"],
        ),
        (hopping(fading={"law": "samples", "samples": "results/packets.csv"}), ["run", "--out", "results"]),
        (hopping(), ["calibrate", "--out", "scenario.json"]),
    ],
    ids=["two outputs", "the scenario", "the file sent", "infeasible", "a file of gains", "calibrate"],
)
def test_a_refused_command_touches_no_file(tmp_path, original, scenario, arguments):
    (tmp_path / "results").mkdir()
    (tmp_path / "results/packets.csv").write_text("1\n2\n")
    path = write_scenario(tmp_path, scenario)
    before = contents(tmp_path)
    done = cogsched(arguments[0], path, *arguments[1:], "--force", cwd=tmp_path)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert contents(tmp_path) == before


def test_a_survey_does_not_replace_its_recording(tmp_path):
    (path := tmp_path / "band.cf32").write_bytes(bytes(80_000))
    with pytest.raises(InputError, match="also the input"):
        gr_cogsched.survey(path, channels=2, out=path, force=True)


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("kind", ["hopping", "uplink"])
def test_too_few_slots_leave_a_part_and_the_earlier_file(tmp_path, kind):
    cell = with_files(tmp_path, brisk("max-weight", link="modem"), 300_000, 0)
    (tmp_path / "out0").write_text("earlier")
    path = write_scenario(tmp_path, cell if kind == "uplink" else link("in0", "out0"))
    done = cogsched("run", path, "--slots", 20, "--force", "--json")
    result, part = json.loads(done.stdout), (tmp_path / "out0.part").read_bytes()
    assert done.returncode == 1 and result["file_arrived"] is False and "out0.part" in result["warnings"][0]
    assert part and (tmp_path / "in0").read_bytes().startswith(part) and result["bytes_received"][0] == len(part)
    assert (tmp_path / "out0").read_text() == "earlier"


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("kind", ["hopping", "uplink"])
def test_an_empty_file_arrives_too(tmp_path, kind):
    cell = with_files(tmp_path, brisk("max-weight", link="modem"), 0, 100)
    result = gr_cogsched.run(cell if kind == "uplink" else link(tmp_path / "in0", tmp_path / "out0"))
    assert result["file_arrived"] and (tmp_path / "out0").read_bytes() == b""


@pytest.mark.parametrize("kind", ["hopping", "uplink"])
def test_a_pipe_is_read_to_its_end(tmp_path, kind):
    scenario = link("/dev/stdin", "new/piped")
    if kind == "uplink":
        cell = brisk("max-weight", link="modem", packet_bits=8000, arrival=None)
        scenario = cell | {"users": cell["users"][:1], "payload": scenario["payload"]}
    words = [sys.executable, "-c", "from gr_cogsched.cli.main import main; main()", "run", "--json"]
    done = subprocess.run([*words, write_scenario(tmp_path, scenario)], input=DATA, capture_output=True, timeout=200)
    assert done.returncode == 0 and json.loads(done.stdout)["file_arrived"] is True
    assert contents(tmp_path / "new") == {tmp_path / "new/piped": DATA}


def test_an_endless_device_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("gr_cogsched.experiments.files._MOST_PIPED", 1 << 20)
    with pytest.raises(InputError, match="without ending"):
        gr_cogsched.run(link("/dev/zero", tmp_path / "copy"))


def test_a_link_that_is_received_through_stays_a_link(tmp_path, original):
    (tmp_path / "alias").symlink_to(tmp_path / "target")
    assert gr_cogsched.run(link(original, tmp_path / "alias"))["file_arrived"]
    assert (tmp_path / "alias").is_symlink() and (tmp_path / "target").read_bytes() == DATA


def packets_of(path):
    with ExitStack() as stack:
        return list(iter(Payload(Endpoints(send=path), stack).next_packet, None))


def received(original, place, packets):
    with ExitStack() as stack:
        payload = Payload(Endpoints(original, place), stack, sends=False)
        for packet in packets:
            payload.deliver(packet)
    return payload


def test_a_file_that_holds_a_manifest_where_a_packet_starts_is_unharmed(tmp_path, original):
    tricky = bytes(1024) + packets_of(original)[0]
    original.write_bytes(tricky)
    assert received(original, tmp_path / "copy", packets_of(original)).is_complete
    assert (tmp_path / "copy").read_bytes() == tricky


def test_a_wrong_byte_keeps_the_file_from_its_name(tmp_path, original):
    packets = packets_of(original)
    packets[3] = bytes(len(packets[3]))
    assert not received(original, tmp_path / "copy", packets).is_complete
    assert not (tmp_path / "copy").exists()


def test_a_transfer_that_starts_over_puts_no_byte_twice_into_a_pipe(tmp_path, original):
    os.mkfifo(pipe := tmp_path / "pipe")
    packets = packets_of(original)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        assert received(original, pipe, packets[7:9] + packets[:5] + packets).is_complete
        assert reader.read() == DATA


def test_a_file_that_changes_on_the_way_is_not_called_sent(original):
    with ExitStack() as stack, pytest.raises(RunError, match="changed while"):
        payload = Payload(Endpoints(send=original), stack)
        original.write_bytes(DATA[::-1])
        list(iter(payload.next_packet, None))
