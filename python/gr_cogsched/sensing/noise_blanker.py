"""A noise blanker: it takes impulses out of a window before its energy is measured."""

import numpy as np

from ..core.arrays import Samples
from ..core.compilation import jit

_LOUD = 12.0  # times the window's median power, which one sample of noise in 4,000 exceeds
_FADE = 4  # samples: loud ones this close together are one click, and half as many on each side belong to it


def blank_clicks(windows: Samples, min_burst: int) -> Samples:
    """Returns the windows without the clicks that are shorter than both `min_burst` and a quarter of a window."""
    longest = min(min_burst - 1, windows.shape[1] // 4)
    if longest < 1:
        return windows
    blanked = np.array(windows, np.complex64, order="C")
    _blank(blanked, longest)
    return blanked


@jit
def _blank(windows: Samples, longest: int) -> None:
    for window in windows:
        if not np.isfinite(window.sum()):
            continue
        dc = complex(np.median(window.real), np.median(window.imag))
        powers = np.abs(window - dc) ** 2
        typical = np.median(powers)
        loud = np.flatnonzero(powers > _LOUD * typical)
        first = 0
        for last in range(len(loud) if typical > 0 else 0):
            if last + 1 == len(loud) or loud[last + 1] - loud[last] > _FADE:
                if loud[last] - loud[first] < longest:
                    # Filled with a chirp at the noise's power, so that the window is not quieter than others.
                    for at in range(max(loud[first] - _FADE // 2, 0), min(loud[last] + _FADE // 2 + 1, len(window))):
                        window[at] = dc + np.exp(1.1j * at * at) * np.sqrt(typical / np.log(2))
                first = last + 1
