"""What the nodes' detectors read of a primary's packets, whose level may fade."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.fading import Fading, gains_at, rank_points
from ..sensing.error_rates import SensingModel, shares_between
from ..sensing.signals import Signal

_FADES, _SHARES = 32, 17
_LIT_PFA = 1e-3  # at which a window that is partly covered is compared with a full one


class Heard(NamedTuple):
    """A primary as the sensing nodes hear it. All their paths are taken to fade together, which misses most."""

    snrs: tuple[float, ...]  # that of the node which decides comes first
    signal: Signal
    fading: Fading
    # The probabilities that the other nodes' windows held a packet, if that node's does not and if it does.
    peers_lit: tuple[float, float] = 0.0, 1.0


def _chance_below(model: SensingModel, edges: Floats, heard: Heard, own: float, peers: float, floor: float) -> Floats:
    """A packet covers the share `own` of the first node's window, and the share `peers` of the others'."""
    snrs = np.multiply(heard.snrs, [own, *[peers] * (len(heard.snrs) - 1)])
    ranks, shares = rank_points(_FADES if heard.fading.law != "none" and snrs.any() else 1)
    gains = gains_at(heard.fading, ranks).tolist()
    return shares @ np.stack([model.chance_below(edges, (snrs * gain).tolist(), heard.signal, floor) for gain in gains])


@lru_cache(maxsize=64)
def reading_chances(model: SensingModel, soft: bool, heard: Heard) -> Floats:
    """Returns the probability of each reading, as [unlit or lit, reading]. Each row is for its worst noise floor."""
    edges, rows = model.edges(soft), []
    for own, floor, peers_lit in zip((0, 1), (model.highest_floor, model.lowest_floor), heard.peers_lit, strict=True):
        parts = [(peers, share) for peers, share in enumerate((1 - peers_lit, peers_lit)) if share]
        rows.append(
            np.sum([share * _chance_below(model, edges, heard, own, peers, floor) for peers, share in parts], 0)
        )
    # Under the SNR wall a packet would seem to lower the reading. It then says nothing.
    return shares_between(np.stack([rows[0], np.minimum(*rows)]))


@lru_cache(maxsize=64)
def lit_by_share(model: SensingModel, heard: Heard) -> tuple[float, ...]:
    """Returns how far a window reads like one that is full of a packet, as the covered share goes from 0 to 1."""
    edge, shares = np.array([model.threshold(_LIT_PFA)]), np.linspace(0, 1, _SHARES)
    found = np.array([1 - _chance_below(model, edge, heard, share, share, model.lowest_floor)[0] for share in shares])
    is_heard = found[-1] > 2 * max(found[0], _LIT_PFA)
    return tuple(np.round(np.maximum(found - found[0], 0) / (found[-1] - found[0]) if is_heard else shares, 3).tolist())
