"""Water-filling with a power cap, and its expected rate and power above a gain threshold."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.compilation import kernel

# Rows of a tail table. All but the first are expectations over the gains above that point.
_LOG_GAIN, _ONE, _LOG, _INVERSE, _CAPPED_RATE = range(5)


@kernel
def water_fill(gain: float, price: float, max_power: float) -> float:
    """P = min(max_power, (1 / price - 1 / gain)+). `price` is the cut-off gain, and 1 / price the water level."""
    if not gain > price:
        return 0.0
    return max_power if price == 0 else min(max_power, 1 / price - 1 / gain)


def tail_table(log_gains: Floats, survival: Floats, max_power: float) -> Floats:
    """The table that `expected_above` reads, for the law with P(gain > exp(log_gains)) = survival."""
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
    """Over gains above `threshold` (at least `price`): their probability, E[ln(1 + P gain)] and E[P]."""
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
