from typing import NamedTuple

from ...core import checks
from ...core.timing import Timing
from ...errors import InputError
from ...protocol.messages import Window
from ...protocol.uplink_messages import Ack, Grant, Heard, Sound, Wait
from ...uplink.cell import Cell, hears_primary, sensor_settings
from ...uplink.model.queues import DEFAULT_BUFFER, Traffic
from ...uplink.scheduler import USER_SAVING_SLOTS
from ..channel_sensor import ChannelSensor
from ..modulator import Modulator
from ..phy.phy_sender import PhySender
from ..power_control import PowerControl
from ..runtime.base import Block
from ..runtime.hierarchy import Sorter
from ..user_queue import UserQueue
from .node import Misreading, Node, checked_own_phy, power_control


class CellUserParts(NamedTuple):
    queue: UserQueue
    control: PowerControl


def traffic_of(cell: Cell, user: int, random_traffic: bool) -> Traffic:
    """Returns the packets that arrive by themselves at this user of the cell: none, without `random_traffic`."""
    own = cell.users[user]
    if own.arrival is None and random_traffic:
        raise InputError(f"The cell gives user {user} no arrival rate. Set one, or turn random_traffic off.")
    return Traffic(
        arrival=(own.arrival or 0.0) if random_traffic else 0.0,
        packet_bits=own.packet_bits or cell.packet_bits,
        burst=own.burst,
        deadline=own.deadline,
        every=own.every if random_traffic else None,
    )


class CellUser(Node):
    """User number `user` of `cell`: a Burst Receiver, a User Queue, a Modulator for the modem, and Power Control.

    Stream in: its radio's source. Stream out: its radio's sink. Messages in: `grant` (from the Cell Station) and `pdu`.
    Messages out: `command` (to its radio's source), `report` (to the Cell Station), `acked` (each PDU, once it is
    delivered) and `status` (to the views).

    With `random_traffic`, packets also arrive by themselves, at the rate that `cell` gives this user. Where the cell's
    gains to the primary fade, they are measured on `frequency`, from the primary's pilot of `pilot_power`. A burst of
    power 1 leaves at `unit_dbfs`; with None, it finds that level from what the station says of its bursts.

    If all the cell's nodes sense, it reads the station's windows too.

    With `own_phy`, a second stream in takes your transmitter's frames, marked by `length_tag`. They are its packets.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        cell: Cell,
        user: int,
        frequency: float,
        random_traffic: bool = True,
        pilot_power: float = 1e6,
        noise_dbfs: float | None = None,
        unit_dbfs: float | None = -70.0,
        seed: int = 0,
        own_phy: bool = False,
        length_tag: str = "packet_len",
        _traffic: Traffic | None = None,  # in place of what `cell` says of this user's
        _buffer: int = DEFAULT_BUFFER,
        _misreading: Misreading | None = None,
    ) -> None:
        user = checks.whole("user", user, 0, len(checks.instance("cell", cell, Cell).users) - 1)
        worst_gain, measures_gain = cell.users[user].interference_gain, hears_primary(cell)
        if worst_gain is None and not measures_gain:
            raise InputError(f"User {user} cannot measure its gain to the primary. Give its worst case in the cell.")
        traffic = _traffic or traffic_of(cell, user, random_traffic and not own_phy)
        super().__init__("Cell User", transmitters=1, own_phy=checked_own_phy(own_phy, cell.link))
        receiver = self._add_receiver(timing, "shannon", False, noise_dbfs)  # it hears only the primary's pilots
        queue = UserQueue(
            timing=timing,
            user=user,
            frequency=frequency,
            arrival=traffic.arrival,
            packet_bits=traffic.packet_bits,
            burst=traffic.burst,
            trace=traffic.trace,  # type: ignore[arg-type]
            join=traffic.join,
            leave=traffic.leave,
            deadline=traffic.deadline,
            every=traffic.every,
            packets_per_slot=cell.packets_per_slot,
            buffer=_buffer,
            pilot_power=pilot_power if measures_gain else None,
            interference_gain=None if measures_gain else worst_gain,
            estimation_error=cell.estimation_error,
            link=cell.link,
            seed=seed,
        )
        control = power_control(
            unit_dbfs,
            timing=timing,
            max_power=cell.limits.max_power,
            avg_slots=USER_SAVING_SLOTS,
            interference_gain=None if measures_gain else worst_gain or None,
        )
        if (level := control._level) is not None:
            told_gain = cell.users[user].gain or 1.0
            queue.controller.on_heard = lambda start, gain: level.note_gain(0, start, gain and gain / told_gain)
        self.parts = CellUserParts(queue, control)
        self.set_cell(cell)
        self._measure_for(queue, receiver, _misreading)
        filler: Modulator | PhySender | None = None
        if cell.link == "modem":
            filler = Modulator(timing=timing, user=user)
            self._wire(queue, "payload", filler, "pdu")
            self._wire(queue, "receipt", filler)
            self._wire(filler, "remaining", queue)
        elif own_phy:
            filler = PhySender(timing=timing, length_tag=length_tag)
            self.connect((self, 1), filler)
            self._wire(filler, "frames", queue)
        self._fill_bursts((queue, "burst"), filler, control)
        self.connect(control, self)
        reports: list[tuple[Block, str]] = [(queue, "report")]
        if cell.sensing.nodes == "all":
            sensor = ChannelSensor(timing=timing, noise_dbfs=noise_dbfs, node=1 + user, **sensor_settings(cell))
            self._sense_for_peer(receiver, sensor)
            sorter = Sorter(dict.fromkeys([Grant, Ack, Heard, Sound, Wait], "grant") | {Window: "listen"})
            self._add_input("grant", (sorter, "in"))
            self._wire(sorter, "grant", queue)
            self._wire(sorter, "listen", receiver)
            reports.append((sensor, "sensed"))
        else:
            self._add_input("grant", (queue, "grant"))
        self._add_input("pdu", (queue, "pdu"))
        self._add_output("command", (receiver, "command"), (control, "command"))
        self._add_output("report", *reports)
        self._add_output("acked", (queue, "acked"))
        self._add_output("status", (control, "sent"), (queue, "delivered"))

    def set_cell(self, cell: Cell) -> None:
        """Takes its limits, from the next burst on."""
        limits = cell.limits
        self.parts.control.set_limits(
            max_power=limits.max_power,
            peak_interference=limits.peak_interference,
            avg_interference=limits.avg_interference,
        )
