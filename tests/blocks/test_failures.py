"""A flowgraph never hangs."""

import gc
import math
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import gr_cogsched
import pmt
import pytest
from flow import post
from gnuradio import gr
from gr_cogsched import RunError, Timing, blocks
from gr_cogsched.blocks.runtime.graph import Graph
from gr_cogsched.core.notes import Code
from gr_cogsched.flowgraphs.hopping_score import Scorer
from gr_cogsched.flowgraphs.latency import PacketWatch
from gr_cogsched.hopping import Limits, Problem
from gr_cogsched.metrics.tally import Tally
from gr_cogsched.protocol.messages import Backlog
from gr_cogsched.sim import Air
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import hopping, soak, write_scenario

TIMING = Timing(slot_samples=2000)
CHANNELS = [903e6, 904e6]
LINK = hopping(availability=[0.5, 0.7], limits={"avg_power": 30, "max_power": 100})


@pytest.mark.parametrize(
    ("block", "method"),
    [
        (blocks.Hopper, "_on_sensed"),
        (blocks.ChannelSensor, "_answer"),
        (blocks.PowerControl, "_allowed"),
        (blocks.PowerControl, "_work"),
        (blocks.SimSource, "_work"),
        (blocks.SimSink, "_send"),
        (blocks.Modulator, "_signal"),
        (blocks.Demodulator, "_answer"),
    ],
)
def test_an_exception_in_any_block_ends_the_run(monkeypatch, block, method):
    monkeypatch.setattr(block, method, lambda *_: 1 / 0)
    with pytest.raises(RunError, match="block failed: ZeroDivisionError"):
        gr_cogsched.run(LINK | {"link": "modem"})


def test_a_stalled_run_is_ended(monkeypatch):
    monkeypatch.setattr("gr_cogsched.blocks.runtime.graph.STALL_SECONDS", 1.0)
    monkeypatch.setattr(blocks.BurstReceiver, "_on_burst", lambda *_: None)
    with pytest.raises(RunError, match="no progress"):
        gr_cogsched.run(LINK)


def test_a_strategy_that_never_returns_ends_the_command_with_one_line(tmp_path):
    (tmp_path / "stuck.py").write_text(
        "from gr_cogsched.hopping import Strategy\n"
        "class Stuck(Strategy):\n"
        "    def order(self, *_):\n"
        "        while True: pass\n"
    )
    scenario = write_scenario(tmp_path, LINK | {"scheme": "stuck.py:Stuck"})
    impatient = "from gr_cogsched.blocks.runtime import graph; graph.STALL_SECONDS = 1.0"
    command = [sys.executable, "-c", f"{impatient}; from gr_cogsched.cli.main import main; main()", "run", scenario]
    done = subprocess.run(command, capture_output=True, text=True, timeout=250)
    assert done.returncode == 1, done.stderr
    (line,) = done.stderr.splitlines()
    assert "the Hopper" in line and "never returned" in line


@pytest.mark.parametrize("has_started", [False, True], ids=["before the hopper", "after a jump"])
def test_a_radios_clock_of_billions_of_slots_is_not_counted_slot_by_slot(has_started):
    controller = SimpleNamespace(has_started=has_started, first_slot=0 if has_started else -1)
    tally = Tally(40, 1)
    scorer, idle = Scorer(Problem(limits=Limits(avg_power=1), availability=[1]), TIMING, controller, None, tally), []
    watch = PacketWatch(0, TIMING, (), tally.log, scorer.slot_at, idle.append)
    watch.on_backlog(Backlog(10**15, 0, 0, 0.0))
    assert idle == (list(range(37)) if has_started else [])


def own_link(slots, air_channels=CHANNELS):
    """As a user would wire it, with no runner to stop it."""
    top, air = gr.top_block(), Air(timing=TIMING, frequencies=air_channels, availability=0.5)
    problem = Problem(availability=[0.5, 0.5], limits=Limits(max_power=10))
    top.hopper = hopper = blocks.Hopper(timing=TIMING, frequencies=CHANNELS, problem=problem, slots=slots)
    sensor, receiver = blocks.ChannelSensor(timing=TIMING, noise_dbfs=-70), blocks.BurstReceiver(timing=TIMING)
    control, sink = blocks.PowerControl(timing=TIMING, max_power=10), blocks.SimSink(air=air)
    near, far = blocks.SimSource(air=air), blocks.SimSource(air=air, radio=1)
    top.kept = sensor, receiver, control, sink, near, far
    for pair in (near, sensor), (far, receiver), (control, sink):
        top.connect(*pair)
    for source, port, target in [
        (hopper, "command", near),
        (hopper, "window", sensor),
        (sensor, "sensed", hopper),
        (hopper, "burst", control),
        (control, "command", near),
        (receiver, "command", far),
        (receiver, "measured", hopper),
    ]:
        top.msg_connect(source, port, target, port)
    top.msg_connect(control, "sent", receiver, "listen")
    return top


