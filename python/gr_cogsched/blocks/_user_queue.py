import math

from .. import _checks
from .._draws import MAX_SEED
from .._timing import Timing, first_slot
from ..errors import InputError
from ..uplink.queues import DEFAULT_BUFFER, arrive, backlog, new_queues, serve
from ..uplink.slot import burst_span
from ._base import Block
from ._codec import Malformed
from ._messages import Burst, Clock, Measured
from ._uplink_messages import Ack, Delivered, Grant, Report


class UserQueue(Block):
    """Secondary user number `user`: it queues packets, reports in every slot, and sends when granted.

    A packet of `packet_bits` arrives in a slot with probability `arrival`, and is dropped if `buffer` are waiting.
    The gain to the primary is measured from the primary's pilot of `pilot_power`, or else taken to be the worst
    case `interference_gain`.

    Messages in: `measured` (from its Burst Receiver) and `grant` (grants and acks). Messages out: `listen` (to that
    receiver), `report`, `burst` (to Power Control) and `delivered`.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        user: int,
        frequency: float,
        arrival: float,
        packet_bits: float = 1000.0,
        pilot_power: float | None = None,
        interference_gain: float | None = None,
        buffer: int = DEFAULT_BUFFER,
        seed: int = 0,
    ) -> None:
        self._timing = _checks.instance("timing", timing, Timing)
        self._span = burst_span(timing)
        self._user = _checks.whole("user", user)
        self._frequency = _checks.number("frequency", frequency, 0)
        if (pilot_power is None) == (interference_gain is None):
            raise InputError(
                "Set either pilot_power, to measure the gain to the primary, or interference_gain, its worst case."
            )
        self._pilot_power = None if pilot_power is None else _checks.positive("pilot_power", pilot_power)
        self._gain = (
            math.inf if interference_gain is None else _checks.number("interference_gain", interference_gain, 0)
        )
        self._queue, self._ring = new_queues(
            {self._user: _checks.number("arrival", arrival, 0, 1)},
            _checks.number("packet_bits", packet_bits, 1),
            _checks.whole("seed", seed, 0, MAX_SEED),
            _checks.whole("buffer", buffer, 1, 1e8),
        )
        super().__init__("User Queue")
        self._first = self._slot = self._drawn = -1
        self._awaited: type = Clock
        self._offer("listen", "report", "burst", "delivered")
        self._listen("measured", self._on_measured, Measured, Clock)
        self._listen("grant", self._on_grant, Grant, Ack)
        # Compile now, not in a running flowgraph.
        spare = self._queue.copy(), self._ring[:, :1].copy()
        serve(*spare, 0, float(arrive(*spare, 0, 0) + backlog(spare[0], 0)), 0)

    def _on_measured(self, message: Measured | Clock) -> None:
        if isinstance(message, Clock):
            if self._awaited is Clock:
                self._first = first_slot(self._timing, message.now)
            if self._awaited is Clock or message.now > (self._slot + 2) * self._timing.slot_samples:
                self._begin(first_slot(self._timing, message.now))
        elif self._awaited is Measured and message.start == self._slot * self._timing.slot_samples:
            if self._pilot_power is not None:
                self._gain = message.gain_bound
            while self._drawn < self._slot - self._first:
                self._drawn += 1
                arrive(self._queue, self._ring, 0, self._drawn)
            self._awaited = Grant
            waiting, admitted = backlog(self._queue, 0), int(self._queue["admitted"][0])
            self._publish("report", Report(self._slot, self._user, waiting, admitted, self._gain))
        else:
            raise Malformed("it is not for the pilot of the current slot")

    def _on_grant(self, message: Grant | Ack) -> None:
        mine = message.user == self._user
        if isinstance(message, Ack) and not mine:
            return
        if message.slot != self._slot or not isinstance(message, self._awaited):
            raise Malformed("it is stale, repeated or early")
        if isinstance(message, Ack):
            if delay := serve(self._queue, self._ring, 0, message.bits, self._slot - self._first):
                self._publish("delivered", Delivered(self._slot, self._user, delay))
        elif mine and backlog(self._queue, 0):
            offset, length = self._span
            start = self._slot * self._timing.slot_samples + offset
            self._awaited = Ack
            self._publish("burst", Burst(start, length, self._frequency, message.power, interference_gain=self._gain))
            return
        self._begin(self._slot + 1)

    def _begin(self, slot: int) -> None:
        self._slot, self._awaited = slot, Measured
        start = slot * self._timing.slot_samples
        self._publish("listen", Burst(start, self._timing.pilot_samples, self._frequency, self._pilot_power))
