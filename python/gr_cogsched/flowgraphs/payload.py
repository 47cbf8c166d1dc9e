"""Where a modem link's packets come from and go to: files, UDP on this host, or filler."""

import errno
import socket
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import InputError, RunError

PACKET_BYTES = 1024
LARGEST_DATAGRAM = 65_507
HOST = "127.0.0.1"
_MOST_AT_ONCE = 256  # datagrams; a flood must not hold up the slot


@dataclass(frozen=True)
class Endpoints:
    """Each is a file, or a UDP port on this host. With nothing to `send`, the link is kept full."""

    send: Path | int | None = None
    receive: Path | int | None = None


class Payload:
    """One user's traffic. Its files and sockets are closed with `stack`."""

    def __init__(self, endpoints: Endpoints, stack: ExitStack) -> None:
        self.sent = self.received = 0
        self.size: int | None = None  # of a file that is being sent
        self._endpoints = endpoints
        self._in: IO[bytes] | socket.socket | None = None
        self._out: IO[bytes] | socket.socket | None = None
        try:
            if isinstance(place := endpoints.send, Path):
                self._in, self.size = stack.enter_context(place.open("rb")), place.stat().st_size
            elif place is not None:
                self._in = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                self._in.bind((HOST, place))
                self._in.setblocking(False)
            if isinstance(place := endpoints.receive, Path):
                self._out = stack.enter_context(place.open("wb", buffering=0))
            elif place is not None:
                self._out = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        except OSError as error:
            what = place if isinstance(place, Path) else f"UDP port {place}"
            raise InputError(f"Cannot open {what}: {str(error.strerror).lower()}. Correct payload.") from None

    @property
    def is_complete(self) -> bool:
        return self.received == self.size

    def next_packet(self) -> bytes | None:
        """None if there is none just now."""
        packet: bytes | None = None
        if self._in is None:
            packet = np.random.default_rng(self.sent).bytes(8 * PACKET_BYTES)
        elif isinstance(self._in, socket.socket):
            with suppress(BlockingIOError):
                packet = self._in.recv(LARGEST_DATAGRAM)
        else:
            packet = self._in.read(PACKET_BYTES) or None
        self.sent += len(packet or b"")
        return packet

    def read(self, size: int) -> bytes:
        """The next part of the file that is being sent."""
        assert not isinstance(self._in, socket.socket | None)
        if len(part := self._in.read(size)) < size:
            raise RunError(f"{self._endpoints.send} shrank while it was being sent. Send it again.")
        return part

    def datagrams(self) -> Iterator[bytes]:
        """Those that have come, but for empty ones."""
        for _ in range(_MOST_AT_ONCE):
            if (packet := self.next_packet()) is None:
                return
            if packet:
                yield packet

    def deliver(self, packet: bytes) -> None:
        try:
            if isinstance(self._out, socket.socket):
                self._out.sendto(packet[:LARGEST_DATAGRAM], (HOST, self._endpoints.receive))
            elif self._out is not None and self._out.write(packet) != len(packet):
                raise OSError(errno.ENOSPC, "No space left on device")
        except OSError as error:
            raise RunError(f"Cannot write to {self._endpoints.receive}: {str(error.strerror).lower()}.") from None
        self.received += len(packet)
