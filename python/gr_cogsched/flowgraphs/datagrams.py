"""UDP on this host, as a source of packets."""

import socket
import struct
import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NamedTuple

HOST = "127.0.0.1"
LARGEST_DATAGRAM = 65_507

_SOCKET_BYTES = 1 << 23  # Linux grants up to net.core.rmem_max
_QUEUE_BYTES, _BYTES_TO_KEEP_ONE = 1 << 24, 200
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("9I")  # Linux: the last number is how many datagrams it has dropped


class Datagram(NamedTuple):
    data: bytes
    slot: int  # in which it came


class Inlet:
    """Empties the port in a thread of its own, as the socket's buffer may hold fewer than 100 datagrams."""

    def __init__(self, port: int, stack: ExitStack) -> None:
        self.clock: Callable[[], int] = lambda: 0  # tells the slot
        self.waiting: deque[Datagram] = deque()
        self._bytes_in = self._bytes_out = 0  # each is written by one thread
        self._overflowed = self._lost_by_system = 0
        self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BYTES)
        self._socket.bind((HOST, port))
        self._closing = False
        self._thread = threading.Thread(target=self._read, name="cogsched-udp", daemon=True)
        self._thread.start()
        stack.callback(self._close)

    @property
    def dropped(self) -> int:
        """Complete once it is closed."""
        return self._overflowed + self._lost_by_system

    def take(self) -> Datagram | None:
        if not self.waiting:
            return None
        datagram = self.waiting.popleft()
        self._bytes_out += len(datagram.data) + _BYTES_TO_KEEP_ONE
        return datagram

    def _read(self) -> None:
        while not self._closing:
            self._keep(self._socket.recv(LARGEST_DATAGRAM))

    def _keep(self, data: bytes) -> None:
        if not data:
            return
        if self._bytes_in - self._bytes_out + len(data) > _QUEUE_BYTES:
            self._overflowed += 1
        else:
            self._bytes_in += len(data) + _BYTES_TO_KEEP_ONE
            self.waiting.append(Datagram(data, self.clock()))

    def _close(self) -> None:
        with suppress(OSError, struct.error):
            counts = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            self._lost_by_system = _MEMINFO.unpack(counts)[-1]
        self._closing = True
        self._socket.sendto(b"", self._socket.getsockname())  # wakes the reader
        self._thread.join()
        with suppress(BlockingIOError):  # what the socket still holds must be counted too
            for _ in range(_SOCKET_BYTES // _BYTES_TO_KEEP_ONE):
                self._keep(self._socket.recv(LARGEST_DATAGRAM, socket.MSG_DONTWAIT))
