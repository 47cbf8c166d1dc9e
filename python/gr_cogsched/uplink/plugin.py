"""The interface for a scheduling policy of your own, written in plain Python."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from ..core.arrays import Floats, Ints, Records
from ..core.plugins import Caller, as_scalar
from ..errors import RunError
from .cell import Cell
from .grants import most_power
from .model.rates import bits_at, snr_for
from .state import NOBODY
from .virtual_queues import next_interference_queue


class Slot:
    """What the base station knows now. The arrays have one entry per user, and are valid only during the call."""

    def __init__(self, cell: Cell, state: Records, users: Records, has_gains: bool) -> None:
        self._cell, self._state, self._users, self._has_gains = cell, state, users, has_gains
        self._shown = users.view()
        self._shown.flags.writeable = False

    @property
    def cell(self) -> Cell:
        return self._cell

    @property
    def number(self) -> int:
        """Slots since the start."""
        return int(self._state["slot"][0]) - 1

    @property
    def backlog(self) -> Ints:
        """Packets queued (Q)."""
        return self._shown["backlog"]

    @property
    def bits_left(self) -> Floats:
        """The bits that the packet at the head of the queue still needs; 0 with no packet.

        Where `packets_per_slot` is "any", they are the bits of the whole queue, as one slot may take them all.
        """
        return self._shown["bits_left"]

    @property
    def waited(self) -> Ints:
        """Slots since the packet at the head arrived; 0 with no packet."""
        return (self.number - self._shown["head_slot"]) * (self.backlog > 0)

    @property
    def gain(self) -> Floats:
        """This slot's gain to the base station (gamma); 0 with no packet."""
        if not self._has_gains:
            raise RunError("gains are measured only for a policy that sets needs_gains = True")
        return np.where(self.backlog > 0, self._shown["gain"], 0.0)

    @property
    def interference_gain(self) -> Floats:
        """This slot's gain to the primary (g); 0 with no packet."""
        return np.where(self.backlog > 0, self._shown["interference_gain"], 0.0)

    @property
    def delay_debt(self) -> Floats:
        """The virtual queue Y, in slots: it grows while a user's mean delay is over its bound."""
        return self._shown["delay_queue"]

    @property
    def interference_debt(self) -> float:
        """The virtual queue X: the interference caused beyond the average budget, and not yet made up for."""
        return next_interference_queue(self._state, self._state["excess"][0])

    def max_power(self, user: int) -> float:
        """The most that the peak limits allow `user` in this slot; 0 with no packet."""
        return most_power(self._state, self._users, int(user)) if self.backlog[user] else 0.0

    def bits(self, snr: float) -> float:
        """The bits that this slot carries at `snr`, which is power times gain."""
        return bits_at(self._state, float(snr))

    def snr(self, bits: float) -> float:
        """The least SNR at which this slot carries `bits`."""
        return snr_for(self._state, float(bits))


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The result of slot number `slot`. `user` is None if nobody sent.

    `power` is the power that the limits allowed, `bits` what the burst was credited with, and `interference` what was
    charged to the budget.
    """

    slot: int
    user: int | None
    power: float
    bits: float
    interference: float


class Policy:
    """A scheduling policy. Subclass it and write `choose`. The scheduler applies the limits to whatever it asks for.

    Set `needs_gains` to read `slot.gain`. Every user with a packet then sends a short pilot in each slot.
    """

    needs_gains: bool = False

    def start(self, cell: Cell) -> None:
        """Called once before each run."""

    def choose(self, slot: Slot) -> tuple[int, float] | None:
        """Returns the user and its power, or None for silence. Called whenever there is a packet and a free channel."""
        raise NotImplementedError("a policy needs a method choose(self, slot)")

    def on_outcome(self, outcome: Outcome) -> None:
        """Called for each slot in which `choose` was called, once its burst has been received."""


class Adapter:
    """Wraps a Policy so that the scheduler can call it like a compiled one, and explains its mistakes."""

    def __init__(self, policy: Policy | type[Policy], cell: Cell) -> None:
        self._caller = Caller("policy", policy)
        self.name, self._policy = self._caller.name, self._caller.plugin
        self.needs_gains = bool(self._policy.needs_gains)
        self._cell = cell
        self._slot: Slot | None = None

    def choose(self, cell: Records, users: Records) -> tuple[int, float]:
        if self._slot is None:
            self._slot = Slot(self._cell, cell, users, self.needs_gains)
            self._caller.call(self._policy.start, self._cell)
        choice = self._caller.call(self._policy.choose, self._slot)
        match tuple(map(as_scalar, choice)) if isinstance(choice, tuple | list) else choice:
            case None:
                return NOBODY, 0.0
            case (Integral() as user, Real() as power) if 0 <= int(user) < len(users) and not math.isnan(power):
                return int(user), float(power)
        raise RunError(
            f"{self._caller.title} returned {choice!r}. Return None, or (user, power) with a user from 0 to "
            f"{len(users) - 1}."
        )

    def on_outcome(self, slot: int, user: int, power: float, bits: float, interference: float) -> None:
        sender = None if user == NOBODY else int(user)
        outcome = Outcome(
            slot=slot, user=sender, power=float(power), bits=float(bits), interference=float(interference)
        )
        self._caller.call(self._policy.on_outcome, outcome)
