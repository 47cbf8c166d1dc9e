import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pmt

from ..core import checks
from ..core.draws import MAX_SEED
from ..core.power import capped_power
from ..core.timing import Timing, first_slot
from ..errors import InputError
from ..modem import LONGEST_PACKET
from ..modem.planning import LINKS
from ..protocol.messages import Burst, Clock, Malformed, Measured, Receipt
from ..protocol.uplink_messages import Ack, Delivered, Grant, Remaining, Report, Sound, Wait
from ..uplink.estimation import most_gain
from ..uplink.queues import (
    DEFAULT_BUFFER,
    DROPS,
    Traffic,
    advance,
    credit,
    deliver,
    head_bits,
    head_slot,
    new_queues,
    offer,
)
from ..uplink.slot import plain_layout
from .modulator import REPLACE
from .runtime import pdus
from .runtime.base import Block, as_pmt


class UserQueue(Block):
    """Secondary user number `user`: it queues packets, reports in every slot, and sends when granted.

    Packets come from the `pdu` port, and either at random (`arrival` per slot, of `packet_bits`, in batches of `burst`
    on average) or from the (slot, bits) pairs of `trace`. A packet is dropped if `buffer` are waiting, once it has
    waited `deadline` slots, or if the user is away: before slot `join`, and from slot `leave` on.

    The gain to the primary is measured from the primary's pilot of `pilot_power`, with a margin for
    `estimation_error`, or else taken to be the worst case `interference_gain`.

    Messages in: `pdu`, `measured` (from its Burst Receiver) and `grant` (from the base station). Messages out: `listen`
    (to that receiver), `report`, `burst` (to Power Control), `delivered`, and `acked` (each PDU, once delivered).

    With `link` "modem", `burst`, `payload` and `receipt` go to a Modulator, and its `remaining` comes back. A packet is
    then delivered once its bytes have arrived. Packets that are not PDUs carry random bytes.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        user: int,
        frequency: float,
        arrival: float = 0.0,
        packet_bits: float = 1000.0,
        pilot_power: float | None = None,
        interference_gain: float | None = None,
        buffer: int = DEFAULT_BUFFER,
        seed: int = 0,
        burst: float = 1.0,
        trace: Sequence[Sequence[float]] | None = None,
        join: int = 0,
        leave: int | None = None,
        deadline: int | None = None,
        estimation_error: float = 0.0,
        link: str = "shannon",
    ) -> None:
        self._timing = checks.instance("timing", timing, Timing)
        self._layout = plain_layout(timing)
        self._user = checks.whole("user", user)
        self._frequency = checks.number("frequency", frequency, 0)
        if (pilot_power is None) == (interference_gain is None):
            raise InputError(
                "Set either pilot_power, to measure the gain to the primary, or interference_gain, its worst case."
            )
        self._pilot_power = None if pilot_power is None else checks.positive("pilot_power", pilot_power)
        self._gain = math.inf if interference_gain is None else checks.number("interference_gain", interference_gain, 0)
        self._error = checks.number("estimation_error", estimation_error, 0, 1)
        traffic = Traffic(
            arrival=arrival, packet_bits=packet_bits, burst=burst, trace=trace, join=join, leave=leave,
            deadline=deadline,
        )  # fmt: skip
        self._has_modem = checks.choice("link", link, LINKS) == "modem"
        if self._has_modem and traffic.traced()[:, 1].max(initial=packet_bits) > 8 * LONGEST_PACKET:
            raise InputError(f"The modem's packets have at most {8 * LONGEST_PACKET:,} bits. Lower packet_bits.")
        self._seed, self._buffer = checks.whole("seed", seed, 0, MAX_SEED), buffer
        self._use(traffic)
        super().__init__("User Queue")
        self._first = self._slot = -1
        self._awaited: type = Clock
        self._has_packet = False  # as reported in this slot
        self._busy_until = 0  # the end of the last burst or silence that Power Control was told of
        self._due = 0  # the next slot in which the queue changes by itself
        self._payloads: deque[tuple[int, Any]] = deque()  # PDUs, each with its number among the packets that got in
        self._handed = 0  # the number of the packet that the Modulator has
        self._asked: deque[int] = deque()  # its number at each receipt that the Modulator has yet to answer
        self._answers: dict[int, int] = {}  # bytes left, by that number
        self._content: Callable[[int], bytes] = np.random.default_rng(self._user).bytes  # of a packet of that size
        self._incoming: Callable[[], Iterable[bytes]] = tuple  # packets that have come since the last report
        self._offer("listen", "report", "burst", "delivered", "acked", "payload", "receipt")
        self._listen("remaining", self._on_remaining, Remaining)
        self._listen("pdu", self._on_pdu)
        self._listen("measured", self._on_measured, Measured, Clock)
        self._listen("grant", self._on_grant, Grant, Ack, Sound, Wait)
        # Compile now, not in a running flowgraph.
        spare = new_queues({0: Traffic()}, 0, 1)
        offer(spare, 0, advance(spare, 0, head_slot(spare, 0)), capped_power(most_gain(1.0, 0.0), 1.0, 1.0))
        deliver(spare, 0, int(credit(spare.states[0], head_bits(spare, 0))))

    def _use(self, traffic: Traffic) -> None:
        self._queues = new_queues({self._user: traffic}, self._seed, self._buffer)
        self._queue = self._queues.states[0]

    @property
    def dropped(self) -> int:
        """How many packets will never be delivered."""
        return int(sum(self._queue[count] for count in DROPS.values()))

    @property
    def _has_sent_file(self) -> bool:
        return bool(self._queue["delivered_bits"] >= self._queue["file_bits"])

    @property
    def _departed(self) -> int:
        return int(self._queue["delivered"] + self._queue["expired"])

    def _on_pdu(self, pdu: Any) -> None:
        pdu = as_pmt(pdu)
        if not (pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu)) and pmt.length(pmt.cdr(pdu))):
            raise Malformed("it is not a PDU of one or more bytes")
        if self._has_modem and pmt.length(pmt.cdr(pdu)) > LONGEST_PACKET:
            raise Malformed(f"the modem's packets have at most {LONGEST_PACKET:,} bytes")
        slot = self._slot - self._first + (self._awaited in (Grant, Ack, Remaining))  # the next to be reported
        if offer(self._queues, 0, slot, 8.0 * pmt.length(pmt.cdr(pdu))):
            self._payloads.append((self._departed + int(self._queue["backlog"]), pdu))
            self._due = 0

    def _on_measured(self, message: Measured | Clock) -> None:
        if isinstance(message, Clock):
            if self._awaited is Clock:
                self._first = first_slot(self._timing, message.now)
            if self._awaited is Clock or message.now > (self._slot + 2) * self._timing.slot_samples:
                self._begin(first_slot(self._timing, message.now))
        elif self._awaited is Measured and message.start == self._slot * self._timing.slot_samples:
            if self._pilot_power is not None:
                self._gain = most_gain(message.gain_bound, self._error)
            if self._answers:
                self._take_answer()
            for packet in self._incoming():
                self._on_pdu(pdus.from_bytes(pmt.make_dict(), packet))
            self._awaited = Grant
            self._publish("report", self._report())
        else:
            raise Malformed("it is not for the pilot of the current slot")

    def _report(self) -> Report:
        queue, slot = self._queue, self._slot - self._first
        if slot >= self._due:
            self._due = advance(self._queues, 0, slot)
            while self._payloads and (self._payloads[0][0] <= self._departed or not queue["backlog"]):
                self._payloads.popleft()
        backlog = int(queue["backlog"])
        self._has_packet = backlog > 0
        return Report(
            self._slot, self._user, backlog, int(queue["arrived"]), self._gain, float(queue["arrived_bits"]),
            bits_left=float(queue["bits_left"]) or None,
            waited=max(slot - head_slot(self._queues, 0), 0) if backlog else None,
            refused=int(queue["refused"] + queue["overflowed"]) or None,
            expired=int(queue["expired"]) or None,
            away=not queue["join"] <= slot < queue["leave"] or None,
        )  # fmt: skip

    def _on_grant(self, message: Grant | Ack | Sound | Wait) -> None:
        if isinstance(message, Ack | Wait) and message.user not in (None, self._user):
            return
        if message.slot != self._slot or self._awaited is not (Ack if isinstance(message, Ack) else Grant):
            raise Malformed("it is stale, repeated or early")
        if isinstance(message, Wait):
            self._stay_silent(message.end)
        elif isinstance(message, Sound):
            self._sound(message)
        elif isinstance(message, Ack):
            self._on_ack(message)
        else:
            self._obey(message)

    def _on_ack(self, ack: Ack) -> None:
        if not self._has_modem:
            self._credit(ack.bits)
        elif not (ack.epoch is None or ack.stream is None or ack.offset is None or ack.serial is None):
            self._awaited = Remaining
            self._asked.append(self._handed)
            self._publish("receipt", Receipt(self._user, ack.epoch, ack.stream, ack.offset, ack.serial))
            return
        self._begin(self._slot + 1)

    def _on_remaining(self, remaining: Remaining) -> None:
        """An answer that comes too late for its slot counts at the next report. It may be the only one."""
        if not self._asked:
            raise Malformed("no receipt is waiting for its answer")
        self._answers[self._asked.popleft()] = remaining.bytes
        if self._awaited is Remaining and not self._asked:
            self._take_answer()
            self._begin(self._slot + 1)

    def _take_answer(self) -> None:
        left, self._answers = self._answers.get(self._departed + 1), {}
        if left is not None and self._queue["backlog"]:
            self._queue["bits_left"] = 8.0 * left
            self._credit(0.0)

    def _sound(self, sound: Sound) -> None:
        if self._has_packet and self._gain < math.inf:
            most = math.inf if sound.interference is None else sound.interference
            start = sound.start + self._user * sound.length
            self._send(start, start + sound.length, sound.frequency, capped_power(sound.power, self._gain, most))
        else:
            self._stay_silent(sound.end)

    def _obey(self, grant: Grant) -> None:
        self._queue["admit"] = 1.0 if grant.admit is None else grant.admit
        if grant.user == self._user and self._has_packet:
            origin = self._slot * self._timing.slot_samples
            start = origin + self._layout.stages[0].burst if grant.start is None else grant.start
            frequency = self._frequency if grant.frequency is None else grant.frequency
            if self._has_modem != (grant.step is not None):
                raise Malformed("it is for another link; give the Base Station and this block the same")
            self._send(start, origin + self._layout.end, frequency, grant.power, grant.step)
            self._awaited = Ack
        else:
            self._begin(self._slot + 1)

    def _send(self, start: int, end: int, frequency: float, power: float, step: int | None = None) -> None:
        """A measured gain to the primary holds only for its own slot and channel."""
        if not self._busy_until <= start < end <= (self._slot + 1) * self._timing.slot_samples:
            raise Malformed("its time is outside what is left of the slot")
        if self._pilot_power is not None and frequency != self._frequency:
            raise Malformed("the gain to the primary is unknown on its frequency; set interference_gain")
        self._busy_until = end
        if self._has_modem and power > 0 and self._handed <= self._departed:
            self._hand_over()
        self._publish("burst", Burst(start, end - start, frequency, power, interference_gain=self._gain, step=step))

    def _hand_over(self) -> None:
        """The Modulator gets one packet at a time, so that the others can still expire."""
        self._handed = self._departed + 1
        header = pmt.dict_add(pmt.make_dict(), REPLACE, pmt.PMT_T)
        if self._payloads and self._payloads[0][0] == self._handed:
            self._publish("payload", pmt.cons(header, pmt.cdr(self._payloads[0][1])))
        else:
            self._publish("payload", pdus.from_bytes(header, self._content(math.ceil(head_bits(self._queues, 0) / 8))))

    def _stay_silent(self, end: int) -> None:
        if end > self._busy_until:
            self._send(end - 1, end, self._frequency, 0.0)

    def _credit(self, bits: float) -> None:
        if credit(self._queue, bits):
            delay, self._due = deliver(self._queues, 0, self._slot - self._first), 0
            self._publish("delivered", Delivered(self._slot, self._user, delay))
            if self._payloads and self._payloads[0][0] == self._departed:
                self._publish("acked", self._payloads.popleft()[1])

    def _begin(self, slot: int) -> None:
        self._slot, self._awaited = slot, Measured
        start = slot * self._timing.slot_samples
        self._busy_until = start + self._timing.pilot_samples
        self._publish("listen", Burst(start, self._timing.pilot_samples, self._frequency, self._pilot_power))
