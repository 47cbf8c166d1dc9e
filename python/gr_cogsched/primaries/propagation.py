"""Mean gains from positions, by the log-distance law with log-normal shadowing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import checks
from ..core.draws import MAX_SEED
from ..errors import InputError

_FARTHEST = 1e7  # metres


@dataclass(frozen=True, kw_only=True)
class Propagation:
    """A path of d metres loses `loss_at_1m` + 10 `exponent` log10(d) dB. A shorter one than 1 m counts as 1 m.

    `shadowing` is the standard deviation, in dB, of a further loss that each pair of places has in both directions.
    It is drawn from `seed`, and not from a run's, so that runs can be compared in one room.
    """

    exponent: float = 3.0
    loss_at_1m: float = 40.0
    shadowing: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        checks.number("exponent", self.exponent, 0, 10)
        checks.number("loss_at_1m", self.loss_at_1m, -100, 200)
        checks.number("shadowing", self.shadowing, 0, 30)
        checks.whole("seed", self.seed, 0, MAX_SEED)

    def gains(self, positions: Any) -> list[list[float]]:
        """Returns the linear power gain from each of these positions to each other, and 0 from one to itself."""
        places = np.array(checked_positions("positions", positions))
        distances = np.linalg.norm(places[:, None] - places[None], axis=2)
        losses = self.loss_at_1m + 10 * self.exponent * np.log10(np.maximum(distances, 1.0))
        shadows = np.zeros_like(losses)
        # Row by row, so that adding a place leaves the others' draws as they were.
        below = np.tril_indices(len(places), -1)
        shadows[below] = self.shadowing * np.random.default_rng(int(self.seed)).standard_normal(len(below[0]))
        gains = 10 ** (-(losses + shadows + shadows.T) / 10)
        np.fill_diagonal(gains, 0.0)
        return gains.tolist()


def checked_positions(name: str, positions: Any) -> list[tuple[float, ...]]:
    """Returns each position as x, y and a height, which is 0 if it is left out."""
    try:
        places = [tuple(place) for place in positions]
    except TypeError:
        places = []
    if not places or any(len(place) not in (2, 3) for place in places):
        raise InputError(f"{name} must list places in metres, each as [x, y] or [x, y, z], such as [[0, 0], [30, 0]].")
    return [(*checks.numbers(name, place, -_FARTHEST, _FARTHEST), 0.0)[:3] for place in places]
