"""Runs generated flowgraphs as Companion would, and prints what their sliders do: drive.py JOB SCRIPT...

With no arguments it takes one such job from each line of its input, which saves loading Qt and the kernels for each.
"""

import runpy
import select
import signal
import socket
import sys
import threading
from contextlib import contextmanager
from functools import reduce
from pathlib import Path

import numpy as np
import pmt
from answers import give_answer
from flow import Inbox, running
from gnuradio import blocks
from gr_cogsched.blocks.nodes.reporter import Reporter
from gr_cogsched.blocks.runtime.base import _blocks
from PyQt5 import Qt

APP = Qt.QApplication([])
WAIT = 120
KEPT = []
EARLIER_BLOCKS = set()


def build(script):
    top = runpy.run_path(script)[Path(script).stem]()
    KEPT.append(top)
    if hasattr(top, "set_pace"):
        top.set_pace(1e6)
    return top


def rejected():
    """The messages that this job's blocks have refused."""
    return sum(block.rejected for block in set(_blocks) - EARLIER_BLOCKS)


def part(top, *names):
    """A block of the flowgraph, or one inside a hierarchical block of it, by the first of its names that exists."""
    return next(
        found for name in names if (found := reduce(lambda at, key: getattr(at, key, None), name.split("."), top))
    )


class Steps:
    """Makes each change in the controller's own thread, at a set slot, so that no result depends on the load."""

    def __init__(self, block, port, steps):
        self.block, self.steps, self.done = block, steps, threading.Event()
        block._watchers[port].append(self.advance)

    def advance(self, _):
        while self.steps and self.block.controller.slots_done >= self.steps[0][0]:
            self.steps.pop(0)[1]()
        if not self.steps:
            self.done.set()


def play(top, block, port, steps):
    steps = Steps(block, port, steps)
    top.show()
    top.start()
    assert steps.done.wait(WAIT)
    top.stop()
    top.wait()
    views = [view for view in vars(top).values() if hasattr(view, "_draw")]
    for view in views:
        view._draw()
    APP.processEvents()
    return {
        "rejected": rejected(),
        "colours": [count_colours(view.widget()) for view in views],
    }


def count_colours(widget):
    image = widget.grab().toImage()
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(-1, 4)[:, :3]
    return int((np.ptp(pixels, axis=1) > 100).sum())  # axes and text are grey


def latest(view):
    return [float(curve[-1]) for _, curve in sorted(view._curves()[1].items())]


def hopping(script, change_at=300, end=800):
    """The views average over 500 slots, so by default the last reading covers all the slots since the change."""
    top, seen = build(script), []
    hopper = part(top, "hopper", "sender.parts.hopper")
    control = top.control if hasattr(top, "control") else top.sender.parts.controls[0]

    def note():
        bounds = hopper.controller.updater.problem.limits.max_delay, *top.delay._limits
        seen.append({"power": latest(top.power)[0], "bounds": bounds, "limit": top.power._limits[0]})

    steps = [(change_at, note), (change_at, lambda: (top.set_avg_power(3), top.set_max_delay(1.3))), (end, note)]
    return play(top, hopper, "window", steps) | {"seen": seen, "enforced": control._limiter._limits[1]}


def settled_hopping(script):
    """Until the hopper has also repaid what it spent ahead just after the change."""
    return hopping(script, change_at=550, end=2000)


def uplink(script):
    top, seen, peaks = build(script), [], [0.0]
    station = top.station.parts.station

    def watch(burst):
        peaks[-1] = max(peaks[-1], burst.power and burst.power * burst.interference_gain)

    def note():
        bounds = *station.controller.scheduler.users["max_delay"], *top.delays._limits
        seen.append({"interference": latest(top.harm)[0], "peak": peaks[-1], "bounds": bounds})

    def change():
        top.set_budget(4), top.set_peak(20), top.set_delay_0(25), top.set_delay_1(30)

    top.harm._averaged = 600
    for control in top.user_0.parts.control, top.user_1.parts.control:
        control._watchers["sent"].append(watch)
    steps = [(300, note), (300, change), (305, lambda: peaks.append(0.0)), (1000, note)]
    return play(top, station, "grant", steps) | {"seen": seen}


def primary_loss(script):
    """Returns the primary's loss before and after the slider goes from 5% to 30%. Its receiver lags by 100 slots."""
    top, counts = build(script), []
    top.throttle.set_sample_rate(1e12)
    top.connect((top.primary_receiver, 0), shares := blocks.vector_sink_f())
    steps = [(600, lambda: top.set_percent_lost(30)), (1700, lambda: None)]
    result = play(top, top.sender.parts.hopper, "window", steps)
    for slot in 600, 700, 1200:
        packets = sum(len(top.air.truth.packets(channel, slot)) for channel in range(3))
        counts.append((packets, packets * shares.data()[packets - 1]))
    (first, lost_first), (packets, lost) = counts[0], np.subtract(counts[2], counts[1])
    return result | {"losses": [lost_first / first, lost / packets], "alone": top.primary_receiver.loss_alone}


def sense(script):
    shares = []
    for log_pfa in -8, -1:
        top, head, sink = build(script), blocks.head(1, 2000), blocks.vector_sink_b()
        top.throttle.set_sample_rate(1e12)
        top.set_log_pfa(log_pfa)
        top.connect((top.detector, 1), head, sink)
        top.source.open(top.recording, False)
        top.start()
        top.wait()
        shares.append(float(np.mean(sink.data()[64:])))
    return {"busy": shares}


