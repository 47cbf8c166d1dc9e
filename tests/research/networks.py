"""A link and a cell from hierarchical blocks, wired as a user would, with room for other blocks."""

import threading
from types import SimpleNamespace

import pmt
from gnuradio import blocks, gr
from gr_cogsched import Timing
from gr_cogsched.blocks import CellStation, CellUser, LinkReceiver, LinkSender, SimSink, SimSource
from gr_cogsched.hopping import Limits, Problem
from gr_cogsched.sim import Air
from gr_cogsched.uplink import Cell, User
from gr_cogsched.uplink import Limits as CellLimits

FREQUENCIES, AVAILABILITY = [903e6, 904e6], [0.5, 0.8]
TIMING = Timing(slot_samples=8000)
WIDEBAND = Timing(slot_samples=8000, tuning="wideband", centre_frequency=903.5e6, oversampling=4)


def link(between=None, without=(), timing=TIMING, mode="shannon", power=10, slots=30, air=None, **sending):
    """`between` has the blocks at "sensing", "sending" and "receiving". `without` names wires to leave out."""
    air, between = Air(timing=timing, frequencies=FREQUENCIES, availability=AVAILABILITY, **air or {}), between or {}
    problem = Problem(availability=AVAILABILITY, limits=Limits(avg_power=power, max_power=10 * power), link=mode)
    source, sink, far_source = SimSource(air=air, radio=0), SimSink(air=air, radio=0), SimSource(air=air, radio=1)
    sender = LinkSender(timing=timing, frequencies=FREQUENCIES, problem=problem, noise_dbfs=-70, slots=slots, **sending)
    receiver = LinkReceiver(timing=timing, link=mode, noise_dbfs=-70, own_phy=sending.get("own_phy", False))
    top, outcomes = gr.top_block(), []
    top.connect(source, *between.get("sensing", ()), sender, *between.get("sending", ()), sink)
    top.connect(far_source, *between.get("receiving", ()), receiver)
    wires = {
        "sender command": (sender, "command", source, "command"),
        "receiver command": (receiver, "command", far_source, "command"),
        "announce": (sender, "announce", receiver, "announce"),
        "feedback": (receiver, "feedback", sender, "feedback"),
    }
    for name in wires.keys() - without:
        top.msg_connect(*wires[name])
    sender.parts.hopper._watchers["outcome"].append(outcomes.append)
    return SimpleNamespace(**locals())


def cell(
    between=None, policy="opportunistic", slots=60, own_phy=False, silent=(), power=100, air=None, unit_dbfs=-70, **keys
):
    """`between` makes the blocks after each source, by radio. The `silent` users' reports are not connected."""
    users = [User(arrival=0.1, gain=gain, interference_gain=0.1) for gain in (2, 4)]
    spec = Cell(users=users, limits=CellLimits(max_power=power), **{"packet_bits": 60} | keys)
    timing = Timing(slot_samples=6000)
    air = Air(
        timing=timing, frequencies=[903e6], availability=0, primary_snr=0, gains=[2, 4], interference_gains=0.1,
        interference_fades=True, pilot_power=1e6, **air or {},
    )  # fmt: skip
    top, kept, delivered = gr.top_block(), [], []
    station = CellStation(
        timing=timing, cell=spec, frequency=903e6, policy=policy, noise_dbfs=-70, slots=slots, own_phy=own_phy
    )
    nodes = [
        CellUser(
            timing=timing, cell=spec, user=at, frequency=903e6, noise_dbfs=-70, unit_dbfs=unit_dbfs, own_phy=own_phy
        )
        for at in (0, 1)
    ]
    for radio, node in enumerate([*nodes, station]):
        chain = [SimSource(air=air, radio=radio), *(between(radio) if between else ()), node]
        kept.append(chain if node is station else [*chain, SimSink(air=air, radio=radio)])
        top.connect(*kept[-1])
        top.msg_connect(node, "command", chain[0], "command")
    for user, node in enumerate(nodes):
        top.msg_connect(station, "grant", node, "grant")
        if user not in silent:
            top.msg_connect(node, "report", station, "report")
        node.parts.queue._watchers["delivered"].append(delivered.append)
    return SimpleNamespace(**locals())


def add_frames(top, target, count, *through):
    """Frames for a sender's own PHY. With no `count`, they never end."""
    samples = blocks.vector_source_c([1] * 2000 * (count or 1), count is None)
    top.connect(
        samples, blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, 2000, "packet_len"), *through, (target, 1)
    )


def run_to_its_end(top):
    runner = threading.Thread(target=top.run, daemon=True)
    runner.start()
    runner.join(120)
    has_ended = not runner.is_alive()
    top.stop()
    assert has_ended


def store(top, block, port):
    """A function that gives the bytes of the PDUs that have left that port."""
    kept = blocks.message_debug()
    top.msg_connect(block, port, kept, "store")
    return lambda: [bytes(pmt.u8vector_elements(pmt.cdr(kept.get_message(at)))) for at in range(kept.num_messages())]
