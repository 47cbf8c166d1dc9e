"""Which user an IP packet is for. As a network switch does, it learns that from the packets that come."""

_MOST_ADDRESSES = 4096


class Routes:
    def __init__(self) -> None:
        self._peers: dict[bytes, int] = {}

    def learn(self, peer: int, packet: bytes) -> None:
        if (addresses := _addresses(packet)) is not None:
            if len(self._peers) >= _MOST_ADDRESSES:
                self._peers.clear()
            self._peers[addresses[0]] = peer

    def peer_for(self, packet: bytes) -> int | None:
        """None if its destination has not been heard from, or it is no IP packet."""
        return None if (addresses := _addresses(packet)) is None else self._peers.get(addresses[1])


def _addresses(packet: bytes) -> tuple[bytes, bytes] | None:
    """The source and the destination."""
    version = packet[0] >> 4 if packet else 0
    if version == 4 and int.from_bytes(packet[2:4], "big") == len(packet) >= 20:
        return packet[12:16], packet[16:20]
    if version == 6 and int.from_bytes(packet[4:6], "big") + 40 == len(packet):
        return packet[8:24], packet[24:40]
    return None
