from ...core import checks
from ...core.timing import Timing
from ...modem.planning import LINKS
from ..burst_receiver import BurstReceiver
from ..demodulator import Demodulator
from .node import Node


class LinkReceiver(Node):
    """The receiving end of a hopping link. It follows the hops, measures each burst, and decodes the modem's.

    Stream in: its radio's source. Message in: `announce` (from the Link Sender). Messages out: `command` (to that
    source), `feedback` (to the Link Sender) and, with the `link` "modem", `pdu` and `symbols` (to a Modem View).
    """

    def __init__(self, *, timing: Timing, link: str = "shannon", noise_dbfs: float | None = None) -> None:
        has_modem = checks.choice("link", link, LINKS) == "modem"
        super().__init__("Link Receiver", transmits=False)
        self._receiver = receiver = (Demodulator if has_modem else BurstReceiver)(timing=timing, noise_dbfs=noise_dbfs)
        self.connect(self, receiver)
        self._add_input("announce", (receiver, "listen"))
        self._add_output("command", (receiver, "command"))
        if has_modem:
            self._add_output("feedback", (receiver, "measured"), (receiver, "receipt"))
            self._add_output("pdu", (receiver, "pdu"))
            self._add_output("symbols", (receiver, "symbols"))
        else:
            self._add_output("feedback", (receiver, "measured"))
