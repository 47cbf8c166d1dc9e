from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from .. import _checks, modem
from .._timing import Timing
from ..errors import InputError
from . import _pdus
from ._base import Block
from ._codec import Malformed, encode
from ._messages import Burst, Receipt

_RECEIPT = pmt.intern("receipt")


class Modulator(Block):
    """Fills the bursts that a controller schedules with the bytes of PDUs, and sends again what was lost.

    Messages in: `pdu`, `burst` (from the controller) and `receipt` (from the far Demodulator). Message out: `samples`
    (to Power Control's `burst`). A burst with a `step` carries data, and any other is a probe. While nothing waits,
    nothing is sent, not even probes. PDUs that find `buffer_bytes` waiting are dropped, and counted in `dropped`.
    """

    def __init__(self, *, timing: Timing, user: int = 0, buffer_bytes: int = 1 << 24) -> None:
        self._guard = _checks.instance("timing", timing, Timing).guard_samples
        self._user = _checks.whole("user", user, 0, modem.MOST_USERS - 1)
        seed = None if timing.realtime else self._user  # a real node needs a new identity after each restart
        self._sender = modem.LinkSender(_checks.whole("buffer_bytes", buffer_bytes, 16), seed)
        modem.warm()
        super().__init__("Modulator")
        self._dropped = 0
        self._supply: Callable[[], bytes | None] = lambda: None  # drawn on as needed, which keeps a run repeatable
        self._offer("samples")
        self._listen("pdu", self._on_pdu)
        self._listen("receipt", self._on_receipt, Receipt)
        self._listen("burst", self._on_burst, Burst)

    @property
    def dropped(self) -> int:
        return self._dropped

    def _on_pdu(self, pdu: Any) -> None:
        if not _pdus.holds_bytes(pdu):
            raise Malformed("it is not a PDU of bytes")
        try:
            self._dropped += not self._sender.push(_pdus.to_bytes(pdu))
        except InputError as error:
            self._dropped += 1
            raise Malformed(str(error).rstrip(".")) from None

    def _on_receipt(self, receipt: Receipt) -> None:
        if receipt.user == self._user:
            self._sender.acknowledge(modem.Ack(*receipt[1:]))

    def _on_burst(self, burst: Burst) -> None:
        while self.gateway.nmsgs(_RECEIPT):  # ports have no order, and these were sent first
            self._handle_receipt(self.gateway.delete_head_nowait(_RECEIPT))
        length = burst.length - 2 * self._guard
        signal = None
        if burst.power != 0:
            try:
                signal = self._signal(burst.step, length)
            except InputError as error:
                self._reject("a burst", str(error).rstrip("."))
        if signal is None:  # the controller still needs its answer
            self._publish("samples", burst._replace(power=0.0))
        else:
            self._publish("samples", _pdus.from_samples(encode(burst), np.pad(signal, self._guard)))

    def _signal(self, step: int | None, length: int) -> Any:
        room = 1 if step is None else modem.capacity(step, length)
        while self._sender.unsent_bytes < room and (packet := self._supply()) is not None:
            self._sender.push(packet)
        if step is None:
            return modem.probe(length) if self._sender.waiting_bytes else None
        payload = self._sender.build(room)
        return modem.modulate(payload, step, length, self._user) if payload else None
