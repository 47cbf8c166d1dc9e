"""A solved stopping rule."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints


@dataclass(frozen=True)
class Rule:
    """The tables that both engines walk. A position is a place in the sensing order."""

    channels: Ints  # [position]
    airtime: Floats  # [position]
    thresholds: Floats  # [state, position, reading]: stop if the gain exceeds it
    cutoffs: Floats  # [position, reading]: the water-filling cut-off
    max_power: float

    @property
    def peak_power(self) -> float:
        """No burst has more."""
        cutoffs = self.cutoffs[np.isfinite(self.thresholds).any(axis=0)]
        lowest = cutoffs.min(initial=np.inf)
        return min(self.max_power, 1 / lowest) if lowest > 0 else self.max_power


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What `solve` found, and what it predicts for an average slot."""

    throughput_nats: float  # U, per channel use
    power: float  # S
    delay: float  # 1 / p, in slots
    power_price: float  # lambda_P: the water-filling cut-off
    delay_price: float  # lambda_D
    _rule: Rule

    @property
    def thresholds(self) -> list[float]:
        """gamma_th: the least gain to stop at, for each channel in sensing order."""
        return self._rule.thresholds[0, :, 0].tolist()
