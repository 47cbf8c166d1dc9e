"""Gray-coded BPSK and square QAM of unit mean power.

gr-digital's constellations map and soft-decide one symbol a call from Python, which is far too slow for a burst.
"""

import math

import numpy as np

from ..core.arrays import Samples
from ..core.compilation import jit
from .old_coding import Bits, Soft

_SUREST = 8.0  # no symbol lies this far out, so an impulse cannot outvote its neighbours by much


@jit
def _spacing(bits: int) -> float:
    """Half the distance between neighbouring points."""
    return 1.0 if bits == 1 else math.sqrt(1.5 / ((1 << bits) - 1))


@jit
def to_symbols(sent: Bits, bits: int) -> Samples:
    """The first half of a symbol's bits sets I and the second Q, each with its sign first."""
    depth, spacing = max(bits // 2, 1), _spacing(bits)
    symbols = np.zeros(len(sent) // bits, np.complex64)
    axes, hop = symbols.view(np.float32), 2 if bits == 1 else 1
    for axis in range(len(sent) // depth):
        level = np.int64(0)
        for place in range(depth):
            level = (1 - 2 * np.int64(sent[(axis + 1) * depth - 1 - place])) * ((1 << place) + level)
        axes[axis * hop] = level * spacing
    return symbols


@jit
def to_soft(symbols: Samples, bits: int) -> Soft:
    """Each bit's distance from its nearest decision boundary: the usual stand-in for its log-likelihood ratio."""
    depth, scale = max(bits // 2, 1), 1 / _spacing(bits)
    soft = np.empty(len(symbols) * bits, np.float32)
    axes, hop = symbols.view(np.float32), 2 if bits == 1 else 1
    for axis in range(len(soft) // depth):
        level = min(max(axes[axis * hop], -_SUREST), _SUREST) * scale
        for place in range(depth):
            soft[axis * depth + place] = level
            level = abs(level) - (1 << (depth - 1 - place))
    return soft
