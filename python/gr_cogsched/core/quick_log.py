"""A logarithm for the fast engine's innermost loop, which benchmarks/shortcuts.py compares with the C library's."""

import math

import numpy as np

from .compilation import inlined

_ROOT_HALF = 0x3FE6A09E667F3BCD  # as the bits of a double
_LOG_2 = math.log(2)


@inlined
def quick_log(x: float) -> float:
    """Returns ln x to 11 digits, for positive normal x. It sums 2 atanh((m - 1) / (m + 1)) for a mantissa m near 1."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2 * s2
    series = 2 + s2 * (2 / 3) + s4 * (2 / 5 + s2 * (2 / 7)) + s4 * s4 * (2 / 9 + s2 * (2 / 11) + s4 * (2 / 13))
    return float(exponent * _LOG_2 + s * series)
