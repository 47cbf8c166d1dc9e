"""A node that stands alone, as a flowgraph of its own: its radio, its block and its payloads."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

from ..blocks.nodes.standalone_node import NodeCommand, StandaloneNode, StandaloneParts
from ..blocks.runtime.graph import Graph
from ..metrics.latency import Path
from ..metrics.results.lab import ControlFigures, RoleFigures
from ..primaries import Primary
from ..radio.backends import simulated_rig, standalone_rig
from ..radio.rig import Rig
from ..radio.shared_air import EPOCH, AirChannel
from ..radio.spec import RadioSpec
from ..sim.medium import Medium
from ..sim.world import World, with_master_and_beacon
from ..standalone.layout import Network
from ..standalone.link import LinkEnd
from ..standalone.node import Node
from ..standalone.pace import longest_slot
from ..standalone.signalling import WIRE_MARK
from ..standalone.station import Station
from ..standalone.user import UserNode
from .exchange import Directions, Exchange, open_exchanges
from .flow_traffic import Carries, FlowTraffic
from .node import Contact, Handshake, NodeRun, Operator, PowerMeter, Role, delay_figures, latency_figures, run_role
from .uplink_node import QueueFigures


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
    key: bytes
    make_block: Callable[..., StandaloneNode]  # lacks the arguments that depend on the network and the radio
    traffic: FlowTraffic
    primaries: Sequence[Primary] = ()  # of the world

    @property
    def is_master(self) -> bool:
        return self.radio == self.followers


def open_radios(
    graph: Graph, setup: StandaloneSetup, radios: Sequence[int], epoch: float | None = None
) -> tuple[Rig, Medium | None]:
    """Opens these USRPs, or else makes the simulated air."""
    if setup.world is None:
        return standalone_rig(graph, setup.radios, radios, setup.followers, setup.peak_power), None
    beacon = setup.network.beacon_frequency
    spec = replace(setup.radios, frequencies=[*setup.radios.frequencies, *filter(None, [beacon])])
    world = with_master_and_beacon(setup.world, has_beacon=beacon is not None)
    return simulated_rig(graph, spec, world, setup.peak_power, epoch=epoch, primaries=setup.primaries)


def add_node(rig: Rig, setup: StandaloneSetup) -> StandaloneParts:
    """Puts a node's block on its radio. Several may share one rig."""
    radio, network = setup.radio, setup.network
    built = setup.make_block(
        timing=rig.backend.timing(radio),  # a device may have chosen another stream rate than the network's
        frequencies=network.frequencies,
        beacon_frequency=network.beacon_frequency,
        two_way=network.is_two_way,
        unit_dbfs=rig.backend.unit_dbfs(radio),
        status_seconds=None,
        _command=NodeCommand(setup.key, network),
        noise_dbfs=rig.noise_dbfs(radio),
    )
    rig.receive(radio, built, range(setup.followers) if setup.is_master else [setup.followers], has_commands=False)
    rig.transmit(radio, built, on_late=built.parts.transceiver.node.signalling.note_late)
    return built.parts


