"""Hopping strategies written in plain Python: what they are told, and what they answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Flags, Floats
from ...errors import RunError
from ..problem import Problem
from .knowledge import NEVER, Knowledge


class Slot:
    """What the hopper knows now. The arrays have one entry per channel.

    The members from `channel` on describe the channel that is on offer, and so exist only in `choose`.
    """

    def __init__(self, _known: Knowledge) -> None:
        self._known, self._now, self._seen = _known, _known.now[0], _known.channels

    @property
    def number(self) -> int:
        """Slots since the start."""
        return int(self._now["slot"])

    @property
    def waited(self) -> int:
        """Slots since the last burst, which is the delay of a burst in this one."""
        return int(self._now["waited"])

    @property
    def packets_left(self) -> int:
        """The bursts that a deadline's frame still needs."""
        return int(self._now["packets_left"])

    @property
    def slots_left(self) -> int:
        """Of that frame, with this one; 0 with no deadline."""
        return int(self._now["slots_left"])

    @property
    def was_busy(self) -> Flags:
        """What each channel's last window read."""
        return self._seen["busy"].copy()

    @property
    def sensed_ago(self) -> Floats:
        """Slots since that window; infinite until there is one."""
        return np.where(self._seen["sensed_slot"] == NEVER, math.inf, self.number - self._seen["sensed_slot"])

    @property
    def last_gain(self) -> Floats:
        """What each channel's last probe measured; 0 until there is one."""
        return self._seen["gain"].copy()

    @property
    def channel(self) -> int:
        return int(self._of_offer("channel"))

    @property
    def position(self) -> int:
        """Its place in this slot's order, from 0."""
        return int(self._of_offer("position"))

    @property
    def user(self) -> int:
        """Of several users, the one with the best gain that has no channel yet."""
        return int(self._of_offer("user"))

    @property
    def gain(self) -> float:
        """As the probe measured it (gamma)."""
        return self._of_offer("gain")

    @property
    def airtime(self) -> float:
        """The share of the slot that is left for a burst (c)."""
        return self._of_offer("airtime")

    @property
    def risk(self) -> float:
        """The probability that a burst would meet a primary, which is what the limits on harm are charged by."""
        return self._of_offer("risk")

    @property
    def max_power(self) -> float:
        """The most that all limits together allow this burst. To take it all leaves nothing for the next."""
        return self._of_offer("max_power")

    @property
    def water_filling(self) -> float:
        """The power that spends the budgets evenly, at a level that follows what you spend; 0 for a poor gain."""
        return self._of_offer("water_filling")

    @property
    def urgency(self) -> float:
        """What sending now is worth to the bounds on latency, in slots of throughput. From 1 on, do not wait."""
        return self._of_offer("urgency")

    def _of_offer(self, name: str) -> float:
        if not self._now["is_offering"]:
            raise RunError(f"slot.{name} describes the channel on offer, so it can be read only in choose")
        return float(self._now[name])


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What came of slot number `slot`. The lists have an entry for each channel that was sensed, in that order.

    A gain is None where there was no probe. A power is what the limits let through, and 0 where nothing was sent.
    `nats` is what the receivers got, per channel use of the whole slot.
    """

    slot: int
    sensed: list[int]
    busy: list[bool]
    gains: list[float | None]
    powers: list[float]
    nats: float

    @property
    def channel(self) -> int | None:
        """The one that was sent on, or the first of them with several users; None for a slot with no burst."""
        return next((channel for channel, power in zip(self.sensed, self.powers, strict=True) if power), None)


class Strategy:
    """Subclass this, and write `order`, `choose` or both. The hopper applies the limits to whatever they ask for."""

    def start(self, problem: Problem, channels: int) -> None:
        """Called once before each run. `problem` is what the hopper is told, so its availability may be None."""

    def order(self, slot: Slot) -> Sequence[int] | None:
        """The channels to sense in this slot, in turn: one or more. None keeps the problem's own order."""
        return None

    def choose(self, slot: Slot) -> float | None:
        """The power to send with on `slot.channel`, or None to go on to the next channel. By default, water-filling."""
        return slot.water_filling

    def on_outcome(self, outcome: Outcome) -> None:
        """Called for each slot. A burst is received when the next slot's `order` has been given already."""
