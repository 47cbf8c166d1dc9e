"""The limits on what a transmitter sends, shared by the power control block and the fast engine."""

from .arrays import Samples
from .compilation import kernel

# Keeps a limit held after samples are rounded to single precision.
HEADROOM = 1 - 1e-6


@kernel
def capped_power(power: float, interference_gain: float, peak_interference: float) -> float:
    """Returns min(P, I_inst / g), with a little headroom so that rounding cannot break the limit."""
    if power * interference_gain <= peak_interference:
        return power
    return HEADROOM * peak_interference / interference_gain


@kernel
def spend(credit: float, earned: float, depth: float, wanted: float) -> tuple[float, float]:
    """Runs a token bucket of energy. Returns how much of `wanted` may be spent, and the credit that is then left."""
    credit = min(credit + earned, depth)
    allowed = min(wanted, credit)
    return allowed, credit - allowed


@kernel
def sample_powers(samples: Samples) -> tuple[float, float, int]:
    """Returns the mean and the peak power of a burst without its silent ends, and how many samples that leaves."""
    first, last, energy, peak = len(samples), -1, 0.0, 0.0
    for index in range(len(samples)):
        sample = samples[index] + 0j  # in double precision
        power = sample.real**2 + sample.imag**2
        if power != 0:
            first, last, energy, peak = min(first, index), index, energy + power, max(peak, power)
    return (energy / (last - first + 1), peak, last - first + 1) if last >= 0 else (0.0, 0.0, 0)
