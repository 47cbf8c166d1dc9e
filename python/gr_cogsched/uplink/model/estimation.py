"""Gains that are known only to within a factor of 1 +- error / 2 (alpha in the thesis)."""

from ...core.compilation import kernel
from ...core.draws import stream_key, uniform


@kernel
def least_gain(measured: float, error: float) -> float:
    """A rate chosen for this direct gain meets no outage."""
    return measured / (1 + error / 2)


@kernel
def most_gain(measured: float, error: float) -> float:
    """A power chosen for this gain to the primary breaks no limit."""
    return measured / (1 - error / 2)


@kernel
def misreading(seed: int, stream: int, user: int, channel: int, slot: int, error: float) -> float:
    """For simulations: the factor by which a measurement is off, uniform over its range."""
    return 1 + error * (uniform(stream_key(seed, stream, user, channel), slot) - 0.5)
