"""Links and cells in a room: each `cogsched node` in its own process and network namespace, on stock gr-uhd and
free-running virtual B210s, with three adjacent channels, a mean SNR of 17 dB and TUN interfaces. Run it while nothing
else does.

A bare node with 10 ms slots runs first. If over 3% of its bursts are late, the host is slow: the channels are then
250 kHz wide, and the times may be twice as long. With --rate 1e6 it is held to the usual targets all the same.

    goodput     TCP on a still, empty band
    ping        the median round trip there
    beside      marked and plain pings beside TCP, as a multiple of idle ones, and the goodput that TCP keeps
    return      how long a node sends on after a primary returns (95%)
    walking     goodput kept at Rician K = 2.5 and 7 Hz of Doppler, with an echo at -12 dB
    packets     goodput kept beside 3 ms packets that fill 10% of every channel
    neighbour   goodput kept with the middle channel taken, 45 dB over the noise
    leakage     the worst burst's power in the whole of the next channel
    cell        two users at 250 kS/s: a ping, and their goodput as a share of a link's
    idle        (only if named) whether a link answers after idle minutes, and whether its memory is flat
"""

import argparse
import math
import sys
import time
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import yaml
from room_trials import Setting, run_bare, sending_on, trial, watching, worst_leakage_db

USUAL_RATE, SLOW_RATE = 1e6, 250e3
BARE_SLOT, MOST_LATE = 0.01, 0.03
LEAST_BITS = 1.6  # a sample, of goodput
KEPT = {"walking": 0.5, "packets": 0.6, "neighbour": 0.8}
BESIDE_TCP = {"marked": (46, 1.25), "plain": (0, 1.5)}  # the DSCP, and the most times an idle round trip
TCP_KEEPS = 0.85
TABLE = ["goodput", "ping", "beside", "return", *KEPT, "leakage"]
SWEEPS = {"slot": [0.02, 0.016, 0.012, 0.01, 0.008, 0.006, 0.004], "rate": [250e3, 500e3, 1e6, 1.5e6, 2e6, 3e6, 4e6]}


class Bare(NamedTuple):
    slot: float
    late: float  # the share of its slots in which no whole burst left
    goodput: float
    cores: float  # of its two processes
    leakage_db: float | None


@cache
def bare(rate, slot, seconds):
    seen, leakage = run_bare(rate, slot, seconds)
    bursts, whole = seen.bursts(), seen.bursts(late=False, underflow=False)
    slots = round((bursts[-1]["air"] - bursts[0]["air"]) / slot) + 1 if bursts else 1
    found = Bare(slot, 1 - len(whole) / slots, seen.results[0]["goodput"], sum(seen.cores), leakage)
    print(
        f"Bare node at {rate / 1e6:g} MS/s in {1e3 * slot:g} ms slots: {found.goodput / 1e6:.2f} Mbit/s, "
        f"{found.late:.1%} of bursts late; {cores_of(seen)}"
    )
    return found


def cores_of(seen):
    return f"cores {' + '.join(f'{each:.2f}' for each in seen.cores)}, and {seen.other_cores:.2f} for other work"


