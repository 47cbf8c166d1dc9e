"""The gain at which stopping is worth as much as going on: the Lambert-W threshold."""

import math

from ..core.compilation import kernel


@kernel
def lambert_ratio(surplus: float) -> float:
    """-1 / W0(-exp(-1 - surplus)): the r >= 1 with ln r - 1 + 1 / r = surplus.

    Surplus 0 is W's branch point, where forming the argument would lose half the digits. So this solves for
    x = ln r, from the series in sqrt(surplus).
    """
    if surplus <= 0:
        return 1.0
    root = math.sqrt(2 * surplus)
    x = root * (1 + root / 6 + root * root / 36) if surplus < 2 else 1 + surplus
    if surplus > 1e-8:
        for _ in range(20):
            shortfall = math.expm1(-x)
            step = (x + shortfall - surplus) / shortfall
            x += step
            if abs(step) < 1e-9 * x:  # convergence is quadratic, so the step just taken has used up the digits
                break
    return math.exp(x)


@kernel
def stop_threshold(surplus: float, price: float, max_power: float) -> float:
    """The gain at which ln(1 + P gain) - price P reaches `surplus`; never below the cut-off, where P is 0."""
    if surplus <= 0:
        return price
    if price == 0:
        return math.expm1(surplus) / max_power
    threshold = price * lambert_ratio(surplus)
    if 1 / price - 1 / threshold > max_power:
        return math.expm1(surplus + price * max_power) / max_power
    return threshold
