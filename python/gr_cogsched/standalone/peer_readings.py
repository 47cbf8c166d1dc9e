"""Cooperative sensing over the air. Each control burst ends with its node's readings of the slot before.

Nothing is decoded inside a turnaround, so they first count in the slot after that. In a cell, the station's burst has
the fusion of all nodes' readings, which takes a slot more.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core.notes import Note
from ..protocol.messages import Sensed
from ..sensing.error_rates import SensingModel
from ..sensing.fusion import MissedReadings, fused, unknown

LINK_AGE, CELL_AGE = 2, 3  # slots from another node's window to the burst that it bears on
READING_BYTES = 2

_WIRE_TYPE = np.dtype(">f2")  # its sign says that the node found the channel busy


def packed(readings: Sequence[Sensed]) -> bytes:
    """Rounds up, so that no channel looks freer."""
    exact = np.array([each.statistic for each in readings])
    rounded = np.minimum(exact, np.finfo(np.float16).max).astype(np.float16)
    rounded = np.where(rounded < np.minimum(exact, 6e4), np.nextafter(rounded, np.float16(6e4)), rounded)
    signs = [-1 if each.busy else 1 for each in readings]
    return (np.where(exact < math.inf, rounded, math.inf) * signs).astype(_WIRE_TYPE).tobytes()


def parsed(body: bytes) -> list[Sensed]:
    values = np.nan_to_num(
        np.frombuffer(body, _WIRE_TYPE).astype(float), nan=-math.inf, posinf=-math.inf, neginf=-math.inf
    )
    return [Sensed(0, abs(value), math.copysign(1, value) < 0) for value in values.tolist()]


class PeerReadings:
    """Of a node with these `peers`, by name. Slots go by the node's own count."""

    def __init__(
        self, model: SensingModel, channels: int, peers: Sequence[str], is_hub: bool, warn: Callable[[Note], None]
    ) -> None:
        """A cell's station `is_hub`."""
        self.size = READING_BYTES * channels
        self._model, self._peers, self._is_hub = model, peers, is_hub
        self._unknown = [Sensed(0, math.inf, True)] * channels
        self._own = self._told = -2, self._unknown  # each with its slot
        self._heard = [(-2, self._unknown)] * len(peers)
        self._missed = MissedReadings()
        self._missed.warn = warn

    def body(self, slot: int) -> bytes:
        """Returns what this slot's control burst ends with."""
        readings = self._fresh(self._own, slot)
        if self._is_hub:
            everyone = zip(readings, *(self._fresh(heard, slot) for heard in self._heard), strict=True)
            readings = [fused(self._model, of_channel) for of_channel in everyone]
            self._told = slot, readings
        return packed(readings)

    def hear(self, slot: int, peer: int, body: bytes) -> None:
        self._heard[peer] = slot, parsed(body)

    def fuse(self, slot: int, own: list[Sensed], has_peer: bool) -> list[Sensed]:
        """Takes this slot's own readings, and returns the verdicts."""
        self._own = slot, own
        missing = [name for name, (at, _) in zip(self._peers, self._heard, strict=True) if at < slot - 1]
        self._missed.count(missing if has_peer else [])
        others, weights = self._fresh(self._told if self._is_hub else self._heard[0], slot), self._weights
        return [
            fused(self._model, both, weights) if both[1].statistic < math.inf else unknown(both[0])
            for both in zip(own, others, strict=True)
        ]

    @property
    def _weights(self) -> tuple[int, int]:
        return 1, self._model.fusion.readings - 1

    def _fresh(self, kept: tuple[int, list[Sensed]], slot: int) -> list[Sensed]:
        return kept[1] if kept[0] >= slot - 1 else self._unknown
