"""gr-fec's K = 7, rate 1/2 convolutional codec, called on arrays instead of from a flowgraph."""

import ctypes
import threading
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .layout import LONGEST_BURST, TAIL_BITS

_POLYNOMIALS = [109, 79]  # 133 and 171 octal, with the newest bit lowest
_MOST_BITS = 3 * LONGEST_BURST
_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)
_lock = threading.Lock()  # blocks share the codecs, which keep their frame size between two calls


def convolve(bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Two bits for each of `bits`, and for each bit of the tail that returns the encoder to state 0."""
    return _run(_codecs()[0], len(bits), bits, 2 * (len(bits) + TAIL_BITS))


def viterbi(levels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The likeliest input of `convolve`. A level runs from 0 for a sure 0 to 255 for a sure 1."""
    count = len(levels) // 2 - TAIL_BITS
    return _run(_codecs()[1], count, levels, count)


@cache
def _codecs() -> tuple[Any, Any]:
    from gnuradio import fec  # here, so that the rate table and the link layer need no GNU Radio

    return (
        fec.cc_encoder.make(_MOST_BITS, TAIL_BITS + 1, 2, _POLYNOMIALS, 0, fec.CC_TERMINATED, False),
        fec.cc_decoder.make(_MOST_BITS, TAIL_BITS + 1, 2, _POLYNOMIALS, 0, -1, fec.CC_TERMINATED, False),
    )


def _run(codec: Any, frame: int, given: NDArray[np.uint8], count: int) -> NDArray[np.uint8]:
    if not 0 < frame <= _MOST_BITS:  # the codec works on bare pointers
        raise InputError(f"A frame must have from 1 to {_MOST_BITS} bits, not {frame}.")
    given, result = np.ascontiguousarray(given, np.uint8), np.empty(count, np.uint8)
    with _lock:
        codec.set_frame_size(frame)
        codec.generic_work(_capsule(given.ctypes.data, None, None), _capsule(result.ctypes.data, None, None))
    return result
