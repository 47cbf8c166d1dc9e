"""One node of an uplink cell as a flowgraph of its own, which meets the others on a Control Channel."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from ..blocks.runtime.graph import Graph
from ..control.access import KEY_VARIABLE
from ..control.meeting import Introduction
from ..protocol.messages import Burst
from ..protocol.uplink_messages import Ack, Delivered, Grant, Report
from ..radio.node_channel import NodeChannel
from ..radio.rig import Rig
from ..radio.shared_air import EPOCH, AirChannel
from ..radio.spec import RadioReport
from .payload import Payload
from .uplink import UplinkSetup, add_user, connect_station, new_station, open_radios

_ABSENT_SLOTS = 20  # of silence, after which the operator is told


class NodeRun(NamedTuple):
    figures: dict[str, Any]
    radios: RadioReport
    payloads: list[Payload]
    failure: str | None  # why it could not work with a peer


class _Base:
    is_done = False

    def __init__(self, rig: Rig, setup: UplinkSetup, channel: NodeChannel, stack: ExitStack) -> None:
        graph, count = rig.graph, len(setup.traffic)
        station = new_station(rig, setup, None)
        self.payloads = [Payload(places, stack, sends=False) for places in setup.payloads]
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
    def __init__(self, rig: Rig, setup: UplinkSetup, channel: NodeChannel, stack: ExitStack, user: int) -> None:
        graph, self._slot_samples = rig.graph, setup.radios.timing.slot_samples
        payload = Payload(setup.payloads[user], stack, receives=False) if setup.payloads else None
        self._inlet = payload.inlet if payload else None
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
            "datagrams_dropped": self._inlet.dropped if self._inlet else 0,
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


class _Meetings:
    """Compares each peer's scenario with ours, and keeps the reason why this node could not work with one."""

    def __init__(self, graph: Graph, channel: NodeChannel, introduction: Introduction, peer: str) -> None:
        self._graph, self._channel, self._introduction, self._peer = graph, channel, introduction, peer
        self.mismatch: str | None = None
        self._has_other_key = False
        channel.introduce(introduction.body, self._accepts)

    def _accepts(self, body: bytes) -> bool:
        fatal, other = self._introduction.compare(body)
        if fatal:
            self.mismatch = (
                f"{self._peer} has another scenario, which differs in {', '.join(fatal)}. Give all nodes the same."
            )
            self._graph.warn(self.mismatch)
        elif other:
            self._graph.warn(f"{self._peer} has another scenario, which differs in {', '.join(other)}.")
        return not fatal

    def failure(self, has_peer: bool) -> str | None:
        """Anyone can send frames without the key, so they count only while no peer has been heard."""
        self._has_other_key |= self._channel.frames_with_other_key > 0
        if self.mismatch or has_peer or not self._has_other_key:
            return self.mismatch
        self._graph.warn(text := f"{self._peer} has another key. Give all nodes the same --key-file or {KEY_VARIABLE}.")
        return text


def run_node(
    setup: UplinkSetup,
    user: int | None,
    address: str,
    key_file: Path | None,
    introduction: Introduction,
    progress: Callable[[int], bool],
    tell: Callable[[str], None],
) -> NodeRun:
    """The base station if `user` is None. It runs until `progress` returns True.

    A user also ends once its file has arrived, or if it cannot work with the base station.
    """
    graph, radio = Graph("Uplink node"), len(setup.traffic) if user is None else user
    options: dict[str, Any] = {"role": "base" if user is None else "user", "address": address, "key_file": key_file}
    with ExitStack() as stack:
        rig, medium = open_radios(graph, setup, [radio], EPOCH)
        channel = graph.add(NodeChannel(**options) if medium is None else AirChannel(medium, **options))
        stack.callback(channel.stop)
        meetings = _Meetings(graph, channel, introduction, "A user" if user is None else "The base station")
        channel.open()
        node = _Base(rig, setup, channel, stack) if user is None else _User(rig, setup, channel, stack, user)
        watch = _Watch(rig, radio, node.heard, tell)

        def has_ended(done: int) -> bool:
            has_failed = meetings.failure(bool(node.heard)) is not None
            return progress(done) or node.is_done or (has_failed and user is not None)

        graph.run(watch.slots, has_ended)
    slots, failure = watch.slots(), meetings.failure(bool(node.heard))
    if not (node.heard or failure):
        graph.warn(f"No other node was heard at {address}. Start one, with the same --address.")
    figures = {"first_slot": watch.first, "slots": slots, **node.figures()}
    return NodeRun(figures, rig.report(slots), node.payloads, failure)
