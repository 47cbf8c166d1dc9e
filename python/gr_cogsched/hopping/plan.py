"""A solved rule, and what it predicts."""

from dataclasses import dataclass, field

import numpy as np

from ..core import checks
from ..modem.planning import NO_MARGINS
from .link.walk import Rule, burst_power
from .solver.induction import frame_state


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A solved rule, and the means over slots that it is predicted to yield.

    The rule stops on a channel whose gain gamma exceeds `threshold_at`, and sends with P = (1 / lambda_P - 1 / gamma)+.

    The prices are the limits' Lagrange multipliers. Powers are in units of the noise. Throughput, power and delay are
    per user; interference and collisions cover all users.
    """

    throughput_nats: float  # U, per channel use
    power: float  # S
    delay: float  # 1 / p, in slots
    interference: float  # I
    collisions: float  # bursts per slot that fall on an active primary
    frame_success: float | None  # with a deadline
    order: list[int]  # channel numbers, as they are sensed; without those that no slot has time for
    order_is_exact: bool  # false if `order: best` could not rule out every other order
    power_price: float  # lambda_P: overlay's water-filling cut-off
    interference_price: float  # lambda_I
    collision_price: float
    delay_price: float  # lambda_D, or the price of an online deadline if that is higher
    _rule: Rule = field(repr=False, compare=False)

    @property
    def thresholds(self) -> list[float]:
        """gamma_th for each channel of `order`: in overlay where it reads free, and in underlay at a statistic of 0."""
        return [self.threshold_at(position) for position in range(len(self.order))]

    def threshold_at(self, position: int, statistic: float = 0.0) -> float:
        """The least gain to stop at, before any user is served and at the start of a frame."""
        rule, reading = self._rule, self._reading(position, statistic)
        state = frame_state(rule.frame_packets, rule.frame_slots, rule.frame_packets) if rule.online else 0
        return float(rule.thresholds[state, position, reading]) if reading < rule.cutoffs.shape[1] else float("inf")

    def power_at(self, position: int, gain: float, statistic: float = 0.0) -> float:
        """The burst's power, or 0 where the rule goes on to the next channel."""
        if not checks.number("gain", gain, 0) > self.threshold_at(position, statistic):
            return 0.0
        cutoff = self._rule.cutoffs[position, self._reading(position, statistic)]
        return burst_power(self._rule, position, float(gain), cutoff, NO_MARGINS, self._rule.max_power)[0]

    def _reading(self, position: int, statistic: float) -> int:
        checks.whole("position", position, 0, len(self.order) - 1)
        return int(np.searchsorted(self._rule.edges, checks.number("statistic", statistic, 0)))
