from ...core import checks
from ...core.timing import Timing
from ...modem.planning import LINKS
from .node import Node, checked_own_phy
from .receivers import add_receiver


class LinkReceiver(Node):
    """The receiving end of a hopping link. It follows the hops, measures each burst, and decodes the modem's.

    Stream in: its radio's source. Message in: `announce` (from the Link Sender). Messages out: `command` (to that
    source), `feedback` (to the Link Sender) and, with the `link` "modem", `pdu` and `symbols` (to a Modem View).

    With `own_phy`, the data bursts leave on a stream for your own receiver, as from a PHY Receiver.
    """

    def __init__(
        self, *, timing: Timing, link: str = "shannon", noise_dbfs: float | None = None, own_phy: bool = False
    ) -> None:
        has_modem = checks.choice("link", link, LINKS) == "modem"
        super().__init__("Link Receiver", transmits=False, own_phy=checked_own_phy(own_phy, link))
        self._receiver = receiver = add_receiver(self, timing, link, own_phy, noise_dbfs)
        self._add_input("announce", (receiver, "listen"))
        self._add_output("command", (receiver, "command"))
        if has_modem:
            self._add_output("feedback", (receiver, "measured"), (receiver, "receipt"))
            self._add_output("pdu", (receiver, "pdu"))
            self._add_output("symbols", (receiver, "symbols"))
        else:
            self._add_output("feedback", (receiver, "measured"))
