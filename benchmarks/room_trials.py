"""The rooms of room.py, and how nodes are started and watched in them. It knows the nodes only as a user does."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from usrp.lab import NOISE, RX_FULL_SCALE, air_at, wider_db
from usrp.rooms import Rooms, ping, set_address
from usrp.virtual import Lab, leakage_db

POWER = 50  # which arrives 17 dB over the noise
CAPTURED = 0.03  # of the bursts, for their spectra
WARM_UP_SECONDS, PATIENCE_SECONDS = 2.0, 15

# The nodes are told the same in every room.
TOLD = {"availability": [0.8] * 3, "fading": {"law": "rician", "k_factor": 10}, "air": {"slotted": False}}
LINK = TOLD | {"kind": "hopping", "limits": {"max_power": POWER}}
CELL = TOLD | {"kind": "uplink", "users": [{"interference_gain": 0.1}] * 2, "limits": {"max_power": POWER}}

_COUNT = """
import socket, sys, threading, time
senders, warm_up, seconds = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
counts = [0] * senders
def count(number, peer):
    while data := peer.recv(1 << 16):
        counts[number] += len(data)
with socket.create_server(("", 7000)) as server:
    print("listening", file=sys.stderr, flush=True)
    for number in range(senders):
        threading.Thread(target=count, args=(number, server.accept()[0]), daemon=True).start()
time.sleep(warm_up)
print("counting", file=sys.stderr, flush=True)
before, start = sum(counts), time.monotonic()
time.sleep(seconds)
print(8 * (sum(counts) - before) / (time.monotonic() - start))
"""
_FLOOD = """
import os, socket, sys
peer, data = socket.create_connection((f"10.7.0.{sys.argv[1]}", 7000)), os.urandom(1 << 16)
while True:
    peer.sendall(data)
"""


def adjacent_channels(rate):
    """Three channels, and the beacon's frequency beside them."""
    return [914e6, 914e6 + rate, 914e6 + 2 * rate], 914e6 + 3 * rate


def air_of(room, rate):
    """The virtual USRPs' settings for a room."""
    channels, noise_dbm = adjacent_channels(rate)[0], NOISE + RX_FULL_SCALE + wider_db(rate)
    return {
        "still": {"captured": CAPTURED},
        "return": {"primaries": channels, "availability": 0.5, "stay_seconds": 0.25},
        "walking": {"k_factor": 2.5, "doppler": 7, "echoes": [(2, -12)]},
        "packets": {"primaries": channels, "availability": 0.9, "stay_seconds": 3e-3},
        "neighbour": {"primaries": channels[1], "primary_dbm": noise_dbm + 45},  # beside both of the other channels
    }[room]


@dataclass(frozen=True)
class Setting:
    """What the nodes of a trial are given. With no slot and no turnaround, in seconds, they pick their own."""

    rate: float
    seconds: float
    python: str = sys.executable
    slot: float | None = None
    turnaround: float | None = None
    scenario: dict = field(default_factory=dict, hash=False)  # keys in place of the usual ones
    air: dict = field(default_factory=dict, hash=False)  # likewise, settings of the virtual USRPs


@dataclass
class Seen:
    """What the devices logged and the processes used, while something was measured."""

    seconds: float = 0.0
    events: list = field(default_factory=list)
    cores: list = field(default_factory=list)  # by process, with its device
    other_cores: float = 0.0  # used by everything else on the host
    megabytes: list = field(default_factory=list)  # by process: its own memory, at the start and at the end
    results: list = field(default_factory=list)  # by process: what it printed when it was stopped

    def bursts(self, **fields):
        return [each for each in self.events if ({"event": "burst"} | fields).items() <= each.items()]


def _usage(processes):
    """The time, the processor seconds of the host and of each process, and each one's megabytes."""
    ticks = os.sysconf("SC_CLK_TCK")
    user, nice, system, _, _, irq, soft_irq, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    fields = [Path(f"/proc/{each.pid}/stat").read_text().rpartition(")")[2].split() for each in processes]
    busy = [user + nice + system + irq + soft_irq + stolen, *(int(each[11]) + int(each[12]) for each in fields)]
    # Without mapped files, as a process comes to map more and more of the air that the devices share.
    pages = [Path(f"/proc/{each.pid}/statm").read_text().split() for each in processes]
    megabytes = [(int(each[1]) - int(each[2])) * os.sysconf("SC_PAGESIZE") / 1e6 for each in pages]
    return time.monotonic(), np.array(busy) / ticks, megabytes


@contextmanager
def watching(lab, processes):
    seen, logged = Seen(), len(lab.events())
    start, busy_before, memory_before = _usage(processes)
    yield seen
    end, busy, memory = _usage(processes)
    seen.seconds, seen.events = end - start, lab.events()[logged:]
    host, *seen.cores = (busy - busy_before) / seen.seconds
    seen.other_cores, seen.megabytes = max(host - sum(seen.cores), 0), list(zip(memory_before, memory, strict=True))


def stop(lab, processes):
    """Returns what each printed."""
    for process in processes:
        process.terminate()
    runs = [lab.finish(process, PATIENCE_SECONDS) for process in processes]
    assert all("{" in run.stdout for run in runs), "\n".join(run.stdout[-1000:] + run.stderr[-1000:] for run in runs)
    # GNU Radio logs to a bare node's standard output too.
    return [json.JSONDecoder().raw_decode(run.stdout, run.stdout.index("{"))[0] for run in runs]


