"""What the hierarchical blocks of a link and of a cell wire alike."""

from collections.abc import Callable, Sequence
from typing import Any

from ...core.timing import Timing
from ...errors import InputError
from ...net.flows import Flow, checked_flows
from ..burst_receiver import BurstReceiver
from ..channel_sensor import ChannelSensor
from ..demodulator import Demodulator
from ..modulator import Modulator
from ..phy.phy_receiver import PhyReceiver
from ..phy.phy_sender import PhySender
from ..power_control import PowerControl
from ..runtime.base import Block
from ..runtime.hierarchy import HierBlock
from ..samples.receiver import Receiver
from ..sim.misreader import Misreader

Misreading = Callable[[int], float]  # gives the factor by which the burst that starts at a sample is measured wrongly


def checked_own_phy(own_phy: bool, link: str) -> bool:
    if own_phy and link == "modem":
        raise InputError('own_phy takes the place of the modem. Set the link to "shannon".')
    return bool(own_phy)


def checked_bounds(link: str, flows: Sequence[Flow], max_latency: float | None = None) -> tuple[Flow, ...]:
    """Returns the flows."""
    if ((flows := checked_flows(flows)) or max_latency) and link != "modem":
        what = "flows are" if flows else "max_latency is"
        raise InputError(f'{what} for packets, which only the modem carries. Set the link to "modem".')
    return flows


def power_control(unit_dbfs: float | None, **settings: Any) -> PowerControl:
    """Returns a node's Power Control. With no `unit_dbfs` it has a `_level`, which the node must steer."""
    if unit_dbfs is None:
        return PowerControl(_finds_level=True, **settings)
    return PowerControl(unit_dbfs=unit_dbfs, **settings)


class Node(HierBlock):
    """Its first stream in is its radio's source. One that transmits has a stream out for each of its `transmitters`.

    With `own_phy`, one that transmits also takes a PHY's samples, and any other gives them.
    """

    def __init__(self, title: str, transmitters: int, own_phy: bool = False) -> None:
        inputs, outputs = (1 + own_phy, transmitters) if transmitters else (1, int(own_phy))
        super().__init__(title, inputs, outputs)

    def _add_receiver(
        self, timing: Timing, link: str, own_phy: bool, noise_dbfs: float | None, flows: Sequence[Flow] = ()
    ) -> Receiver:
        """Returns the receiving block that suits the link, with its streams connected."""
        receiver: Receiver
        if link == "modem":
            receiver = Demodulator(timing=timing, noise_dbfs=noise_dbfs, flows=flows)
        else:
            receiver = (PhyReceiver if own_phy else BurstReceiver)(timing=timing, noise_dbfs=noise_dbfs)
        self.connect(self, receiver)
        if own_phy:
            self.connect(receiver, self)
        return receiver

    def _sense_for_peer(self, receiver: Receiver, sensor: ChannelSensor) -> None:
        """Has `sensor` read the windows that `receiver` is asked to tune for."""
        self.connect(self, sensor)
        self._wire(receiver, "window", sensor)

    def _measure_for(self, controller: Block, receiver: Receiver, misreading: Misreading | None) -> None:
        """Makes `receiver` measure the bursts that `controller` names. A simulation may put errors into the answers."""
        self._wire(controller, "listen", receiver)
        if misreading is None:
            self._wire(receiver, "measured", controller)
        else:
            misreader = Misreader(misreading)
            self._wire(receiver, "measured", misreader)
            self._wire(misreader, "misread", controller, "measured")

    def _fill_bursts(
        self, bursts: tuple[Block, str], filler: Modulator | PhySender | None, control: PowerControl
    ) -> None:
        """Leads the (block, port) `bursts` through `filler` to Power Control, which sends pilots if there is none."""
        if filler is None:
            self._wire(*bursts, control, "burst")
        else:
            self._wire(*bursts, filler, "burst")
            self._wire(filler, "samples", control, "burst")
