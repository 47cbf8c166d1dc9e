"""A node that stands alone, as a flowgraph of its own: its radio, a Transceiver and Power Control."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from .. import modem
from ..blocks import PowerControl
from ..blocks.runtime.graph import Graph
from ..blocks.runtime.transceiver import Transceiver
from ..radio.backends import simulated_rig, standalone_rig
from ..radio.rig import Rig
from ..radio.shared_air import EPOCH
from ..radio.spec import RadioSpec
from ..sim.world import World, with_master_and_beacon
from ..standalone.layouts import Network
from ..standalone.link import LinkEnd
from ..standalone.node import Node
from ..standalone.radio import Radio
from ..standalone.signalling import WIRE_MARK
from ..standalone.station import Station
from ..standalone.user import User
from .exchange import Directions, Exchange, open_exchanges
from .node import Contact, Meetings, Member, NodeRun, Operator, Spending, delay_figures, run_member
from .uplink_node import QueueFigures

_TUN_BURSTS, _TUN_SLOTS, _LEAST_TUN_BYTES = 4, 20, 16_384  # of an interface's queue


@dataclass(frozen=True)
class StandaloneSetup:
    """Followers have the radios from 0, and the master has the next."""

    network: Network
    radios: RadioSpec
    world: World | None  # for simulated radios
    peak_power: float
    followers: int
    radio: int  # this node's
    role: str  # of its control channel
    peers: Sequence[str]  # as the operator is told of them
    directions: Sequence[Directions]  # by peer
    make_node: Callable[[Radio, Network, float | None], Node]  # also told the radio's noise floor

    @property
    def is_master(self) -> bool:
        return self.radio == self.followers


class _Standalone(Member):
    def __init__(self, rig: Rig, setup: StandaloneSetup, meetings: Meetings | None, stack: ExitStack) -> None:
        super().__init__(setup.network.beacon_frequency)
        graph, radio, self._peers = rig.graph, setup.radio, setup.peers
        self.ends_at_mismatch, timing = not setup.is_master, rig.backend.timing(radio)
        network = replace(setup.network, timing=timing)  # a device may have chosen another stream rate
        self._transceiver = block = Transceiver(
            timing, lambda own: setup.make_node(own, network, rig.noise_dbfs(radio)), makes_pdus=False
        )
        self._node = node = block.node
        rig.receive(radio, block, range(setup.followers) if setup.is_master else [setup.followers], has_commands=False)
        control = PowerControl(
            timing=timing,
            unit_dbfs=rig.backend.unit_dbfs(radio),
            beacon_frequency=network.beacon_frequency,
            **node.power_limits,
        )
        rig.transmit(radio, graph.add(control))
        graph.wire(block, "burst", control)
        graph.watch(control, "sent", self.line.note)
        block.on_received = self.line.note
        self._spending = Spending(graph, control, timing.slot_samples, timing.guard_samples)
        if meetings is not None and network.has_wire:
            block.to_wire = meetings.channel.send_body
            meetings.channel.take_bodies(WIRE_MARK, block.from_wire)

        queue_bytes = max(_TUN_BURSTS * modem.capacity(len(modem.MCS_TABLE) - 1, timing.slot_samples), _LEAST_TUN_BYTES)
        queue_seconds = _TUN_SLOTS * timing.slot_samples / timing.sample_rate
        self._exchanges = open_exchanges(setup.directions, setup.is_master, queue_bytes, queue_seconds, stack)
        self.payloads = [exchange.receiving for exchange in self._exchanges if exchange.receiving]
        block.on_packet = lambda peer, packet: self._exchanges[peer].deliver(packet)
        self._queue_figures = None
        if isinstance(node, User):
            self._queue_figures = QueueFigures(node.controller)
            node.on_delivered = self._queue_figures.on_delivered
        for peer, exchange in enumerate(self._exchanges):
            _connect(node, peer, exchange)

    def present(self, slot: int) -> set[str]:
        return {name for peer, name in enumerate(self._peers) if self._node.is_present(peer)}

    def total_bytes(self) -> float:
        return self._transceiver.received_bytes + self._node.acknowledged_bytes

    def _files_sent(self) -> list[bool]:
        files = [exchange.sending.file if exchange.sending else None for exchange in self._exchanges]
        return [not file.has_more and self._node.has_sent_all(peer) for peer, file in enumerate(files) if file]

    def is_done(self) -> bool:
        """A base station goes on, as a user may come again."""
        are_files_in = all(exchange.has_only_files and exchange.has_received_all for exchange in self._exchanges)
        return not isinstance(self._node, Station) and are_files_in and all(self._files_sent())

    def failure(self) -> str | None:
        return self._node.signalling.complaint

    def figures(self) -> dict[str, Any]:
        node, exchanges, sent = self._node, self._exchanges, self._files_sent()
        inlets = [each.sending.inlet for each in exchanges if each.sending and each.sending.inlet]
        tuns = {each.tun.name: each.tun for each in exchanges if each.tun}
        figures = self._spending.figures() | {
            "bytes_sent": node.acknowledged_bytes,
            "file_sent": all(sent) if sent else None,
            "datagrams_dropped": sum(inlet.dropped for inlet in inlets),
            "control": _control_figures(node),
            "noise_dbfs": None if node.sensor is None else node.sensor.noise_dbfs,
            "free_windows": None if node.sensor is None else node.sensor.free_windows,
        }
        if tuns:
            figures["tun"] = {
                name: {"sent": tun.packets_out, "received": tun.packets_in, "dropped": tun.dropped}
                for name, tun in tuns.items()
            }
        if isinstance(node, LinkEnd) and node.controller is not None:
            figures |= delay_figures(node.waiting_slots, node.bursts)
        if isinstance(node, Station):
            figures |= {"grants": node.grants, "bits_received": [8.0 * path.received_bytes for path in node.paths]}
        return figures | (self._queue_figures.figures() if self._queue_figures else {})


def _connect(node: Node, peer: int, exchange: Exchange) -> None:
    """A user with nothing to `send` has random packets of its own, and needs no filler."""
    payload = exchange.sending
    if isinstance(node, User) and payload is not None and payload.file is not None:
        node.send_file(payload.file, payload.next_packet)
    elif isinstance(node, LinkEnd | Station) and payload is not None:
        payload.feed(node.paths[peer].outbox)
    elif payload is None or payload.inlet is not None:
        node.draw_from(peer, exchange.next_packet)


def _control_figures(node: Node) -> Mapping[str, Any]:
    peers = node.signalling.peers
    return {
        "power": node.signalling.power,
        **({"expected_snr_db": 10 * math.log10(node.expected_snr)} if isinstance(node, LinkEnd) else {}),
        "heard": [peer.controls_heard for peer in peers],
        "missed": [peer.controls_missed for peer in peers],
        "snr_db": [10 * math.log10(peer.control_snr) if peer.control_snr else None for peer in peers],
    }


def run_standalone_node(setup: StandaloneSetup, contact: Contact, operator: Operator) -> NodeRun:
    """Simulated radios pass their samples over the control channel, whichever way control itself travels."""
    graph, medium, beacon = Graph("Standalone node"), None, setup.network.beacon_frequency
    with ExitStack() as stack:
        if setup.world is None:
            rig = standalone_rig(graph, setup.radios, setup.radio, setup.is_master)
        else:
            spec = replace(setup.radios, frequencies=[*setup.radios.frequencies, *filter(None, [beacon])])
            world = with_master_and_beacon(setup.world, has_beacon=beacon is not None)
            rig, medium = simulated_rig(graph, spec, world, setup.peak_power, epoch=EPOCH)
        meetings = None
        if medium is not None or setup.network.has_wire:
            peer = "A user" if len(setup.peers) > 1 else setup.peers[0].capitalize()
            meetings = Meetings(graph, medium, setup.role, peer, contact, stack)
        member = _Standalone(rig, setup, meetings, stack)
        if meetings is not None:
            meetings.channel.start_unwired()
        return run_member(rig, setup.radio, member, meetings, operator, stack)