def test_a_users_own_graph_ends_by_itself():
    top = own_link(30)
    gc.collect()
    top.run()
    assert top.hopper.controller.slots_done == 30


def test_a_users_own_graph_ends_with_the_cause_if_its_channels_are_not_the_airs(capfd):
    own_link(None, air_channels=[2.40e9, 2.41e9]).run()
    assert "the Air's channels are at 2400, 2410 MHz" in "".join(capfd.readouterr())


@pytest.mark.parametrize("block", [blocks.ChannelSensor, blocks.BurstReceiver])
def test_a_users_own_graph_ends_after_an_exception(monkeypatch, capfd, block):
    monkeypatch.setattr(block, "_answer", lambda *_: 1 / 0)
    own_link(None).run()
    assert "Stopped by ZeroDivisionError" in "".join(capfd.readouterr())


@pytest.mark.parametrize("times", [20, soak(200)])
def test_starting_and_stopping_many_times_neither_hangs_nor_leaks(times):
    def held():
        gc.collect()
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return threading.active_count(), len(list(Path("/proc/self/fd").iterdir())), pages * 4096 / 1e6

    for round_ in range(10 + times):
        if round_ == 10:
            threads, files, megabytes = held()
        gr_cogsched.run(LINK, slots=1 + round_ % 3, seed=round_)
    assert held() <= (threads, files, math.inf) and held()[2] < megabytes + 40


KEYS = (
    "type start length frequency power gain water_level interference_gain step user now statistic busy snr gain_bound"
)
KEYS += " delivered epoch stream offset serial time freq mtune tune direction release retuned"
VALUES = st.one_of(
    st.integers(-2, 5000),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(),
    st.floats(0, 10),
    st.booleans(),
    st.none(),
    st.sampled_from(["burst", "clock", "sensed", "measured", "window", "receipt", "RX"]),
    st.tuples(st.integers(0, 9), st.floats()),
)
USUAL = {"start": 100, "length": 900, "power": 5.0, "statistic": 1.0, "busy": False, "snr": 1.0, "gain": 1.0, "now": 5}
USUAL |= {"gain_bound": 2.0, "user": 0, "epoch": 0, "stream": 0, "offset": 0, "serial": 0}
DICTS = st.dictionaries(st.sampled_from(KEYS.split()), VALUES, max_size=4)
MESSAGES = st.one_of(
    VALUES.map(pmt.to_pmt),
    DICTS.map(pmt.to_pmt),
    DICTS.map(lambda changes: pmt.to_pmt(USUAL | changes)),
    st.tuples(DICTS, st.lists(st.complex_numbers(width=64), max_size=3)).map(
        lambda parts: pmt.cons(pmt.to_pmt(USUAL | parts[0]), pmt.init_c32vector(len(parts[1]), parts[1]))
    ),
    st.tuples(VALUES, VALUES).map(lambda parts: pmt.cons(*map(pmt.to_pmt, parts))),
    st.binary(max_size=40).map(lambda data: pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))),
)
MAKERS = {
    "PowerControl": lambda: blocks.PowerControl(timing=TIMING, max_power=7, avg_power=3, water_level=9),
    "ChannelSensor": lambda: blocks.ChannelSensor(timing=TIMING),
    "BurstReceiver": lambda: blocks.BurstReceiver(timing=TIMING),
    "Demodulator": lambda: blocks.Demodulator(timing=TIMING),
    "Modulator": lambda: blocks.Modulator(timing=TIMING),
    "Hopper": lambda: own_link(None).hopper,
    "SimSource": lambda: blocks.SimSource(air=Air(timing=TIMING, frequencies=CHANNELS, availability=0.5)),
    "SimSink": lambda: blocks.SimSink(air=Air(timing=TIMING, frequencies=CHANNELS, availability=0.5)),
}


@pytest.mark.parametrize("name", MAKERS)
@settings(max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(messages=st.lists(MESSAGES, min_size=10, max_size=20))
def test_no_message_on_any_port_ends_a_block_or_breaks_a_limit(name, messages):
    block, sent = MAKERS[name](), []
    block._watchers["sent"].append(sent.append)
    for message in messages:
        for handler in block.msg_handlers.values():
            handler(message)
    assert block._failure is None
    assert all(0 <= burst.power <= 7 for burst in sent)


def test_a_flood_of_bad_messages_is_counted_in_full_and_logged_briefly(capfd):
    top = own_link(10)
    post(top.hopper, "measured", *[pmt.PMT_T] * 1000)
    top.run()
    assert top.hopper.rejected == 1000 and "".join(capfd.readouterr()).count("Ignored") == 10


def test_a_flood_of_one_warning_hides_no_other():
    graph, floor = Graph("Noisy"), Code.FLOOR_NOT_LEARNT.note("No floor.")
    for seconds in range(100):
        graph.warn(Code.CLOCK_MISMATCH.note(f"It is {seconds} s off."))
    graph.warn(floor)
    graph.warn(floor)
    assert len(graph.warnings) == 11 and graph.warnings[-1] == floor
