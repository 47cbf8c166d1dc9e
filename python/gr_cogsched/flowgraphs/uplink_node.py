"""One node of an uplink cell as a flowgraph of its own, which meets the others on a Control Channel."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from ..blocks import ControlChannel
from ..blocks.runtime.graph import Graph
from ..protocol.messages import Burst
from ..protocol.uplink_messages import Ack, Delivered, Grant, Report
from ..radio.rig import Rig
from ..radio.shared_air import EPOCH, AirChannel
from ..radio.spec import RadioReport
from .payload import Endpoints, Payload
from .uplink import UplinkSetup, add_user, connect_station, new_station, open_radios

_ABSENT_SLOTS = 20  # of silence, after which the operator is told


class NodeRun(NamedTuple):
    figures: dict[str, Any]
    radios: RadioReport
    payloads: list[Payload]


class _Base:
    is_done = False

    def __init__(self, rig: Rig, setup: UplinkSetup, channel: ControlChannel, stack: ExitStack) -> None:
        graph, count = rig.graph, len(setup.traffic)
        station = new_station(rig, setup, None)
        self.payloads = [Payload(Endpoints(receive=places.receive), stack) for places in setup.payloads]
        self.heard: dict[str, int] = {}  # the latest slot, by peer
        self._grants, self._bits = [0] * count, [0.0] * count
        connect_station(rig, setup, station, self.payloads)
        graph.wire(station, "grant", channel, "send")
        graph.wire(channel, "received", station, "report")
        graph.watch(station, "grant", self._on_grant)
        graph.watch(channel, "received", self._on_report)

    def _on_report(self, report: Report) -> None:
        if report.user < len(self._grants):
            self.heard[f"user {report.user}"] = report.slot

    def _on_grant(self, message: Any) -> None:
        if isinstance(message, Grant) and message.user is not None:
            self._grants[message.user] += 1
        elif isinstance(message, Ack):
            self._bits[message.user] += message.bits

    def figures(self) -> dict[str, Any]:
        return {"grants": self._grants, "bits_received": self._bits}


class _User:
    def __init__(self, rig: Rig, setup: UplinkSetup, channel: ControlChannel, stack: ExitStack, user: int) -> None:
        graph, self._slot_samples = rig.graph, setup.radios.timing.slot_samples
        payload = Payload(Endpoints(send=setup.payloads[user].send), stack) if setup.payloads else None
        self._queue, control = add_user(rig, setup, user, payload)
        self.payloads: list[Payload] = []  # that it receives
        self.heard: dict[str, int] = {}
        self._waited, self._peak_power = 0, 0.0
        self._last_sent: int | None = None
        graph.wire(self._queue, "report", channel, "send")
        graph.wire(channel, "received", self._queue, "grant")
        graph.watch(channel, "received", lambda message: self.heard.update({"the base station": message.slot}))
        graph.watch(self._queue, "delivered", self._on_delivered)
        graph.watch(control, "sent", self._on_sent)

    @property
    def is_done(self) -> bool:
        return self._queue.controller.has_sent_file

    def _on_delivered(self, packet: Delivered) -> None:
        self._waited += packet.delay

    def _on_sent(self, burst: Burst) -> None:
        if burst.power:
            self._last_sent, self._peak_power = burst.start // self._slot_samples, max(self._peak_power, burst.power)

    def figures(self) -> dict[str, Any]:
        queue = self._queue.controller.queue
        delivered = int(queue["delivered"])
        return {
            "arrived": int(queue["arrived"]),
            "delivered": delivered,
            "queued": int(queue["backlog"]),
            "dropped": self._queue.dropped,
            "delay": self._waited / delivered if delivered else None,
            "peak_power": self._peak_power,
            "last_sent_slot": self._last_sent,
            "file_arrived": self.is_done if math.isfinite(queue["file_bits"]) else None,
        }


class _Watch:
    """Counts slots by the samples received, which go on whether or not any other node is there."""

    def __init__(self, rig: Rig, radio: int, heard: dict[str, int], tell: Callable[[str], None]) -> None:
        self._rig, self._radio, self._heard, self._tell = rig, radio, heard, tell
        self._present: set[str] = set()
        self.first: int | None = None

    def slots(self) -> int:
        slot = self._rig.received_until(self._radio) // self._rig.spec.timing.slot_samples
        if self.first is None and slot:
            self.first = slot
            self._tell(f"Slot {slot}: started.")
        present = {peer for peer, latest in list(self._heard.items()) if slot - latest <= _ABSENT_SLOTS}
        for peer in sorted(present ^ self._present):
            self._tell(f"Slot {slot}: {peer} {'is here' if peer in present else 'has fallen silent'}.")
        self._present = present
        return 0 if self.first is None else slot - self.first


def run_node(
    setup: UplinkSetup,
    user: int | None,
    address: str,
    key_file: Path | None,
    progress: Callable[[int], bool],
    tell: Callable[[str], None],
) -> NodeRun:
    """The base station if `user` is None. It runs until `progress` returns True, or a user's file has arrived."""
    graph, radio = Graph("Uplink node"), len(setup.traffic) if user is None else user
    options: dict[str, Any] = {"role": "base" if user is None else "user", "address": address, "key_file": key_file}
    with ExitStack() as stack:
        rig, medium = open_radios(graph, setup, [radio], EPOCH)
        channel = graph.add(ControlChannel(**options) if medium is None else AirChannel(medium, **options))
        stack.callback(channel.stop)
        channel.open()
        node = _Base(rig, setup, channel, stack) if user is None else _User(rig, setup, channel, stack, user)
        watch = _Watch(rig, radio, node.heard, tell)
        graph.run(watch.slots, lambda done: progress(done) or node.is_done)
    slots = watch.slots()
    return NodeRun({"first_slot": watch.first, "slots": slots, **node.figures()}, rig.report(slots), node.payloads)
