"""The expected rate and power of water-filling, over the gains above a threshold.

With P = 1 / lambda - 1 / gamma, the rate ln(1 + P gamma) is ln gamma - ln lambda. So both expectations follow from
those of ln gamma and 1 / gamma above a gain, which a "tail table" holds for a whole fading law. Where P_max binds, the
table holds the rate itself.
"""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.compilation import kernel

# A tail table's rows: ln gamma, and the expectations above that gain of 1, ln gamma, 1 / gamma and the capped rate.
_LOG_GAIN, _ONE, _LOG, _INVERSE, _CAPPED_RATE = range(5)


def tail_table(log_gains: Floats, survival: Floats, max_power: float) -> Floats:
    """Builds the tail table of the law with P(gain > exp(log_gains)) = survival."""
    gains = np.exp(log_gains)
    capped_rate = np.log1p(max_power * gains) if math.isfinite(max_power) else np.zeros_like(gains)
    values = np.stack([np.ones_like(gains), log_gains, 1 / gains, capped_rate])
    pieces = (values[:, 1:] + values[:, :-1]) / 2 * -np.diff(survival)
    table = np.zeros((5, len(gains)))
    table[_LOG_GAIN] = log_gains
    table[1:, :-1] = np.cumsum(pieces[:, ::-1], axis=1)[:, ::-1]
    return table


@kernel
def tails(table: Floats, gain: float) -> tuple[float, float, float, float]:
    """Returns the four expectations over the gains above `gain`, by interpolation in the table."""
    log_gain, low, high = math.log(max(gain, 1e-300)), 0, table.shape[1] - 1
    if log_gain >= table[_LOG_GAIN, high]:
        return 0.0, 0.0, 0.0, 0.0
    while high - low > 1:
        middle = (low + high) // 2
        if table[_LOG_GAIN, middle] <= log_gain:
            low = middle
        else:
            high = middle
    share = max(log_gain - table[_LOG_GAIN, low], 0.0) / (table[_LOG_GAIN, high] - table[_LOG_GAIN, low])
    return (
        table[_ONE, low] + share * (table[_ONE, high] - table[_ONE, low]),
        table[_LOG, low] + share * (table[_LOG, high] - table[_LOG, low]),
        table[_INVERSE, low] + share * (table[_INVERSE, high] - table[_INVERSE, low]),
        table[_CAPPED_RATE, low] + share * (table[_CAPPED_RATE, high] - table[_CAPPED_RATE, low]),
    )


@kernel
def expected_above(table: Floats, threshold: float, price: float, max_power: float) -> tuple[float, float, float]:
    """Returns the probability, E[ln(1 + P gain)] and E[P] over gains above `threshold`, which is at least `price`."""
    chance, log, inverse, capped_rate = tails(table, threshold)
    if chance == 0:
        return 0.0, 0.0, 0.0
    if price == 0:
        return chance, capped_rate, max_power * chance
    rate = power = 0.0
    filling = chance
    if price * max_power < 1:
        cap_gain = price / (1 - price * max_power)
        capped, capped_log, capped_inverse, rate = tails(table, max(cap_gain, threshold))
        power = max_power * capped
        filling, log, inverse = chance - capped, log - capped_log, inverse - capped_inverse
    return chance, rate + max(log - filling * math.log(price), 0.0), power + max(filling / price - inverse, 0.0)


@kernel
def gain_with_chance(table: Floats, chance: float) -> float:
    """Returns the gain that is exceeded with this probability."""
    low, high = 0, table.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[_ONE, middle] >= chance:
            low = middle
        else:
            high = middle
    drop = table[_ONE, low] - table[_ONE, high]
    share = min(max((table[_ONE, low] - chance) / drop, 0.0), 1.0) if drop > 0 else 0.0
    return math.exp(table[_LOG_GAIN, low] + share * (table[_LOG_GAIN, high] - table[_LOG_GAIN, low]))
