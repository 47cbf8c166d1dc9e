"""The live path, on stock gr-uhd against virtual B210s that run at true speed. Run it while nothing else does.

    live.py                  each set-up at its target turnaround, beside a bare Python block
    live.py --shortest       the shortest slot at which each still reaches its share of the predicted goodput
    live.py --memory 600     the resident memory over a run of that many seconds

A reaction is the time from the last sample that a burst depends on until the device has the burst's first packet.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))

from usrp.lab import ALIKE, air_at  # noqa: E402
from usrp.virtual import COGSCHED, Lab, address  # noqa: E402

AVAILABILITY = [0.3, 0.5, 0.6, 0.7]
TURNAROUNDS_PER_SLOT = 10
BASELINE_WINDOWS, BASELINE_PERIOD, BASELINE_LEAD = 1000, 0.01, 0.02

LINK = {
    "kind": "hopping",
    "fading": {"law": "rician", "k_factor": 100},
    "limits": {"avg_power": 50, "max_power": 100},
}
CELL = {
    "kind": "uplink",
    "packet_bits": 200_000,
    "users": [{"interference_gain": 0.1}, {"interference_gain": 0.1}],
    "limits": {"max_power": 100},
    "payload": [{"send": "in.bin"}, {"send": "in.bin"}],
}


class SetUp(NamedTuple):
    scenario: dict
    tuning: str
    rate: float
    spacing: float  # of the channels, in Hz
    turnaround: float  # seconds
    share: float  # of the predicted goodput, which it must reach

    @property
    def frequencies(self):
        return [914e6 + channel * self.spacing for channel in range(len(AVAILABILITY))]

    @property
    def is_cell(self):
        return self.scenario["kind"] == "uplink"


SET_UPS = {
    "retuning": SetUp(LINK, "digital", 1e6, 2e6, 8e-3, 0.85),
    "wideband": SetUp(LINK, "wideband", 250e3, 500e3, 3e-3, 0.85),
    "belief": SetUp(LINK | {"scheme": "belief"}, "wideband", 250e3, 500e3, 3e-3, 0.85),
    "cell": SetUp(CELL, "wideband", 250e3, 500e3, 3e-3, 0.80),
}


def finished(run):
    """A cell's files are longer than its run, which gives status 1."""
    if run.returncode and '"file_arrived": false' not in run.stdout:
        sys.exit(run.stderr)
    return run


class Bench:
    """One set-up, calibrated once by the lab guide's command."""

    def __init__(self, set_up, folder):
        self.set_up, self.folder = set_up, folder
        (folder / "in.bin").write_bytes(np.random.default_rng(0).bytes(1 << 24) if set_up.is_cell else b"")
        with Lab(folder, **air_at(set_up.rate)) as lab:
            command = [*COGSCHED, "calibrate", self._scenario(), "--transmit", "--out", "lab.json", "--json"]
            run = finished(lab.run(command, timeout=600))
        self.delay = json.loads(run.stdout)["delay_samples"] / set_up.rate
        self.stream_rate = round(run.events("start")[0]["rate"])

    def _scenario(self, **timing):
        set_up = self.set_up
        radio = {
            "kind": "usrp",
            "profile": "b2xx",
            "devices": [address(serial) for serial in range(1, 4 if set_up.is_cell else 3)],
            "frequencies": set_up.frequencies,
            "sample_rate": set_up.rate,
            "tuning": set_up.tuning,
            "clock": "external",
            "rx_gain": ALIKE["b2xx"][1],
            "tx_gain": ALIKE["b2xx"][2],
        }
        scenario = set_up.scenario | {"link": "modem", "availability": AVAILABILITY, "radio": radio | timing}
        (self.folder / "scenario.json").write_text(json.dumps(scenario))
        return "scenario.json"

    def _lab(self, slot_seconds, listed=()):
        """A cell's model has Rayleigh fading, so its air has too."""
        primaries = {"primaries": self.set_up.frequencies, "availability": AVAILABILITY, "slot_seconds": slot_seconds}
        return Lab(self.folder, listed, **air_at(self.set_up.rate), fades=self.set_up.is_cell, **primaries)

    def baseline(self, packet_seconds=0.5e-3):
        """The bare block's reactions, in seconds."""
        with self._lab(0.03, [915e6]) as lab:
            arguments = self.stream_rate, BASELINE_PERIOD, BASELINE_LEAD, BASELINE_WINDOWS, packet_seconds
            bursts = finished(lab.run([HERE / "bare_block.py", *arguments])).events("burst")
        return np.array([burst["handed"] - burst["air"] + BASELINE_LEAD for burst in bursts])

    def slot_samples(self, turnaround):
        """The odd samples make the windows end at every place in a packet, as the baseline's do."""
        return TURNAROUNDS_PER_SLOT * round(turnaround * self.set_up.rate) + 7

    def start(self, lab, turnaround, seconds):
        samples, slots = round(turnaround * self.set_up.rate), round(seconds / turnaround / TURNAROUNDS_PER_SLOT)
        timing = {"turnaround_samples": samples, "slot_samples": self.slot_samples(turnaround)}
        scenario = self._scenario(calibration="lab.json", **timing)
        return lab.start([*COGSCHED, "run", scenario, "--transmit", "--slots", slots, "--json"])

    def run(self, turnaround, seconds):
        """The share of the predicted goodput, the reactions of the probes and of the data bursts, and the faults."""
        with self._lab(self.slot_samples(turnaround) / self.set_up.rate) as lab:
            run = finished(lab.finish(self.start(lab, turnaround, seconds), seconds + 300))
        result, bursts = json.loads(run.stdout), run.events("burst")
        reactions = {"probe": [], "data": []}
        probes_end = 0.0  # of the last that a data burst can have waited for
        for burst in sorted(bursts, key=lambda burst: burst["air"]):
            start, duration = burst["air"] + self.delay, burst["length"] / burst["rate"]
            if duration < turnaround:  # its radio starts to settle a turnaround after the window
                reactions["probe"].append(burst["handed"] - (start - turnaround))
                probes_end = start + duration
            else:
                reactions["data"].append(burst["handed"] - probes_end)
        faults = result["radio"] | {"over_primary": sum(burst["over_primary"] for burst in bursts)}
        return result["goodput"] / result["predicted"]["goodput"], reactions, faults

    def memory(self, seconds):
        """Resident megabytes at each tenth of a run."""
        turnaround, sizes = self.set_up.turnaround, []
        with self._lab(self.slot_samples(turnaround) / self.set_up.rate) as lab:
            process = self.start(lab, turnaround, seconds)
            while True:
                try:
                    process.wait(seconds / 10)
                    return sizes, json.loads(finished(lab.finish(process)).stdout)
                except subprocess.TimeoutExpired:
                    sizes.append(int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * 4096 / 1e6)


