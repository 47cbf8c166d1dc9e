import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import pmt

from ..core import checks
from ..core.draws import MAX_SEED
from ..core.timing import Timing
from ..errors import InputError
from ..modem.planning import LINKS
from ..net.frames import LONGEST_PACKET
from ..node.timers import Timers
from ..node.wake_ups import WakeUps
from ..protocol.messages import Burst, Clock, Malformed, Measured, Receipt
from ..protocol.uplink_messages import Ack, Delivered, Frames, Grant, Heard, Remaining, Report, Sound, Wait
from ..uplink.cell import ANY, check_arrival, checked_packets_per_slot
from ..uplink.mac.user import Packet, PathToPrimary, UserController
from ..uplink.model.queues import DEFAULT_BUFFER, Traffic, new_queues
from .formats import pdus
from .modulator import APPEND, REPLACE
from .runtime.base import Block, as_pmt
from .runtime.clock import NodeClock


class UserQueue(Block):
    """Secondary user number `user`: it queues packets, reports in every slot, and sends when granted.

    Packets come from the `pdu` port, and either at random (`arrival` per slot, of `packet_bits`, in batches of `burst`
    on average), or one in `every` so many slots, or from the (slot, bits) pairs of `trace`. A packet is dropped if
    `buffer` are waiting, once it has waited `deadline` slots, or if the user is away: before slot `join`, and from slot
    `leave` on. `packets_per_slot` must be the cell's.

    The gain to the primary is measured from the primary's pilot of `pilot_power`, with a margin for
    `estimation_error`, or else taken to be the worst case `interference_gain`.

    Messages in: `pdu`, `measured` (from its Burst Receiver) and `grant` (from the base station). Messages out: `listen`
    (to that receiver), `report`, `burst` (to Power Control), `delivered`, and `acked` (each PDU, once delivered).

    With `link` "modem", `burst`, `payload` and `receipt` go to a Modulator, and its `remaining` comes back. A packet is
    then delivered once its bytes have arrived. Packets that are not PDUs carry random bytes. Where all are PDUs and
    none can expire, a burst carries as many as fit.

    With a PHY Sender on `burst`, its `frames` come back here. They are then the packets, of `packet_bits` each, and
    count as delivered once they have been sent.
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
        every: float | None = None,
        packets_per_slot: int | str = 1,
    ) -> None:
        checks.instance("timing", timing, Timing)
        user, frequency = checks.whole("user", user), checks.number("frequency", frequency, 0)
        if (pilot_power is None) == (interference_gain is None):
            raise InputError(
                "Set either pilot_power, to measure the gain to the primary, or interference_gain, its worst case."
            )
        path = PathToPrimary(
            pilot_power=None if pilot_power is None else checks.positive("pilot_power", pilot_power),
            worst_gain=math.inf
            if interference_gain is None
            else checks.number("interference_gain", interference_gain, 0),
            estimation_error=checks.number("estimation_error", estimation_error, 0, 1),
        )
        traffic = Traffic(
            arrival=arrival,
            packet_bits=packet_bits,
            burst=burst,
            trace=trace,
            join=join,
            leave=leave,
            deadline=deadline,
            every=every,
        )
        check_arrival(f"User {user}", traffic.arrival, checked_packets_per_slot(packets_per_slot))
        has_modem = checks.choice("link", link, LINKS) == "modem"
        if has_modem and traffic.traced()[:, 1].max(initial=packet_bits) > 8 * LONGEST_PACKET:
            raise InputError(f"The modem's packets have at most {8 * LONGEST_PACKET:,} bits. Lower packet_bits.")
        seed = checks.whole("seed", seed, 0, MAX_SEED)
        super().__init__("User Queue")
        self._clock = NodeClock(timing)
        self._wake_ups = WakeUps(self._ask_receiver)
        self._timers = Timers(partial(self._wake_ups.request, frequency=frequency))
        self.controller = UserController(
            _Ports(self),
            timing,
            user,
            frequency,
            path,
            has_modem,
            new_queue=lambda own: new_queues({user: own}, seed, buffer),
            traffic=traffic,
            takes_any=packets_per_slot == ANY,
        )
        self._listen("remaining", self.controller.on_remaining, Remaining)
        self._listen("pdu", self._on_pdu)
        self._listen("measured", self._on_measured, Measured, Clock)
        self._listen("grant", self._on_grant, Grant, Ack, Heard, Sound, Wait)
        self._listen("frames", self.controller.on_frames, Frames)
        self._needed_ports = ["measured", "grant", "listen", "report", "burst"]

    @property
    def dropped(self) -> int:
        """How many packets will never be delivered."""
        return self.controller.dropped

    def _ask_receiver(self, request: Burst) -> None:
        self._clock.listen_ahead(partial(self._publish, "listen"), request)

    def _on_pdu(self, pdu: Any) -> None:
        if not (pdus.holds_bytes(pdu := as_pmt(pdu)) and (data := pdus.to_bytes(pdu))):
            raise Malformed("it is not a PDU of one or more bytes")
        self.controller.on_packet(Packet(data, origin=pdu))

    def _on_measured(self, message: Measured | Clock) -> None:
        if isinstance(message, Clock):
            self.controller.on_clock(message.now)
            self._timers.run(message.now, self.controller.on_timer)
        elif (now := self._wake_ups.time_of(message)) is not None:
            self._timers.run(now, self.controller.on_timer)
        else:
            self.controller.on_measured(message)

    def _on_grant(self, message: Grant | Ack | Heard | Sound | Wait) -> None:
        if isinstance(message, Ack):
            self.controller.on_ack(message)
        elif isinstance(message, Heard):
            self.controller.take_heard(message)
        else:
            self.controller.on_instruction(message)


class _Ports:
    """Turns the controller's actions into the block's messages."""

    def __init__(self, block: UserQueue) -> None:
        self._block = block
        self.set_timer, self.cancel_timer = block._timers.set, block._timers.cancel
        self._replacing, self._appending = (pmt.dict_add(pmt.make_dict(), key, pmt.PMT_T) for key in (REPLACE, APPEND))
        block._offer("listen", "report", "burst", "delivered", "acked", "payload", "receipt")

    def listen(self, pilot: Burst) -> None:
        self._block._ask_receiver(pilot)

    def report(self, report: Report) -> None:
        self._block._publish("report", report)

    def send(self, burst: Burst) -> None:
        self._block._publish("burst", burst)

    def load_modulator(self, packet: bytes) -> None:
        self._block._publish("payload", pdus.from_bytes(self._replacing, packet))

    def add_to_modulator(self, packet: bytes) -> None:
        self._block._publish("payload", pdus.from_bytes(self._appending, packet))

    def pass_receipt(self, receipt: Receipt) -> None:
        self._block._publish("receipt", receipt)

    def announce_delivery(self, delivered: Delivered, packet: Packet | None) -> None:
        self._block._publish("delivered", delivered)
        if packet is not None and packet.origin is not None:
            self._block._publish("acked", packet.origin)

    def slot_done(self) -> None:
        self._block._clock.all_answered()
