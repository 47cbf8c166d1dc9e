from collections.abc import Sequence
from typing import NamedTuple

from ...core import checks
from ...core.timing import Timing
from ...hopping.problem import link_sensing
from ...modem.planning import LINKS
from ...net.flows import Flow
from ...sensing.settings import Detector, Sensing
from ..channel_sensor import ChannelSensor
from ..runtime.base import Block
from ..samples.receiver import Receiver
from .node import Node, checked_bounds, checked_own_phy


class LinkReceiverParts(NamedTuple):
    receiver: Receiver


class LinkReceiver(Node):
    """The receiving end of a hopping link. It follows the hops, measures each burst, and decodes the modem's.

    Stream in: its radio's source. Message in: `announce` (from the Link Sender). Messages out: `command` (to that
    source), `feedback` (to the Link Sender) and, with the `link` "modem", `pdu` and `symbols` (to a Modem View).

    With `own_phy`, the data bursts leave on a stream for your own receiver, as from a PHY Receiver. With the
    sender's `flows`, each PDU names its flow, and one that has missed its deadline is dropped.

    If `sensing` is by all nodes, it also reads the sender's windows with `detector`. Both must be the sender's.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        link: str = "shannon",
        noise_dbfs: float | None = None,
        own_phy: bool = False,
        flows: Sequence[Flow] = (),
        detector: Detector | None = None,
        sensing: Sensing | None = None,
    ) -> None:
        has_modem = checks.choice("link", link, LINKS) == "modem"
        flows = checked_bounds(link, flows)
        super().__init__("Link Receiver", transmitters=0, own_phy=checked_own_phy(own_phy, link))
        receiver = self._add_receiver(timing, link, own_phy, noise_dbfs, flows)
        self.parts = LinkReceiverParts(receiver)
        self._add_input("announce", (receiver, "listen"))
        self._add_output("command", (receiver, "command"))
        feedback: list[tuple[Block, str]] = [(receiver, "measured")]
        if sensing is not None and checks.instance("sensing", sensing, Sensing).nodes == "all":
            settings = link_sensing(
                detector and checks.instance("detector", detector, Detector), sensing
            ).sensor_settings()
            self._sense_for_peer(
                receiver, sensor := ChannelSensor(timing=timing, noise_dbfs=noise_dbfs, node=1, **settings)
            )
            feedback.append((sensor, "sensed"))
        if has_modem:
            feedback.append((receiver, "receipt"))
            self._add_output("pdu", (receiver, "pdu"))
            self._add_output("symbols", (receiver, "symbols"))
        self._add_output("feedback", *feedback)
