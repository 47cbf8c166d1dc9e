"""A base station and two users as three processes."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pytest
from gr_cogsched import InputError
from gr_cogsched.experiments.lab import nodes
from gr_cogsched.radio.shared_air import EPOCH
from gr_cogsched.scenario.loading import load
from support import hopping, write_scenario
from uplink.cases import free_port, thesis
from usrp.virtual import COGSCHED

RATE, SLOT, KEY = 50e3, 7000, "a key for this test alone"
RADIO = {"sample_rate": RATE, "slot_samples": SLOT, "turnaround_samples": 1600}
CELL = thesis("max-weight", arrival=1, buffer=5, link="modem", packet_bits=2000, radio=RADIO)


def wait_for(node, words):
    assert any(words in line for line in node.stderr), f"the node ended without saying '{words}'"


def await_packets(outlet, count):
    """Those that have come already do not count."""
    outlet.setblocking(False)
    with suppress(BlockingIOError):
        while True:
            outlet.recv(1000)
    outlet.settimeout(150)
    assert [len(outlet.recv(1000)) for _ in range(count)] == [250] * count


@pytest.mark.slow("true speed")
def test_a_user_may_die_and_rejoin_and_a_dead_base_station_silences_both(tmp_path):
    with ExitStack() as stack:
        outlets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2)]
        for outlet in outlets:
            outlet.bind(("127.0.0.1", 0))
        path = write_scenario(tmp_path, CELL | {"payload": [{"receive": f"udp:{o.getsockname()[1]}"} for o in outlets]})
        (tmp_path / "key").write_text(KEY)
        options = ["--address", f"127.0.0.1:{free_port()}", "--key-file", tmp_path / "key", "--slots", "1500", "--json"]

        def start(who):
            words = [sys.executable, "-c", "from gr_cogsched.cli.main import main; main()", "node", path, who, *options]
            node = stack.enter_context(subprocess.Popen(words, stdout=-1, stderr=-1, text=True))
            stack.callback(node.kill)
            return node

        base, users = start("base"), [start("0"), start("1")]
        for outlet in outlets:
            await_packets(outlet, 2)

        users[0].kill()
        users[0].wait()
        await_packets(outlets[1], 4)
        users[0] = start("0")
        wait_for(users[0], "the base station is here")
        for outlet in outlets:
            await_packets(outlet, 2)

        base.kill()
        base.wait()
        death = int((time.time() - EPOCH) * RATE) // SLOT  # the simulated radios' slot number
        for user in users:
            while "fallen silent" not in (line := user.stderr.readline()) or int(line.split()[1][:-1]) < death + 5:
                assert line
            wait_for(user, "peer: none")
            user.terminate()
            output = user.communicate(timeout=100)[0]
            result = json.loads(output)
            assert user.returncode == 130 and KEY not in output
            assert result["delivered"] > 0 and result["queued"] > 0 and result["peak_power"] <= 100
            assert result["last_sent_slot"] <= death + 2 < result["first_slot"] + result["slots"] - 5


@pytest.mark.slow("true speed")
def test_a_users_readings_reach_the_base_station_over_the_control_channel(tmp_path):
    """Without them no channel is free."""
    keys = {"users": [{"arrival": 1}], "availability": [0.9, 0.9], "sensing": {"nodes": "all"}, "sense_fraction": 0.4}
    scenario = {
        "kind": "uplink",
        "packet_bits": 100,
        "limits": {"max_power": 100},
        "radio": {"sample_rate": RATE},
    } | keys
    words = [*COGSCHED, "node", write_scenario(tmp_path, scenario), "--address", f"127.0.0.1:{free_port()}", "--json"]
    with subprocess.Popen([*words, "base", "--slots", "100000"], stdout=-1, stderr=-1, text=True) as base:
        try:
            wait_for(base, "started")
            user = subprocess.run([*words, "0", "--slots", "30"], capture_output=True, text=True, timeout=100)
        finally:
            base.kill()
    assert json.loads(user.stdout)["delivered"] > 0 and "Ignored" not in user.stdout + user.stderr


USRP = {"kind": "usrp", "profile": "b2xx", "devices": ["serial=1", "serial=2", "serial=3"], "frequencies": [915e6]}


@pytest.mark.parametrize(
    ("scenario", "who", "address", "complaint"),
    [
        (CELL, "2", "127.0.0.1:5760", "from 0 to 1"),
        (CELL, "base", "5760", "a host and a port"),
        (CELL, "0", "192.0.2.1:5760", "needs a key"),
        (CELL | {"radio": USRP}, "0", "127.0.0.1:5760", "--transmit"),
        (CELL | {"radio": {"turnaround_samples": 0}}, "0", "127.0.0.1:5760", "no time for a message"),
        (hopping(), "base", "127.0.0.1:5760", "sender or receiver"),
    ],
)
def test_mistakes_are_refused_before_anything_is_opened(monkeypatch, scenario, who, address, complaint):
    monkeypatch.delenv("COGSCHED_KEY", raising=False)
    monkeypatch.setattr("gr_cogsched.flowgraphs.uplink_node.run_cell_node", lambda *_: pytest.fail("it started"))
    with pytest.raises(InputError, match=complaint):
        nodes.run(load(scenario), who, address, None, None, False, False, print)