def milliseconds(reactions):
    median, tail = 1e3 * np.quantile(reactions, [0.5, 0.99])
    return f"median {median:.2f} ms, 99% in {tail:.2f} ms"


def against_the_target(bench, seconds):
    baseline = bench.baseline()
    turnaround = max(bench.set_up.turnaround, math.ceil(2e4 * np.quantile(baseline, 0.99)) / 1e4)
    share, reactions, faults = bench.run(turnaround, seconds)
    print(f"  bare block: {milliseconds(baseline)}")
    print(f"  bare block with our own 0.25 ms packets: {milliseconds(bench.baseline(0.25e-3))}")
    print(
        f"  turnaround {1e3 * turnaround:g} ms: {share:.1%} of the predicted goodput ({bench.set_up.share:.0%} wanted)"
    )
    for kind, times in reactions.items():
        print(
            f"  {kind} bursts: {milliseconds(times)}; {np.median(times) / np.median(baseline):.2f} times the bare block"
        )
    print(f"  {len(reactions['probe']) + len(reactions['data'])} bursts; faults: {faults}")


def shortest_slot(bench, seconds):
    for turnaround in 8e-3, 6e-3, 4e-3, 3e-3, 2.5e-3, 2e-3, 1.5e-3, 1.2e-3, 1e-3:
        if turnaround <= bench.set_up.turnaround:
            share = bench.run(turnaround, seconds)[0]
            print(f"  slot {1e3 * TURNAROUNDS_PER_SLOT * turnaround:g} ms: {share:.1%} of the predicted goodput")
            if share < bench.set_up.share:
                return


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("set_ups", nargs="*", metavar="SET_UP", help=f"of {', '.join(SET_UPS)}; by default all")
    parser.add_argument("--seconds", type=float, default=40, help="of each run")
    parser.add_argument("--shortest", action="store_true")
    parser.add_argument("--memory", type=float, metavar="SECONDS")
    options = parser.parse_args()
    for name in options.set_ups or SET_UPS:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(SET_UPS[name], Path(folder))
            if options.memory:
                sizes, result = bench.memory(options.memory)
                print(f"  MB at each tenth: {', '.join(f'{size:.1f}' for size in sizes)}")
                print(f"  {result['goodput'] / result['predicted']['goodput']:.1%} of the predicted goodput")
            else:
                (shortest_slot if options.shortest else against_the_target)(bench, options.seconds)


if __name__ == "__main__":
    main()
