"""What an uplink cell is asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass

from .. import _checks
from ..errors import InputError


@dataclass(frozen=True, kw_only=True)
class User:
    """`arrival` (lambda) is the probability of a packet in each slot, and `max_delay` (d) bounds their mean delay.

    `gain` and `interference_gain` are the means of the Rayleigh power gains to the base station (gamma) and to the
    primary (g).
    """

    arrival: float
    gain: float = 1.0
    interference_gain: float = 1.0
    max_delay: float | None = None

    def __post_init__(self) -> None:
        _checks.number("arrival", self.arrival, 0, 1)
        _checks.number("gain", self.gain, 1e-15, 1e15)
        _checks.number("interference_gain", self.interference_gain, 0, 1e15)
        if self.max_delay is not None:
            _checks.number("max_delay", self.max_delay, 1)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """In units of the receiver's noise: P_max, I_inst and I_avg in the thesis. None is no limit."""

    max_power: float
    peak_interference: float | None = None
    avg_interference: float | None = None

    def __post_init__(self) -> None:
        _checks.number("max_power", _checks.positive("max_power", self.max_power), 1e-15, 1e15)
        _checks.limit("peak_interference", self.peak_interference)
        _checks.limit("avg_interference", self.avg_interference)


@dataclass(frozen=True, kw_only=True)
class Cell:
    """A slot carries `symbols_per_slot` log2(1 + SNR) bits. `v` (V) trades optimality against time to adapt."""

    users: Sequence[User]
    limits: Limits
    packet_bits: float = 1000.0
    symbols_per_slot: float = 6.931472
    v: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "users", tuple(self.users))
        if not self.users:
            raise InputError("users is empty. List at least one user.")
        _checks.number("packet_bits", self.packet_bits, 1, 1e15)
        _checks.number("symbols_per_slot", self.symbols_per_slot, 1e-6, 1e15)
        if self.v is not None:
            _checks.number("v", _checks.positive("v", self.v), 1e-9, 1e15)
