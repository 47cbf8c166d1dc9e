"""The K = 7, rate 1/2 convolutional code, and gr-fec's decoder for it, called on arrays instead of from a flowgraph."""

import ctypes
import threading
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .layout import TAIL_BITS

POLYNOMIALS = 109, 79  # 133 and 171 octal, with the newest bit lowest

# gr-fec holds the GIL while it decodes, which would stall the live path. So it gets a long frame in segments, each
# with enough of its neighbours for the paths to have merged at both ends.
_SEGMENT_BITS, _OVERLAP_BITS = 8192, 192

_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)
_lock = threading.Lock()  # blocks share the decoder, which keeps its frame size between two calls


def viterbi(levels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The likeliest data bits, from two levels for each of them and for each bit of the tail.

    A level runs from 0 for a sure 0 to 255 for a sure 1.
    """
    count = len(levels) // 2 - TAIL_BITS
    bits = np.empty(count, np.uint8)
    for first in range(0, count, _SEGMENT_BITS):
        start, end = max(first - _OVERLAP_BITS, 0), min(first + _SEGMENT_BITS + _OVERLAP_BITS, count)
        decoded = _decode_frame(levels[2 * start : 2 * (end + TAIL_BITS)], end - start)
        bits[first : first + _SEGMENT_BITS] = decoded[first - start :][:_SEGMENT_BITS]
    return bits


@cache
def _decoder() -> Any:
    from gnuradio import fec  # here, so that the rate table and the link layer need no GNU Radio

    most = _SEGMENT_BITS + 2 * _OVERLAP_BITS
    return fec.cc_decoder.make(most, TAIL_BITS + 1, 2, list(POLYNOMIALS), 0, -1, fec.CC_TERMINATED, False)


def _decode_frame(levels: NDArray[np.uint8], count: int) -> NDArray[np.uint8]:
    levels, bits = np.ascontiguousarray(levels, np.uint8), np.empty(count, np.uint8)
    with _lock:
        _decoder().set_frame_size(count)
        _decoder().generic_work(_capsule(levels.ctypes.data, None, None), _capsule(bits.ctypes.data, None, None))
    return bits
