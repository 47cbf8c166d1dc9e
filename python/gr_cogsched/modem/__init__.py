"""The burst modem and its link layer; docs/modem.md describes them. Only decoding a burst needs GNU Radio."""

from .acquisition import MOST_OFFSET
from .burst import CREST, MOST_USERS, DataBurst, modulate, preamble_samples
from .diagnosis import find_probe
from .echoes import TAPS, equaliser, equaliser_efficiency, fit_training
from .frames import ACK_BYTES, BLOCK_OVERHEAD, LONGEST_PACKET, Ack
from .layout import LONGEST_BURST, MCS_TABLE, SHORTEST_BURST, capacity
from .link import ArqSender
from .outbox import Outbox
from .probes import SHORTEST_PROBE, ProbeReading, measure_probe, probe
from .rates import failure_chance, rate_table
from .reassembly import ArqReceiver
from .receiver import Reception, demodulate

__all__ = [
    "ACK_BYTES",
    "BLOCK_OVERHEAD",
    "CREST",
    "LONGEST_BURST",
    "LONGEST_PACKET",
    "MCS_TABLE",
    "MOST_OFFSET",
    "MOST_USERS",
    "SHORTEST_BURST",
    "SHORTEST_PROBE",
    "Ack",
    "ArqReceiver",
    "ArqSender",
    "DataBurst",
    "Outbox",
    "ProbeReading",
    "Reception",
    "capacity",
    "demodulate",
    "failure_chance",
    "measure_probe",
    "modulate",
    "preamble_samples",
    "probe",
    "rate_table",
    "warm",
]


def warm() -> None:
    """Compiles everything now, not in a running flowgraph."""
    burst = modulate(b"", 0, SHORTEST_BURST)
    demodulate(burst, SHORTEST_BURST)
    measure_probe(probe(SHORTEST_PROBE), SHORTEST_PROBE)
    find_probe(probe(SHORTEST_PROBE), SHORTEST_PROBE)
    fit = fit_training(burst[TAPS - 1 :], burst)
    equaliser(fit)
    equaliser_efficiency(fit.taps, 1.0)
