"""Gains that are known only to within a factor of 1 +- error / 2 (alpha in the thesis)."""

from ...core.compilation import kernel
from ...core.draws import stream_key, uniform


@kernel
def least_gain(measured: float, error: float) -> float:
    """Returns the lowest that a measured direct gain can be. A rate that is chosen for it meets no outage."""
    return measured / (1 + error / 2)


@kernel
def most_gain(measured: float, error: float) -> float:
    """Returns the highest that a measured gain to the primary can be. A power chosen for it breaks no limit."""
    return measured / (1 - error / 2)


@kernel
def misreading(seed: int, stream: int, user: int, channel: int, slot: int, error: float) -> float:
    """Draws the factor by which a simulated measurement is off, uniformly over its range."""
    return 1 + error * (uniform(stream_key(seed, stream, user, channel), slot) - 0.5)
