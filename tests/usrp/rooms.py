"""Nodes that stand alone, each in its own process and network namespace, on free-running virtual USRPs."""

import json
import re
import sys
import time

import numpy as np
from usrp.lab import ALIKE, CHANNELS, NOISE, RATE, UNIT, air_at, wider_db
from usrp.virtual import COGSCHED, Lab, address

BEACON, AVAILABILITY = 915.5e6, [0.4, 0.6, 0.7]
SLOT = 15_000  # 60 ms, which leaves the turnaround room to grow on a busy machine
LINK = {
    "kind": "hopping",
    "fading": {"law": "rician", "k_factor": 100},
    "limits": {"avg_power": 30, "max_power": 100},
}
CELL = {
    "kind": "uplink",
    "users": [{"interference_gain": 0.1}] * 2,
    "limits": {"max_power": 100, "avg_interference": 4},
}
SERIALS = {"sender": "1", "receiver": "2", "0": "1", "1": "2", "base": "3"}
_SERVE = """
import hashlib, socket, sys
with socket.create_server(("", 7000)) as server:
    print("listening", file=sys.stderr, flush=True)
    peer = server.accept()[0]
    peer.sendall(hashlib.sha256(peer.makefile("rb").read()).digest())
"""
_SEND = """
import hashlib, random, socket, sys, time
data, start = random.Random(0).randbytes(int(sys.argv[2])), time.monotonic()
peer = socket.create_connection((sys.argv[1], 7000))
peer.sendall(data)
peer.shutdown(socket.SHUT_WR)
assert peer.makefile("rb").read() == hashlib.sha256(data).digest()
print(time.monotonic() - start)
"""


class Rooms(Lab):
    """Primaries come and go in the slots of the first node that is started, which must be the master.

    With `slot_samples` None in `radio`, the nodes pick their own slot, and there are only the primaries of `air`.
    """

    def __init__(self, folder, kind, payload, radio=None, **air):
        devices = [address(serial + 1) for serial in range(2 if kind["kind"] == "hopping" else 3)]
        own = {"kind": "usrp", "profile": "b2xx", "devices": devices, "frequencies": CHANNELS, "sample_rate": RATE}
        own |= {"noise_dbfs": NOISE, "unit_dbfs": UNIT, "control": "air", "beacon_frequency": BEACON}
        own |= {"rx_gain": ALIKE["b2xx"][1], "tx_gain": ALIKE["b2xx"][2], "slot_samples": SLOT} | (radio or {})
        own["noise_dbfs"] += wider_db(own["sample_rate"])
        scenario = {"link": "modem", "availability": AVAILABILITY} | kind | {"payload": payload, "radio": own}
        (folder / "rooms.json").write_text(json.dumps(scenario))
        (folder / "key").write_text("a key for these tests alone")
        self.slot_seconds = own["slot_samples"] and own["slot_samples"] / own["sample_rate"]
        channels, beacon = own["frequencies"], own["beacon_frequency"] or BEACON
        usual = {"cables": False, "watched": [*channels, beacon]} | air_at(own["sample_rate"])
        if self.slot_seconds:
            usual |= {"primaries": channels, "availability": AVAILABILITY, "slot_seconds": self.slot_seconds}
        super().__init__(folder, **usual | air)

    @staticmethod
    def command(who, *options):
        return [*COGSCHED, "node", "rooms.json", who, "--transmit", "--key-file", "key", "--json", "--force", *options]

    def node(self, who, *options, beside=None):
        """Returns once its radio runs."""
        self.wait_until_said(process := self.start(self.command(who, *options), beside=beside), "started")
        return process

    def wait_for_file(self, name, timeout=150):
        """Until a node has written to it since now."""
        path, since = self._folder / name, time.time()
        while not any(found.stat().st_mtime > since for found in self._folder.glob(name)):
            assert time.time() < since + timeout, f"{path} was not written"
            time.sleep(0.05)

    def ping(self, process, host, count):
        """The round trips in slots, whose length must have been given. The interval is no whole number of them."""
        return ping(self, process, host, count, 2.37 * self.slot_seconds) / self.slot_seconds

    def send_by_tcp(self, client, server, host, size):
        """Returns the seconds until the server has shown that it has every byte."""
        self.wait_until_said(self.start([sys.executable, "-c", _SERVE], beside=server), "listening")
        run = self.run([sys.executable, "-c", _SEND, f"10.7.0.{host}", size], beside=client)
        assert run.returncode == 0, run.stderr
        return float(run.stdout)

    def spending(self, run, *names):
        """The peak power of these nodes' bursts; and their mean power, and that on the channels, from first to last."""
        bursts = [each for name in names for each in run.events("burst", device=SERIALS[name], late=False)]
        energies = np.array([each["energy"] / each["rate"] / 10 ** (UNIT / 10) for each in bursts])
        lengths = np.array([each["off"] - each["on"] for each in bursts])
        on_channels = np.array([each["channels"] != [BEACON] for each in bursts])
        span = max(each["off"] for each in bursts) - min(each["on"] for each in bursts)
        return (energies / np.maximum(lengths, 1e-9)).max(), energies.sum() / span, energies[on_channels].sum() / span


def set_address(lab, process, host):
    for words in ["addr", "add", f"10.7.0.{host}/24", "dev", "cog0"], ["link", "set", "cog0", "up"]:
        run = lab.run(["env", "PATH=/usr/sbin:/sbin:/usr/bin", "ip", *words], beside=process)
        assert run.returncode == 0, run.stderr


def ping(lab, process, host, count, interval, timeout=150, dscp=0):
    """The seconds that each of that many answers took."""
    options = ["-n", "-c", count, "-i", f"{interval:.3f}", "-w", timeout, "-Q", 4 * dscp]
    run = lab.run(["ping", *options, f"10.7.0.{host}"], timeout + 50, beside=process)
    assert run.returncode == 0, run.stdout + run.stderr
    return np.array(re.findall(r"time=([\d.]+) ms", run.stdout), float) / 1e3


def write_files(folder, names, size):
    for seed, name in enumerate(names):
        (folder / f"{name}.in").write_bytes(np.random.default_rng(seed).bytes(size))
    return [{"send": f"{name}.in", "receive": f"{name}.out"} for name in names]


def have_crossed(folder):
    return [path.read_bytes() == path.with_suffix(".out").read_bytes() for path in sorted(folder.glob("*.in"))]
