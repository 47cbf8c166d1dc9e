from collections.abc import Sequence
from typing import NamedTuple

from ...core.timing import Timing
from ...protocol.messages import Clock, Sensed
from ...protocol.uplink_messages import Report
from ...uplink.cell import Cell, sensor_settings
from ...uplink.plugin import Policy
from ...uplink.policies import DEFAULT_POLICY
from ..base_station import BaseStation
from ..channel_sensor import ChannelSensor
from ..runtime.base import Block
from ..runtime.hierarchy import Relay, Sorter
from ..samples.receiver import Receiver
from .node import Misreading, Node, checked_own_phy


class CellStationParts(NamedTuple):
    station: BaseStation
    receiver: Receiver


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
        _misreading: Misreading | None = None,
    ) -> None:
        station = BaseStation(timing=timing, cell=cell, frequency=frequency, policy=policy, slots=slots, seed=seed)
        super().__init__("Cell Station", transmitters=0, own_phy=checked_own_phy(own_phy, cell.link))
        receiver, reports = self._add_receiver(timing, cell.link, own_phy, noise_dbfs), Relay()
        self.parts = CellStationParts(station, receiver)
        shown = [(reports, "out"), (station, "grant"), (receiver, "measured")]
        self._measure_for(station, receiver, _misreading)
        if cell.availability is not None:
            sensor = ChannelSensor(timing=timing, noise_dbfs=noise_dbfs, **sensor_settings(cell))
            self.connect(self, sensor)
            self._wire(station, "window", sensor)
            self._wire(sensor, "sensed", station)
            shown.append((sensor, "sensed"))
        if cell.link == "modem":
            self._wire(receiver, "receipt", station)
            self._add_output("pdu", (receiver, "pdu"))
            self._add_output("symbols", (receiver, "symbols"))
        told: list[tuple[Block, str]] = [(station, "grant")]
        if cell.sensing.nodes == "all":
            self._add_input("report", (sorter := Sorter({Report: "report", Sensed: "sensed", Clock: "sensed"}), "in"))
            self._wire(sorter, "report", station)
            self._wire(sorter, "report", reports, "in")
            self._wire(sorter, "sensed", station)
            told.append((station, "window"))
        else:
            self._add_input("report", (station, "report"), (reports, "in"))
        self._add_output("command", (receiver, "command"))
        self._add_output("grant", *told)
        self._add_output("status", *shown)

    def set_cell(self, cell: Cell) -> None:
        """Takes its limits and its users' delay bounds, from the next slot on."""
        self.parts.station.set_limits(cell.limits, [user.max_delay for user in cell.users])
