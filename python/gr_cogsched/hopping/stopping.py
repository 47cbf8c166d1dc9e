"""The optimal stopping rule's threshold: the gain above which sending on this channel beats trying the next ones.

A burst at gain gamma, with the water-filling power P, earns ln(1 + P gamma) - lambda P for each unit of airtime. lambda
is the price of power. Going on to the later channels is worth the surplus

    s = (V_next - lambda_D) / c

where V_next is their expected value, lambda_D the reward for sending in this slot (the delay limit's multiplier), and c
the share of the slot that is left. What a burst earns grows with gamma, so the rule is a threshold. With
P = 1 / lambda - 1 / gamma, the burst earns exactly s where

    ln(gamma / lambda) - 1 + lambda / gamma = s,    that is, at    gamma_th = -lambda / W0(-exp(-1 - s))

W0 is the principal branch of the Lambert W function. `solver/induction.py` works out s for each channel.
"""

import math

from ..core.compilation import kernel
from .waterfilling import water_fill


@kernel
def stop_threshold(surplus: float, price: float, max_power: float) -> float:
    """Returns gamma_th, where `surplus` is s, `price` is lambda, and the power is at most `max_power`."""
    if surplus <= 0:  # any burst beats going on, so stop wherever water-filling gives some power
        return price
    if price == 0:  # power is free, so P is the cap: ln(1 + P_max gamma) = s
        return math.expm1(surplus) / max_power
    threshold = price * lambert_ratio(surplus)
    if water_fill(threshold, price, math.inf) > max_power:  # the cap binds: ln(1 + P_max gamma) - lambda P_max = s
        return math.expm1(surplus + price * max_power) / max_power
    return threshold


@kernel
def lambert_ratio(surplus: float) -> float:
    """Returns gamma_th / lambda = -1 / W0(-exp(-1 - s)), which is the r >= 1 with ln r - 1 + 1 / r = s.

    scipy.special.lambertw is not used. Compiled code cannot call it, and s = 0 is W's branch point, near which forming
    its argument loses half the digits. This solves x + exp(-x) - 1 = s for x = ln r by Newton's method, starting from
    the series in sqrt(s).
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
