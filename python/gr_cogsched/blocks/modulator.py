from collections.abc import Callable
from functools import partial
from typing import Any

import pmt

from .. import modem
from ..core import checks
from ..core.timing import Timing
from ..errors import InputError
from ..modem.layout import checked_length
from ..protocol.messages import Burst, Malformed, Receipt
from ..protocol.uplink_messages import Remaining
from .formats import pdus
from .formats.codec import look_up
from .runtime.base import Block, as_pmt
from .samples.waveforms import Modulated, Shaped, Waveform, stored_probe

REPLACE, APPEND = pmt.intern("replace"), pmt.intern("append")


class Modulator(Block):
    """Fills the bursts that a controller schedules with the bytes of PDUs, and sends again what was lost.

    Messages in: `pdu`, `burst` (from the controller) and `receipt` (from the far Demodulator). Messages out: `samples`
    (to Power Control's `burst`) and `remaining` (to a User Queue). A burst with a `step` (its MCS) carries data, and
    any other is a probe. Data fills its burst, if need be by repeating. While nothing waits, nothing is sent, not even
    probes. PDUs that find `buffer_bytes` waiting are dropped, and counted in `dropped`. A User Queue's PDUs are never
    dropped: one with the key `replace` replaces all that waits, and one with `append` joins it.
    """

    def __init__(self, *, timing: Timing, user: int = 0, buffer_bytes: int = 1 << 24) -> None:
        self._guard = checks.instance("timing", timing, Timing).guard_samples
        self._user = checks.whole("user", user, 0, modem.MOST_USERS - 1)
        seed = None if timing.realtime else self._user  # a real node needs a new identity after each restart
        self.outbox = modem.Outbox(checks.whole("buffer_bytes", buffer_bytes, 16), seed)
        modem.warm()
        super().__init__("Modulator")
        self._dropped = 0
        self._draws_ahead, self._last_room = timing.realtime, 0  # the bytes that the last data burst held
        self._offer("samples", "remaining")
        self._listen("pdu", self._on_pdu)
        self._listen("receipt", self._on_receipt, Receipt)
        self._listen("burst", self._on_burst, Burst, after=("receipt", "pdu"))
        self._needed_ports = ["burst", "samples"]

    @property
    def dropped(self) -> int:
        return self._dropped

    def draw_from(self, supply: Callable[[], bytes | None]) -> None:
        """Calls `supply` for a packet whenever a burst has room; it returns None if it has none. Nothing is dropped."""
        self.outbox.supply = supply

    def _on_pdu(self, pdu: Any) -> None:
        if not pdus.holds_bytes(pdu := as_pmt(pdu)):
            raise Malformed("it is not a PDU of bytes")
        header = pmt.car(pdu)
        replaces, appends = (pmt.is_dict(header) and look_up(header, key) is not None for key in (REPLACE, APPEND))
        if replaces:
            self.outbox.replace(pdus.to_bytes(pdu))
            return
        try:
            self._dropped += not self.outbox.push(pdus.to_bytes(pdu), beyond_limit=appends)
        except InputError as error:
            self._dropped += 1
            raise Malformed(str(error).rstrip(".")) from None

    def _on_receipt(self, receipt: Receipt) -> None:
        if receipt.user == self._user:
            packets = self.outbox.acknowledge(modem.Ack(*receipt[1:]))
            self._publish("remaining", Remaining(self.outbox.bytes_left, packets))

    def _on_burst(self, burst: Burst) -> None:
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
        elif signal is not None and self._draws_ahead:  # while the probe is on its way, and not once its gain is known
            self.outbox.draw(self._last_room)

    def _signal(self, mcs: int | None, length: int) -> Waveform | None:
        if self.outbox.is_empty and not self.outbox.draw(1):
            return None
        if mcs is None:
            return stored_probe(length, self._guard)
        sizes = modem.block_sizes(mcs, checked_length(length))
        if not sizes:
            return None
        return Modulated(partial(self._fill, mcs, sizes, length), modem.burst_length(mcs, sizes), self._guard)

    def _fill(self, mcs: int, sizes: tuple[int, ...], length: int) -> modem.DataBurst:
        """Every block is sent, so the burst has the energy that its controller has counted against the limits."""
        self._last_room = sum(sizes)
        return modem.DataBurst(self.outbox.fill(sizes, repeats=True), mcs, self._user, length=length)
