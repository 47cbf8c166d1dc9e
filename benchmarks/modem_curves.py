"""Measures the modem's error curves and speed.

./run python benchmarks/modem_curves.py            the curves (under two minutes)
./run python benchmarks/modem_curves.py --write    and store them as the package's rate table
./run python benchmarks/modem_curves.py --speed    processor time of the code and of whole bursts
"""

import argparse
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gr_cogsched import modem
from gr_cogsched.modem import curves
from gr_cogsched.modem.coding import decode_blocks, encode_blocks
from gr_cogsched.modem.layout import BLOCK, SAMPLES_PER_SYMBOL
from gr_cogsched.modem.mcs import block_bytes
from gr_cogsched.modem.rates import ONE_PERCENT_HAZARD
from gr_cogsched.modem.trials import GUARD, lost_blocks, propagate, random_path
from scipy.optimize import minimize

BURST_SAMPLES = modem.burst_length(0, [modem.block_sizes(0, 4000)[0]] * 4)  # four whole blocks at any MCS
STEP_DB = 0.2
ENOUGH_LOST, FEWEST_BLOCKS, MOST_BLOCKS = 60, 200, 3000  # at each SNR
OFFSETS_DB = (0, 2, -1, -4)  # from the 1% point, for the decoder's speed. It is slowest where it just fails.


class Point(NamedTuple):
    snr_db: float
    lost: int
    blocks: int


def measure(mcs: int, snr_db: float, most_blocks: int, random: np.random.Generator) -> Point:
    lost = blocks = 0
    while blocks < most_blocks and (lost < ENOUGH_LOST or blocks < FEWEST_BLOCKS):
        outcomes = lost_blocks(mcs, BURST_SAMPLES, 10 ** (snr_db / 10), random)
        lost, blocks = lost + sum(outcomes), blocks + len(outcomes)
    return Point(snr_db, lost, blocks)


def walk(mcs: int) -> list[Point]:
    """Raises the SNR from where half the blocks are lost until under 0.5% are."""
    random, (name, bits, rate) = np.random.default_rng(mcs), modem.MCS_TABLE[mcs]
    snr_db = 10 * math.log10(2 ** (bits * rate) - 1) - 1  # about Shannon's limit
    while (point := measure(mcs, snr_db, 20, random)).lost > point.blocks / 2 and snr_db < 40:
        snr_db += STEP_DB
    points: list[Point] = []
    while len(points) < 3 or points[-1].lost >= 0.005 * points[-1].blocks:
        if len(points) == 25:
            raise SystemExit(f"{name} still loses blocks at {snr_db:.1f} dB: the modem has an error floor.")
        points.append(measure(mcs, snr_db + STEP_DB * len(points), MOST_BLOCKS, random))
    return points


def fit(points: list[Point]) -> tuple[float, float]:
    """Returns the likeliest threshold and slope of the curve in `modem.failure_chance`."""
    snr_db, lost, blocks = np.array(points).T

    def surprise(curve: np.ndarray) -> float:
        hazard = ONE_PERCENT_HAZARD * 10 ** (curve[1] * (curve[0] - snr_db))
        return float(((blocks - lost) * hazard - lost * np.log(-np.expm1(-hazard))).sum())

    threshold, slope = minimize(surprise, (snr_db[-1], 2.0), method="Nelder-Mead").x
    return round(float(threshold), 2), round(float(slope), 2)


def measure_curves() -> list[tuple[float, float]]:
    table = []
    for mcs, scheme in enumerate(modem.MCS_TABLE):
        points = walk(mcs)
        table.append(fit(points))
        counts = "  ".join(f"{snr_db:.1f} dB {lost}/{blocks}" for snr_db, lost, blocks in points)
        print(f"{scheme.name:13} 1% at {table[-1][0]:5.2f} dB, {table[-1][1]:.2f} decades/dB   {counts}", flush=True)
    return table


def write(table: list[tuple[float, float]]) -> None:
    rows = "".join(f"    {curve},  # {scheme.name}\n" for curve, scheme in zip(table, modem.MCS_TABLE, strict=True))
    Path(curves.__file__).write_text(
        '"""Written by benchmarks/modem_curves.py --write. Run that again after any change to the signal path."""\n\n'
        "# For each MCS: the SNR in dB at which 1% of whole blocks are lost, and the slope in decades a dB.\n"
        f"CURVES = (\n{rows})\n"
    )


def seconds(work: Callable[..., object], *arguments: object) -> float:
    """Returns the least processor time of five calls."""
    times = []
    for _ in range(5):
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def code_speeds(mcs: int, snr: float, random: np.random.Generator) -> list[float]:
    """Returns Mbit/s of payload for encoding, and for decoding at a symbol's `snr` plus each of OFFSETS_DB."""
    counts = [BLOCK] * 100
    payloads = [random.bytes(block_bytes(mcs, count)) for count in counts]
    sent, times = encode_blocks(payloads, mcs, counts), [seconds(encode_blocks, payloads, mcs, counts)]
    noise = random.standard_normal(2 * len(sent), np.float32).view(np.complex64)
    for offset_db in OFFSETS_DB:
        snrs = np.full(len(sent), snr * 10 ** (offset_db / 10), np.float32)
        times.append(seconds(decode_blocks, sent + noise * np.sqrt(0.5 / snrs), snrs, mcs, counts))
    return [8e-6 * sum(map(len, payloads)) / taken for taken in times]


def speed() -> None:
    headings = ["encode", *(f"{offset_db:+} dB" for offset_db in OFFSETS_DB), "send", "receive"]
    print("The code alone in Mbit/s of one core, then whole bursts at the 1% point in us a sample")
    print(f"{'MCS':13}" + "".join(f"{heading:>9}" for heading in headings))
    random = np.random.default_rng(0)
    for mcs, snr in enumerate(modem.rate_table(BURST_SAMPLES)[0]):
        payloads = [random.bytes(size) for size in modem.block_sizes(mcs, BURST_SAMPLES)]
        burst = modem.modulate(payloads, mcs)
        window = propagate(burst, snr, random_path(random), random)
        send, receive = seconds(modem.modulate, payloads, mcs), seconds(modem.demodulate, window, GUARD)
        rates = "".join(f"{rate:9.0f}" for rate in code_speeds(mcs, snr * SAMPLES_PER_SYMBOL, random))
        print(f"{modem.MCS_TABLE[mcs].name:13}{rates}{send * 1e6 / len(burst):9.3f}{receive * 1e6 / len(burst):9.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--write", action="store_true")
    choice.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    modem.warm()
    if arguments.speed:
        speed()
    elif arguments.write:
        write(measure_curves())
    else:
        measure_curves()
