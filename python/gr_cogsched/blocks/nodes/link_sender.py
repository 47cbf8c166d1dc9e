from collections.abc import Callable, Sequence
from typing import NamedTuple

import pmt

from ...core import checks
from ...core.timing import Timing
from ...errors import InputError
from ...hopping.adaptation.updater import averaging_slots
from ...hopping.plugin.strategy import Strategy
from ...hopping.problem import Limits, Problem, sensing_of
from ...net.flows import Flow
from ...protocol.messages import Clock, Measured, Receipt, Sensed
from ..channel_sensor import ChannelSensor
from ..formats import pdus
from ..hopper import Hopper
from ..modulator import Modulator
from ..peer_gate import PeerGate
from ..phy.phy_sender import PhySender
from ..power_control import PowerControl
from ..runtime.base import Block, port_names
from ..runtime.hierarchy import Sorter
from .node import Node, checked_bounds, checked_own_phy, power_control
from .probe_level import steer_by_probes


class LinkSenderParts(NamedTuple):
    sensor: ChannelSensor
    hopper: Hopper
    controls: list[PowerControl]  # by user
    modulators: list[Modulator]  # by user; none without the modem
    phy: PhySender | None


class LinkSender(Node):
    """The sending end of a hopping link: a Channel Sensor, a Hopper, a Modulator for the modem, and Power Control.

    Stream in: its radio's source. Stream out: its radio's sink. Messages in: `feedback` (from the Link Receiver) and,
    with the modem, `pdu`. Messages out: `command` (to its radio's source), `announce` (to the Link Receiver) and
    `status` (to the views).

    It plans for the limits of `problem`, and enforces those on power. With no `noise_dbfs`, the floor is learnt. A
    burst of power 1 leaves at `unit_dbfs`; with None, it finds that level from what the receiver says of its probes. It
    finishes after `slots` slots, if given. `strategy` and `link_number` are as for the Hopper.

    If the problem's `sensing` is by all nodes, give the Link Receiver the same `detector` and `sensing`.

    With the modem, it classes the packets by `flows`, and holds their bounds and the problem's `max_latency`.

    With `own_phy`, a second stream in takes your transmitter's frames. `length_tag` and `min_snr` are the PHY Sender's.

    If `problem` has several users, they share one radio that senses. Each has a stream out, for a sink of its own, and
    numbered ports: `announce0`, `pdu0` and `sink_command0` (to that sink), and so on. All their Link Receivers send to
    `feedback`.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        frequencies: Sequence[float],
        problem: Problem,
        noise_dbfs: float | None = None,
        unit_dbfs: float | None = -70.0,
        slots: int | None = None,
        strategy: Strategy | type[Strategy] | None = None,
        own_phy: bool = False,
        length_tag: str = "packet_len",
        min_snr: float = 0.0,
        flows: Sequence[Flow] = (),
        link_number: int | None = None,
        _price_feedback: bool = True,  # the Hopper's `feedback`
        _transmitters: Sequence[tuple[Timing, float | None]] | None = None,  # each user's own `timing` and `unit_dbfs`
        _has_peer: Callable[[], bool] | None = None,  # while it returns False, nothing is sent
    ) -> None:
        hopper = Hopper(
            timing=timing,
            frequencies=frequencies,
            problem=problem,
            feedback=_price_feedback,
            slots=slots,
            strategy=strategy,
            link_number=link_number,
        )
        users, limits = problem.users, problem.limits
        if checked_own_phy(own_phy, problem.link) and users > 1:
            raise InputError("own_phy is for one user. For several, wire a Hopper to a PHY Sender for each.")
        flows = checked_bounds(problem.link, flows, limits.max_latency)
        transmitters = _transmitters or [(timing, unit_dbfs)] * users
        self.parts = LinkSenderParts(
            sensor=ChannelSensor(timing=timing, noise_dbfs=noise_dbfs, **sensing_of(problem).sensor_settings()),
            hopper=hopper,
            controls=[
                power_control(
                    own_unit,
                    timing=own_timing,
                    max_power=limits.max_power,
                    avg_power=limits.avg_power,
                    window=limits.window,
                    avg_slots=averaging_slots(hopper.controller.updater),
                )
                for own_timing, own_unit in transmitters
            ],
            modulators=[
                Modulator(timing=timing, user=user, flows=flows, max_latency=limits.max_latency)
                for user in range(users)
                if problem.link == "modem"
            ],
            phy=PhySender(timing=timing, length_tag=length_tag, min_snr=min_snr) if own_phy else None,
        )
        super().__init__("Link Sender", transmitters=users, own_phy=bool(own_phy))
        self._wire_sensing()
        self._windows_for_receiver: list[tuple[Block, str]] = [(hopper, "window")] * (problem.sensing.nodes == "all")
        for user in range(users):
            self._wire_transmitter(user, _has_peer)
        feedback = Sorter({Measured: "measured", Clock: "measured", Receipt: "receipt", Sensed: "sensed"})
        self._add_ports(feedback)
        for control in self.parts.controls:
            steer_by_probes(control, feedback, problem, frequencies)

    def send(self, packet: bytes, user: int = 0, flow: str | None = None) -> None:
        """Queues a packet for the modem from any thread, as a PDU at `pdu` does, with this as its key `flow`."""
        if not (modulators := self.parts.modulators):
            raise InputError('Only the modem carries packets. Set link="modem" in the Problem.')
        modulator = modulators[checks.whole("user", user, 0, len(modulators) - 1)]
        modulator._hand_in(
            "pdu", pdus.from_bytes(pmt.to_pmt({"flow": flow}) if flow else pmt.make_dict(), bytes(packet))
        )

    def set_limits(self, limits: Limits) -> None:
        """Power Control obeys them from the next burst, and the Hopper plans for them within some 100 slots."""
        self.parts.hopper.set_limits(limits)
        for control in self.parts.controls:
            control.set_limits(max_power=limits.max_power, avg_power=limits.avg_power)
        for modulator in self.parts.modulators:
            modulator.set_max_latency(limits.max_latency)

    def _wire_sensing(self) -> None:
        sensor, hopper = self.parts.sensor, self.parts.hopper
        self.connect(self, sensor)
        self._wire(hopper, "window", sensor)
        self._wire(sensor, "sensed", hopper)
        for modulator in self.parts.modulators:
            self._wire(sensor, "sensed", modulator, "clock")
            self._wire(modulator, "backlog", hopper)

    def _wire_transmitter(self, user: int, has_peer: Callable[[], bool] | None) -> None:
        """Leads one user's bursts from the Hopper, through whatever fills them, to its sink."""
        _, hopper, controls, modulators, phy = self.parts
        bursts: tuple[Block, str] = hopper, port_names("burst", len(controls))[user]
        if has_peer is not None:
            gate = PeerGate(has_peer)
            self._wire(*bursts, gate, "burst")
            self._wire(gate, "measured", hopper)
            bursts = gate, "burst"
            if self._windows_for_receiver:
                self._wire(hopper, "window", gate)
                self._wire(gate, "sensed", hopper)
                self._windows_for_receiver = [(gate, "window")]
        if phy is not None:
            self.connect((self, 1), phy)
        self._fill_bursts(bursts, modulators[user] if modulators else phy, controls[user])
        self.connect(controls[user], (self, user))

    def _add_ports(self, sorter: Sorter) -> None:
        sensor, hopper, controls, modulators, _ = self.parts
        users = len(controls)
        self._add_input("feedback", (sorter, "in"))
        self._wire(sorter, "measured", hopper)
        self._wire(sorter, "sensed", hopper)
        for port, modulator in zip(port_names("pdu", users), modulators, strict=False):
            self._wire(sorter, "receipt", modulator)
            self._add_input(port, (modulator, "pdu"))
        for port, control in zip(port_names("announce", users), controls, strict=True):
            self._add_output(port, (control, "sent"), *self._windows_for_receiver)
        if users == 1:  # one radio senses and sends, and its source keeps the commands of both sides in order
            self._add_output("command", (hopper, "command"), (controls[0], "command"))
        else:
            self._add_output("command", (hopper, "command"))
            for port, control in zip(port_names("sink_command", users), controls, strict=True):
                self._add_output(port, (control, "command"))
        sent, latencies = [(control, "sent") for control in controls], [(each, "latency") for each in modulators]
        self._add_output("status", (sensor, "sensed"), *sent, (hopper, "outcome"), *latencies)
