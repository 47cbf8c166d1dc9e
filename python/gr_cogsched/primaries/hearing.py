"""What a node's energy detector reads of a primary's packets, whose level may fade."""

import numpy as np

from ..core.arrays import Floats
from ..core.fading import Fading, gains_at, rank_points
from ..sensing.detector import threshold
from ..sensing.probabilities import chance_below

_FADES, _SHARES = 32, 17
_LIT_PFA = 1e-3  # at which a window that is partly covered is compared with a full one


def reading_chances(edges: Floats, window: int, snr: float, signal: str, fading: Fading | None = None) -> Floats:
    """Returns the probability of each reading, where reading r is a statistic from edges[r - 1] to edges[r]."""
    gains, shares = np.ones(1), np.ones(1)
    if fading is not None and fading.law != "none":
        ranks, shares = rank_points(_FADES)
        gains = gains_at(fading, ranks)
    below = shares @ np.stack([chance_below(edges, window, snr * gain, signal) for gain in gains.tolist()])
    return np.maximum(np.diff(below, prepend=0.0, append=1.0), 0.0)


def lit_by_share(window: int, snr: float, signal: str, fading: Fading) -> tuple[float, ...]:
    """Returns how far a window reads like one that is full of a packet, as the covered share goes from 0 to 1."""
    edge, shares = np.array([threshold(_LIT_PFA, window)]), np.linspace(0, 1, _SHARES)
    found = np.array([reading_chances(edge, window, snr * share, signal, fading)[1] for share in shares.tolist()])
    return tuple(
        np.round((found - found[0]) / (found[-1] - found[0]) if found[-1] > 2 * found[0] else shares, 3).tolist()
    )
