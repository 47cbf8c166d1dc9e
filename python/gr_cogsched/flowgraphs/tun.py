"""A network interface whose IP packets cross the radio link.

gr-network's TUNTAP PDU block serves in Companion. It does not serve here, as it does not say why it could not open an
interface, and queues without bound when the link is slower than the traffic.
"""

import errno
import fcntl
import getpass
import os
import socket
import struct
import time
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from ..errors import InputError
from ..standalone.routes import Routes

_TUNSETIFF, _SIOCGIFFLAGS, _SIOCSIFFLAGS = 0x400454CA, 0x8913, 0x8914
_IFF_TUN, _IFF_NO_PI, _IFF_UP = 0x0001, 0x1000, 0x0001
_REQUEST = struct.Struct("16sH22x")
_LONGEST_PACKET = 65_535
_QUEUED_SLOTS, _LEAST_QUEUE_BYTES = 4, 16_384
_WAITING_SLOTS, _LEAST_WAITING_SECONDS = 20, 2.0  # a packet outwaits a band that is busy for a moment
_MOST_AT_ONCE = 512  # packets; a flood must not hold up the slot


class Tun:
    """A packet goes to the one of `peers` that its destination was last heard from, or else to all.

    Each peer's queue keeps only so many bytes, for so long. TCP needs those drops to find the link's rate.
    """

    def __init__(self, name: str, peers: Sequence[int], stack: ExitStack) -> None:
        self.name = name
        self.size_queues(0, 0.0)
        self._file = _open(name)
        stack.callback(os.close, self._file)
        self._queues: dict[int, deque[tuple[float, bytes]]] = {peer: deque() for peer in peers}
        self._queued_bytes = dict.fromkeys(peers, 0)
        self._routes = Routes()
        self.packets_in = self.packets_out = self.dropped = 0

    def size_queues(self, slot_bytes: int, slot_seconds: float) -> None:
        """Fits the queues to slots that last so long, and carry at most so many bytes."""
        self._queue_bytes = max(_QUEUED_SLOTS * slot_bytes, _LEAST_QUEUE_BYTES)
        self._queue_seconds = max(_WAITING_SLOTS * slot_seconds, _LEAST_WAITING_SECONDS)

    def take(self, peer: int) -> bytes | None:
        """The next packet for that peer."""
        self._read()
        while self._queues[peer]:
            came, packet = self._queues[peer].popleft()
            self._queued_bytes[peer] -= len(packet)
            if time.monotonic() - came <= self._queue_seconds:
                self.packets_out += 1
                return packet
            self.dropped += 1
        return None

    def give(self, peer: int, packet: bytes) -> None:
        """A packet from that peer, for this host."""
        self._routes.learn(peer, packet)
        try:
            os.write(self._file, packet)
            self.packets_in += 1
        except OSError:  # the interface is down, or this is no IP packet
            self.dropped += 1

    def _read(self) -> None:
        with suppress(OSError):  # nothing waits, or the interface has been deleted
            for _ in range(_MOST_AT_ONCE):
                packet = os.read(self._file, _LONGEST_PACKET)
                route = self._routes.peer_for(packet)
                for peer in self._queues if route is None else [route]:
                    self._queue(peer, packet)

    def _queue(self, peer: int, packet: bytes) -> None:
        if self._queued_bytes[peer] >= self._queue_bytes:
            self.dropped += 1
        else:
            self._queued_bytes[peer] += len(packet)
            self._queues[peer].append((time.monotonic(), packet))


def _open(name: str) -> int:
    with ExitStack() as undo:
        try:
            file = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            undo.callback(os.close, file)
            fcntl.ioctl(file, _TUNSETIFF, _REQUEST.pack(name.encode(), _IFF_TUN | _IFF_NO_PI))
        except OSError as error:
            raise InputError(f"Cannot open the network interface {name}: {_cause_and_fix(name, error)}") from None
        undo.pop_all()
    # One that was made beforehand for a user without the right has been brought up by then.
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as any_socket:
        flags = _REQUEST.unpack(fcntl.ioctl(any_socket, _SIOCGIFFLAGS, _REQUEST.pack(name.encode(), 0)))[1]
        fcntl.ioctl(any_socket, _SIOCSIFFLAGS, _REQUEST.pack(name.encode(), flags | _IFF_UP))
    return file


def _cause_and_fix(name: str, error: OSError) -> str:
    if error.errno == errno.EPERM:
        user = str(os.getuid())
        with suppress(KeyError, OSError):
            user = getpass.getuser()
        return (
            "making one needs CAP_NET_ADMIN. Run this as root, or make it once for yourself with: "
            f"sudo ip tuntap add dev {name} mode tun user {user} && sudo ip link set {name} up"
        )
    if error.errno == errno.EACCES:
        return "you may not open /dev/net/tun. Run this as root, or allow it with: sudo chmod 666 /dev/net/tun"
    if error.errno in (errno.ENOENT, errno.ENODEV):
        return "this system has no /dev/net/tun. Run sudo modprobe tun, or give a container --device /dev/net/tun."
    if error.errno in (errno.EBUSY, errno.EINVAL):
        return "that name is in use, perhaps by another node on this host. Choose another in payload.tun."
    return f"{str(error.strerror).lower()}. Correct payload.tun."
