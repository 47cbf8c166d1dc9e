"""Each radio is built once: the commands and Companion use the same hierarchical blocks."""

import re
from collections import Counter

import gr_cogsched
import pytest
from gnuradio import gr
from gr_cogsched import InputError, Timing, blocks
from gr_cogsched.blocks import LinkReceiver, LinkSender, SimSink, SimSource
from gr_cogsched.blocks.runtime.graph import Graph
from gr_cogsched.hopping import Limits, Problem
from gr_cogsched.sim import Air
from research.networks import AVAILABILITY, FREQUENCIES, TIMING, link, run_to_its_end, store
from support import ROOT

PACKAGE = ROOT / "python/gr_cogsched"
PARTS = {
    *("BaseStation", "BurstReceiver", "ChannelSensor", "Demodulator", "Hopper", "Modulator"),
    *("PhyReceiver", "PhySender", "PowerControl", "Transceiver", "UserQueue"),
}
LINK = {"kind": "hopping", "availability": AVAILABILITY, "limits": {"avg_power": 10, "max_power": 100}}
CELL = {"kind": "uplink", "users": [{"arrival": 0.001}] * 2, "limits": {"max_power": 100}}


def called_in(path):
    return set(re.findall(r"(?<!class )\b(\w+)\(", path.read_text()))


def test_a_radios_parts_are_made_only_in_the_nodes():
    makers = {path.parent for path in PACKAGE.rglob("*.py") if called_in(path) & PARTS}
    assert makers == {PACKAGE / "blocks/nodes"}


@pytest.mark.parametrize(
    ("scenario", "built"),
    [
        (LINK, {"LinkSender": 1, "LinkReceiver": 1, "SimSource": 2, "SimSink": 1}),
        (LINK | {"users": 2}, {"LinkSender": 1, "LinkReceiver": 2, "SimSource": 3, "SimSink": 2}),
        (CELL, {"CellStation": 1, "CellUser": 2, "SimSource": 3, "SimSink": 2}),
    ],
)
def test_a_run_is_made_of_radios_and_public_nodes_alone(monkeypatch, scenario, built):
    added, add = [], Graph.add
    monkeypatch.setattr(Graph, "add", lambda graph, block: added.append(type(block)) or add(graph, block))
    assert gr_cogsched.run(scenario, slots=5)["slots"] == 5
    assert Counter(added) == {getattr(blocks, name): count for name, count in built.items()}


def test_several_users_of_one_link_sender_each_reach_their_own_receiver():
    air = Air(timing=TIMING, frequencies=FREQUENCIES, availability=AVAILABILITY, gains=[1, 1])
    problem = Problem(availability=AVAILABILITY, limits=Limits(avg_power=30, max_power=300), link="modem", users=2)
    sender = LinkSender(timing=TIMING, frequencies=FREQUENCIES, problem=problem, noise_dbfs=-70, slots=40)
    top, sensing, kept, received = gr.top_block(), SimSource(air=air, radio=4, hears=[]), [], []
    top.connect(sensing, sender)
    top.msg_connect(sender, "command", sensing, "command")
    for user in range(2):
        sink, source = SimSink(air=air, radio=user), SimSource(air=air, radio=2 + user, hears=[user])
        receiver = LinkReceiver(timing=TIMING, link="modem", noise_dbfs=-70)
        kept += sink, source, receiver
        top.connect((sender, user), sink)
        top.connect(source, receiver)
        top.msg_connect(sender, f"sink_command{user}", sink, "command")
        top.msg_connect(sender, f"announce{user}", receiver, "announce")
        top.msg_connect(receiver, "feedback", sender, "feedback")
        top.msg_connect(receiver, "command", source, "command")
        received.append(store(top, receiver, "pdu"))
        sender.send(b"for user %d" % user, user)
    run_to_its_end(top)
    assert [packets() for packets in received] == [[b"for user 0"], [b"for user 1"]]


def test_several_users_cannot_share_one_phy():
    problem = Problem(availability=AVAILABILITY, limits=Limits(max_power=10), users=2)
    with pytest.raises(InputError, match="own_phy is for one user"):
        LinkSender(timing=Timing(), frequencies=FREQUENCIES, problem=problem, own_phy=True)


@pytest.mark.parametrize("has_peer", [True, False])
def test_a_sender_is_silent_while_its_peer_is_away(has_peer):
    network, sent = link(slots=10, _has_peer=lambda: has_peer), []
    control, hopper = network.sender.parts.controls[0], network.sender.parts.hopper
    Graph.watch(control, "sent", sent.append)
    run_to_its_end(network.top)
    assert hopper.controller.slots_done == 10 and bool(sent) == has_peer
