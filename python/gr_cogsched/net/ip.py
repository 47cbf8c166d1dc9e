"""What an IP packet's headers say of it, and the names of the DSCPs."""

import zlib
from typing import NamedTuple

DSCPS = {
    "BE": 0,
    "LE": 1,
    **{f"CS{precedence}": 8 * precedence for precedence in range(8)},
    **{f"AF{group}{drop}": 8 * group + 2 * drop for group in range(1, 5) for drop in range(1, 4)},
    "VA": 44,
    "EF": 46,
}

_TCP = 6
_WITH_PORTS = {_TCP, 17, 33, 132, 136}  # and UDP, DCCP, SCTP and UDP-Lite
_ECHOES = {(1, 0), (1, 8), (58, 128), (58, 129)}  # the protocols and types of ping, whose identifier names a connection
_IPV6_NEXT_HEADERS = {0, 4, 41, 43, 44, 47, 50, 51, 58, 60, *_WITH_PORTS}
_IPV6_FIRST_BYTES = {0, *range(0x20, 0x40), *range(0xFC, 0x100)}  # of the addresses that are in use
_LOW_DELAY = 4  # the old type of service, which some programs still set


class Marks(NamedTuple):
    """What a packet is classed by. A packet of unknown content has none."""

    dscp: int | None = None
    ports: tuple[int, ...] = ()  # its source and its destination
    connection: int = 0
    is_tcp: bool = False

    @property
    def asks_for_low_delay(self) -> bool:
        return self.dscp is not None and (self.dscp >= DSCPS["CS2"] or self.dscp == _LOW_DELAY)


class Header(NamedTuple):
    source: bytes
    destination: bytes
    dscp: int
    protocol: int
    transport: bytes  # the start of that protocol's header; empty for a fragment


def header_of(packet: bytes) -> Header | None:
    """Returns None unless it is surely IP. A part of a file that passed for IP would be sent out of order."""
    version = packet[0] >> 4 if len(packet) >= 20 else 0
    if version == 4 and int.from_bytes(packet[2:4], "big") == len(packet):
        length = 4 * (packet[0] & 0xF)
        is_intact = packet[10:12] == b"\0\0" or int.from_bytes(packet[:length], "big") % 0xFFFF == 0
        if length >= 20 and is_intact:
            is_fragment = int.from_bytes(packet[6:8], "big") & 0x3FFF
            transport = b"" if is_fragment else packet[length : length + 8]
            return Header(packet[12:16], packet[16:20], packet[1] >> 2, packet[9], transport)
    is_ipv6 = version == 6 and int.from_bytes(packet[4:6], "big") + 40 == len(packet)
    if is_ipv6 and packet[6] in _IPV6_NEXT_HEADERS and {packet[8], packet[24]} <= _IPV6_FIRST_BYTES:
        dscp = int.from_bytes(packet[:2], "big") >> 6 & 0x3F
        return Header(packet[8:24], packet[24:40], dscp, packet[6], packet[40:48])
    return None


def marks_of(packet: bytes) -> Marks:
    if (header := header_of(packet)) is None:
        return Marks()
    source, destination, dscp, protocol, transport = header
    ports: tuple[int, ...] = ()
    name = b""
    if protocol in _WITH_PORTS and len(transport) >= 4:
        ports, name = (int.from_bytes(transport[:2], "big"), int.from_bytes(transport[2:4], "big")), transport[:4]
    elif transport and (protocol, transport[0]) in _ECHOES:
        name = transport[4:6]
    return Marks(dscp, ports, 1 + zlib.crc32(source + destination + bytes([dscp, protocol]) + name), protocol == _TCP)
