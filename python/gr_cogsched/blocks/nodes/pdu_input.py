"""Where PDUs enter a block that stands alone."""

from collections.abc import Sequence
from typing import Any

import pmt

from ...core import checks
from ...net.fair_queue import Cause
from ...net.outbox import Outbox
from ...net.sources import Intake
from ...protocol.messages import Malformed
from ...standalone.routes import Routes
from ..formats import pdus
from ..formats.codec import look_up
from ..runtime.base import Block, as_pmt

_USER = pmt.intern("user")
_LONGEST_PACKET = 1 << 24


class PduInput(Block):
    """Hands each PDU to the outbox of its peer. `refusal` says why it takes none, if it does not."""

    def __init__(self, outboxes: Sequence[Outbox], buffer_bytes: int, refusal: str | None) -> None:
        super().__init__("PDU Input")
        limit, self._refusal = checks.whole("buffer_bytes", buffer_bytes, 16, _LONGEST_PACKET), refusal
        self._outboxes, self._intakes = outboxes, [Intake(limit) for _ in outboxes]
        for outbox, intake in zip(outboxes, self._intakes, strict=True):
            outbox.limit = limit
            outbox.take_from(intake)
        self.routes = Routes()
        self._listen("pdu", self._on_pdu)

    @property
    def dropped(self) -> int:
        """How many found the buffer full."""
        return sum(each.dropped for each in self._intakes) + sum(each.dropped[Cause.BUFFER] for each in self._outboxes)

    def _on_pdu(self, pdu: Any) -> None:
        if self._refusal is not None:
            raise Malformed(self._refusal)
        if not (pdus.holds_bytes(pdu := as_pmt(pdu)) and pmt.length(pmt.cdr(pdu))):
            raise Malformed("it is not a PDU of one or more bytes")
        offered = pdus.to_offered(pdu, self._outboxes[0].flows, self._reject)
        peers: Sequence[int] = range(len(self._intakes))
        if len(peers) > 1 and pmt.is_dict(pmt.car(pdu)) and (user := look_up(pmt.car(pdu), _USER)) is not None:
            if not (pmt.is_integer(user) and pmt.to_long(user) in peers):
                raise Malformed(f"its user must be from 0 to {len(peers) - 1}")
            peers = [pmt.to_long(user)]
        elif (route := self.routes.peer_for(offered.data)) is not None:
            peers = [route]
        for peer in peers:
            self._intakes[peer].put(offered)
