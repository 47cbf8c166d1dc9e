from collections.abc import Sequence
from typing import NamedTuple

from ...core import checks
from ...core.timing import Timing
from ...modem.planning import LINKS
from ...net.flows import Flow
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
    """

    def __init__(
        self,
        *,
        timing: Timing,
        link: str = "shannon",
        noise_dbfs: float | None = None,
        own_phy: bool = False,
        flows: Sequence[Flow] = (),
    ) -> None:
        has_modem = checks.choice("link", link, LINKS) == "modem"
        flows = checked_bounds(link, flows)
        super().__init__("Link Receiver", transmitters=0, own_phy=checked_own_phy(own_phy, link))
        receiver = self._add_receiver(timing, link, own_phy, noise_dbfs, flows)
        self.parts = LinkReceiverParts(receiver)
        self._add_input("announce", (receiver, "listen"))
        self._add_output("command", (receiver, "command"))
        if has_modem:
            self._add_output("feedback", (receiver, "measured"), (receiver, "receipt"))
            self._add_output("pdu", (receiver, "pdu"))
            self._add_output("symbols", (receiver, "symbols"))
        else:
            self._add_output("feedback", (receiver, "measured"))
