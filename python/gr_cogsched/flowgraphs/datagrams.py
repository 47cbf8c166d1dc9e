"""UDP on this host, as a source of packets."""

import socket
import struct
import threading
from contextlib import ExitStack, suppress

from ..net.ip import Marks
from ..net.sources import Intake, Offered
from .transfer import escaped

HOST = "127.0.0.1"
LARGEST_DATAGRAM = 65_507

_SOCKET_BYTES = 1 << 23  # Linux grants up to net.core.rmem_max
_QUEUE_BYTES, _BYTES_TO_KEEP_ONE = 1 << 24, 200
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("9I")  # Linux: the last number is how many datagrams it has dropped


class Inlet:
    """Empties the port in a thread of its own, as the socket's buffer may hold fewer than 100 datagrams.

    They wait in `intake`, with their DSCP and both their ports. Those of one DSCP are one connection, whoever sent
    them, so that they stay in order unless a flow tells them apart.
    """

    def __init__(self, port: int, stack: ExitStack) -> None:
        self.intake, self._port = Intake(_QUEUE_BYTES, _BYTES_TO_KEEP_ONE), port
        self._lost_by_system = 0
        self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BYTES)
        with suppress(OSError, AttributeError):
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        self._socket.bind((HOST, port))
        self._closing = False
        self._thread = threading.Thread(target=self._read, name="cogsched-udp", daemon=True)
        self._thread.start()
        stack.callback(self._close)

    @property
    def dropped(self) -> int:
        """Complete once it is closed."""
        return self.intake.dropped + self._lost_by_system

    def _read(self) -> None:
        while not self._closing:
            self._receive()

    def _receive(self, flags: int = 0) -> None:
        data, extras, _, (_, source_port) = self._socket.recvmsg(LARGEST_DATAGRAM, socket.CMSG_SPACE(4), flags)
        dscp = next((value[0] >> 2 for level, _, value in extras if level == socket.IPPROTO_IP and value), 0)
        if data:
            self.intake.put(Offered(escaped(data), Marks(dscp, (source_port, self._port), connection=dscp)))

    def _close(self) -> None:
        with suppress(OSError, struct.error):
            counts = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            self._lost_by_system = _MEMINFO.unpack(counts)[-1]
        self._closing = True
        self._socket.sendto(b"", self._socket.getsockname())  # wakes the reader
        self._thread.join()
        with suppress(BlockingIOError):  # what the socket still holds must be counted too
            for _ in range(_SOCKET_BYTES // _BYTES_TO_KEEP_ONE):
                self._receive(socket.MSG_DONTWAIT)