def packets(script):
    top, arrived, enough = build(script), [], threading.Event()

    def take(pdu):
        arrived.append(bytes(pmt.u8vector_elements(pmt.cdr(pdu))).decode())
        if len(arrived) == 20:
            enough.set()

    part(top, "receiver.parts.receiver", "receiver")._watchers["pdu"].append(take)
    top.strobe.set_period(1)
    top.start()
    assert enough.wait(WAIT)
    top.stop()
    top.wait()
    return arrived[:20]


def flows(script):
    """Until a bulk packet has crossed. Returns the mean latency of each flow, and what the view says."""
    top, latencies = build(script), {"voice": [], "bulk": []}
    inbox = Inbox(top, top.receiver, "pdu")
    with running(top):
        while not (latencies["bulk"] and len(latencies["voice"]) > 10):
            header = pmt.to_python(pmt.car(inbox.raw()))
            latencies[header["flow"]].append(header["latency"])
    top.latency._draw()
    return {name: float(np.mean(own)) for name, own in latencies.items()} | {"view": top.latency._summary.text}


def ofdm(script):
    top = build(script)
    inbox = Inbox(top, top.to_pdus, "pdus")
    top.msg_disconnect(top.to_pdus, "pdus", top.printer, "print")
    top.strobe.set_period(1)
    with running(top):
        return [bytes(pmt.u8vector_elements(pmt.cdr(inbox.raw()))).decode() for _ in range(20)]


def grants(script):
    """Until each user has been the one with the longer queue, and has been granted a slot."""
    top, powers = build(script), []
    inbox = Inbox(top, top.station, "grant")
    with running(top):
        for user in 0, 1:
            top.set_backlog_0(9 * (user == 0)), top.set_backlog_1(9 * (user == 1))
            while (grant := inbox.take("grant")).get("user") != user:
                pass
            powers.append(round(grant["power"]))
    return {"powers": powers, "rejected": rejected()}


def channels_used(script):
    top, used = build(script), set()
    top.sender.parts.hopper._watchers["outcome"].append(lambda outcome: used.add(outcome.channel))
    top.start()
    top.wait()
    return sorted(used)


@contextmanager
def outlet_of(script):
    """A socket at the running example's far end. In a network namespace of its own, so its ports are free."""
    from usrp.virtual import require_isolation

    require_isolation()
    names = runpy.run_path(script)
    with socket.socket(type=socket.SOCK_DGRAM) as outlet:
        outlet.bind(("127.0.0.1", 5001))
        outlet.settimeout(WAIT)
        top = names[Path(script).stem]()
        names["snippets_main_after_init"](top)
        with running(top):
            yield outlet


def datagrams(script):
    with outlet_of(script) as outlet:
        for number in range(3):
            outlet.sendto(f"datagram {number}".encode(), ("127.0.0.1", 5000))
        return [outlet.recv(100).decode() for _ in range(3)]


def unacknowledged_datagrams(script):
    """Nothing sends a lost one again, so it sends more until five have come."""
    arrived = []
    with outlet_of(script) as outlet:
        for _ in range(2 * WAIT):
            outlet.sendto(b"datagram", ("127.0.0.1", 5000))
            if select.select([outlet], [], [], 0.5)[0]:
                arrived.append(outlet.recv(100).decode())
            if len(arrived) == 5:
                break
    return arrived


def serve(script):
    """Until it is told to end, and has printed a status line. In a network namespace of its own."""
    from usrp.virtual import require_isolation

    require_isolation()
    names, ended = runpy.run_path(script), threading.Event()
    top = names[Path(script).stem]()
    names["snippets_main_after_init"](top)
    (reporter,) = (block for block in _blocks if isinstance(block, Reporter))
    reporter._due = 0
    signal.signal(signal.SIGTERM, lambda *_: ended.set())
    top.start()
    print("serving", file=sys.stderr, flush=True)
    assert ended.wait(2 * WAIT)
    top.stop()
    top.wait()
    KEPT.append(top)  # a USRP sink goes on publishing, and would abort if its listener were gone
    return {"rejected": rejected()}


def finish(script):
    top = build(script)
    top.start()
    top.wait()
    return {
        "slots": part(top, "hopper", "sender.parts.hopper", "station.parts.station", "station").controller.slots_done
    }


def callbacks(*scripts):
    called = []
    for top in map(build, scripts):
        for name in [name for name in vars(type(top)) if name.startswith("set_")]:
            getattr(top, name)(getattr(top, name.removeprefix("set_")))
        called.append(type(top).__name__)
    return called


def refusals(*scripts):
    """What each script says as it refuses to be built. In a network namespace of its own, in case one does not."""
    from usrp.virtual import require_isolation

    require_isolation()
    said = {}
    for script in scripts:
        try:
            build(script)
        except SystemExit as error:
            said[Path(script).stem] = error.code
    return said


for job, *arguments in [sys.argv[1:]] if sys.argv[1:] else map(str.split, sys.stdin):
    EARLIER_BLOCKS.update(_blocks)
    give_answer(globals()[job](*arguments))
    sys.stdout.flush()
