"""The model of sensing: the probability of each reading, with and without a primary.

Every node's statistic z is scaled so that noise at the highest possible floor gives the energy detector's gamma law.
The readings of several nodes make one statistic: their largest, or with soft fusion their mean.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from ..core.arrays import Floats
from ..errors import InfeasibleError
from .detector import threshold
from .method_law import MethodLaw, law_of
from .methods import Eigenvalue, checked_method
from .probabilities import chance_below
from .settings import Detector, Fusion, checked_uncertainty, signal_of
from .signals import Signal

_SOFT_READINGS = 128
_DEFAULT_SNR = 10.0
_LEAST_DEFAULT_PFA = 1e-6
_SOFT_TAIL = 1e-7
_BLIND_PFA, _BLIND_PD = 0.1, 0.15  # a method that finds so little at so many false alarms sees nothing
_SCORES = np.linspace(-8, 6, 57)  # of the normal law, over which a signal's own energy is averaged
_STRAY_SHARE = 1e-3


class OperatingPoint(NamedTuple):
    """The primary's SNR, and the probabilities of a false alarm and of a miss, each at its worst floor."""

    primary_snr: float
    pfa: float
    pmd: float


@dataclass(frozen=True)
class SensingModel:
    """A `floor` is the true noise power over the one in use. An SNR is over the true one."""

    detector: Detector = field(default_factory=Detector)
    fusion: Fusion = field(default_factory=Fusion)

    @cached_property
    def highest_floor(self) -> float:
        return checked_uncertainty(self.detector.noise_uncertainty)

    @property
    def lowest_floor(self) -> float:
        return 1 / self.highest_floor

    @cached_property
    def method_law(self) -> MethodLaw | None:
        """None for the energy detector."""
        return law_of(self.detector.method, self.detector.samples, self.highest_floor)

    @property
    def needs_floor(self) -> bool:
        return self.method_law is None or self.method_law.needs_floor

    @property
    def point(self) -> OperatingPoint:
        """Raises InfeasibleError if the detector cannot tell this primary from noise."""
        return _operating_point(self)

    @cached_property
    def busy_above(self) -> float:
        return self.threshold(self.point.pfa)

    def node_pfa(self, pfa: float) -> float:
        """Returns the false alarms of each node's own decision, if any of those is to give so many."""
        return -math.expm1(math.log1p(-pfa) / self.fusion.readings) if self.fusion.readings > 1 else pfa

    def threshold(self, pfa: float) -> float:
        """Returns the fused statistic that noise exceeds with this probability."""
        if self.fusion.is_soft:
            return threshold(pfa, self.fusion.readings * self.detector.samples)
        return threshold(self.node_pfa(pfa), self.detector.samples)

    def mean_and_deviation(self, snr: float, signal: Signal, floor: float) -> tuple[float, float]:
        """Returns those of one node's statistic."""
        if self.method_law is not None:
            return self.method_law.mean_and_deviation(snr, signal, floor)
        scale, of_signal = floor / self.highest_floor, signal.is_noiselike * snr**2 / signal.bandwidth
        return scale * (1 + snr), scale * math.sqrt((1 + 2 * snr + of_signal) / self.detector.samples)

    def chance_below(self, z: ArrayLike, snrs: Sequence[float], signal: Signal, floor: float) -> Floats:
        """Returns P(fused statistic < z), where each node hears the primary at its SNR."""
        z, window = np.asarray(z, float), self.detector.samples
        if self.method_law is not None:
            laws = np.array([self.mean_and_deviation(snr, signal, floor) for snr in snrs])
            if self.fusion.is_soft:
                laws = np.array([[laws[:, 0].sum(), np.linalg.norm(laws[:, 1])]]) / len(snrs)
            return np.prod([special.gammainc((mean / std) ** 2, z * mean / std**2) for mean, std in laws], axis=0)
        z = z * self.highest_floor / floor
        if len(snrs) == 1 and (signal.bandwidth == 1 or not signal.is_noiselike):
            return chance_below(z, window, snrs[0], signal.envelope)
        # All nodes hear the same signal. Given its energy in the window, their statistics are independent.
        energies, weights = _signal_energies(signal, window) if any(snrs) else (np.ones(1), np.ones(1))
        groups = Counter(snrs)
        if self.fusion.is_soft:
            groups, window = Counter([sum(snrs) / len(snrs)]), len(snrs) * window
        given = [
            [chance_below(z, window, snr * energy) ** count for snr, count in groups.items()] for energy in energies
        ]
        return np.minimum(np.tensordot(weights, np.prod(given, axis=1), 1), 1.0)

    def snrs_at(self, snr: float, counts_on_peers: bool | None = None) -> tuple[float, ...]:
        """Returns each node's SNR. By default, an old reading is not counted on to have found the primary."""
        counts = not self.fusion.age if counts_on_peers is None else counts_on_peers
        return snr, *[snr * counts] * (self.fusion.readings - 1)

    def edges(self, soft: bool) -> Floats:
        """Returns the edges that quantise the statistic: reading r lies from edges[r - 1] to edges[r].

        A hard decision has two readings, free and busy.
        """
        if not soft:
            return np.array([self.busy_above])
        # The log-likelihood ratio is nearly linear in the root of the statistic. Beyond the noise's range, finer
        # readings would change no decision.
        low, high = self.threshold(1 - _SOFT_TAIL), self.threshold(_SOFT_TAIL)
        low *= self.lowest_floor**2 if self.needs_floor else 1.0
        return np.linspace(low**0.5, high**0.5, _SOFT_READINGS - 1) ** 2

    def likelihoods(self, soft: bool, floor: float, snr: float | None = None, signal: Signal | None = None) -> Floats:
        """Returns P(reading), as [free or busy, reading]. The primary is by default the detector's."""
        return _likelihoods(self, soft, floor, self.point.primary_snr if snr is None else snr, signal)

    def worst_likelihoods(self, soft: bool) -> Floats:
        """Returns those of a free channel at the highest floor, and of a busy one at the lowest."""
        free, busy = self.likelihoods(soft, self.highest_floor)[0], self.likelihoods(soft, self.lowest_floor)[1]
        if soft and self.highest_floor > 1:  # so that a rule also covers the readings of a lower floor
            is_low = free.cumsum() < 0.5
            free = (1 - _STRAY_SHARE) * free + _STRAY_SHARE * is_low / max(is_low.sum(), 1)
        return np.stack([free, busy])

    def sensor_settings(self) -> dict[str, Any]:
        """Returns the parameters of each node's Channel Sensor."""
        detector, (primary_snr, pfa, _) = self.detector, self.point
        return {
            "window": detector.samples,
            "pfa": pfa if self.fusion.is_soft else self.node_pfa(pfa),
            "primary_snr": primary_snr,
            "signal": signal_of(detector).envelope,
            "noise_uncertainty": detector.noise_uncertainty,
            "method": detector.method,
        }


