"""The buffers of one work call, as arrays.

GNU Radio's Python gateway builds an array for every port in every call, which takes longer than most of our calls do.
So where the gateway is as we know it, a block views the raw buffers itself, and only those that it needs.
"""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np
from gnuradio import gr
from numpy.typing import DTypeLike, NDArray

_KNOWN_ARGUMENTS = "self", "noutput_items", "ninput_items", "input_items", "output_items"
_ANY_BUFFER = ctypes.c_char * (1 << 30)


class Streams(Protocol):
    waiting: int  # how many items the input has
    room: int  # how many items each output can take

    def input(self, dtype: DTypeLike) -> NDArray[Any]:
        """Returns the items that wait at the block's only input."""

    def output(self, dtype: DTypeLike, count: int, port: int = 0) -> NDArray[Any]:
        """Returns the place for the next `count` items. A port that is not connected gets one that nobody reads."""


class StockStreams:
    """The plain way: the arrays that GNU Radio hands to `general_work`."""

    def __init__(self, inputs: Sequence[NDArray[Any]], outputs: Sequence[NDArray[Any]]) -> None:
        self._inputs, self._outputs = inputs, outputs
        self.waiting, self.room = len(inputs[0]) if inputs else 0, len(outputs[0]) if outputs else 0

    def input(self, dtype: DTypeLike) -> NDArray[Any]:
        return self._inputs[0]

    def output(self, dtype: DTypeLike, count: int, port: int = 0) -> NDArray[Any]:
        return self._outputs[port][:count] if port < len(self._outputs) else np.empty(count, dtype)


class RawStreams:
    """The short cut: the buffers' addresses, in the capsules that the gateway's `handle_general_work` is given."""

    def __init__(self, room: int, counts: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self._inputs, self._outputs = inputs, outputs
        self.waiting, self.room = counts[0] if counts else 0, room

    def input(self, dtype: DTypeLike) -> NDArray[Any]:
        return _view(self._inputs[0], dtype, self.waiting)

    def output(self, dtype: DTypeLike, count: int, port: int = 0) -> NDArray[Any]:
        return _view(self._outputs[port], dtype, count) if port < len(self._outputs) else np.empty(count, dtype)


def can_view_raw_buffers() -> bool:
    """Whether the gateway takes the arguments that we know, and itself reads them as capsules."""
    code = getattr(getattr(gr.basic_block, "handle_general_work", None), "__code__", None)
    if code is None or not hasattr(ctypes, "pythonapi"):
        return False
    return code.co_varnames[: code.co_argcount] == _KNOWN_ARGUMENTS and "PyCapsule_GetPointer" in code.co_names


@cache
def _address_reader() -> Any:
    """Our own prototype, as setting the types on `ctypes.pythonapi`'s function would change it for everyone."""
    prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return prototype(("PyCapsule_GetPointer", ctypes.pythonapi))


def _view(capsule: Any, dtype: DTypeLike, count: int) -> NDArray[Any]:
    memory: Any = _ANY_BUFFER.from_address(_address_reader()(capsule, None))
    return np.frombuffer(memory, dtype, count)
