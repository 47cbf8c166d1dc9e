"""The last word on a burst's power, whatever a controller asks for."""

import math

from ..errors import InputError
from . import checks
from .allowance import LONGEST_WINDOW
from .mean_limits import MeanLimits
from .power import capped_power


class Limiter:
    """Holds one transmitter to its limits. The Power Control block has one, and so has a radio in virtual time.

    Its arguments are those of Power Control, whose docstring says what each limit promises.
    """

    def __init__(
        self,
        *,
        max_power: float | None = None,
        avg_power: float | None = None,
        peak_interference: float | None = None,
        avg_interference: float | None = None,
        avg_slots: float = 1000.0,
        window: int | None = None,
        interference_gain: float | None = None,
        beacon_frequency: float | None = None,
    ) -> None:
        self.set_limits(
            max_power=max_power,
            avg_power=avg_power,
            peak_interference=peak_interference,
            avg_interference=avg_interference,
        )
        self._worst_gain = None if interference_gain is None else checks.limit("interference_gain", interference_gain)
        self._beacon = None if beacon_frequency is None else checks.number("beacon_frequency", beacon_frequency, 0)
        window = None if window is None else checks.whole("window", window, 1, LONGEST_WINDOW)
        self._means = MeanLimits(checks.positive("avg_slots", avg_slots), window)
        capped_power(1.0, 1.0, 1.0)  # compile now, not in a running flowgraph

    def set_limits(
        self,
        *,
        max_power: float | None = None,
        avg_power: float | None = None,
        peak_interference: float | None = None,
        avg_interference: float | None = None,
    ) -> None:
        """Replaces all four, from the next burst on. It may be called from any thread."""
        limits = (
            checks.limit("max_power", max_power),
            checks.limit("avg_power", avg_power),
            checks.limit("peak_interference", peak_interference),
            checks.limit("avg_interference", avg_interference),
        )
        if min(limits) == math.inf:
            raise InputError("Nothing limits the power. Set max_power, avg_power or peak_interference.")
        self._limits = limits

    def forget_savings(self) -> None:
        self._means.forget_savings()

    def allow(
        self, power: float, frequency: float | None, interference_gain: float | None, start: float, end: float
    ) -> float | None:
        """Returns how much of `power` a burst may have, and charges that to the means.

        `start` and `end` are in slots since the transmitter started. `interference_gain` is the burst's own, if it has
        one. Returns None if interference is limited and the gain to the primary is unknown.
        """
        max_power, avg_power, peak_interference, avg_interference = self._limits
        power = min(power, max_power)
        if power <= 0:
            return 0.0
        gain = max((gain for gain in (self._worst_gain, interference_gain) if gain is not None), default=math.inf)
        if self._beacon is not None and frequency == self._beacon:
            gain = 0.0
        if gain == math.inf and min(peak_interference, avg_interference) < math.inf:
            return None
        if peak_interference < math.inf:
            power = capped_power(power, gain, peak_interference)
        if power > 0 and min(avg_power, avg_interference) < math.inf:
            power = self._means.take((avg_power, avg_interference), start, end, power, gain)
        return power
