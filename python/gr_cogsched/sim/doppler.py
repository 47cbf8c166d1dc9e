"""Fading in continuous time, with the classical (Clarke and Jakes) Doppler spectrum, as a function of the seed.

The scattered field is a sum of plane waves of equal power and random phase, which arrive from evenly spaced angles. Its
autocorrelation over time is J0(2 pi f tau), where f is the largest Doppler shift. gr-channels' fading model does much
the same, but it keeps state from sample to sample, so it cannot be read at any time and in any order.
"""

import cmath
import math

from ..core import checks
from ..core.compilation import kernel
from ..core.draws import uniform
from ..errors import InputError

MOST_DOPPLER = 1e4  # Hz
_WAVES = 31  # J0 then holds to 1% for four periods of the Doppler shift. Being odd, no two shifts are opposite.


def checked_doppler(doppler: object, fading_memory: object) -> tuple[float, ...]:
    shifts = checks.numbers("doppler", doppler, 0, MOST_DOPPLER)
    if any(shifts) and any(checks.numbers("fading_memory", fading_memory, 0, 1)):
        raise InputError(
            "doppler and fading_memory both say how fast a gain changes. Keep doppler for fading within a burst, or "
            "fading_memory for gains that hold for a slot."
        )
    return shifts


@kernel
def scattered_at(key: int, periods: float) -> complex:
    """Returns a Rayleigh amplitude of mean power 1, at a time that is counted in periods of the Doppler shift."""
    # Each path has its own angles, so that paths are uncorrelated. At 0 or 1/2, waves would pair up with equal shifts.
    first_angle = 0.1 + 0.3 * uniform(key, _WAVES)
    total = 0j
    for wave in range(_WAVES):
        shift = math.cos(2 * math.pi * (wave + first_angle) / _WAVES)
        total += cmath.rect(1.0, 2 * math.pi * (shift * periods + uniform(key, wave)))
    return total / math.sqrt(_WAVES)