def worst_leakage_db(folder, seen, rate):
    """Of the captured bursts that kept to one channel. None if there were none."""
    bursts = [each for each in seen.bursts() if each["capture"] and len(each["channels"]) == 1]
    return max((leakage_db(folder, burst, rate) for burst in bursts), default=None)


def sending_on(seen):
    """For each stay of a primary that was hit at all: the seconds from its start until its last hit ended."""
    parts = [part for burst in seen.bursts(late=False) for part in burst["parts"]]
    delays = []
    for stay in (each for each in seen.events if each["event"] == "primary"):
        hits = [off for at, on, off in parts if at == stay["frequency"] and on < stay["off"] and off > stay["air"]]
        delays += [max(hits) - stay["air"]] if hits else []
    return delays


def run_bare(rate, slot, seconds):
    """Returns what was seen, with the goodput in the receiver's result; and the leakage."""
    channels, script = adjacent_channels(rate)[0], Path(__file__).absolute().with_name("bare_node.py")
    with (
        tempfile.TemporaryDirectory() as folder,
        Lab(folder, channels, **air_at(rate), watched=channels, captured=CAPTURED) as lab,
    ):
        processes = [lab.start([script, role, rate, slot]) for role in ("receiver", "sender")]
        for process in processes:
            lab.wait_until_said(process, "started")
        time.sleep(WARM_UP_SECONDS / 4)
        with watching(lab, processes) as seen:
            time.sleep(seconds)
        seen.results = stop(lab, processes)
        return seen, worst_leakage_db(folder, seen, rate)


class Trial:
    """A link's or a cell's nodes in one room, joined by TUN interfaces. The master is host 1."""

    def __init__(self, rooms, setting, names):
        self.rooms, self.setting = rooms, setting
        self.nodes = [rooms.start([setting.python, *rooms.command(name)[1:]]) for name in names]

    def connect(self):
        rooms = self.rooms
        for host, node in enumerate(self.nodes, 1):
            rooms.wait_until_said(node, "started")
            set_address(rooms, node, host)
        for follower in self.nodes[1:]:
            ping(rooms, follower, 1, 1, 0.2, PATIENCE_SECONDS)  # which waits for the handshake, and opens the streams

    def pings(self, seconds, dscp=0, from_master=False, interval=0.0537):
        """Returns the round trips from the last follower, or to it. Their interval is no whole number of slots."""
        asker, host = (self.nodes[0], len(self.nodes)) if from_master else (self.nodes[-1], 1)
        with watching(self.rooms, self.nodes) as seen:
            count, patience = round(seconds / interval), PATIENCE_SECONDS + round(seconds)
            trips = ping(self.rooms, asker, host, count, interval, patience, dscp)
        return trips, seen

    def goodput(self, meanwhile=lambda: None, from_master=False):
        """Returns the bit/s that TCP delivers from all the followers together, or else to the last of them."""
        rooms, (master, *followers), seconds = self.rooms, self.nodes, self.setting.seconds
        sources, sink, host = ([master], followers[-1], len(self.nodes)) if from_master else (followers, master, 1)
        server = rooms.start([sys.executable, "-c", _COUNT, len(sources), WARM_UP_SECONDS, seconds], beside=sink)
        rooms.wait_until_said(server, "listening")
        clients = [rooms.start([sys.executable, "-c", _FLOOD, host], beside=source) for source in sources]
        rooms.wait_until_said(server, "counting", timeout=PATIENCE_SECONDS)
        with watching(rooms, self.nodes) as seen:
            meanwhile()
            server.wait(seconds + PATIENCE_SECONDS)
        for client in clients:
            client.kill()
        return float(rooms.finish(server).stdout), seen

    def pings_beside_tcp(self, dscp, from_master):
        """Returns the round trips, and the goodput of the transfer that ran all the while."""
        trips = []

        def meanwhile():
            trips.extend(self.pings(0.9 * self.setting.seconds, dscp, from_master, interval=0.1037)[0])

        return trips, self.goodput(meanwhile, from_master)[0]

    def stop(self):
        return stop(self.rooms, self.nodes)


@contextmanager
def trial(setting, room, is_cell=False):
    """Yields the Trial, and the folder that has its captured bursts."""
    (channels, beacon), rate = adjacent_channels(setting.rate), setting.rate
    radio = {"frequencies": channels, "beacon_frequency": beacon, "sample_rate": rate}
    for key, seconds in ("slot_samples", setting.slot), ("turnaround_samples", setting.turnaround):
        radio[key] = seconds and round(seconds * rate)
    radio |= setting.scenario.get("radio", {})
    kind, names = (CELL, ["base", "0", "1"]) if is_cell else (LINK, ["receiver", "sender"])
    air = {"primaries": [], "availability": []} | air_of(room, rate) | setting.air
    kind = kind | setting.scenario
    with tempfile.TemporaryDirectory() as name, Rooms(Path(name), kind, {"tun": "cog0"}, radio, **air) as rooms:
        nodes = Trial(rooms, setting, names)
        try:
            nodes.connect()
            yield nodes, Path(name)
        except (AssertionError, subprocess.TimeoutExpired) as error:
            for node in nodes.nodes:
                node.kill()
            said = [str(error).strip()[-400:]]
            for name, node in zip(names, nodes.nodes, strict=True):
                lines = [line for line in rooms.finish(node).stderr.splitlines() if not line.startswith("usrp_")]
                said += [f"    {name}: {line}" for line in lines[-6:]]
            raise AssertionError("\n".join(said)) from None
