"""A network interface whose IP packets cross the radio link.

gr-network's TUNTAP PDU block serves in Companion. It does not serve here, as it does not say why it could not open an
interface, and queues without bound when the link is slower than the traffic.
"""

import errno
import fcntl
import getpass
import os
import select
import socket
import struct
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress

from ..errors import InputError
from ..net.ip import marks_of
from ..net.outbox import Outbox
from ..net.sources import TEST_MARK, Intake, Offered
from ..standalone.routes import Routes

_TUNSETIFF, _SIOCGIFFLAGS, _SIOCSIFFLAGS = 0x400454CA, 0x8913, 0x8914
_IFF_TUN, _IFF_NO_PI, _IFF_UP = 0x0001, 0x1000, 0x0001
_REQUEST = struct.Struct("16sH22x")
_LONGEST_PACKET = 65_535
_INTAKE_BYTES = 1 << 19  # between two looks of the node's; a flood must not hold up the slot
_MOST_AT_ONCE = 64  # packets


class Tun:
    """A packet goes to the one of `peers` that its destination was last heard from, or else to all.

    A thread reads the packets as they come, so that their latency counts from then. They wait in the peer's outbox.
    """

    def __init__(self, name: str, peers: Sequence[int], stack: ExitStack) -> None:
        self.name = name
        self._file = _open(name)
        stack.callback(os.close, self._file)
        self._sources = {peer: _PeerSource(self) for peer in peers}
        self._outboxes: list[Outbox] = []
        self._routes, self._reading = Routes(), threading.Lock()
        self.packets_in = self._read_count = self._unwritten = 0
        self._alarm, alarm = socket.socketpair()
        self._thread = threading.Thread(target=self._watch, args=[alarm], name="cogsched-tun", daemon=True)
        self._thread.start()
        stack.callback(self._close)

    def feed(self, peer: int, outbox: Outbox) -> None:
        self._outboxes.append(outbox)
        outbox.take_from(self._sources[peer])

    @property
    def packets_out(self) -> int:
        """How many have been handed to a burst."""
        waiting = sum(map(len, self._sources.values())) + sum(outbox.queued for outbox in self._outboxes)
        return max(self._read_count - waiting - self._dropped_unsent, 0)

    @property
    def dropped(self) -> int:
        return self._dropped_unsent + self._unwritten

    @property
    def _dropped_unsent(self) -> int:
        overflows = sum(source.dropped for source in self._sources.values())
        return overflows + sum(outbox.dropped.total() for outbox in self._outboxes)

    def give(self, peer: int, packet: bytes) -> None:
        """A packet from that peer, for this host."""
        if packet.startswith(TEST_MARK):
            return
        self._routes.learn(peer, packet)
        try:
            os.write(self._file, packet)
            self.packets_in += 1
        except OSError:  # the interface is down, or this is no IP packet
            self._unwritten += 1

    def read(self) -> None:
        """Takes what the interface has. Raises OSError if it has been deleted."""
        with self._reading, suppress(BlockingIOError):
            for _ in range(_MOST_AT_ONCE):
                packet = os.read(self._file, _LONGEST_PACKET)
                offered = Offered(packet, marks_of(packet), is_from_interface=True)
                route = self._routes.peer_for(packet)
                for peer in self._sources if route is None else [route]:
                    self._read_count += 1
                    self._sources[peer].put(offered)

    def _watch(self, alarm: socket.socket) -> None:
        with alarm, suppress(OSError):
            while alarm.fileno() not in select.select([self._file, alarm.fileno()], [], [])[0]:
                self.read()

    def _close(self) -> None:
        self._alarm.close()
        self._thread.join()


class _PeerSource(Intake):
    """Reads the interface once more whenever a burst is made, as the thread may not have had its turn yet."""

    def __init__(self, tun: Tun) -> None:
        super().__init__(_INTAKE_BYTES)
        self._tun = tun

    def take(self, now: int = 0, most: int | None = None) -> Iterator[Offered]:
        with suppress(OSError):
            self._tun.read()
        return super().take(now, most)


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
