"""`cogsched node` for a link, on simulated radios, and what it refuses."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
import yaml
from gr_cogsched import InputError
from gr_cogsched.core.notes import Code
from gr_cogsched.experiments.lab import nodes, standalone
from gr_cogsched.flowgraphs.node import SlotCounter
from gr_cogsched.metrics.status import StatusLine
from gr_cogsched.protocol.messages import Burst
from gr_cogsched.radio.spec import RadioReport
from gr_cogsched.reporting.node_report import node_result
from gr_cogsched.scenario.loading import load
from support import EXAMPLES, write_scenario
from uplink.cases import free_port
from usrp.rooms import have_crossed, write_files
from usrp.virtual import COGSCHED, run_isolated

LINK = yaml.safe_load((EXAMPLES / "hopping-nodes.yaml").read_text())
LINK["radio"] |= {"sample_rate": 50e3, "slot_samples": 12_000}  # for a busy machine
HOSTS = yaml.safe_load((EXAMPLES / "hopping-two-hosts.yaml").read_text())


def changed(scenario, radio=None, **keys):
    return scenario | keys | {"radio": scenario["radio"] | (radio or {})}


@pytest.fixture
def start(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    with ExitStack() as stack:

        def start(scenario, who, *options):
            (path := tmp_path / f"{who}.json").write_text(json.dumps(scenario))
            words = [*COGSCHED, "node", path, who, "--address", address, "--json", *options]
            node = stack.enter_context(subprocess.Popen(words, stdout=-1, stderr=-1, text=True))
            stack.callback(node.kill)
            return node

        yield start


def result_of(node, status=0):
    output, errors = node.communicate(timeout=200)
    assert node.returncode == status, errors
    return json.loads(output)


def wait_for(node, words):
    assert any(words in line for line in node.stderr), f"the node ended without saying '{words}'"


@pytest.mark.slow("true speed")
def test_a_file_crosses_the_wired_link_although_its_receiver_restarts(tmp_path, start):
    scenario = changed(LINK, payload=write_files(tmp_path, ["file"], 25_000))
    sender = start(scenario, "sender")
    wait_for(sender, "started")
    result_of(start(scenario, "receiver", "--slots", "6"), 1)
    receiver = start(scenario, "receiver")
    sent, received = result_of(sender), result_of(receiver)
    assert have_crossed(tmp_path) == [True] and sent["file_arrived"] and received["bytes_received"] == [25_000]
    assert sent["peak_power"] <= 100 and sent["power"] <= 50


@pytest.mark.slow("true speed")
@pytest.mark.parametrize("control", ["wire", "air"])
def test_files_cross_both_ways_on_simulated_radios(tmp_path, start, control):
    forth, back = write_files(tmp_path, ["forth", "back"], 3000)
    scenario = changed(LINK, {"control": control}, payload=forth | {"reverse": back})
    ends = [start(scenario, who) for who in ("sender", "receiver")]
    assert [result_of(end)["file_arrived"] for end in ends] == have_crossed(tmp_path) == [True, True]


@pytest.mark.slow("true speed")
@pytest.mark.parametrize("control", ["wire", "air"])
def test_both_ends_measure_a_flows_latency_on_their_shared_clock(start, control):
    voice = {"name": "voice", "every": "100 ms", "deadline": "5 s", "delivery_ratio": 0.9}
    scenario = changed(LINK, {"control": control}, flows=[voice], availability=[1] * len(LINK["availability"]))
    receiver, sender = (start(scenario, who) for who in ("receiver", "sender"))
    wait_for(receiver, "| voice: ")
    wait_for(sender, "| voice: ")
    receiver.terminate(), sender.terminate()
    sent, received = (result_of(end, 130)["flows"]["voice"] for end in (sender, receiver))
    assert sent["packets"] > 0 and 0.3 < received["latency"] < 8
    assert received["latency"] == pytest.approx(sent["latency"], abs=1)


def test_a_sender_alone_sends_nothing_and_says_so_first(start):
    result = result_of(start(LINK, "sender", "--slots", "5"))
    assert result["peak_power"] == 0 and result["notes"][0].startswith("No other node was heard at 127.0.0.1")


@pytest.mark.slow("true speed")
def test_ends_that_disagree_on_the_directions_name_the_key(start):
    start(changed(LINK, payload={"reverse": {}}), "receiver")
    assert "payload (one way here, both ways there)" in result_of(start(LINK, "sender"), 1)["error"]


@pytest.mark.parametrize(
    ("scenario", "complaint"),
    [
        (changed(HOSTS, {"beacon_frequency": None}), "control air needs a beacon_frequency"),
        (changed(HOSTS, {"beacon_frequency": 915.1e6}), "clear of all the channels"),
        (changed(HOSTS, {"tuning": "digital"}), "must be wideband"),
        (changed(HOSTS, {"control": "radio"}), "wire"),
        (changed(HOSTS, {"control": "wire"}), "Set radio.tuning: wideband"),
        (changed(HOSTS, {"slot_samples": 5000}), "Raise slot_samples to about"),
        (changed(HOSTS, link="shannon", payload=[]), "Add link: modem"),
        (changed(HOSTS, users=2), "cannot be separate nodes"),
        (changed(HOSTS, payload={"tun": "a name that is too long"}), "such as cog0"),
        (changed(HOSTS, payload={"tun": "cog0", "send": "udp:5000"}), "Leave out send"),
        (changed(HOSTS, payload={"send": "udp:5000", "reverse": {"receive": "udp:5000"}}), "its own place"),
    ],
)
def test_mistakes_are_refused_before_a_radio_is_opened(monkeypatch, scenario, complaint):
    monkeypatch.setattr("gr_cogsched.flowgraphs.standalone_node.run_standalone_node", lambda *_: pytest.fail("it ran"))
    with pytest.raises(InputError, match=complaint):
        nodes.run(load(scenario), "sender", "127.0.0.1:5760", None, None, False, True, print)


def test_with_no_timing_given_a_link_starts_with_slots_of_20_ms_and_given_values_are_kept():
    def timing_of(**given):
        network = standalone.setup_of(load(changed(HOSTS, given)), 0, b"").network
        return *network.first_pace, network.has_fixed_slot, network.has_fixed_turnaround

    assert timing_of(delay_samples=0) == (20_000, 4000, False, False)
    assert timing_of(delay_samples=0, slot_samples=9000) == (9000, 4000, True, False)
    assert timing_of(turnaround_samples=3000) == (20_000, 3000, False, True)


def test_slots_are_counted_at_the_length_that_each_had():
    length = 20_000
    counter = SlotCounter(lambda: length)
    first = counter.advance_to(now := 1_800_000_000 * 10**6)
    assert counter.advance_to(now + 10**6) == first + 50
    length = 40_000
    assert counter.advance_to(now + 2 * 10**6) == first + 75 == counter.slot_of(now + 2_050_000) - 1


def test_permission_is_asked_for_the_control_frequency_too():
    with pytest.raises(InputError, match="915, 916 MHz"):
        nodes.run(load(HOSTS), "receiver", "127.0.0.1:5760", None, None, False, False, print)


@pytest.mark.skipif(not os.access("/dev/net/tun", os.R_OK | os.W_OK), reason="/dev/net/tun cannot be opened")
def test_without_the_right_to_make_an_interface_it_says_how_to_get_it(tmp_path):
    path = write_scenario(tmp_path, changed(LINK, payload={"tun": "cog0"}))
    unprivileged = ["setpriv", "--bounding-set", "-net_admin", "--inh-caps", "-net_admin", sys.executable]
    run = run_isolated([*unprivileged, *COGSCHED[1:], "node", path, "sender"], tmp_path)
    assert run.returncode == 2 and "sudo ip tuntap add dev cog0 mode tun user" in run.stderr


def test_a_result_puts_a_missed_delay_and_lost_control_first_and_says_how_to_correct_the_level():
    control = {"expected_snr_db": 20.0, "heard": [200], "missed": [100], "snr_db": [4.0]}
    figures = {"node": "sender", "simulated": False, "goodput": 1.0, "bursts": 150, "delay": 2.0, "control": control}
    figures["slots"] = 300
    delay, lost, level = node_result(figures, RadioReport({}, []), [], None, [], max_delay=1.5)["notes"]
    assert "delay was 2 slots" in delay and "33% of the control" in lost and "only 4 dB" in lost
    assert "16 dB below" in level and "Raise its radio.unit_dbfs" in level


def test_a_result_names_only_the_last_lengthening_of_the_pace():
    figures = {"node": "sender", "simulated": True, "goodput": 1.0, "slots": 300}
    notes = [Code.PACE_LENGTHENED.note(text) for text in ("To 22 ms.", "To 25 ms.")]
    counts = {"late_bursts": 200, "late_retunes": 0, "underflows": 0, "overflows": 0, "bad_messages": 0}
    assert node_result(figures, RadioReport(counts, notes), [], None, [], None)["warnings"] == ["To 25 ms."]


def test_the_status_line_shows_the_last_data_burst_and_the_recent_goodput():
    line = StatusLine(beacon_frequency=916e6)
    for burst in Burst(0, 9, 914.5e6, 10.0, step=2), Burst(9, 9, 915e6, 10.0), Burst(18, 9, 916e6, 10.0, step=1):
        line.note(burst)
    texts = [line.text(second, ["receiver"], 1000 * min(second, 10), 3) for second in range(17)]
    assert texts[10] == "peer: receiver | channel: 914.5 MHz | rate: QPSK 1/2 | goodput: 8.0 kbit/s | late bursts: 3"
    assert line.text(16, [], 10_000, 3, (0.02, 0.00401)).endswith("late bursts: 3 | slot: 20 ms | turnaround: 4.01 ms")
    assert line.text(17, [], 10_000, 3) == "peer: none | channel: - | rate: - | goodput: 0.0 kbit/s | late bursts: 3"
