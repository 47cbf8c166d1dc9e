"""Water-filling: the power that gives the most rate for a limit on the mean power.

A burst of power P on a channel of gain gamma carries ln(1 + P gamma) nats for each channel use, with P in units of the
noise. At a price lambda for power (the Lagrange multiplier of the limit), the best P maximises

    ln(1 + P gamma) - lambda P,    which gives    P = min(P_max, max(1 / lambda - 1 / gamma, 0))

So 1 / lambda is the water level, and lambda is the cut-off: the gain below which nothing is sent. In underlay, lambda
also includes the price of the interference that a unit of power is expected to cause.
"""

from ..core.compilation import kernel


@kernel
def water_fill(gain: float, price: float, max_power: float) -> float:
    """Returns P, where `gain` is gamma, `price` is lambda, and `max_power` is P_max."""
    if not gain > price:  # at or under the cut-off, or NaN
        return 0.0
    if price == 0:  # power is free
        return max_power
    water_level = 1 / price
    return min(max_power, water_level - 1 / gain)
