"""One end of a hopping link as a flowgraph of its own, which meets the other on a Control Channel."""

import math
import secrets
import struct
from contextlib import ExitStack
from typing import Any

from ..blocks import Demodulator
from ..blocks.formats import pdus
from ..blocks.nodes.level_meter import automatic_level
from ..blocks.runtime.graph import Graph
from ..core.notes import Code
from ..errors import RunError
from ..metrics.latency import Path
from ..metrics.results.lab import RoleFigures
from ..node.peer import Peer, timeout_slots
from ..protocol.messages import Burst, BurstOutcome, Measured, Window
from ..radio.node_channel import NodeChannel
from ..radio.rig import Rig
from ..radio.shared_air import EPOCH
from .hopping import HoppingSetup, add_receiver, add_sender, open_radios
from .node import Contact, Handshake, NodeRun, Operator, PowerMeter, Role, delay_figures, latency_figures, run_role
from .payload import Payload

_HEARTBEAT = struct.Struct(">cIq")  # a mark, the sender's name, and its slot
_MARK = b"\3"
_CLOCK_SECONDS = 0.5  # by which two heartbeats' slots may differ, for the time that they take
_WRONG_CLOCKS_IN_A_ROW = 10
_SENDER, _RECEIVER = 0, 1  # their radios


class _LinkRole(Role):
    """The ends are silent while the link is idle or the band is busy, so each sends heartbeats."""

    def __init__(self, rig: Rig, setup: HoppingSetup, channel: NodeChannel, peer: str) -> None:
        super().__init__(timing := rig.spec.timing)
        self._flows, self._slot_seconds = setup.traffic.flows, timing.slot_samples / timing.sample_rate
        self._rig, self._channel, self._title = rig, channel, peer
        self._peer, self._timeout = Peer(), timeout_slots(timing.slot_samples, timing.sample_rate)
        self._name, self._slot = secrets.randbits(32), 0
        self._wrong_clocks = 0
        self._peer_names: set[int] = set()
        channel.take_bodies(_MARK, self._on_heartbeat)

    def has_peer(self) -> bool:
        return self._peer.is_present(self._slot)

    def present(self, slot: int) -> set[str]:
        self._slot = slot
        self._channel.send_body(_HEARTBEAT.pack(_MARK, self._name, slot))
        return {self._title} if self.has_peer() else set()

    def _on_heartbeat(self, body: bytes) -> None:
        if len(body) != _HEARTBEAT.size or not self._slot:
            return
        timing, (_, name, slot) = self._rig.spec.timing, _HEARTBEAT.unpack(body)
        apart = (abs(slot - self._slot) - 1) * timing.slot_samples / timing.sample_rate
        self._wrong_clocks = (self._wrong_clocks + 1) * (apart > _CLOCK_SECONDS)
        self._peer_names.add(name)
        if not self._wrong_clocks:
            self._peer.note_heard(self._slot, self._timeout)
        elif self._wrong_clocks == _WRONG_CLOCKS_IN_A_ROW:
            text = (
                f"The time of {self._title} is {apart:.0f} s from ours. With sync: pps, the hosts' clocks must agree "
                "on the second: run NTP on both."
            )
            self._rig.graph.warn(Code.CLOCK_MISMATCH.note(text))


