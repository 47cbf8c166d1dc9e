from collections.abc import Sequence

from ...core.timing import Timing
from ...uplink.cell import Cell
from ...uplink.mac.slot import DEFAULT_WINDOW
from ...uplink.plugin import Policy
from ...uplink.policies import DEFAULT_POLICY
from ..base_station import BaseStation
from ..channel_sensor import ChannelSensor
from .node import Node, Relay, checked_own_phy
from .receivers import add_receiver


class CellStation(Node):
    """All of a base station: its receiver, a Channel Sensor if `cell` hops, and the Base Station that schedules.

    Stream in: its radio's source. Message in: `report` (from every Cell User). Messages out: `command` (to that
    source), `grant` (to every Cell User), `status` (to the views) and, with the modem, `pdu` and `symbols`.

    `frequency` is one value, or one per channel. `seed` is for a policy that draws lots. It finishes after `slots`
    slots, if given. With `own_phy`, the data bursts leave on a stream for your own receiver, as from a PHY Receiver.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        cell: Cell,
        frequency: float | Sequence[float],
        policy: str | Policy | type[Policy] = DEFAULT_POLICY,
        noise_dbfs: float | None = None,
        slots: int | None = None,
        seed: int = 0,
        own_phy: bool = False,
    ) -> None:
        self._station = station = BaseStation(
            timing=timing, cell=cell, frequency=frequency, policy=policy, slots=slots, seed=seed
        )
        super().__init__("Cell Station", transmits=False, own_phy=checked_own_phy(own_phy, cell.link))
        has_modem = cell.link == "modem"
        self._receiver = receiver = add_receiver(self, timing, cell.link, own_phy, noise_dbfs)
        self._reports = Relay()
        shown = [(self._reports, "out"), (station, "grant"), (receiver, "measured")]
        self.msg_connect(station, "listen", receiver, "listen")
        self.msg_connect(receiver, "measured", station, "measured")
        if cell.availability is not None:
            self._sensor = sensor = ChannelSensor(timing=timing, window=DEFAULT_WINDOW, noise_dbfs=noise_dbfs)
            self.connect(self, sensor)
            self.msg_connect(station, "window", sensor, "window")
            self.msg_connect(sensor, "sensed", station, "sensed")
            shown.append((sensor, "sensed"))
        if has_modem:
            self.msg_connect(receiver, "receipt", station, "receipt")
            self._add_output("pdu", (receiver, "pdu"))
            self._add_output("symbols", (receiver, "symbols"))
        self._add_input("report", (station, "report"), (self._reports, "in"))
        self._add_output("command", (receiver, "command"))
        self._add_output("grant", (station, "grant"))
        self._add_output("status", *shown)

    def set_cell(self, cell: Cell) -> None:
        """Takes its limits and its users' delay bounds, from the next slot on."""
        self._station.set_limits(cell.limits, [user.max_delay for user in cell.users])
