"""The bursts and packets of a run's first slots, for its tables."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.compilation import kernel

# A burst may be logged in several parts, which add up. Probes have NO_CHANNEL, and no POWER.
SLOT, USER, CHANNEL, POWER, ENERGY, INTERFERENCE, COLLISION, BITS = range(8)
DELAY, FLOW = 2, 3  # of a packet, after its SLOT and USER. FLOW is 0 for none, and else counts from 1.
NO_CHANNEL = -1
_BURSTS, _PACKETS, _END = range(3)
_MOST_ROWS = 4_000_000


class Log(NamedTuple):
    bursts: Floats
    packets: Floats
    counts: Ints

    @property
    def end(self) -> int:
        """Slots before this are logged in full."""
        return int(self.counts[_END])

    def taken(self) -> tuple[Floats, Floats]:
        bursts, packets = self.bursts[: self.counts[_BURSTS]], self.packets[: self.counts[_PACKETS]]
        return bursts[bursts[:, SLOT] < self.end], packets[packets[:, SLOT] < self.end]


def new_log(slots: int) -> Log:
    rows = _MOST_ROWS if slots else 0  # the pages that are never written take no memory
    return Log(np.zeros((rows, BITS + 1)), np.zeros((rows, FLOW + 1)), np.array([0, 0, slots]))


@kernel
def is_open(log: Log, slot: int) -> bool:
    return 0 <= slot < log.counts[_END]


@kernel
def _next_row(log: Log, kind: int, slot: int) -> int:
    if not is_open(log, slot):
        return -1
    if log.counts[kind] == len(log.bursts):
        log.counts[_END] = slot
        return -1
    log.counts[kind] += 1
    return log.counts[kind] - 1


@kernel
def log_burst(
    log: Log,
    slot: int,
    user: int,
    channel: int,
    power: float,
    energy: float,
    interference: float,
    collision: bool,
    bits: float,
) -> None:
    at = _next_row(log, _BURSTS, slot)
    if at >= 0:
        row = log.bursts[at]
        row[SLOT], row[USER], row[CHANNEL], row[POWER], row[ENERGY] = slot, user, channel, power, energy
        row[INTERFERENCE], row[COLLISION], row[BITS] = interference, collision, bits


@kernel
def log_packet(log: Log, slot: int, user: int, delay: float) -> None:
    at = _next_row(log, _PACKETS, slot)
    if at >= 0:
        log.packets[at, SLOT], log.packets[at, USER], log.packets[at, DELAY] = slot, user, delay


def log_flow_packet(log: Log, slot: int, user: int, delay: float, flow: int | None) -> None:
    """As `log_packet`, for a link's packet. `flow` is its place in the flows."""
    at = log.counts[_PACKETS]
    log_packet(log, slot, user, delay)
    if flow is not None and log.counts[_PACKETS] > at:
        log.packets[at, FLOW] = flow + 1
