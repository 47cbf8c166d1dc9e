from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import pmt

from .. import modem
from ..core import checks
from ..core.timing import Timing
from ..errors import InputError
from ..protocol.messages import Burst, Malformed, Receipt
from ..protocol.uplink_messages import Remaining
from .runtime import pdus
from .runtime.base import Block, as_pmt
from .runtime.codec import look_up
from .runtime.waveforms import Modulated, Shaped, Stored, Waveform

REPLACE = pmt.intern("replace")


@lru_cache(maxsize=32)
def _probe(length: int, guard: int) -> Stored:
    return Stored(modem.probe(length), guard, is_reused=True)


_capacity = lru_cache(maxsize=1024)(modem.capacity)


class Modulator(Block):
    """Fills the bursts that a controller schedules with the bytes of PDUs, and sends again what was lost.

    Messages in: `pdu`, `burst` (from the controller) and `receipt` (from the far Demodulator). Messages out: `samples`
    (to Power Control's `burst`) and `remaining` (to a User Queue). A burst with a `step` (its MCS) carries data, and
    any other is a probe. While nothing waits, nothing is sent, not even probes. PDUs that find `buffer_bytes` waiting
    are dropped, and counted in `dropped`. A PDU with the key `replace`, as a User Queue's have, replaces all that
    waits.
    """

    def __init__(self, *, timing: Timing, user: int = 0, buffer_bytes: int = 1 << 24) -> None:
        self._guard = checks.instance("timing", timing, Timing).guard_samples
        self._user = checks.whole("user", user, 0, modem.MOST_USERS - 1)
        self._seed = None if timing.realtime else self._user  # a real node needs a new identity after each restart
        self._limit = checks.whole("buffer_bytes", buffer_bytes, 16)
        self._sender = modem.ArqSender(self._limit, self._seed)
        self._replacement: bytes | None = None  # held until a burst has use for it
        modem.warm()
        super().__init__("Modulator")
        self._dropped = 0
        self._supply: Callable[[], bytes | None] = lambda: None  # drawn on as needed, which keeps a run repeatable
        self._offer("samples", "remaining")
        self._listen("pdu", self._on_pdu)
        self._listen("receipt", self._on_receipt, Receipt)
        self._listen("burst", self._on_burst, Burst)

    @property
    def dropped(self) -> int:
        return self._dropped

    def draw_from(self, supply: Callable[[], bytes | None]) -> None:
        """Calls `supply` for a packet whenever a burst has room; it returns None if it has none. Nothing is dropped."""
        self._supply = supply

    def _on_pdu(self, pdu: Any) -> None:
        if not pdus.holds_bytes(pdu := as_pmt(pdu)):
            raise Malformed("it is not a PDU of bytes")
        if pmt.is_dict(pmt.car(pdu)) and look_up(pmt.car(pdu), REPLACE) is not None:
            self._replacement = pdus.to_bytes(pdu)
            return
        try:
            self._dropped += not self._sender.push(pdus.to_bytes(pdu))
        except InputError as error:
            self._dropped += 1
            raise Malformed(str(error).rstrip(".")) from None

    def _on_receipt(self, receipt: Receipt) -> None:
        if receipt.user == self._user:
            self._sender.acknowledge(modem.Ack(*receipt[1:]))
            left = len(self._replacement or b"") or self._sender.unsent_bytes or self._sender.waiting_bytes
            self._publish("remaining", Remaining(left))

    def _on_burst(self, burst: Burst) -> None:
        self._catch_up("receipt")
        self._catch_up("pdu")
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
            self._publish("samples", Shaped(burst, signal))
        if isinstance(signal, Modulated):
            signal.complete()  # before any other message can change the link's state

    def _signal(self, mcs: int | None, length: int) -> Waveform | None:
        if not self._sender.waiting_bytes:
            self._draw(1)
        if not (self._sender.waiting_bytes or self._replacement):
            return None
        if mcs is None:
            return _probe(length, self._guard)
        if _capacity(mcs, length) <= modem.LINK_OVERHEAD:
            return None
        return Modulated(partial(self._fill, mcs, length), length, self._guard)

    def _draw(self, room: int) -> None:
        while self._sender.unsent_bytes < room and (packet := self._supply()) is not None:
            self._sender.push(packet)

    def _fill(self, mcs: int, length: int) -> modem.DataBurst:
        self._draw(_capacity(mcs, length))
        if self._replacement is not None:
            packet, self._replacement = self._replacement, None
            self._start_over(packet)
        return modem.DataBurst(self._sender.build(_capacity(mcs, length)), mcs, length, self._user)

    def _start_over(self, packet: bytes) -> None:
        """A stream cannot skip bytes, so giving some up takes a new one."""
        needed = len(packet) + modem.LINK_OVERHEAD
        if self._sender.waiting_bytes or needed > self._limit:
            self._seed = None if self._seed is None else self._seed + 2 * modem.MOST_USERS
            self._limit = max(self._limit, needed)
            self._sender = modem.ArqSender(self._limit, self._seed)
        self._sender.push(packet)
