"""A cheap check, in every free window, that the noise floor is still right.

Two things cast doubt on it: windows that are far too quiet for noise at that floor, and a running mean of the statistic
that strays from its usual value. `learner.py` then takes a closer look. The functions here work on the detector's state
record, which has WATCH_FIELDS.
"""

import math
from typing import Any

from scipy import special

from ...core.compilation import inlined
from .noise import Noise

LOW_WINDOWS = 2  # this many windows that are too quiet cast doubt on the floor
_TREND_GAIN = 1 / 64
_TREND_LIMIT = 4.5 * (_TREND_GAIN / 2) ** 0.5  # in standard deviations of one window

WATCH_FIELDS = [
    ("is_watching", "?"),  # whether the detector stops after a window that casts doubt on the floor
    ("lows", "i8"),  # windows whose statistic was under the detector's `low`
    ("usual", "f8"),  # the mean statistic of a free window, if the floor is right
    ("trend", "f8"),  # a running mean of the free windows' statistics, less `usual`
    ("trend_limit", "f8"),
    ("free_count", "f8"),  # the free windows since the learner last cleared this
    ("free_sum", "f8"),  # the sum of their statistics
]


def start_watch(state: Any, noise: Noise, window: int, threshold: float, tracking_noise: float, scale: float) -> None:
    """Sets what free windows should look like at a new floor.

    DC tracking raises their energies by the factor `tracking_noise`, and the detector's floor is `scale` times this.
    """
    state["usual"] = _mean_below(threshold, window / noise.spread) * tracking_noise / scale
    state["trend_limit"] = math.inf if noise.is_quantised else _TREND_LIMIT * noise.scatter(window)


def _mean_below(z: float, shape: float) -> float:
    """Returns the mean of a gamma statistic of mean 1, over the windows in which it is below `z`."""
    return float(special.gammainc(shape + 1, shape * z) / max(special.gammainc(shape, shape * z), 1e-300))


@inlined
def note_free_window(state: Any, statistic: float) -> None:
    state.free_count += 1
    state.free_sum += statistic
    state.trend += _TREND_GAIN * (statistic - state.usual - state.trend)
    state.lows += statistic < state.low


def has_doubt(state: Any) -> bool:
    """Returns whether the floor is being watched, and looks wrong."""
    return bool(state["is_watching"] and (state["lows"] >= LOW_WINDOWS or abs(state["trend"]) > state["trend_limit"]))


doubts_floor = inlined(has_doubt)  # the same test, for compiled code