class StandaloneRole(Role):
    """Puts one node on its radio, and gives it its payloads."""

    def __init__(self, rig: Rig, setup: StandaloneSetup, handshake: Handshake | None, stack: ExitStack) -> None:
        graph, network, timing, self._peers = rig.graph, setup.network, rig.backend.timing(setup.radio), setup.peers
        self.parts = block, control, status_line = add_node(rig, setup)
        super().__init__(timing, status_line)
        self.ends_at_mismatch, self._transceiver = not setup.is_master, block
        self._node = node = block.node
        self._power_meter = PowerMeter(graph, control, self.slots, timing.guard_samples)
        if handshake is not None and network.has_wire:
            block.to_wire = handshake.channel.send_body
            handshake.channel.take_bodies(WIRE_MARK, block.from_wire)
        if handshake is not None and isinstance(handshake.channel, AirChannel):
            handshake.channel.on_late = node.signalling.note_late

        self._exchanges = open_exchanges(setup.directions, setup.is_master, stack)
        self._tuns = {each.tun.name: each.tun for each in self._exchanges if each.tun}
        self.payloads = [exchange.receiving for exchange in self._exchanges if exchange.receiving]
        block.on_packet = lambda peer, packet: self._exchanges[peer].deliver(packet.data)
        self._queue_figures = QueueFigures()
        if isinstance(node, UserNode):
            node.on_delivered = self._queue_figures.on_delivered
        for peer, exchange in enumerate(self._exchanges):
            _connect(node, peer, exchange)
            if exchange.carries is not None:
                sender = f"radio {setup.radio} to {peer}"
                setup.traffic.start(node.outbox(peer), exchange.carries, timing, sender, partial(_can_send, node, peer))

    @property
    def pace(self) -> tuple[int, int]:
        return self._node.signalling.pace

    def status(self, peers: Collection[str], late_bursts: int) -> str:
        pace = [samples / self.timing.sample_rate for samples in self.pace]
        return self.line.text(time.monotonic(), peers, self.total_bytes(), late_bursts, pace)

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

    def file_sent(self) -> bool | None:
        return all(sent) if (sent := self._files_sent()) else None

    def free_windows(self) -> int | None:
        return None if self._node.sensor is None else self._node.sensor.free_windows

    def figures(self, samples: int) -> RoleFigures:
        node, exchanges = self._node, self._exchanges
        received = [
            Path(node.inboxes[peer].ledger) for peer, each in enumerate(exchanges) if each.receiving or each.tun
        ]
        sent = [Path(outbox=node.outbox(peer)) for peer, each in enumerate(exchanges) if each.carries]
        figures: RoleFigures = {
            **self._power_meter.figures(samples),
            "bytes_sent": node.acknowledged_bytes,
            "datagrams_dropped": sum(each.sending.datagrams_dropped for each in exchanges if each.sending),
            **latency_figures(node.signalling.network.flows, received, sent, self.pace[0] / self.timing.sample_rate),
            "control": _control_figures(node),
            "noise_dbfs": None if node.sensor is None else node.sensor.noise_dbfs,
        }
        if self._tuns:
            figures["tun"] = {
                name: {"sent": tun.packets_out, "received": tun.packets_in, "dropped": tun.dropped}
                for name, tun in self._tuns.items()
            }
        if isinstance(node, LinkEnd) and node.hopper is not None:
            figures.update(delay_figures(node.waiting_slots, node.bursts))
        if isinstance(node, Station):
            figures["grants"] = node.grants
            figures["bits_received"] = [8.0 * link.received_bytes for link in node.links]
        if isinstance(node, UserNode):
            queue = node.queue
            figures.update(self._queue_figures.figures(queue.arrived, queue.delivered, queue.queued, queue.dropped))
        return figures


def _can_send(node: Node, peer: int) -> bool:
    return node.is_present(peer) and not node.is_away()


def _connect(node: Node, peer: int, exchange: Exchange) -> None:
    """A user with nothing to `send` has random packets of its own, and needs no filler."""
    payload = exchange.sending
    if not isinstance(node, UserNode) or exchange.carries is Carries.REAL_PACKETS:
        exchange.feed(node.outbox(peer))
    elif payload is not None and payload.file is not None:
        node.send_file(payload.file, payload.next_packet)


def _control_figures(node: Node) -> ControlFigures:
    peers = node.signalling.peers
    figures: ControlFigures = {
        "power": node.signalling.power,
        "heard": [peer.controls_heard for peer in peers],
        "missed": [peer.controls_missed for peer in peers],
        "snr_db": [10 * math.log10(peer.control_snr) if peer.control_snr else None for peer in peers],
    }
    if isinstance(node, LinkEnd):
        figures["expected_snr_db"] = 10 * math.log10(node.expected_snr)
    return figures


def run_standalone_node(setup: StandaloneSetup, contact: Contact, operator: Operator) -> NodeRun:
    """Simulated radios pass their samples over the control channel, whichever way control itself travels."""
    graph = Graph("Standalone node")
    with ExitStack() as stack:
        rig, medium = open_radios(graph, setup, [setup.radio], EPOCH)
        handshake = None
        if medium is not None or setup.network.has_wire:
            peer = "A user" if len(setup.peers) > 1 else setup.peers[0].capitalize()
            handshake = Handshake(graph, medium, setup.role, peer, contact, stack, longest_slot(setup.network))
        member = StandaloneRole(rig, setup, handshake, stack)
        if handshake is not None:
            handshake.channel.start_unwired()
        return run_role(rig, setup.radio, member, handshake, operator, stack)
