"""Sealed frames over ZeroMQ: from each user to the base station, and from it to them all."""

import socket
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from ..errors import InputError, RunError
from .seal import OVERHEAD, UNKNOWN, Seal

_MOST_QUEUED = 256  # frames; beyond these, a slow or absent peer loses some and holds nobody up
_LEAST_SIZE_LIMIT = 1024  # bytes, as ZeroMQ's own greeting counts against a socket's limit
_HEARTBEAT_MS = 2000  # finds a peer whose host has vanished without closing its connection


class Wire:
    """Sends and receives a node's control frames, in a thread of its own.

    That thread calls `receive` with each fresh body, `refuse` with the reason for each frame that it drops, and `fail`
    if it cannot go on. `longest` is the most bytes in a body.

    A frame with no body is a greeting, from which each side learns the other's session id. Each then sends its
    `introduction`, if it has one. Once `receive` has returned False for a peer, nothing more passes to or from it.
    """

    def __init__(
        self,
        endpoint: str,
        key: bytes,
        is_base: bool,
        longest: int,
        receive: Callable[[bytes], bool],
        refuse: Callable[[str], None],
        fail: Callable[[Exception], None],
        introduction: bytes = b"",
    ) -> None:
        try:
            import zmq
        except ImportError:
            raise RunError("The control channel needs pyzmq. Install it, or Debian's python3-zmq.") from None
        self._zmq, self._is_base, self._seal = zmq, is_base, Seal(key, is_base)
        self._receive, self._refuse, self._fail = receive, refuse, fail
        self._introduction = introduction
        self._blocked_peers: deque[bytes] = deque(maxlen=_MOST_QUEUED)  # session ids
        self.unsealed = 0  # frames that were not made with our key
        self._context = zmq.Context()
        self._socket = own = self._context.socket(zmq.ROUTER if is_base else zmq.DEALER)
        own.linger, own.sndhwm, own.rcvhwm, own.heartbeat_ivl = 0, _MOST_QUEUED, _MOST_QUEUED, _HEARTBEAT_MS
        own.maxmsgsize = max(longest + OVERHEAD, _LEAST_SIZE_LIMIT)
        try:
            if is_base:
                own.router_mandatory = True  # so that we learn who has gone
                own.bind(endpoint)
            else:
                own.connect(endpoint)
        except zmq.ZMQError as error:
            self._context.destroy()
            raise InputError(
                f"Cannot open the control channel at {endpoint}: {zmq.strerror(error.errno).lower()}. Give a free port "
                "on a numeric address of the base station's host."
            ) from None
        self._peers: dict[bytes, list[bytes]] = {}  # ZeroMQ's route to each session id; a user's route is empty
        self._outbox: deque[bytes] = deque(maxlen=_MOST_QUEUED)
        # Only our thread may use the ZeroMQ socket, so other threads fill the outbox and wake it through this pair.
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="cogsched-control", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def send(self, body: bytes) -> None:
        """Queues `body` for every peer. Any thread may call this, and it never waits."""
        self._outbox.append(body)
        self._wake_thread()

    def close(self) -> None:
        self._closing = True
        if self._thread.is_alive():
            self._wake_thread()
            self._thread.join()
        self._context.destroy()
        self._wake_reader.close()
        self._wake_writer.close()

    def _wake_thread(self) -> None:
        with suppress(OSError):  # the pair is full of wake-ups already, or closed
            self._wake_writer.send(b"!")

    def _run(self) -> None:
        zmq, poller = self._zmq, self._zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        poller.register(self._wake_reader.fileno(), zmq.POLLIN)
        try:
            self._send_to_all(b"")
            while not self._closing:
                ready = dict(poller.poll())
                if self._wake_reader.fileno() in ready:
                    self._wake_reader.recv(4096)
                while self._outbox:
                    self._send_to_all(self._outbox.popleft())
                if self._socket in ready:
                    self._handle_frame(self._socket.recv_multipart())
        except Exception as error:
            self._fail(error)

    def _send_to_all(self, body: bytes) -> None:
        """Sends `body` to every peer. A user that has none yet greets the base station instead."""
        if not (self._peers or self._is_base):
            self._send_to([], UNKNOWN, b"")
        for peer, route in list(self._peers.items()):
            self._send_to(route, peer, body)

    def _send_to(self, route: list[bytes], peer: bytes, body: bytes) -> None:
        try:
            self._socket.send_multipart([*route, self._seal.sign(peer, body)], self._zmq.DONTWAIT)
        except self._zmq.ZMQError as error:
            if error.errno not in (self._zmq.EAGAIN, self._zmq.EHOSTUNREACH):
                raise
            if error.errno == self._zmq.EHOSTUNREACH and self._peers.get(peer) == route:
                del self._peers[peer]

    def _handle_frame(self, parts: list[bytes]) -> None:
        route = parts[:-1]
        opened = self._seal.open(parts[-1]) if len(route) == self._is_base else None
        if opened is None:
            self._refuse("it was repeated, or made with another key")
            self.unsealed += not self._seal.is_genuine(parts[-1])
            if self._is_base and len(route) == 1 and len(parts[-1]) == OVERHEAD:
                self._refuse_greeting(route)
        elif opened.sender in self._blocked_peers:
            return
        elif opened.body is None:
            if len(parts[-1]) > OVERHEAD:
                self._refuse("it is from before this node started")
            self._send_to(route, opened.sender if self._is_base else UNKNOWN, b"")
        else:
            if opened.sender not in self._peers:
                self._introduce_to(route, opened.sender)
            self._peers[opened.sender] = route
            if opened.body and not self._receive(opened.body):
                self._blocked_peers.append(opened.sender)
                del self._peers[opened.sender]

    def _introduce_to(self, route: list[bytes], peer: bytes) -> None:
        """Answers a new peer. A user has one base station, so it forgets the session before."""
        if not self._is_base:
            self._peers.clear()
        if self._introduction or not self._is_base:
            self._send_to(route, peer, self._introduction)

    def _refuse_greeting(self, route: list[bytes]) -> None:
        """Lets a user with another key tell that from silence. The answer is not sealed, so it gives nothing away."""
        with suppress(self._zmq.ZMQError):
            self._socket.send_multipart([*route, b"?"], self._zmq.DONTWAIT)