class Table:
    """Measures rows under one setting, and prints each beside its target. A row's method returns whether it holds."""

    def __init__(self, setting, slowness, baseline):
        self.setting, self.slowness, self.bare = setting, slowness, baseline
        self._stills = {}

    def holds(self, row):
        try:
            return self.kept(row) if row in KEPT else getattr(self, f"{row}_row")()
        except AssertionError as error:
            print(f"{row:<11} MISSED, as the nodes failed or carried nothing: {error}")
            return False

    def goodput_row(self):
        goodput, rate = self.still(self.setting.rate)["goodput"], self.setting.rate
        figure = f"{goodput / rate:.2f} bit a sample, {goodput / 1e6:.2f} Mbit/s"
        return show(
            "goodput", figure, f"{LEAST_BITS} bit a sample", goodput >= LEAST_BITS * rate, self.of_bare(goodput)
        )

    def ping_row(self):
        return self.show_time("ping", self.still(self.setting.rate)["trips"], 50, 0.08)

    def beside_row(self):
        """TCP runs one way and then the other, and the pings start from its sender."""
        holds = []
        with trial(self.setting, "still") as (link, _):
            link.goodput()  # so that the nodes have found their pace
            for end, from_master in ("sender", False), ("receiver", True):
                time.sleep(4)  # until they expect no more pings, which changes how bursts are cut
                alone, seen = link.goodput(from_master=from_master)
                idle = np.median(link.pings(self.setting.seconds / 2, from_master=from_master)[0])
                for name, (dscp, most) in BESIDE_TCP.items():
                    trips, goodput = link.pings_beside_tcp(dscp, from_master)
                    ratio = np.median(trips) / idle
                    figure = f"{ratio:.2f} x {1e3 * idle:.1f} ms (mean {1e3 * np.mean(trips):.1f})"
                    holds.append(show(f"{name} ping", figure, f"{most} x", ratio <= most, f"from the {end}"))
                    holds.append(show_share("  its TCP", goodput, alone, TCP_KEEPS, ""))
            self.describe("beside", link, seen)
        return all(holds)

    def return_row(self):
        delays = sending_on(self.flood("return", 1.5)[1])  # longer, as only a few returns a second meet a burst
        assert delays, "no burst met a returning primary"
        return self.show_time("return", delays, 95, 0.03)

    def kept(self, room):
        still, goodput = self.whole_goodput(self.setting.rate), self.flood(room)[0]
        return show_share(room, goodput, still, KEPT[room], self.of_bare(goodput))

    def leakage_row(self):
        leakage = self.still(self.setting.rate)["leakage_db"]
        assert leakage is not None, "no burst was captured"
        beside = "" if self.bare.leakage_db is None else f"{leakage - self.bare.leakage_db:+.1f} dB on the bare node"
        return show("leakage", f"{leakage:.1f} dB", "-55 dB", leakage <= -55, beside)

    def cell_row(self):
        link, cell = self.whole_goodput(SLOW_RATE), self.still(SLOW_RATE, is_cell=True)
        is_quick = self.show_time("cell ping", cell["trips"], 50, 0.16, slowness=1)
        return show_share("cell", cell["goodput"], link, 0.7, "of a link") and is_quick

    def idle_row(self):
        """Its memory is compared over a second flood, as the first fills the buffers."""
        with trial(self.setting, "still") as (link, _):
            link.goodput()
            with watching(link.rooms, link.nodes) as seen:
                time.sleep(20 * self.setting.seconds)
                trips = link.pings(0.2)[0]
                link.goodput()
            self.describe("idle", link, seen)
        growth = max(after - before for before, after in seen.megabytes)
        sizes = " and ".join(f"{before:.0f} to {after:.0f} MB" for before, after in seen.megabytes)
        is_flat = show("memory", f"{sizes} in {seen.seconds:.0f} s", "5 MB more", growth <= 5, "")
        return self.show_time("idle ping", trips, 50, 0.08) and is_flat

    def still(self, rate, is_cell=False):
        """One trial on a still, empty band serves several rows."""
        if (rate, is_cell) not in self._stills:
            self._stills[rate, is_cell] = None
            with trial(replace(self.setting, rate=rate), "still", is_cell) as (nodes, folder):
                trips = nodes.pings(self.setting.seconds / 3)[0]
                goodput, seen = nodes.goodput()
                self.describe(f"{'cell' if is_cell else 'still'} at {rate / 1e6:g} MS/s", nodes, seen)
                leakage = worst_leakage_db(folder, seen, rate)
            self._stills[rate, is_cell] = {"trips": trips, "goodput": goodput, "leakage_db": leakage}
        assert self._stills[rate, is_cell], "see above"
        return self._stills[rate, is_cell]

    def whole_goodput(self, rate):
        goodput = self.still(rate)["goodput"]
        assert goodput > 0.1 * LEAST_BITS * rate, f"a share of a still link's {goodput:.0f} bit/s would mean nothing"
        return goodput

    def flood(self, room, stretch=1):
        with trial(replace(self.setting, seconds=stretch * self.setting.seconds), room) as (link, _):
            goodput, seen = link.goodput()
            self.describe(room, link, seen)
        return goodput, seen

    def describe(self, name, nodes, seen):
        """Stops the nodes, and prints how they and the host fared. Figures for each node start with the master's."""
        results, rate = nodes.stop(), nodes.setting.rate
        slot, turnaround = (results[0].get(f"{key}_samples", math.nan) for key in ("slot", "turnaround"))
        spoilt = len(seen.bursts()) - len(seen.bursts(late=False, underflow=False))
        counted = " + ".join(str(result["radio"]["late_bursts"]) for result in results)
        overflows = sum(event["event"] == "overflow" for event in seen.events)
        print(
            f"  ({name}: slot {1e3 * slot / rate:.1f} ms and turnaround {1e3 * turnaround / rate:.1f} ms at the end; "
            f"{spoilt} of "
            f"{len(seen.bursts())} bursts late at the devices, {counted} by the nodes' own counts since they started; "
            f"{overflows} overflows; {cores_of(seen)}; {sum(seen.cores) / self.bare.cores:.2f} x the bare node's)"
        )
        for warning in dict.fromkeys(warning for result in results for warning in result["warnings"]):
            print(f"    warning: {warning}")

    def of_bare(self, goodput):
        return f"{goodput / self.bare.goodput:.2f} x the bare node's goodput" if self.bare.goodput else ""

    def show_time(self, name, times, percentile, target, slowness=None):
        found, target = np.percentile(times, percentile), target * (slowness or self.slowness)
        figure = f"{1e3 * found:.1f} ms ({percentile}% of {len(times)}; worst {1e3 * max(times):.0f})"
        return show(name, figure, f"{1e3 * target:g} ms", found <= target, f"{found / self.bare.slot:.1f} bare slots")


