"""The data that a node sends to one peer: it fills each burst, and learns from what the peer says of it."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

from .. import modem
from ..core.fading import Fading, mean_gain
from ..net.fair_queue import Pace
from ..net.frames import Ack
from ..net.outbox import Outbox
from ..node.envelopes import TAG_BYTES
from ..protocol.messages import Burst
from .bodies import SLOT_NAMES, Feedback
from .forecast import GainForecast, to_db
from .layout import SlotLayout
from .pilots import HAS_PILOTS, PILOT_SAMPLES, pilot_channels
from .protection import LossMeter
from .radio import PlannedSlot, call_at
from .rate_choice import RateChoice
from .signalling import Signalling
from .train import HAS_NEXT, BurstTrain, Transmission, payload_bytes, samples_for

_QUEUE_BYTES = 1 << 24
_FEEDBACK_SLOTS = 10  # after which a burst with no feedback counts as lost
_RESEND_SLOTS = 6  # for a loss to be reported, and for a channel to be free after that
_UNHEARD_IN_A_ROW = 3  # on one channel, before its forecast is lowered; fewer are more often collisions
_SOUNDING_SLOTS, _RARE_SOUNDING_SLOTS = 1, 8  # between pilots: where they help to choose, and where they do not
_FULL_SEGMENT_PER_PILOTS = 8  # a full segment gives up at most one part in this many to pilots
_LEVEL_JUMP_DB = 5.0  # gains that were measured before an automatic level moved this far are of no use
_RECENT_PULL, _HEADROOM = 0.25, 1.25  # of the running mean of the bytes in a slot; and how much more is asked for
_SAFE_CHANCE, _SAFE_FOR_BOUNDS = 0.9, 0.99  # of a block, at the MCS for which room is asked
_URGENT_MEMORY_SECONDS = 3.0  # after an urgent packet, in which another is expected
# A connection is delivered in order, so a lost block holds up all that follow until its receipt has come and it is sent
# again. TCP then runs dry. On a path that loses over this share, spare room carries copies without waiting to be asked.
_LOSSY, _LOSS_PULL = 0.08, 1 / 16

# Charges so many samples on a channel to the limits, and returns whether they allow it. Data is within them already.
Pay = Callable[[int, int], bool]
Then = Callable[[float], None]


class _InFlight(NamedTuple):
    """A slot's bursts, whose feedback has yet to come. That tells of the last of them."""

    sent: Transmission
    serial: int  # the outbox's, after them
    mcs: int
    size: int  # in bytes
    pilots: list[int | None]  # the channel of each place; None where it stayed silent
    then: Then | None


def _pace_of(layout: SlotLayout) -> Pace:
    return Pace(layout.network.timing.sample_rate, layout.pace.slot, int(payload_bytes(layout.data_length)[-1]))


