"""What the hierarchical blocks that stand alone share."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import pmt
from gnuradio import gr

from ...control.access import NO_KEY_ON_AIR, read_key
from ...core import checks
from ...core.timing import Timing, is_wideband
from ...core.wideband import check_channels
from ...errors import InputError
from ...metrics.status import StatusLine
from ...protocol.messages import Burst, Malformed
from ...standalone.layouts import Network, check_beacon
from ...standalone.radio import Radio
from ...standalone.routes import Routes
from ...uplink.cell import Cell
from ..formats import pdus, uhd
from ..formats.codec import look_up
from ..power_control import PowerControl
from ..runtime.base import Block, as_pmt
from ..samples.transceiver import Transceiver
from .node import Node

_USER = pmt.intern("user")
_LONGEST_PACKET = 1 << 24


class NodeCommand(NamedTuple):
    """What `cogsched node` sets in a block that stands alone. It takes the packets itself, so no PDU is made."""

    key: bytes  # which it has read already
    has_wire: bool  # control goes by its channel and not by air, so there need be no beacon


def network_of(
    timing: Timing,
    frequencies: Sequence[float],
    beacon_frequency: float | None,
    two_way: bool,
    command: NodeCommand | None,
) -> Network:
    if not (is_wideband(checks.instance("timing", timing, Timing)) and timing.realtime):
        raise InputError("A node that stands alone needs wideband tuning, and time that runs free. Set both in timing.")
    channels, has_wire = checks.numbers("frequencies", frequencies, 0), command is not None and command.has_wire
    if beacon_frequency is not None or not has_wire:
        beacon_frequency = checks.number("beacon_frequency", beacon_frequency)
        check_beacon(beacon_frequency, channels, timing.sample_rate)
    check_channels(timing, channels if beacon_frequency is None else [*channels, beacon_frequency])
    return Network(
        timing=timing,
        frequencies=tuple(channels),
        beacon_frequency=beacon_frequency,
        has_wire=has_wire,
        is_two_way=bool(two_way),
    )


def key_from(key_file: str | os.PathLike[str] | None, command: NodeCommand | None) -> bytes:
    if command is not None:
        return command.key
    if not (key := read_key(key_file)):
        gr.logger("Cognitive Scheduler").warn(NO_KEY_ON_AIR)
    return key


class _PacketQueues(Block):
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


class _Reporter(Block):
    """Prints the status line, and passes on the bursts that are sent, for the views. The node's slots are its clock."""

    def __init__(self, title: str, transceiver: Transceiver[Any], peers: Sequence[str], seconds: float | None) -> None:
        super().__init__(title)
        self._transceiver, self._peers = transceiver, peers
        self._seconds = math.inf if seconds is None else checks.positive("status_seconds", seconds)
        self._beacon_frequency = transceiver.node.signalling.network.beacon_frequency
        self.line = StatusLine(self._beacon_frequency)
        self._late_bursts, self._due = 0, time.monotonic() + self._seconds
        transceiver.on_received = self.line.note
        transceiver.node.on_slot = partial(self._call_soon, self._on_slot)
        self._offer("sent")
        self._listen("sent", self._on_sent, Burst)
        self._listen("async_msgs", self._on_event)

    def text(self) -> str:
        node = self._transceiver.node
        present = [name for peer, name in enumerate(self._peers) if node.is_present(peer)]
        total = self._transceiver.received_bytes + node.acknowledged_bytes
        return self.line.text(time.monotonic(), present, total, self._late_bursts)

    def _on_slot(self, _: object) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + self._seconds
            print(f"{self._title} | {self.text()}", flush=True)

    def _on_sent(self, burst: Burst) -> None:
        self.line.note(burst)
        if burst.frequency == self._beacon_frequency:
            burst = burst._replace(interference_gain=0.0)
        self._publish("sent", self._transceiver.for_views(burst))

    def _on_event(self, message: Any) -> None:
        self._late_bursts += uhd.event_codes(as_pmt(message)).count("time_error")


class StandaloneParts(NamedTuple):
    transceiver: Transceiver[Any]
    control: PowerControl
    status_line: StatusLine


class StandaloneNode(Node):
    """`make_node` is given the radio, and returns the state machine that runs on it."""

    def __init__(
        self,
        title: str,
        network: Network,
        make_node: Callable[[Radio], Any],
        *,
        peers: Sequence[str],
        sends: bool,
        unit_dbfs: float,
        buffer_bytes: int,
        status_seconds: float | None,
        command: NodeCommand | None,
    ) -> None:
        transceiver = Transceiver(network.timing, make_node, makes_pdus=command is None)
        control = PowerControl(
            timing=network.timing,
            unit_dbfs=unit_dbfs,
            beacon_frequency=network.beacon_frequency,
            **transceiver.node.power_limits,
        )
        super().__init__(title, transmitters=1)
        refusal = None if sends else "this end sends only with two_way, which both ends must have"
        self._queues = queues = _PacketQueues(len(peers), buffer_bytes, refusal)
        reporter = _Reporter(title, transceiver, peers, status_seconds)
        self.parts = StandaloneParts(transceiver, control, reporter.line)
        transceiver.on_packet = queues.routes.learn
        for peer in range(len(peers)):
            transceiver.node.draw_from(peer, partial(queues.take, peer))
        self.connect(self, transceiver)
        self.connect(control, self)
        self._wire(transceiver, "burst", control)
        self._wire(control, "sent", reporter)
        self._add_input("send", (queues, "pdu"))
        self._add_input("async_msgs", (reporter, "async_msgs"))
        self._add_output("received", (transceiver, "pdu"))
        self._add_output("symbols", (transceiver, "symbols"))
        self._add_output("status", (transceiver, "status"), (reporter, "sent"))

    @property
    def dropped(self) -> int:
        """How many PDUs found `buffer_bytes` waiting."""
        return self._queues.dropped


class StandaloneCellNode(StandaloneNode):
    def set_cell(self, cell: Cell) -> None:
        """Takes its limits, from the next burst on."""
        limits = cell.limits
        self.parts.control.set_limits(
            max_power=limits.max_power,
            peak_interference=limits.peak_interference,
            avg_interference=limits.avg_interference,
        )