def show(name, figure, target, holds, beside):
    print(f"{name:<11} {figure:<38} target {target:<17} {'holds ' if holds else 'MISSED'}  {beside}")
    return holds


def show_share(name, goodput, whole, target, beside):
    share = goodput / whole
    return show(name, f"{share:.0%}, {goodput / 1e6:.2f} Mbit/s", f"{target:.0%}", share >= target, beside)


def sweep(key, rows, setting, slowness, baseline):
    """Makes the slot shorter or the channels wider, until one of `rows` is missed. Returns whether any step held."""
    last = None
    for value in SWEEPS[key] if key == "rate" else [slowness * slot for slot in SWEEPS[key]]:
        name = f"{1e3 * value:g} ms" if key == "slot" else f"{value / 1e6:g} MS/s"
        print(f"\nAt {name}")
        table = Table(replace(setting, **{key: value}), slowness, baseline)
        if all(table.holds(row) for row in rows):
            last = name
        elif last or key == "slot" or value >= setting.rate:  # narrow channels may miss the times with their long slots
            break
    print(f"\nThe {'shortest slot' if key == 'slot' else 'widest channel'} that holds: {last or 'none'}")
    return last is not None


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="by default all but idle")
    parser.add_argument(
        "--sweep", choices=SWEEPS, help="find the shortest slot or the widest channel at which they hold"
    )
    parser.add_argument("--seconds", type=float, default=8, help="of each measurement; idle takes 20 times as long")
    parser.add_argument(
        "--rate", type=float, help="of a channel in S/s, in place of the one that the host's speed picks"
    )
    parser.add_argument("--slot", type=float, help="in seconds; by default the nodes pick it")
    parser.add_argument("--turnaround", type=float, help="likewise")
    parser.add_argument("--scenario", type=yaml.safe_load, default={}, help="keys, such as '{scheme: belief}'")
    parser.add_argument("--air", type=yaml.safe_load, default={}, help="settings of tests/usrp/virtual.py, likewise")
    parser.add_argument("--python", default=sys.executable, help="that runs the nodes, to measure another release")
    options = parser.parse_args()
    if unknown := set(options.rows) - {*TABLE, "cell", "idle"}:
        parser.error(f"there is no row {', '.join(sorted(unknown))}")
    sys.stdout.reconfigure(line_buffering=True)

    is_slow = bare(USUAL_RATE, BARE_SLOT, options.seconds / 2).late > MOST_LATE
    rate = options.rate or (SLOW_RATE if is_slow else USUAL_RATE)
    slowness = 2 if is_slow and rate < USUAL_RATE else 1
    if slowness > 1:
        print(f"This host is slow, so the times may be twice as long. The channels have {rate / 1e6:g} MS/s.")
    baseline = bare(rate, BARE_SLOT if rate == USUAL_RATE else slowness * BARE_SLOT, options.seconds / 2)
    setting = Setting(
        rate, options.seconds, options.python, options.slot, options.turnaround, options.scenario, options.air
    )
    if options.sweep:
        return sweep(options.sweep, options.rows or TABLE, setting, slowness, baseline)
    table = Table(setting, slowness, baseline)
    return all([table.holds(row) for row in options.rows or [*TABLE, "cell"]])


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
