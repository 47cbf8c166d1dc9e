"""The burst modem and its link layer; docs/modem.md describes them. Only coding a burst needs GNU Radio."""

from .burst import MOST_USERS, Reception, demodulate, modulate
from .layout import LONGEST_BURST, SHORTEST_BURST, STEPS, capacity
from .link import LINK_OVERHEAD, LONGEST_PACKET, Ack, LinkReceiver, LinkSender
from .probes import SHORTEST_PROBE, measure_probe, probe
from .rates import failure_chance, rate_table
from .sync import MOST_OFFSET

__all__ = [
    "LINK_OVERHEAD",
    "LONGEST_BURST",
    "LONGEST_PACKET",
    "MOST_OFFSET",
    "MOST_USERS",
    "SHORTEST_BURST",
    "SHORTEST_PROBE",
    "STEPS",
    "Ack",
    "LinkReceiver",
    "LinkSender",
    "Reception",
    "capacity",
    "demodulate",
    "failure_chance",
    "measure_probe",
    "modulate",
    "probe",
    "rate_table",
    "warm",
]


def warm() -> None:
    """Compiles everything now, not in a running flowgraph."""
    demodulate(modulate(b"", 0, SHORTEST_BURST), SHORTEST_BURST)
    measure_probe(probe(SHORTEST_PROBE), SHORTEST_PROBE)
