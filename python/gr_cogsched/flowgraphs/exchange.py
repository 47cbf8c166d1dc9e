"""What a node exchanges with one peer: a payload in each direction, or the packets of a network interface."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

from ..net.outbox import Outbox
from .flow_traffic import Carries
from .payload import Endpoints, Payload
from .tun import Tun


class Directions(NamedTuple):
    """One entry of a scenario's `payload`. Forward is from a link's sender, or from a cell's user."""

    forward: Endpoints
    reverse: Endpoints | None = None
    tun: str | None = None


class Exchange:
    """`peer` is its number at the interface `tun`, if there is one."""

    def __init__(
        self, directions: Directions, is_master: bool, stack: ExitStack, peer: int = 0, tun: Tun | None = None
    ) -> None:
        self._peer, self.tun = peer, tun
        outward, inward = (directions.reverse, directions.forward) if is_master else directions[:2]
        self.sending = None if outward is None or tun else Payload(outward, stack, receives=False)
        self.receiving = None if inward is None or tun else Payload(inward, stack, sends=False)

    @property
    def carries(self) -> Carries | None:
        """What it sends, if anything."""
        return Carries.REAL_PACKETS if self.tun else self.sending.carries if self.sending else None

    def feed(self, outbox: Outbox) -> None:
        if self.tun is not None:
            self.tun.feed(self._peer, outbox)
        elif self.sending is not None:
            self.sending.feed(outbox)

    def deliver(self, packet: bytes) -> None:
        if self.tun is not None:
            self.tun.give(self._peer, packet)
        elif self.receiving is not None:
            self.receiving.deliver(packet)

    @property
    def has_only_files(self) -> bool:
        return self.tun is None and all(payload.is_file for payload in (self.sending, self.receiving) if payload)

    @property
    def has_received_all(self) -> bool:
        return self.receiving is None or self.receiving.is_complete


def open_exchanges(entries: Sequence[Directions], is_master: bool, stack: ExitStack) -> list[Exchange]:
    """One for each peer. Those that name the same interface share it."""
    tuns = {
        name: Tun(name, [at for at, entry in enumerate(entries) if entry.tun == name], stack)
        for name in {entry.tun for entry in entries}
        if name is not None
    }
    return [Exchange(entry, is_master, stack, peer, tuns.get(entry.tun or "")) for peer, entry in enumerate(entries)]
