"""Nodes in processes of their own, on stock gr-uhd and virtual B210s at true speed. Run it while nothing else does.

standalone.py goodput     a link with control on the air, as a share of the same link with control on a wire
standalone.py ping        the round trip in slots, and a TCP transfer, through TUN interfaces
standalone.py idle        whether a link that has been idle for minutes still answers
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from usrp.lab import RATE
from usrp.rooms import CELL, LINK, Rooms, set_address

WIRE = {"control": "wire", "tuning": "wideband", "sync": "pps", "clock": "external", "beacon_frequency": None}
TIMINGS = [(0.2, 10e-3), (0.08, 5e-3), (0.04, 5e-3), (0.04, 3e-3)]  # slot and turnaround, in seconds
TCP_BYTES = 500_000


def link_goodput(folder, radio, seconds):
    """In bit/s, of a link that is kept full; and how many bursts fell on a primary."""
    has_wire = radio.get("control") == "wire"
    with Rooms(folder, LINK, [], radio, cables=has_wire) as rooms:
        receiver = rooms.node("receiver")
        sender = rooms.node(
            "sender", "--slots", round(seconds / rooms.slot_seconds), beside=receiver if has_wire else None
        )
        run = rooms.finish(sender, seconds + 200)
    return json.loads(run.stdout)["goodput"], len(run.events("burst", over_primary=True))


def goodput(folder, seconds):
    for slot, turnaround in TIMINGS:
        name = f"{1e3 * slot:.0f} ms slots, {1e3 * turnaround:.0f} ms turnaround"
        timing = {"slot_samples": round(slot * RATE), "turnaround_samples": round(turnaround * RATE)}
        (wire, _), (air, hits) = (link_goodput(folder, timing | radio, seconds) for radio in (WIRE, {}))
        share = f"{air / wire:.0%}" if wire else "no share"
        print(f"{name}: wire {wire / 1e3:.0f} kbit/s, air {air / 1e3:.0f} ({share}); {hits} over a primary")


def connected(rooms, names):
    nodes = [rooms.node(name) for name in names]
    for host, node in enumerate(nodes, 1):
        set_address(rooms, node, host)
    rooms.ping(nodes[-1], 1, 1)  # which opens the two streams
    return nodes


def ping(folder, seconds):
    for name, kind, names in ("link", LINK, ["receiver", "sender"]), ("cell", CELL, ["base", "0", "1"]):
        with Rooms(folder, kind, {"tun": "cog0"}) as rooms:
            master, *_, follower = connected(rooms, names)
            trips = rooms.ping(follower, 1, round(seconds / rooms.slot_seconds / 2.37))
            up, down = (
                rooms.send_by_tcp(follower, master, 1, TCP_BYTES),
                rooms.send_by_tcp(master, follower, len(names), TCP_BYTES),
            )
            follower.terminate()
            hits = len(rooms.finish(follower).events("burst", over_primary=True))
        print(
            f"{name}, {1e3 * rooms.slot_seconds:.0f} ms slots: {len(trips)} round trips of {trips.mean():.1f} slots on "
            f"average, 95% within {np.quantile(trips, 0.95):.1f}; TCP {8e-3 * TCP_BYTES / up:.0f} kbit/s forward and "
            f"{8e-3 * TCP_BYTES / down:.0f} back; {hits} over a primary"
        )


def idle(folder, seconds):
    with Rooms(folder, LINK, {"tun": "cog0"}) as rooms:
        _, sender = connected(rooms, ["receiver", "sender"])
        time.sleep(5 * seconds)
        trip = rooms.ping(sender, 1, 1)[0]
        sender.terminate()
        control = json.loads(rooms.finish(sender).stdout)["control"]
    print(f"After {5 * seconds:.0f} idle seconds: a round trip of {trip:.1f} slots; control bursts: {control}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default all")
    parser.add_argument("--seconds", type=float, default=40, help="of each run; the idle one takes five times as long")
    options, parts = parser.parse_args(), {"goodput": goodput, "ping": ping, "idle": idle}
    for name in options.parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), options.seconds)


if __name__ == "__main__":
    main()
