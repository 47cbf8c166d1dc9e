"""Measures the modem's error curves and speed.

./run python benchmarks/modem_curves.py            the curves (about 15 minutes)
./run python benchmarks/modem_curves.py --write    and store them as the package's rate table
./run python benchmarks/modem_curves.py --speed    processor time per sample
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np
from gr_cogsched import modem
from gr_cogsched.modem.trials import fails, propagate, random_path
from scipy.optimize import minimize

LENGTHS = (modem.SHORTEST_BURST, 1000, 4000, 16000, 64000, modem.LONGEST_BURST)
ENOUGH_FAILURES = 30
ONE_PERCENT = -math.log(0.99)


def walk(step: int, length: int, snr_db: float, random: np.random.Generator) -> list[tuple[float, int, int]]:
    """(SNR in dB, failures, bursts), from where half the bursts fail to where under 1% do."""
    most, stride = min(max(20_000_000 // length, 150), 4000), 0.5 if length <= 4000 else 0.3
    while sum(fails(step, length, 10 ** (snr_db / 10), random) for _ in range(6)) > 3:
        snr_db += stride
    points: list[tuple[float, int, int]] = []
    while len(points) < 3 or points[-1][1] >= 0.01 * points[-1][2]:
        failures = bursts = 0
        while failures < ENOUGH_FAILURES and bursts < most:
            failures += fails(step, length, 10 ** (snr_db / 10), random)
            bursts += 1
        points.append((snr_db, failures, bursts))
        snr_db += stride
    return points


def fit(points: list[tuple[float, int, int]]) -> tuple[float, float]:
    """The likeliest threshold and slope of the curve in `modem.failure_chance`."""
    snr_db, failures, bursts = np.array(points).T

    def surprise(curve: np.ndarray) -> float:
        hazard = ONE_PERCENT * 10 ** (curve[1] * (curve[0] - snr_db))
        return float(((bursts - failures) * hazard - failures * np.log(-np.expm1(-hazard))).sum())

    threshold, slope = minimize(surprise, (snr_db[-1], 1.0), method="Nelder-Mead").x
    return round(float(threshold), 2), round(float(slope), 2)


def curves() -> list[list[tuple[float, float]]]:
    table = []
    for step, (name, bits, data_bits) in enumerate(modem.MCS_TABLE):
        # Nothing gets through below Shannon's limit, and a longer burst needs no less than a shorter one.
        start, row = 10 * math.log10((2 ** (bits * data_bits / (data_bits + 1)) - 1) / 2), []
        for length in LENGTHS:
            points = walk(step, length, start, np.random.default_rng([step, length]))
            start = points[0][0]
            row.append(fit(points))
            counts = "  ".join(f"{snr_db:.1f} dB {failures}/{bursts}" for snr_db, failures, bursts in points)
            print(
                f"{name:11}{length:7}  1% at {row[-1][0]:5.2f} dB, {row[-1][1]:.2f} decades/dB   {counts}", flush=True
            )
        table.append(row)
    return table


def write(table: list[list[tuple[float, float]]]) -> None:
    rows = "".join(f"    {tuple(row)},\n" for row in table)
    Path(modem.__file__).with_name("_curves.py").write_text(
        '"""Written by benchmarks/modem_curves.py --write. Run that again after any change to the signal path."""\n\n'
        f"LENGTHS = {LENGTHS}\n"
        "# For each step and length: the SNR in dB at which 1% of bursts fail, and the slope in decades a dB.\n"
        f"CURVES = (\n{rows})\n"
    )


def speed() -> None:
    random, step = np.random.default_rng(0), len(modem.MCS_TABLE) - 1
    for length in 500, 1000, 4000, 40_000, 200_000:
        payload, count = random.bytes(modem.capacity(step, length)), 4_000_000 // length
        window = propagate(modem.modulate(payload, step, length), 1000.0, random_path(random), random)
        start = time.process_time()
        for _ in range(count):
            modem.modulate(payload, step, length)
        middle = time.process_time()
        whole = sum(modem.demodulate(window, length, 1.0).payload == payload for _ in range(count))
        send, receive = np.diff([start, middle, time.process_time()]) * 1e6 / count / length
        print(f"{length:7} samples: {send:.3f} + {receive:.3f} us a sample, {whole} of {count} received")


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
        write(curves())
    else:
        curves()
