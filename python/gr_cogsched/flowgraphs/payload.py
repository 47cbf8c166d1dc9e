"""Where a modem link's packets come from and go to: files, UDP on this host, or filler."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError, RunError
from ..net.fair_queue import Cause
from ..net.outbox import Outbox
from ..net.sources import TEST_MARK
from .datagrams import HOST, LARGEST_DATAGRAM, Inlet
from .flow_traffic import Carries
from .transfer import FileSender, FileWriter, Manifest, Transfer, part_of, unpacked

PACKET_BYTES = 1024
_MOST_AT_ONCE = 256  # datagrams; a flood must not hold up the slot


@dataclass(frozen=True)
class Endpoints:
    """Each is a file, or a UDP port on this host. With nothing to `send`, the link is kept full."""

    send: Path | int | None = None
    receive: Path | int | None = None


class Payload:
    """One user's traffic, or the end of it that this node has. Its files and sockets are closed with `stack`."""

    def __init__(self, endpoints: Endpoints, stack: ExitStack, sends: bool = True, receives: bool = True) -> None:
        self.file: FileSender | None = None
        self.inlet: Inlet | None = None
        self.transfer: Transfer | None = None  # the file that is being received
        self._endpoints, self._filler_sent = endpoints, 0
        self._outbox: Outbox | None = None  # that its datagrams wait in
        self._writer: FileWriter | None = None
        self._outlet: socket.socket | None = None
        self._passed_on = 0  # bytes; of the present file, if there is one
        try:
            if isinstance(place := endpoints.send if sends else None, Path):
                self.file = FileSender(place, stack)
            elif place is not None:
                self.inlet = Inlet(place, stack)
            if isinstance(place := endpoints.receive if receives else None, Path):
                self._writer = FileWriter(place, stack)
            elif place is not None:
                self._outlet = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        except OSError as error:
            what = place if isinstance(place, Path) else f"UDP port {place}"
            raise InputError(f"Cannot open {what}: {str(error.strerror).lower()}. Correct payload.") from None

    @property
    def is_file(self) -> bool:
        return isinstance(self._endpoints.send, Path) or self.transfer is not None

    @property
    def size(self) -> int | None:
        """Of the file, once that is known here."""
        known = self.file or self.transfer
        return None if known is None else known.manifest.size

    @property
    def received(self) -> int:
        return self._passed_on if self.transfer is None else self.transfer.received

    @property
    def is_complete(self) -> bool:
        return self.transfer is not None and self.transfer.is_whole

    @property
    def part(self) -> Path | None:
        """Where the start of a file lies that has not arrived whole."""
        place = self._endpoints.receive
        is_kept = self.transfer and not self.is_complete and self._writer and not self._writer.is_stream
        return part_of(place) if is_kept and isinstance(place, Path) else None

    @property
    def carries(self) -> Carries:
        return Carries.FILE if self.file else Carries.REAL_PACKETS if self.inlet else Carries.FILLER

    @property
    def datagrams_dropped(self) -> int:
        """How many found a buffer full."""
        if self.inlet is None:
            return 0
        return self.inlet.dropped + (self._outbox.dropped[Cause.BUFFER] if self._outbox else 0)

    @property
    def datagrams_queued(self) -> int:
        return 0 if self.inlet is None else len(self.inlet.intake) + (self._outbox.queued if self._outbox else 0)

    def next_packet(self, filler_bytes: int = 8 * PACKET_BYTES) -> bytes | None:
        """Returns the next part of the file, or filler. None if the file has ended."""
        if self.file is not None:
            return self.file.read(PACKET_BYTES) if self.file.has_more else None
        filler = np.random.default_rng(self._filler_sent).bytes(filler_bytes)
        self._filler_sent += len(filler)
        return filler

    def feed(self, outbox: Outbox) -> None:
        """Filler is timed only under a bound on all packets. A file starts over when its receiver has restarted."""
        if self.inlet is not None:
            self._outbox = outbox
            outbox.take_from(self.inlet.intake)
            return
        outbox.times_supply = self.file is not None or outbox.bounds.covers_link
        outbox.supply = partial(self.next_packet, PACKET_BYTES) if outbox.times_supply else self.next_packet

        def start_over(file: FileSender) -> None:
            file.rewind()
            outbox.clear()

        if self.file is not None:
            outbox.on_restart = partial(start_over, self.file)

    def datagrams(self) -> Iterator[bytes]:
        """Those that have come, for a User Queue, which keeps them in one line."""
        return (each.data for each in (self.inlet.intake.take(most=_MOST_AT_ONCE) if self.inlet else ()))

    def deliver(self, packet: bytes) -> None:
        if packet.startswith(TEST_MARK):
            return
        manifest, data = unpacked(packet)
        try:
            if manifest is not None:
                self._begin(manifest)
            elif self.is_file and (self.transfer is None or self.is_complete):
                return  # from the middle of a file, after this end's restart: its sender will start over
            if self.transfer is None:
                self._pass_on(data)
            else:
                self._add_to_file(self.transfer, data)
        except OSError as error:
            raise RunError(f"Cannot write to {self._endpoints.receive}: {str(error.strerror).lower()}.") from None

    def _begin(self, manifest: Manifest) -> None:
        """A file starts over. What has gone into a pipe or a port cannot be taken back, so it is not repeated."""
        if self._writer is not None and not self._writer.is_stream:
            self._writer.begin_transfer()
            self._passed_on = 0
        elif self.transfer is None or self.transfer.manifest != manifest:
            self._passed_on = 0
        self.transfer = Transfer(manifest)

    def _add_to_file(self, transfer: Transfer, data: bytes) -> None:
        self._pass_on(data[self._passed_on - transfer.received :])
        transfer.add(data)
        if transfer.is_whole and self._writer is not None and not self._writer.is_stream:
            self._writer.end_transfer()

    def _pass_on(self, data: bytes) -> None:
        if self._writer is not None:
            self._writer.write(data)
        elif self._outlet is not None and data:
            self._outlet.sendto(data[:LARGEST_DATAGRAM], (HOST, self._endpoints.receive))
        self._passed_on += len(data)
