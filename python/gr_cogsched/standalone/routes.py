"""Which user an IP packet is for. As a network switch does, it learns that from the packets that come."""

from ..net.ip import header_of

_MOST_ADDRESSES = 4096


class Routes:
    def __init__(self) -> None:
        self._peers: dict[bytes, int] = {}

    def learn(self, peer: int, packet: bytes) -> None:
        if (header := header_of(packet)) is not None:
            if len(self._peers) >= _MOST_ADDRESSES:
                self._peers.clear()
            self._peers[header.source] = peer

    def peer_for(self, packet: bytes) -> int | None:
        """None if its destination has not been heard from, or it is no IP packet."""
        return None if (header := header_of(packet)) is None else self._peers.get(header.destination)
