"""The burst modem; docs/modem.md describes it."""

from .acquisition import MOST_OFFSET
from .burst import DataBurst, modulate
from .diagnosis import find_probe
from .head import Head, find_head
from .header import MOST_USERS
from .layout import BLOCK_OVERHEAD, HEAD_SAMPLES, LONGEST_BURST, SHORTEST_BURST, block_sizes, burst_length, capacity
from .mcs import MCS_TABLE
from .probes import SHORTEST_PROBE, ProbeReading, measure_probe, probe
from .pulse import CREST
from .rates import failure_chance, rate_table
from .receiver import Reception, demodulate

__all__ = [
    "BLOCK_OVERHEAD",
    "CREST",
    "HEAD_SAMPLES",
    "LONGEST_BURST",
    "MCS_TABLE",
    "MOST_OFFSET",
    "MOST_USERS",
    "SHORTEST_BURST",
    "SHORTEST_PROBE",
    "DataBurst",
    "Head",
    "ProbeReading",
    "Reception",
    "block_sizes",
    "burst_length",
    "capacity",
    "demodulate",
    "failure_chance",
    "find_head",
    "find_probe",
    "measure_probe",
    "modulate",
    "probe",
    "rate_table",
    "warm",
]


def warm() -> None:
    """Compiles everything now, not in a running flowgraph."""
    demodulate(modulate([b""], 0), 0)
    find_probe(probe(SHORTEST_PROBE), SHORTEST_PROBE)