class DataSender:
    """Sends to `signalling.peers[peer]`. `user` goes into the headers, and `laws` are the channels' told fading.

    `on_acknowledged` is told our own number of the slot whose burst a receipt has shown to complete packets.
    """

    def __init__(self, signalling: Signalling, peer: int, user: int, laws: Sequence[Fading]) -> None:
        self._signalling, self._peer, self._user, network = signalling, peer, user, signalling.network
        self._frequencies, self._guards = network.frequencies, 2 * signalling.timing.guard_samples
        pace = _pace_of(SlotLayout(network, network.first_pace))
        self.outbox = Outbox(
            _QUEUE_BYTES, pace, network.flows, network.seed, signalling.radio.clock, signalling.network_time
        )
        self._layout: SlotLayout | None = None  # that the outbox has been told of
        self.forecast, self.rates = GainForecast(laws), RateChoice(laws[0])
        self._laws, self._forecast_dbfs = laws, 0.0  # and the level of power 1 that the forecast has been learnt at
        self.on_acknowledged: Callable[[int], None] = lambda _own_number: None
        self.meter: LossMeter | None = None  # where primaries are links of their own
        self._in_flight: deque[_InFlight] = deque()
        self._rest: Callable[[], None] | None = None  # sends the second part of this slot's segment
        self._unheard = [0] * len(laws)  # bursts in a row, by channel
        self._sounded_in = self._answered_in = self._sent_in = 0  # our own numbers of slots
        self._urgent_size, self._urgent_until = 0, -1.0  # the bytes of the last urgent packets, and a slot
        self._recent_bytes, self._recent_loss, self._last_arrived = 0.0, 0.0, 1.0
        self._has_had_receipt = False

    def advance(self, slot: PlannedSlot, start: int | None = None) -> None:
        """Brings the queues up to date for a burst at `start` in the slot, or else for the soonest one possible."""
        layout, now = slot.layout, self._signalling.radio.clock() or 0
        if layout is not self._layout:
            self._layout = layout
            self.outbox.set_pace(_pace_of(layout), _RESEND_SLOTS)
        starts_at = now + layout.pace.turnaround if start is None else slot.origin + start
        self.outbox.advance(now, starts_at + 2 * layout.least_segment)  # an urgent burst and its decoding

    def has_backlog(self) -> bool:
        """Bytes that are only waiting for their receipt do not count."""
        return self.outbox.backlog(1) > 0

    def is_active(self, slot: PlannedSlot) -> bool:
        return slot.own_number - self._sent_in <= _FEEDBACK_SLOTS or self.has_backlog()

    def is_sounding_due(self, slot: PlannedSlot) -> bool:
        interval = _SOUNDING_SLOTS if self.forecast.readings_tell else _RARE_SOUNDING_SLOTS
        return slot.own_number - self._sounded_in >= interval

    def demand(self, slot: PlannedSlot, snr_db: float) -> float:
        """Returns the samples that it could use in a later slot: for what waits, and for what it has lately had."""
        has_bounds, length = self.outbox.bounds.are_set, slot.layout.data_length - self._guards
        mcs = self.rates.safe_mcs(snr_db, _SAFE_FOR_BOUNDS if has_bounds else _SAFE_CHANCE)
        recent = self._recent_bytes * (1 - _RECENT_PULL) ** max(slot.own_number - self._sent_in - 1, 0)
        if has_bounds and slot.own_number <= self._urgent_until:  # the next such packet cannot wait for more room
            recent = max(recent, self._urgent_size)
        waiting = self.outbox.backlog(int(payload_bytes(length)[mcs]))
        return samples_for(_HEADROOM * recent + waiting, mcs, length) + self._guards

    def send(self, sent: Transmission, pay: Pay, then: Then | None = None) -> bool:
        """Sends what waits, as far as it fits, and pilots if they are due. Returns whether there was anything.

        If so, `then` is told once, a few slots later, about how many of the bytes have arrived. Call `advance` first.
        """
        segment, length = sent.segment, sent.segment.length - self._guards
        fastest = self.rates.fastest_mcs(sent.snr_db)
        room = int(payload_bytes(length)[fastest])
        waiting = self.outbox.backlog(room)
        places = self._pilot_places(sent, is_full=2 * waiting > room)
        end = segment.start + segment.length - len(places) * (PILOT_SAMPLES + self._guards)
        needs_until = segment.start + round(samples_for(waiting, fastest, length))
        cut, flags = self._cut(sent, min(end, needs_until)), HAS_PILOTS if places else 0
        hedges = 0 < waiting < room and self._recent_loss > _LOSSY
        train = BurstTrain(self._signalling, self._peer, self._user, self.outbox, self.rates, sent)
        train.fill(*((end, flags, hedges) if cut is None else (cut, HAS_NEXT, False)))
        if not train.sounding:
            return False
        if cut is None:
            pay(sent.channel, train.sounding)
            self._charge_loss(sent, sent.channel, segment.start, train.end)
            self._end_train(train, self._paid_pilots(sent, places, pay, train.end), then)
            return True
        # The limits are charged now, for all that the second part may take: the rest, and new urgent packets.
        rest = samples_for(self.outbox.unsent_bytes, fastest, length) + 2 * sent.slot.layout.least_segment
        end = min(end, train.end + round(rest))
        pay(sent.channel, train.sounding + end - train.end - self._guards)
        self._charge_loss(sent, sent.channel, segment.start, end)
        self._rest = partial(self._send_rest, train, end, flags, self._paid_pilots(sent, places, pay, end), then)
        made_at = sent.slot.origin + train.end - sent.slot.layout.pace.turnaround
        call_at(self._signalling.radio, made_at, self.finish_segment)
        return True

    def finish_segment(self) -> None:
        """Sends a second part that is still to be made. No later burst may be handed to the radio before it."""
        rest, self._rest = self._rest, None
        if rest is not None:
            rest()

    def give_up_segment(self) -> None:
        self._rest = None

    def sound(self, sent: Transmission, pay: Pay) -> None:
        """Sends a burst with no data, and its pilots. A sender that waits for a better gain learns of one by them."""
        length = modem.burst_length(0, [TAG_BYTES])
        places = self._pilot_places(sent, is_full=False)
        if length + self._guards + len(places) * (PILOT_SAMPLES + self._guards) > sent.segment.length:
            places = []
        if length + self._guards <= sent.segment.length and self._pay_for_pilot(
            sent, sent.channel, sent.segment.start, length, pay
        ):
            self._sounded_in = sent.slot.own_number
            train = BurstTrain(self._signalling, self._peer, self._user, self.outbox, self.rates, sent)
            train.send_empty(HAS_PILOTS if places else 0)
            self._end_train(train, self._paid_pilots(sent, places, pay, train.end), None)

    def _cut(self, sent: Transmission, end: int) -> int | None:
        """Returns where to cut a segment that is full up to `end`, so that its second part can be made later.

        On an idle link the two directions start half the data time apart, and a packet is answered within that. The
        cut keeps a start at that same distance from the other direction's, so an urgent packet waits no longer beside
        bulk. It costs a burst's head, and is made only while such packets come, and can be answered.
        """
        layout, (start, length) = sent.slot.layout, sent.segment
        other_start = layout.data + layout.data_length if self._signalling.is_master else start + length
        cut = other_start - layout.data_length // 2
        has_room = start + 2 * layout.least_segment <= cut <= end - 2 * layout.least_segment
        is_wanted = layout.network.is_two_way and sent.slot.own_number <= self._urgent_until
        return cut if has_room and is_wanted else None

    def _send_rest(self, train: BurstTrain, end: int, flags: int, pilots: list[int | None], then: Then | None) -> None:
        self.advance(train.sent.slot, train.end)
        train.fill(end, flags, hedges=False)
        self._end_train(train, pilots, then)

    def take_feedback(self, slot: PlannedSlot, feedback: Feedback | None) -> None:
        """Call it for each of the peer's control bursts, with None if that was lost or had no feedback for us."""
        packets = 0 if feedback is None else self._take_receipt(feedback.receipt)
        while self._in_flight:
            burst = self._in_flight[0]
            age, is_overdue = (
                slot.number - burst.sent.slot.number,
                slot.own_number - burst.sent.slot.own_number > _FEEDBACK_SLOTS,
            )
            if feedback is not None and (slot.number - feedback.through) % SLOT_NAMES <= age <= _FEEDBACK_SLOTS:
                arrived = self._learn_from(
                    burst, feedback, age, heard_age=(slot.number - feedback.heard_in) % SLOT_NAMES
                )
                self._answered_in = burst.sent.slot.own_number
            elif is_overdue:
                arrived = 0.0
            else:
                break
            self.outbox.declare_lost(self._in_flight.popleft().serial)
            if burst.size:
                self._recent_loss += _LOSS_PULL * (1 - arrived - self._recent_loss)
            if burst.then is not None:
                burst.then(arrived * burst.size)
        if packets:
            self.on_acknowledged(self._answered_in)

    def _take_receipt(self, receipt: Ack | None) -> int:
        """Returns how many packets it completes."""
        had_receipt, self._has_had_receipt = self._has_had_receipt, receipt is not None
        if receipt is not None:
            return self.outbox.acknowledge(receipt)
        if had_receipt and self.outbox.is_empty:  # with nothing to send, we would not learn of the peer's restart
            self.outbox.on_restart()
        return 0

    def _learn_from(self, burst: _InFlight, feedback: Feedback, age: int, heard_age: int) -> float:
        """Returns the share of the burst that has arrived. Both ages are in slots."""
        sent, number = burst.sent, burst.sent.slot.own_number
        outlook, power_db = sent.outlooks[sent.channel], to_db(sent.power)
        is_unheard = feedback.snr is None or heard_age > age
        if (is_unheard or heard_age == age) and self._level_has_jumped(sent, None if is_unheard else feedback):
            return 0.0 if is_unheard else feedback.arrived
        if feedback.snr is None or is_unheard:
            self._unheard[sent.channel] += 1
            if self._unheard[sent.channel] >= _UNHEARD_IN_A_ROW:
                self.forecast.note_unheard(sent.channel, number, outlook)
            return 0.0
        if heard_age < age:  # a later burst's feedback has taken its place
            return self._last_arrived
        self._unheard[sent.channel], self._last_arrived, snr_db = 0, feedback.arrived, to_db(feedback.snr)
        if feedback.arrived or not feedback.was_accident:  # otherwise no block was left to measure the path by
            self.forecast.note_reading(sent.channel, number, snr_db - power_db, outlook)
            if outlook.age_bin is not None:
                self.rates.note_error(snr_db - power_db - outlook.gain_db)
        if burst.size and not feedback.was_accident:
            self.rates.note_blocks(burst.mcs, snr_db, feedback.arrived)
        for channel, snr in zip(burst.pilots, feedback.pilots, strict=False):
            if channel is not None and snr is not None:
                self.forecast.note_reading(channel, number, to_db(snr) - power_db, sent.outlooks[channel])
        return feedback.arrived

    def _level_has_jumped(self, sent: Transmission, feedback: Feedback | None) -> bool:
        """Steers an automatic level by a burst's feedback, and returns whether that level has since left the burst's.

        A level moves so that the gains are again as told, so the forecast then starts over.
        """
        levels, start = self._signalling.levels, sent.slot.origin + sent.segment.start
        if (level := levels.automatic) is None:
            return False
        if levels.steers_by_data and (feedback is None or not feedback.was_accident):
            gain = (
                feedback.snr / sent.power / mean_gain(self._laws[sent.channel]) if feedback and feedback.snr else None
            )
            level.note_gain(self._peer, start, gain)
        if abs(level.unit_dbfs - self._forecast_dbfs) > _LEVEL_JUMP_DB:
            self.forecast, self._forecast_dbfs = GainForecast(self._laws), level.unit_dbfs
        return abs(level.unit_dbfs - (level.unit_at(start) or level.unit_dbfs)) > _LEVEL_JUMP_DB

    def _pilot_places(self, sent: Transmission, is_full: bool) -> list[int]:
        """Returns the channels of the places that follow the burst, or none if pilots are not worth their time."""
        if not self.is_sounding_due(sent.slot):
            return []
        places = pilot_channels(sent.slot.number, sent.channel, len(self._frequencies))
        airtime = len(places) * (PILOT_SAMPLES + self._guards)
        fits = airtime * (_FULL_SEGMENT_PER_PILOTS if is_full else 3) <= sent.segment.length
        return places if fits and any(sent.is_free[channel] for channel in places) else []

    def _paid_pilots(self, sent: Transmission, places: list[int], pay: Pay, first: int) -> list[int | None]:
        return [
            channel if sent.is_free[channel] and self._pay_for_pilot(sent, channel, start, PILOT_SAMPLES, pay) else None
            for channel, start in zip(places, count(first, PILOT_SAMPLES + self._guards), strict=False)
        ]

    def _pay_for_pilot(self, sent: Transmission, channel: int, start: int, length: int, pay: Pay) -> bool:
        end = start + length + self._guards
        if self.meter is not None and not self.meter.allows_pilot(sent.slot, channel, start, end, sent.power):
            return False
        if is_paid := pay(channel, length):
            self._charge_loss(sent, channel, start, end)
        return is_paid

    def _charge_loss(self, sent: Transmission, channel: int, start: int, end: int) -> None:
        if self.meter is not None:
            self.meter.charge(sent.slot, channel, start + self._guards // 2, end - self._guards // 2, sent.power)

    def _end_train(self, train: BurstTrain, pilots: list[int | None], then: Then | None) -> None:
        """Sends the pilots that follow its last burst, and starts to wait for the feedback."""
        sent, length = train.sent, PILOT_SAMPLES + self._guards
        slot, gain = sent.slot, sent.interference_gain
        for place, channel in enumerate(pilots):
            if channel is not None:
                self._sounded_in, start = slot.own_number, slot.origin + train.end + place * length
                pilot = Burst(start, length, self._frequencies[channel], sent.power, interference_gain=gain, probe=True)
                self._signalling.radio.transmit(pilot)
        if train.size:
            self._recent_bytes *= (1 - _RECENT_PULL) ** (slot.own_number - self._sent_in)
            self._recent_bytes, self._sent_in = self._recent_bytes + _RECENT_PULL * train.size, slot.own_number
        if train.urgent_size:
            memory = _URGENT_MEMORY_SECONDS * self._signalling.timing.sample_rate / slot.layout.pace.slot
            self._urgent_size, self._urgent_until = train.urgent_size, slot.own_number + memory
        self._in_flight.append(_InFlight(sent, self.outbox.serial, train.mcs, train.size, pilots, then))