def _signal_energies(signal: Signal, window: int) -> tuple[Floats, Floats]:
    """Returns values of a signal's mean power in a window, and their probabilities."""
    if not signal.is_noiselike:
        return np.ones(1), np.ones(1)
    freedom, weights = max(window * signal.bandwidth, 1.0), np.exp(-(_SCORES**2) / 2)
    return special.gammaincinv(freedom, special.ndtr(_SCORES)) / freedom, weights / weights.sum()


def shares_between(below: Floats) -> Floats:
    """Turns the probabilities of lying below each edge into those of each reading."""
    return np.maximum(np.diff(below, prepend=0.0, append=1.0), 0.0)


@lru_cache(maxsize=256)
def _likelihoods(model: SensingModel, soft: bool, floor: float, snr: float, signal: Signal | None) -> Floats:
    edges, signal = model.edges(soft), signal or signal_of(model.detector)
    return shares_between(np.stack([model.chance_below(edges, model.snrs_at(at), signal, floor) for at in (0.0, snr)]))


@lru_cache(maxsize=256)
def _operating_point(model: SensingModel) -> OperatingPoint:
    detector = model.detector

    def missed(pfa: float, snr: float) -> float:
        z, signal = model.threshold(pfa), signal_of(detector)
        return float(model.chance_below(z, model.snrs_at(snr), signal, model.lowest_floor))

    snr, pfa, pmd = detector.primary_snr or _DEFAULT_SNR, detector.pfa, detector.pmd
    if pfa and pmd:
        if missed(pfa, snr := math.exp(40)) > pmd:
            raise _blind(model, "at any SNR")
        snr = math.exp(optimize.brentq(lambda x: missed(pfa, math.exp(x)) - pmd, -30, 40))
    elif model.method_law is None:
        _refuse_under_wall(model, snr)
    elif missed(_BLIND_PFA, snr) > 1 - _BLIND_PD:
        raise _blind(model, f"at {10 * math.log10(snr):.3g} dB")
    if not pfa:

        def excess(log_pfa: float) -> float:
            return missed(math.exp(log_pfa), snr) - (pmd or math.exp(log_pfa))

        lowest, highest = math.log(1e-12 if pmd else _LEAST_DEFAULT_PFA), -1e-15
        if excess(lowest) <= 0 or excess(highest) >= 0:
            pfa = math.exp(lowest if excess(lowest) <= 0 else highest)
        else:
            pfa = math.exp(optimize.brentq(excess, lowest, highest, xtol=1e-14))
    return OperatingPoint(snr, pfa, missed(pfa, snr))


def snr_wall(model: SensingModel) -> float:
    """Returns the SNR at which a primary over the lowest floor has as much energy as the highest floor alone."""
    share_heard = float(np.mean(model.snrs_at(1.0))) if model.fusion.is_soft else 1.0
    return (model.highest_floor**2 - 1) / share_heard


def _refuse_under_wall(model: SensingModel, snr: float) -> None:
    if snr > (wall := snr_wall(model)):
        return
    most_db, wall_db = 5 * math.log10(1 + snr / wall * (model.highest_floor**2 - 1)), 10 * math.log10(wall)
    raise InfeasibleError(
        f"A primary at {10 * math.log10(snr):.3g} dB is under the SNR wall, which is {wall_db:.2f} dB for a "
        f"noise_uncertainty of {model.detector.noise_uncertainty:g} dB. No window is long enough, and more nodes "
        f"help only if one hears it louder. Know the floor to well within {most_db:.2g} dB (cogsched calibrate), or "
        "set method: eigenvalue, which needs no floor if the primary fills only part of the channel.",
        snr_wall_db=wall_db,
        most_uncertainty_db=most_db,
    )


def _blind(model: SensingModel, where: str) -> InfeasibleError:
    detector = model.detector
    fix = f"Lengthen the window of {detector.samples} samples, or see what it finds with cogsched roc."
    if isinstance(checked_method(detector.method), Eigenvalue) and detector.primary_bandwidth == 1:
        fix = (
            "A primary that fills the whole channel looks like white noise to it. Set detector.primary_bandwidth to "
            "the share that yours fills, such as 50%, or use method: energy."
        )
    elif model.needs_floor and model.highest_floor > 1:
        fix = f"It depends on the noise floor, so lower noise_uncertainty. {fix}"
    return InfeasibleError(f"The detection method cannot tell the primary from noise {where}. {fix}")
