"""The PDUs that wait in a block that stands alone."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import pmt

from ...core import checks
from ...protocol.messages import Malformed
from ...standalone.routes import Routes
from ..formats import pdus
from ..formats.codec import look_up
from ..runtime.base import Block, as_pmt

_USER = pmt.intern("user")
_LONGEST_PACKET = 1 << 24


class PacketQueues(Block):
    """One for each peer, from which the node draws. `refusal` says why it takes none, if it does not."""

    def __init__(self, peers: int, buffer_bytes: int, refusal: str | None) -> None:
        super().__init__("Packet Queues")
        self._limit, self._refusal = checks.whole("buffer_bytes", buffer_bytes, 16, _LONGEST_PACKET), refusal
        self._queues: list[deque[bytes]] = [deque() for _ in range(peers)]
        self._bytes_in, self._bytes_out = [0] * peers, [0] * peers  # each is written by one thread
        self.dropped, self.routes = 0, Routes()
        self._listen("pdu", self._on_pdu)

    def take(self, peer: int) -> bytes | None:
        if not self._queues[peer]:
            return None
        packet = self._queues[peer].popleft()
        self._bytes_out[peer] += len(packet)
        return packet

    def _on_pdu(self, pdu: Any) -> None:
        if self._refusal is not None:
            raise Malformed(self._refusal)
        if not (pdus.holds_bytes(pdu := as_pmt(pdu)) and (packet := pdus.to_bytes(pdu))):
            raise Malformed("it is not a PDU of one or more bytes")
        peers: Sequence[int] = range(len(self._queues))
        if len(peers) > 1 and pmt.is_dict(pmt.car(pdu)) and (user := look_up(pmt.car(pdu), _USER)) is not None:
            if not (pmt.is_integer(user) and pmt.to_long(user) in peers):
                raise Malformed(f"its user must be from 0 to {len(peers) - 1}")
            peers = [pmt.to_long(user)]
        elif (route := self.routes.peer_for(packet)) is not None:
            peers = [route]
        for peer in peers:
            if self._bytes_in[peer] - self._bytes_out[peer] + len(packet) > self._limit:
                self.dropped += 1
            else:
                self._bytes_in[peer] += len(packet)
                self._queues[peer].append(packet)
