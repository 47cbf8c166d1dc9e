"""Detectors other than the energy detector: the base class of a user's, and the eigenvalue detector."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any

import numpy as np

from ..core import checks
from ..core.arrays import Floats, Samples
from ..core.plugins import is_plugin, made_with
from ..errors import InputError

ENERGY = "energy"


class DetectionMethod(ABC):
    """Turns a window of samples into one number, which must be larger when a primary is on.

    Its threshold is found by trying it on white noise, and its misses by trying it on a model of the primary. So its
    answer must depend on the window alone.
    """

    @abstractmethod
    def statistic(self, window: Samples) -> float:
        """`window` is complex, has no DC offset, and is scaled so that the noise is thought to have power 1."""

    def statistics(self, windows: Samples) -> Floats:
        """Returns the statistic of each row. Override it if many windows can be done faster together."""
        return np.array([self.statistic(window) for window in windows])


class Eigenvalue(DetectionMethod):
    """The ratio of the largest to the smallest eigenvalue of the covariance of `lags` successive samples.

    White noise has equal eigenvalues at any level, so it needs no noise floor. It cannot see a primary whose spectrum
    is flat over the whole channel, and it takes coloured noise or a spur for a primary.
    """

    def __init__(self, lags: int = 8) -> None:
        self.lags = checks.whole("lags", lags, 2, 64)

    def statistic(self, window: Samples) -> float:
        return float(self.statistics(window[None])[0])

    def statistics(self, windows: Samples) -> Floats:
        length = windows.shape[1]
        lags, conjugates = np.arange(min(self.lags, length)), windows.conj()
        sums = np.stack([(windows[:, None, lag:] @ conjugates[:, : length - lag, None]).ravel() for lag in lags], 1)
        # The matrix is Toeplitz and Hermitian, and `eigvalsh` reads only its lower triangle.
        eigenvalues = np.linalg.eigvalsh(sums.astype(complex)[:, np.abs(lags[:, None] - lags)])
        largest, smallest = eigenvalues[:, -1], eigenvalues[:, 0]
        return np.log((largest + 1e-300) / (np.maximum(smallest, 1e-9 * largest) + 1e-300))


BUILT_IN = {"eigenvalue": Eigenvalue}


def checked_method(method: Any) -> DetectionMethod | None:
    """Takes a name, a class or an instance. Returns None for the energy detector."""
    if isinstance(method, str) and method in (ENERGY, *BUILT_IN):
        return None if method == ENERGY else _instance_of(BUILT_IN[method])
    if not is_plugin(method, DetectionMethod):
        raise InputError(
            f"method must be {ENERGY}, {', '.join(BUILT_IN)} or a subclass of sensing.DetectionMethod, not "
            f"{method!r:.60}."
        )
    return _instance_of(method) if isinstance(method, type) else method


@lru_cache(maxsize=64)
def _instance_of(kind: type[DetectionMethod]) -> DetectionMethod:
    """One serves every detector of that class, so that it is tried on noise only once."""
    return made_with(kind, {})
