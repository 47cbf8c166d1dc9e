"""Each hot path beside its baseline, interleaved in one run. Prints the ratios of the medians.

./run python benchmarks/speed.py [PART ...], where a part is detector, solver, engine, planner, slot or modem.
"""

import os
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import baselines
import gr_cogsched
import numpy as np
from gnuradio import blocks, gr
from gr_cogsched.blocks import EnergyDetector
from gr_cogsched.hopping import Detector, Limits, Problem, solve
from message_slot import bare_ring, scheduled_slots

EXAMPLES = Path(__file__).parent.parent / "examples"
THESIS = [0.05 * (index + 1) for index in range(10)]


def timed(function):
    def seconds():
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    return seconds


def medians(*measures, rounds=5):
    """After one round to warm up."""
    samples = [[measure() for measure in measures] for _ in range(rounds + 1)][1:]
    return [statistics.median(column) for column in zip(*samples, strict=True)]


def show(path, ours, baseline, unit, target=None):
    aim = f"  (target {target})" if target else ""
    print(
        f"{path:52} {ours:9.4g} against {baseline:9.4g} {unit:14} {baseline / ours:8.3g}x{aim}",
        flush=True,
    )


def detector():
    count = 200_000_000
    noise = np.random.default_rng(0).standard_normal(1 << 19, np.float32).view(np.complex64)

    def graph(make, size):
        def seconds():
            top, chain = gr.top_block(), make()
            top.connect(blocks.vector_source_c(noise, True), blocks.head(8, count), *chain, blocks.null_sink(size))
            return timed(top.run)() / count * 1e9

        return seconds

    for window in (64, 1024):
        ours, stock, empty = medians(
            graph(lambda n=window: [EnergyDetector(window=n)], 4),
            graph(
                lambda n=window: [blocks.complex_to_mag_squared(), blocks.integrate_ff(n), blocks.threshold_ff(n, n)], 4
            ),
            graph(list, 8),
        )
        show(f"Detector, window {window}: stock C++ chain", ours, stock, "ns/sample", "1x")
        show(f"Detector, window {window}: no detector", ours, empty, "ns/sample", "0.8x")


def solver():
    overlay = Problem(availability=THESIS, limits=Limits(avg_power=10, max_delay=1.05))
    limits = Limits(avg_interference=0.1, max_power=10, max_delay=1.03)
    underlay = Problem(
        mode="underlay", availability=THESIS, limits=limits, detector=Detector(samples=10, primary_snr=2)
    )
    assert abs(baselines.slsqp_overlay(THESIS, 10, 1.05) / solve(overlay).throughput_nats - 1) < 1e-3
    by_hand = partial(baselines.scipy_underlay, THESIS, 0.1, 10, 1.03, samples=10, primary_snr=2)
    assert abs(by_hand() / solve(underlay).throughput_nats - 1) < 1e-2
    first, second, slsqp, brent = medians(
        timed(lambda: [solve(overlay) for _ in range(100)]),
        timed(lambda: [solve(underlay) for _ in range(10)]),
        timed(lambda: baselines.slsqp_overlay(THESIS, 10, 1.05)),
        timed(by_hand),
    )
    show("Overlay solve: SLSQP on closed forms", first * 10, slsqp * 1e3, "ms")
    show("Underlay solve: NumPy induction and Brent", second * 100, brent * 1e3, "ms")


def engine():
    cell, long, short = EXAMPLES / "uplink-doic.yaml", 100_000_000, 1_000_000
    ours, simpy = medians(
        timed(lambda: gr_cogsched.run(cell, engine="fast", slots=long)), timed(lambda: baselines.simpy_doic(short))
    )
    show("Fast engine, DOIC: SimPy", ours / long * 1e9, simpy / short * 1e9, "ns/slot", "40x")


def planner():
    def seconds(uncompiled):
        command = [sys.executable, "-W", "ignore", Path(__file__).with_name("uplink_speed.py"), "plan"]
        return lambda: float(subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": uncompiled}))

    compiled, plain = medians(seconds("0"), seconds("1"), rounds=3)
    show("DOAC plan, 10 users: plain Python", compiled * 1e3, plain * 1e3, "ms", "100x")


def slot():
    slots = 3000
    messages = scheduled_slots(slots)[1]
    ours, bare = medians(lambda: scheduled_slots(slots)[0], lambda: bare_ring(messages))
    show(
        f"Scheduled slot ({messages / slots:.1f} hops): ping-pong", ours / slots * 1e6, bare / slots * 1e6, "us", "0.5x"
    )


def modem():
    link = {"kind": "hopping", "link": "modem", "availability": THESIS, "limits": {"avg_power": 10, "max_delay": 1.1}}
    length = gr_cogsched.run(link, slots=1)["slot_samples"]
    (ours,) = medians(timed(lambda: gr_cogsched.run(link, slots=500)), rounds=3)
    show("Hopping flowgraph with the modem: the signal", ours, 500 * length / 1e6, "s", "1x")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (detector, solver, engine, planner, slot, modem)}
    for name in sys.argv[1:] or parts:
        parts[name]()
