"""One node of an uplink cell as a flowgraph of its own, which meets the others on a Control Channel."""

import math
from contextlib import ExitStack
from typing import Any

from ..blocks.nodes.level_meter import automatic_level
from ..blocks.runtime.graph import Graph
from ..core.timing import Timing
from ..metrics.results.lab import RoleFigures
from ..node.peer import Peer, timeout_slots
from ..protocol.messages import Burst, Window
from ..protocol.uplink_messages import Ack, Delivered, Grant, Report
from ..radio.node_channel import NodeChannel
from ..radio.rig import Rig
from ..radio.shared_air import EPOCH
from .node import Contact, Handshake, NodeRun, Operator, PowerMeter, Role, run_role
from .payload import Payload
from .uplink import UplinkSetup, add_station, add_user, open_radios


class _CellRole(Role):
    def __init__(self, timing: Timing, peers: list[str]) -> None:
        super().__init__(timing)
        self._peers = {name: Peer() for name in peers}
        self._timeout = timeout_slots(timing.slot_samples, timing.sample_rate)

    def present(self, slot: int) -> set[str]:
        return {name for name, peer in self._peers.items() if peer.is_present(slot)}


class _BaseRole(_CellRole):
    def __init__(self, rig: Rig, setup: UplinkSetup, channel: NodeChannel, stack: ExitStack) -> None:
        graph, count = rig.graph, len(setup.traffic)
        super().__init__(rig.spec.timing, [f"user {user}" for user in range(count)])
        self.payloads = [Payload(places, stack, sends=False) for places in setup.payloads]
        self._grants, self._bits = [0] * count, [0.0] * count
        base = add_station(rig, setup, None, self.payloads)
        station = base.parts.station
        graph.wire(base, "grant", channel, "send")
        graph.wire(channel, "received", base, "report")
        graph.watch(station, "grant", self._on_grant)
        graph.watch(station, "listen", self.line.note)
        graph.watch(channel, "received", self._on_report)

    def _on_report(self, report: Any) -> None:
        if isinstance(report, Report) and report.user < len(self._grants):
            self._peers[f"user {report.user}"].note_heard(report.slot, self._timeout)

    def _on_grant(self, message: Any) -> None:
        if isinstance(message, Grant) and message.user is not None:
            self._grants[message.user] += 1
        elif isinstance(message, Ack):
            self._bits[message.user] += message.bits

    def total_bytes(self) -> float:
        return sum(self._bits) / 8

    def figures(self, samples: int) -> RoleFigures:
        return {"grants": self._grants, "bits_received": self._bits}


class QueueFigures:
    """What a user's result says of its queue."""

    def __init__(self) -> None:
        self._waited = 0

    def on_delivered(self, packet: Delivered) -> None:
        self._waited += packet.delay

    def figures(self, arrived: int, delivered: int, queued: int, dropped: int) -> RoleFigures:
        delay = self._waited / delivered if delivered else None
        return {"arrived": arrived, "delivered": delivered, "queued": queued, "dropped": dropped, "delay": delay}


class _UserRole(_CellRole):
    ends_at_mismatch = True

    def __init__(self, rig: Rig, setup: UplinkSetup, channel: NodeChannel, stack: ExitStack, user: int) -> None:
        super().__init__(rig.spec.timing, ["the base station"])
        graph, timing, self._user = rig.graph, setup.radios.timing, user
        payload = Payload(setup.payloads[user], stack, receives=False) if setup.payloads else None
        self._inlet = payload.inlet if payload else None
        node = add_user(rig, setup, user, payload)
        queue, control = node.parts
        self.line.level = automatic_level(control)
        self._controller, self._queue_figures = queue.controller, QueueFigures()
        self._power_meter = PowerMeter(graph, control, self.slots, timing.guard_samples * setup.radios.modem)
        graph.wire(node, "report", channel, "send")
        graph.wire(channel, "received", node, "grant")
        graph.watch(channel, "received", self._on_instruction)
        graph.watch(queue, "delivered", self._queue_figures.on_delivered)

    def _on_instruction(self, message: Any) -> None:
        if not isinstance(message, Window):
            self._peers["the base station"].note_heard(message.slot, self._timeout)
        if isinstance(message, Grant) and message.user == self._user:
            self.line.note(Burst(0, 0, message.frequency, message.power, step=message.step, channel=0))

    def is_done(self) -> bool:
        return self._controller.has_sent_file

    def total_bytes(self) -> float:
        return float(self._controller.queue["delivered_bits"]) / 8

    def figures(self, samples: int) -> RoleFigures:
        arrived, delivered, queued = (int(self._controller.queue[key]) for key in ("arrived", "delivered", "backlog"))
        return {
            **self._queue_figures.figures(arrived, delivered, queued, self._controller.dropped),
            **self._power_meter.figures(samples),
            "datagrams_dropped": self._inlet.dropped if self._inlet else 0,
        }

    def file_sent(self) -> bool | None:
        return self.is_done() if math.isfinite(self._controller.queue["file_bits"]) else None


def run_cell_node(setup: UplinkSetup, user: int | None, contact: Contact, operator: Operator) -> NodeRun:
    """The base station if `user` is None."""
    graph, radio = Graph("Uplink node"), len(setup.traffic) if user is None else user
    with ExitStack() as stack:
        rig, medium = open_radios(graph, setup, [radio], EPOCH)
        role, peer = ("base", "A user") if user is None else ("user", "The base station")
        handshake = Handshake(graph, medium, role, peer, contact, stack)
        channel = handshake.channel
        member = _BaseRole(rig, setup, channel, stack) if user is None else _UserRole(rig, setup, channel, stack, user)
        return run_role(rig, radio, member, handshake, operator, stack)
