"""Time and peak memory at the usual size and at ten times that, each in a process of its own."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from uplink_costs import unlike

MEASURE = """
import json, re, sys, time, gr_cogsched
name, source, options, warm = json.load(sys.stdin)
getattr(gr_cogsched, name)(warm or source, **options | ({"slots": 10} if "slots" in options else {}))
start = time.perf_counter()
getattr(gr_cogsched, name)(source, **options)
seconds = time.perf_counter() - start
print(seconds, int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3)
"""


def measure(name, source, warm=None, **options):
    task = json.dumps([name, source, options, warm])
    return [
        float(word) for word in subprocess.check_output([sys.executable, "-c", MEASURE], input=task, text=True).split()
    ]


def compare(label, make, usual):
    (time_a, memory_a), (time_b, memory_b) = make(usual), make(10 * usual)
    print(
        f"{label} {usual:,} to {10 * usual:,}: {time_a:.3g} s to {time_b:.3g} s ({time_b / time_a:.1f}x), "
        f"{memory_a:.0f} MB to {memory_b:.0f} MB",
        flush=True,
    )


def link(channels=10, **keys):
    availability = np.linspace(0.05, 0.5, channels).tolist()
    limits = {"avg_power": 10}
    return {"kind": "hopping", "availability": availability, "sense_fraction": 0.5 / channels, "limits": limits} | keys


def recording(folder, megabytes):
    path, random = Path(folder, f"{megabytes}.cf32"), np.random.default_rng(0)
    piece = random.standard_normal(250_000, np.float32) * np.float32(1e-3)
    piece[:20_000] *= 10
    with path.open("wb") as file:
        for _ in range(megabytes):
            piece.tofile(file)
    return str(path)


if __name__ == "__main__":
    fast = {"engine": "fast", "slots": 1_000_000}
    compare("Fast hopping, channels", lambda n: measure("run", link(n), **fast), 10)
    compare("Best order, channels", lambda n: measure("solve", link(n, order="best")), 10)
    compare("Fast hopping, users", lambda n: measure("run", link(users=n), **fast), 3)
    for policy in ("doic", "opportunistic"):
        for users in (2, 100):
            cell = lambda n, policy=policy: unlike(n, None) | {"policy": policy}  # noqa: E731
            compare(
                f"Fast {policy}, users", lambda n, cell=cell: measure("run", cell(n), engine="fast", slots=10**7), users
            )
    compare("Fast uplink, slots", lambda n: measure("run", unlike(2, None), engine="fast", slots=n), 10**7)
    compare("Hopping flowgraph, slots", lambda n: measure("run", link(), slots=n), 500)
    with tempfile.TemporaryDirectory() as folder:
        compare("Sense, megabytes", lambda n: measure("sense", recording(folder, n), recording(folder, 1)), 400)
