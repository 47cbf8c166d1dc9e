from ...core import checks
from ...core.timing import Timing
from ...errors import InputError
from ...uplink.cell import Cell, hears_primary
from ...uplink.scheduler import USER_SAVING_SLOTS
from ..burst_receiver import BurstReceiver
from ..modulator import Modulator
from ..phy.phy_sender import PhySender
from ..power_control import PowerControl
from ..user_queue import UserQueue
from .node import Node, checked_own_phy


class CellUser(Node):
    """User number `user` of `cell`: a Burst Receiver, a User Queue, a Modulator for the modem, and Power Control.

    Stream in: its radio's source. Stream out: its radio's sink. Messages in: `grant` (from the Cell Station) and `pdu`.
    Messages out: `command` (to its radio's source), `report` (to the Cell Station), `acked` (each PDU, once it is
    delivered) and `status` (to the views).

    With `random_traffic`, packets also arrive by themselves, at the rate that `cell` gives this user. Where the cell's
    gains to the primary fade, they are measured on `frequency`, from the primary's pilot of `pilot_power`. A burst of
    power 1 leaves at `unit_dbfs`.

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
        unit_dbfs: float = -70.0,
        seed: int = 0,
        own_phy: bool = False,
        length_tag: str = "packet_len",
    ) -> None:
        user = checks.whole("user", user, 0, len(checks.instance("cell", cell, Cell).users) - 1)
        own, measures_gain = cell.users[user], hears_primary(cell)
        random_traffic = random_traffic and not own_phy
        if own.interference_gain is None and not measures_gain:
            raise InputError(f"User {user} cannot measure its gain to the primary. Give its worst case in the cell.")
        if own.arrival is None and random_traffic:
            raise InputError(f"The cell gives user {user} no arrival rate. Set one, or turn random_traffic off.")
        super().__init__("Cell User", transmits=True, own_phy=checked_own_phy(own_phy, cell.link))
        self._receiver = receiver = BurstReceiver(timing=timing, noise_dbfs=noise_dbfs)
        self._queue = queue = UserQueue(
            timing=timing,
            user=user,
            frequency=frequency,
            arrival=(own.arrival or 0.0) if random_traffic else 0.0,
            packet_bits=own.packet_bits or cell.packet_bits,
            burst=own.burst,
            deadline=own.deadline,
            pilot_power=pilot_power if measures_gain else None,
            interference_gain=None if measures_gain else own.interference_gain,
            estimation_error=cell.estimation_error,
            link=cell.link,
            seed=seed,
        )
        self._control = control = PowerControl(
            timing=timing,
            max_power=cell.limits.max_power,
            avg_slots=USER_SAVING_SLOTS,
            interference_gain=None if measures_gain else own.interference_gain or None,
            unit_dbfs=unit_dbfs,
        )
        self.set_cell(cell)
        self.connect(self, receiver)
        self.connect(control, self)
        self.msg_connect(queue, "listen", receiver, "listen")
        self.msg_connect(receiver, "measured", queue, "measured")
        if cell.link == "modem":
            self._modulator = modulator = Modulator(timing=timing, user=user)
            self.msg_connect(queue, "burst", modulator, "burst")
            self.msg_connect(queue, "payload", modulator, "pdu")
            self.msg_connect(queue, "receipt", modulator, "receipt")
            self.msg_connect(modulator, "remaining", queue, "remaining")
            self.msg_connect(modulator, "samples", control, "burst")
        elif own_phy:
            self._phy = phy = PhySender(timing=timing, length_tag=length_tag)
            self.connect((self, 1), phy)
            self.msg_connect(queue, "burst", phy, "burst")
            self.msg_connect(phy, "frames", queue, "frames")
            self.msg_connect(phy, "samples", control, "burst")
        else:
            self.msg_connect(queue, "burst", control, "burst")
        self._add_input("grant", (queue, "grant"))
        self._add_input("pdu", (queue, "pdu"))
        self._add_output("command", (receiver, "command"), (control, "command"))
        self._add_output("report", (queue, "report"))
        self._add_output("acked", (queue, "acked"))
        self._add_output("status", (control, "sent"), (queue, "delivered"))

    def set_cell(self, cell: Cell) -> None:
        """Takes its limits, from the next burst on."""
        limits = cell.limits
        self._control.set_limits(
            max_power=limits.max_power,
            peak_interference=limits.peak_interference,
            avg_interference=limits.avg_interference,
        )