class _Sender(_LinkRole):
    ends_at_mismatch = True

    def __init__(self, rig: Rig, setup: HoppingSetup, channel: NodeChannel, stack: ExitStack) -> None:
        super().__init__(rig, setup, channel, "the receiver")
        graph, timing = rig.graph, setup.radios.timing
        self._payload = Payload(setup.payloads[0], stack, receives=False) if setup.payloads else None
        sender, self._bits = add_sender(rig, setup, None, self.has_peer), 0.0
        hopper, control = sender.parts.hopper, sender.parts.controls[0]
        self._modulator = next(iter(sender.parts.modulators), None)
        graph.wire(sender, "announce", channel, "send")
        graph.wire(channel, "received", sender, "feedback")
        graph.watch(control, "sent", self.line.note)
        self.line.level = automatic_level(control)
        graph.watch(hopper, "outcome", self._on_outcome)
        graph.watch(hopper, "window", self._on_window)
        self._sensed_slot = self._waiting_slots = self._bursts = 0
        self._power_meter = PowerMeter(graph, control, self.slots, timing.guard_samples * setup.radios.modem)
        if self._modulator is not None and self._payload is not None:
            self._payload.feed(outbox := self._modulator.outbox)
            setup.traffic.start(outbox, self._payload.carries, timing, "sender", self.has_peer)
            self.line.show_latency(outbox.flows, [], [outbox.ledger])

    def _on_window(self, window: Window) -> None:
        if (slot := window.start // self._rig.spec.timing.slot_samples) != self._sensed_slot:
            has_port = self._payload is not None and self._payload.inlet is not None
            is_idle = has_port and self._modulator is not None and self._modulator.outbox.is_empty
            self._sensed_slot = slot
            self._waiting_slots += self.has_peer() and not is_idle

    def _on_outcome(self, outcome: BurstOutcome) -> None:
        self._bursts += outcome.power > 0
        self._bits += outcome.nats * self._rig.spec.timing.slot_samples / math.log(2)

    def is_done(self) -> bool:
        hardware = self._rig.spec.hardware
        if len(self._peer_names) > 1 and hardware is not None and hardware.sync == "beacon":
            raise RunError(
                "The receiver has restarted, and its beacon now gives another time. Start this node again, or set "
                "tuning: wideband, with which it follows the beacon all the time."
            )
        file = self._payload.file if self._payload else None
        return bool(file and not file.has_more and self._modulator and self._modulator.outbox.has_sent_supply)

    def total_bytes(self) -> float:
        return self._bits / 8

    def figures(self, samples: int) -> RoleFigures:
        sent = [Path(outbox=self._modulator.outbox)] if self._modulator else []
        return {
            **self._power_meter.figures(samples),
            **delay_figures(self._waiting_slots, self._bursts),
            "bytes_sent": round(self.total_bytes()),
            "datagrams_dropped": self._payload.datagrams_dropped if self._payload else 0,
            **latency_figures(self._flows, [], sent, self._slot_seconds),
        }

    def file_sent(self) -> bool | None:
        return self.is_done() if self._payload and self._payload.file else None


class _Receiver(_LinkRole):
    def __init__(self, rig: Rig, setup: HoppingSetup, channel: NodeChannel, stack: ExitStack) -> None:
        super().__init__(rig, setup, channel, "the sender")
        graph, self._bytes = rig.graph, 0.0
        self.payloads = [Payload(places, stack, sends=False) for places in setup.payloads]
        self._data_lengths: dict[int, int] = {}  # of the last burst of pilots, by its start
        node = add_receiver(rig, setup, 0)
        receiver = node.parts.receiver
        self._ledgers = [receiver.inboxes[0].ledger] if isinstance(receiver, Demodulator) else []
        self.line.show_latency(self._flows, self._ledgers, [])
        graph.wire(channel, "received", node, "announce")
        graph.wire(node, "feedback", channel, "send")
        graph.watch(receiver, "pdu", lambda pdu: self.payloads[0].deliver(pdus.to_bytes(pdu)))
        graph.watch(channel, "received", self._on_announced)
        graph.watch(receiver, "measured", self._on_measured)

    def _on_announced(self, burst: Burst | Window) -> None:
        if isinstance(burst, Window):
            return
        self.line.note(burst)
        if burst.channel is not None and burst.step is None:
            self._data_lengths = {burst.start: burst.length}

    def _on_measured(self, message: Any) -> None:
        if isinstance(message, Measured):
            shannon_bits = self._data_lengths.get(message.start, 0) * math.log2(1 + message.snr)
            self._bytes += message.delivered or shannon_bits / 8

    def is_done(self) -> bool:
        return bool(self.payloads) and self.payloads[0].is_complete

    def total_bytes(self) -> float:
        return self._bytes

    def figures(self, samples: int) -> RoleFigures:
        return latency_figures(self._flows, [Path(ledger) for ledger in self._ledgers], [], self._slot_seconds)


def run_link_node(setup: HoppingSetup, is_receiver: bool, contact: Contact, operator: Operator) -> NodeRun:
    graph, radio = Graph("Link node"), _RECEIVER if is_receiver else _SENDER
    with ExitStack() as stack:
        rig, medium = open_radios(graph, setup, [radio], [] if is_receiver else [radio], EPOCH)
        role, peer = ("receiver", "The sender") if is_receiver else ("sender", "The receiver")
        handshake = Handshake(graph, medium, role, peer, contact, stack)
        member = (_Receiver if is_receiver else _Sender)(rig, setup, handshake.channel, stack)
        return run_role(rig, radio, member, handshake, operator, stack)
