"""What the hierarchical blocks that stand alone share."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gnuradio import gr

from ...control.access import NO_KEY_ON_AIR, read_key
from ...core import checks
from ...core.timing import Timing, is_wideband
from ...core.wideband import check_channels
from ...errors import InputError
from ...metrics.status import StatusLine
from ...net.flows import Flow, checked_flows
from ...standalone.layout import Network, check_beacon
from ...standalone.pace import first_turnaround, with_first_pace
from ...standalone.radio import Radio
from ...uplink.cell import Cell
from ..power_control import PowerControl
from ..samples.transceiver import Transceiver
from .node import Node, power_control
from .pdu_input import PduInput
from .reporter import Reporter


class NodeCommand(NamedTuple):
    """What `cogsched node` sets in a block that stands alone."""

    key: bytes  # which it has read already
    network: Network  # the scenario's, which may have a wire for control, and fix a slot or a turnaround alone


def network_of(
    timing: Timing,
    frequencies: Sequence[float],
    beacon_frequency: float | None,
    two_way: bool,
    automatic_timing: bool,
    flows: Sequence[Flow],
    complete: Callable[[Network], Network],
    command: NodeCommand | None,
) -> Network:
    """Returns the network at its first pace. `complete` adds what the link's problem or the cell says of the slot."""
    if not (is_wideband(checks.instance("timing", timing, Timing)) and timing.realtime):
        raise InputError("A node that stands alone needs wideband tuning, and time that runs free. Set both in timing.")
    if command is not None:  # a device may have chosen another stream rate than the scenario's
        return replace(command.network, timing=timing)
    channels, beacon = (
        checks.numbers("frequencies", frequencies, 0),
        checks.number("beacon_frequency", beacon_frequency),
    )
    check_beacon(beacon, channels, timing.sample_rate)
    check_channels(timing, [*channels, beacon])
    network = Network(
        timing=timing,
        frequencies=tuple(channels),
        beacon_frequency=beacon,
        is_two_way=bool(two_way),
        flows=checked_flows(flows),
        has_fixed_slot=not automatic_timing,
        has_fixed_turnaround=not automatic_timing,
    )
    if automatic_timing:
        return with_first_pace(complete(network), None, timing.delay_samples + first_turnaround(timing.sample_rate))
    return with_first_pace(complete(network), *network.first_pace)


def key_from(key_file: str | os.PathLike[str] | None, command: NodeCommand | None) -> bytes:
    if command is not None:
        return command.key
    if not (key := read_key(key_file)):
        gr.logger("Cognitive Scheduler").warn(NO_KEY_ON_AIR)
    return key


class StandaloneParts(NamedTuple):
    transceiver: Transceiver[Any]
    control: PowerControl
    status_line: StatusLine


class StandaloneNode(Node):
    """`make_node` is given the radio, and returns the state machine that runs on it.

    `view_slot` is the slot of the caller's own timing, by which the views count.
    """

    def __init__(
        self,
        title: str,
        network: Network,
        make_node: Callable[[Radio], Any],
        *,
        peers: Sequence[str],
        sends: bool,
        unit_dbfs: float | None,
        buffer_bytes: int,
        status_seconds: float | None,
        view_slot: int,
    ) -> None:
        transceiver = Transceiver(network, make_node)
        control = power_control(
            unit_dbfs, timing=network.timing, beacon_frequency=network.beacon_frequency, **transceiver.node.power_limits
        )
        if control._level is not None:
            transceiver.node.steer_level(control._level)
        super().__init__(title, transmitters=1)
        refusal = None if sends else "this end sends only with two_way, which both ends must have"
        outboxes = [transceiver.node.outbox(peer) for peer in range(len(peers))]
        self._input = pdu_input = PduInput(outboxes, buffer_bytes, refusal)
        reporter = Reporter(title, transceiver, peers, status_seconds, view_slot)
        reporter.line.level = control._level
        self.parts = StandaloneParts(transceiver, control, reporter.line)
        transceiver.on_packet = lambda peer, packet: pdu_input.routes.learn(peer, packet.data)
        self.connect(self, transceiver)
        self.connect(control, self)
        self._wire(transceiver, "burst", control)
        self._wire(control, "sent", reporter)
        self._add_input("send", (pdu_input, "pdu"))
        self._add_input("async_msgs", (reporter, "async_msgs"))
        self._add_output("received", (transceiver, "pdu"))
        self._add_output("symbols", (transceiver, "symbols"))
        self._add_output("status", (transceiver, "status"), (reporter, "sent"))

    @property
    def dropped(self) -> int:
        """How many PDUs found `buffer_bytes` waiting."""
        return self._input.dropped


class StandaloneCellNode(StandaloneNode):
    def set_cell(self, cell: Cell) -> None:
        """Takes its limits, from the next burst on."""
        limits = cell.limits
        if (guard := self.parts.transceiver.node.guard) is not None:
            guard.change_limits(cell)
        self.parts.control.set_limits(
            max_power=limits.max_power,
            peak_interference=limits.peak_interference,
            avg_interference=limits.avg_interference,
        )
