"""The solver's model of the detector: the probability of each reading, with and without a primary."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..core import checks
from ..core.arrays import Floats
from ..errors import InputError
from ..sensing.detector import threshold
from ..sensing.probabilities import SIGNALS, chance_below

_SOFT_READINGS = 128
_DEFAULT_SNR = 10.0
_LEAST_DEFAULT_PFA = 1e-6


@dataclass(frozen=True, kw_only=True)
class Detector:
    """An energy detector over `samples` samples, and a primary of `primary_snr` (linear) and `signal`.

    Its statistic is z = mean(|x|^2) / noise power, which is near 1 on a free channel and 1 + SNR on a busy one.

    Overlay sets its threshold from `pfa` (false alarms) or `pmd` (missed detections). With neither, the two are
    made equal, with a `pfa` of at least 1e-6. Both together fix `primary_snr`, which otherwise defaults to 10.
    """

    samples: int = 32
    primary_snr: float | None = None
    signal: str = "constant"
    pfa: float | None = None
    pmd: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", checks.whole("samples", self.samples, 2, 1 << 20))
        checks.choice("signal", self.signal, SIGNALS)
        if self.primary_snr is not None:
            checks.number("primary_snr", self.primary_snr, 1e-6, 1e12)
        for name in ("pfa", "pmd"):
            if getattr(self, name) is not None:
                checks.number(name, checks.chance(name, getattr(self, name)), 1e-12)
        if self.pfa is not None and self.pmd is not None:
            if self.primary_snr is not None:
                raise InputError("primary_snr, pfa and pmd depend on each other. Give at most two of them.")
            if self.pfa + self.pmd > 0.99:
                raise InputError("pfa and pmd add up to about 1 or more, which is no better than a guess. Lower them.")


class OperatingPoint(NamedTuple):
    """The detector's operating point: the primary's SNR, and the probabilities of a false alarm and of a miss."""

    primary_snr: float
    pfa: float
    pmd: float


@lru_cache(maxsize=256)
def operating_point(detector: Detector) -> OperatingPoint:
    def missed(pfa: float, snr: float) -> float:
        return float(chance_below(threshold(pfa, detector.samples), detector.samples, snr, detector.signal))

    snr, pfa, pmd = detector.primary_snr or _DEFAULT_SNR, detector.pfa, detector.pmd
    if pfa and pmd:
        snr = math.exp(optimize.brentq(lambda x: missed(pfa, math.exp(x)) - pmd, -30, 40))
    elif not pfa:

        def excess(log_pfa: float) -> float:
            return missed(math.exp(log_pfa), snr) - (pmd or math.exp(log_pfa))

        lowest = math.log(1e-12 if pmd else _LEAST_DEFAULT_PFA)
        pfa = math.exp(lowest if excess(lowest) <= 0 else optimize.brentq(excess, lowest, -1e-15, xtol=1e-14))
    return OperatingPoint(snr, pfa, missed(pfa, snr))


@lru_cache(maxsize=256)
def reading_edges(detector: Detector, soft: bool) -> Floats:
    """Returns the edges that quantise the statistic: reading r lies from edges[r - 1] to edges[r].

    A hard decision has two readings, free and busy.
    """
    if not soft:
        return np.array([threshold(operating_point(detector).pfa, detector.samples)])
    # The log-likelihood ratio is nearly linear in the root of the statistic. Beyond the noise's range, finer readings
    # would change no decision.
    low, high = threshold(1 - 1e-7, detector.samples), threshold(1e-7, detector.samples)
    return np.linspace(low**0.5, high**0.5, _SOFT_READINGS - 1) ** 2


@lru_cache(maxsize=256)
def likelihoods(detector: Detector, soft: bool, snr: float | None = None) -> Floats:
    """Returns P(reading), as [free or busy, reading]. `snr` is the primary's, if it differs from the detector's."""
    edges = reading_edges(detector, soft)
    levels = 0.0, operating_point(detector).primary_snr if snr is None else snr
    cumulative = [chance_below(edges, detector.samples, level, detector.signal) for level in levels]
    return np.maximum(np.diff(cumulative, prepend=0.0, append=1.0), 0.0)


def sensor_settings(detector: Detector | None) -> dict[str, Any]:
    """Returns the parameters of the Channel Sensor that this detector describes."""
    detector = detector or Detector()
    primary_snr, pfa, _ = operating_point(detector)
    return {"window": detector.samples, "pfa": pfa, "primary_snr": primary_snr, "signal": detector.signal}
