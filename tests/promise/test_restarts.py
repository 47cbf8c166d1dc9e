"""Nodes in processes of their own: a file survives either one's restart, and a mismatch is named."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from uplink.cases import free_port, thesis, with_files

RADIO = {"sample_rate": 50e3, "slot_samples": 7000, "turnaround_samples": 1600}
CELL = thesis("max-weight", link="modem", packet_bits=4000, radio=RADIO)
CELL["users"] = CELL["users"][:1]


@pytest.fixture
def start(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    with ExitStack() as stack:

        def start(who, scenario, key="a key for this test alone", slots=1200):
            (path := tmp_path / f"{who}.json").write_text(json.dumps(scenario))
            (key_file := tmp_path / f"{who}.key").write_text(key)
            words = [sys.executable, "-c", "from gr_cogsched.cli.main import main; main()", "node", path, who, "--json"]
            words += ["--address", address, "--key-file", key_file, "--slots", str(slots)]
            node = stack.enter_context(subprocess.Popen(words, stdout=-1, stderr=-1, text=True))
            stack.callback(node.kill)
            return node

        yield start


def outcome(node):
    output = node.communicate(timeout=200)[0]
    return node.returncode, json.loads(output)


def wait_for(node, words):
    assert any(words in line for line in node.stderr), f"the node ended without saying '{words}'"


def wait_for_bytes(path, count, node):
    """A file has no event to wait on."""
    while not path.exists() or path.stat().st_size < count:
        assert node.poll() is None
        time.sleep(0.01)


@pytest.mark.slow("true speed")
@pytest.mark.parametrize("killed", ["base", "0"])
def test_a_file_ends_identical_after_a_node_is_killed_in_the_middle(tmp_path, start, killed):
    cell = with_files(tmp_path, CELL, 9000)
    nodes = {who: start(who, cell) for who in ("base", "0")}
    wait_for_bytes(tmp_path / "out0.part", 1500, nodes["0"])
    nodes[killed].kill()
    nodes[killed].wait()
    assert not (tmp_path / "out0").exists()
    nodes[killed] = start(killed, cell)
    status, user = outcome(nodes["0"])
    assert status == 0 and user["file_arrived"] is True
    assert (tmp_path / "out0").read_bytes() == (tmp_path / "in0").read_bytes()
    nodes["base"].terminate()
    assert outcome(nodes["base"])[1]["file_arrived"] is True and not (tmp_path / "out0.part").exists()


@pytest.mark.slow("true speed")
@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        ({}, "not the base station's key", "another key"),
        ({"radio": RADIO | {"slot_samples": 8000}}, "a key for this test alone", "radio.slot_samples (8000 here, 7000"),
    ],
    ids=["key", "slot_samples"],
)
def test_nodes_that_cannot_work_together_name_the_cause(tmp_path, start, changes, key, cause):
    cell = with_files(tmp_path, CELL, 9000)
    base = start("base", cell)
    wait_for(base, "started")
    status, user = outcome(start("0", cell | changes, key))
    assert status == 1 and cause in user["error"] and user["notes"][0] == user["error"]
    assert user["last_sent_slot"] is None and "more slots" not in " ".join(user["notes"])
    wait_for(base, "A user has another")
    base.terminate()
    assert cause.split(" (")[0] in outcome(base)[1]["error"]


@pytest.mark.slow("true speed")
def test_a_difference_that_does_no_harm_is_named_and_the_file_still_arrives(tmp_path, start):
    cell = with_files(tmp_path, CELL, 600)
    start("base", cell | {"payload": {"receive": cell["payload"][0]["receive"]}, "users": CELL["users"]})
    status, user = outcome(start("0", cell))
    assert status == 0 and "differs in users" in user["warnings"][0]
    assert (tmp_path / "out0").read_bytes() == (tmp_path / "in0").read_bytes()


def test_a_node_that_hears_nobody_says_so(tmp_path, start):
    status, base = outcome(start("base", with_files(tmp_path, CELL, 600), slots=5))
    assert status == 1 and base["file_arrived"] is False and "No other node was heard" in base["warnings"][0]
