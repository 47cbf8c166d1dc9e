"""What all our blocks share: typed ports, a count of bad messages, and a clean end after an exception.

GNU Radio ends only the thread that raised, and the rest of the flowgraph then hangs. Here the block finishes
instead, which its neighbours are told of.
"""

import ctypes
import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike, NDArray

from ...protocol.messages import Malformed
from .codec import decode, encode

DONE = -1  # gr::block::WORK_DONE

_capsule_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_ANY_BUFFER = ctypes.c_char * (1 << 30)


class Streams:
    """The buffers of one work call. Arrays are made only on request, as GNU Radio's own cost 20 us a port."""

    def __init__(self, room: int, counts: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self.room, self.counts, self._inputs, self._outputs = room, counts, inputs, outputs

    def input(self, dtype: DTypeLike) -> NDArray[Any]:
        return self._view(self._inputs[0], dtype, self.counts[0])

    def output(self, dtype: DTypeLike, count: int, port: int = 0) -> NDArray[Any]:
        """A port that is not connected gets an array that nobody reads."""
        return self._view(self._outputs[port], dtype, count) if port < len(self._outputs) else np.empty(count, dtype)

    @staticmethod
    def _view(capsule: Any, dtype: DTypeLike, count: int) -> NDArray[Any]:
        memory: Any = _ANY_BUFFER.from_address(_capsule_address(capsule, None))
        return np.frombuffer(memory, dtype, count)


class Block(gr.basic_block):
    def __init__(self, name: str, inputs: Any = None, outputs: Any = None) -> None:
        super().__init__(name, inputs, outputs)
        self._title = name
        self._ports: dict[str, Any] = {}
        self._watchers: dict[str, list[Callable[[Any], None]]] = defaultdict(list)
        self._failure: Exception | None = None
        self._ended = threading.Event()  # a runner puts its own here
        self._supervised = False
        self._finished = False
        self._rejected = 0

    @property
    def rejected(self) -> int:
        """How many messages and tags this block could not use."""
        return self._rejected

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def handle_general_work(self, room: int, counts: Sequence[int], inputs: Any, outputs: Any) -> int:
        if self._failure is None:
            try:
                return self._work(Streams(room, counts, inputs, outputs))
            except Exception as error:
                self._fail(error)
        return DONE

    def _work(self, streams: Streams) -> int:
        raise NotImplementedError

    def _listen(self, port: str, handler: Callable[[Any], None], *kinds: type) -> None:
        """Adds an input port. With no `kinds`, the handler gets the bare PMT."""

        def handle(message: Any) -> None:
            if self._finished:
                return
            try:
                handler(decode(message, kinds) if kinds else message)
            except Malformed as reason:
                self._reject(f"a message on '{port}'", reason)
            except Exception as error:
                self._fail(error)

        handle.__name__ = f"_handle_{port}"  # the runtime looks handlers up by name, on the block
        setattr(self, handle.__name__, handle)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handle)

    def _offer(self, *ports: str) -> None:
        for port in ports:
            self._ports[port] = pmt.intern(port)
            self.message_port_register_out(self._ports[port])

    def _publish(self, port: str, message: Any) -> None:
        for watcher in self._watchers[port]:
            watcher(message)
        self.gateway.message_port_pub(self._ports[port], encode(message) if isinstance(message, tuple) else message)

    def _reject(self, what: str, reason: object) -> None:
        self._rejected += 1
        if self._rejected & (self._rejected - 1) == 0:  # the 1st, 2nd, 4th...: a flood cannot fill the log
            gr.logger(self._title).warn(f"Ignored {what}: {reason} ({self._rejected} so far).")

    def _finish(self) -> None:
        self._finished = True
        self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        self._ended.set()

    def _fail(self, error: Exception) -> None:
        self._failure = error
        if not self._supervised:
            gr.logger(self._title).error(f"Stopped by {type(error).__name__}: {error}")
        self._finish()


def port_names(name: str, count: int) -> list[str]:
    """As GRC names the copies of a port."""
    return [name] if count == 1 else [f"{name}{index}" for index in range(count)]
