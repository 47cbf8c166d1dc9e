from collections.abc import Sequence

import pmt

from ...core.timing import Timing
from ...errors import InputError
from ...hopping.adaptation.updater import averaging_slots
from ...hopping.detection import sensor_settings
from ...hopping.plugin.strategy import Strategy
from ...hopping.problem import Limits, Problem
from ...protocol.messages import Clock, Measured, Receipt
from ..channel_sensor import ChannelSensor
from ..hopper import Hopper
from ..modulator import Modulator
from ..phy.phy_sender import PhySender
from ..power_control import PowerControl
from ..runtime import pdus
from .node import Node, Sorter, checked_own_phy


class LinkSender(Node):
    """The sending end of a hopping link: a Channel Sensor, a Hopper, a Modulator for the modem, and Power Control.

    Stream in: its radio's source. Stream out: its radio's sink. Messages in: `feedback` (from the Link Receiver) and,
    with the modem, `pdu`. Messages out: `command` (to its radio's source), `announce` (to the Link Receiver) and
    `status` (to the views).

    It plans for the limits of `problem`, and enforces those on power. With no `noise_dbfs`, the floor is learnt. A
    burst of power 1 leaves at `unit_dbfs`. It finishes after `slots` slots, if given. `strategy` is as for the Hopper.

    With `own_phy`, a second stream in takes your transmitter's frames. `length_tag` and `min_snr` are the PHY Sender's.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        frequencies: Sequence[float],
        problem: Problem,
        noise_dbfs: float | None = None,
        unit_dbfs: float = -70.0,
        slots: int | None = None,
        strategy: Strategy | type[Strategy] | None = None,
        own_phy: bool = False,
        length_tag: str = "packet_len",
        min_snr: float = 0.0,
    ) -> None:
        self._hopper = hopper = Hopper(
            timing=timing, frequencies=frequencies, problem=problem, slots=slots, strategy=strategy
        )
        if problem.users > 1:
            raise InputError("A Link Sender is one user. For several, wire a Hopper to a Power Control for each.")
        super().__init__("Link Sender", transmits=True, own_phy=checked_own_phy(own_phy, problem.link))
        limits = problem.limits
        self._sensor = sensor = ChannelSensor(timing=timing, noise_dbfs=noise_dbfs, **sensor_settings(problem.detector))
        self._control = control = PowerControl(
            timing=timing,
            max_power=limits.max_power,
            avg_power=limits.avg_power,
            avg_slots=averaging_slots(hopper.controller.updater),
            unit_dbfs=unit_dbfs,
        )
        self._sorter = Sorter({Measured: "measured", Clock: "measured", Receipt: "receipt"})
        self.connect(self, sensor)
        self.connect(control, self)
        self.msg_connect(hopper, "window", sensor, "window")
        self.msg_connect(sensor, "sensed", hopper, "sensed")
        self.msg_connect(self._sorter, "measured", hopper, "measured")
        self._modulator: Modulator | None = None
        if problem.link == "modem":
            self._modulator = modulator = Modulator(timing=timing)
            self.msg_connect(hopper, "burst", modulator, "burst")
            self.msg_connect(self._sorter, "receipt", modulator, "receipt")
            self.msg_connect(modulator, "samples", control, "burst")
            self._add_input("pdu", (modulator, "pdu"))
        elif own_phy:
            self._phy = phy = PhySender(timing=timing, length_tag=length_tag, min_snr=min_snr)
            self.connect((self, 1), phy)
            self.msg_connect(hopper, "burst", phy, "burst")
            self.msg_connect(phy, "samples", control, "burst")
        else:
            self.msg_connect(hopper, "burst", control, "burst")
        self._add_input("feedback", (self._sorter, "in"))
        self._add_output("command", (hopper, "command"), (control, "command"))
        self._add_output("announce", (control, "sent"))
        self._add_output("status", (sensor, "sensed"), (control, "sent"), (hopper, "outcome"))

    def send(self, packet: bytes) -> None:
        """Queues a packet for the modem from any thread, as a PDU at `pdu` does."""
        if self._modulator is None:
            raise InputError('Only the modem carries packets. Set link="modem" in the Problem.')
        self._modulator._hand_in("pdu", pdus.from_bytes(pmt.make_dict(), bytes(packet)))

    def set_limits(self, limits: Limits) -> None:
        """Power Control obeys them from the next burst, and the Hopper plans for them within some 100 slots."""
        self._hopper.set_limits(limits)
        self._control.set_limits(max_power=limits.max_power, avg_power=limits.avg_power)
