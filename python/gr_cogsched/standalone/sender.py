"""The data that a node sends to one peer: it fills each burst, and learns from what the peer says of it."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import modem
from ..core.arrays import Floats
from ..hopping.fading import Fading, mean_gain
from ..node.envelopes import TAG_BYTES
from ..protocol.messages import Burst
from .bodies import SLOT_NAMES, Feedback
from .forecast import GainForecast, Outlook, to_db
from .layout import Segment
from .pilots import HAS_PILOTS, PILOT_SAMPLES, pilot_channels
from .radio import PlannedSlot
from .rate_choice import RateChoice
from .signalling import Signalling

_OUTBOX_BYTES = 1 << 27
_FEEDBACK_SLOTS = 10  # after which a burst with no feedback counts as lost
_UNHEARD_IN_A_ROW = 3  # on one channel, before its forecast is lowered; fewer are more often collisions
_SOUNDING_SLOTS, _RARE_SOUNDING_SLOTS = 1, 8  # between pilots: where they help to choose, and where they do not
_FULL_SEGMENT_PER_PILOTS = 8  # a full segment gives up at most one part in this many to pilots
_LEVEL_JUMP_DB = 5.0  # gains that were measured before an automatic level moved this far are of no use
_RECENT_PULL, _HEADROOM = 0.25, 1.25  # of the running mean of the bytes in a slot; and how much more is asked for

# Packets are delivered in order, so a lost block holds up all that follow until its receipt has come and it is sent
# again. TCP then runs dry. On a path that loses over this share, spare room carries copies without waiting to be asked.
_LOSSY, _LOSS_PULL = 0.08, 1 / 16

# Charges so many samples on a channel to the limits, and returns whether they allow it. Data is within them already.
Pay = Callable[[int, int], bool]


class Transmission(NamedTuple):
    """Where, when and how loudly a node may send in one slot."""

    slot: PlannedSlot
    segment: Segment
    channel: int
    power: float
    outlooks: Sequence[Outlook]  # by channel
    is_free: Sequence[bool]  # by channel
    interference_gain: float | None = None  # to the primary, for Power Control


class _InFlight(NamedTuple):
    """A burst whose feedback has yet to come."""

    sent: Transmission
    serial: int  # the outbox's, after it
    mcs: int
    size: int  # in bytes
    pilots: list[int | None]  # the channel of each place; None where it stayed silent
    then: Callable[[float], None] | None


@lru_cache(maxsize=4096)
def _room(mcs: int, length: int) -> tuple[int, ...]:
    """Returns the bytes that each block of a burst has for the link layer."""
    return tuple(size - TAG_BYTES for size in modem.block_sizes(mcs, length) if size > TAG_BYTES + modem.BLOCK_OVERHEAD)


@lru_cache(maxsize=1024)
def payload_bytes(length: int) -> Floats:
    """Returns how many of the packets' bytes a burst of `length` samples carries, at each MCS."""
    rooms = (_room(mcs, length) for mcs in range(len(modem.MCS_TABLE)))
    return np.array([sum(room) - modem.BLOCK_OVERHEAD * len(room) for room in rooms], float)


def samples_for(size: float, mcs: int, length: int) -> float:
    """Returns about how many samples a burst of `size` bytes takes, from what one of `length` holds."""
    return modem.HEAD_SAMPLES + size * length / max(float(payload_bytes(length)[mcs]), 1.0)


class DataSender:
    """Sends to `signalling.peers[peer]`. `user` goes into the headers, and `laws` are the channels' told fading.

    `on_acknowledged` is told how many packets a receipt has completed, and our own number of the slot that did it.
    """

    def __init__(self, signalling: Signalling, peer: int, user: int, laws: Sequence[Fading]) -> None:
        self._signalling, self._peer, self._user = signalling, peer, user
        self._frequencies, self._guards = signalling.network.frequencies, 2 * signalling.timing.guard_samples
        self.outbox = modem.Outbox(_OUTBOX_BYTES, signalling.network.seed)
        self.forecast, self.rates = GainForecast(laws), RateChoice(laws[0])
        self._laws, self._forecast_dbfs = laws, 0.0  # and the level of power 1 that the forecast has been learnt at
        self.on_acknowledged: Callable[[int, int], None] = lambda _packets, _own_number: None
        self._in_flight: deque[_InFlight] = deque()
        self._unheard = [0] * len(laws)  # bursts in a row, by channel
        self._sounded_in = self._answered_in = self._sent_in = 0  # our own numbers of slots
        self._recent_bytes, self._recent_loss, self._last_arrived = 0.0, 0.0, 1.0
        self._has_had_receipt = False

    def has_backlog(self) -> bool:
        """Bytes that are only waiting for their receipt do not count."""
        return self.outbox.draw(1) > 0

    def is_active(self, slot: PlannedSlot) -> bool:
        return slot.own_number - self._sent_in <= _FEEDBACK_SLOTS or self.has_backlog()

    def is_sounding_due(self, slot: PlannedSlot) -> bool:
        interval = _SOUNDING_SLOTS if self.forecast.readings_tell else _RARE_SOUNDING_SLOTS
        return slot.own_number - self._sounded_in >= interval

    def demand(self, slot: PlannedSlot, snr_db: float) -> float:
        """Returns the samples that it could use in a later slot: for what waits, and for what it has lately had."""
        length, mcs = slot.layout.data_length - self._guards, self.rates.safe_mcs(snr_db)
        recent = self._recent_bytes * (1 - _RECENT_PULL) ** max(slot.own_number - self._sent_in - 1, 0)
        waiting = self.outbox.draw(int(payload_bytes(length)[mcs]))
        return samples_for(_HEADROOM * recent + waiting, mcs, length) + self._guards

    def send(self, sent: Transmission, pay: Pay, then: Callable[[float], None] | None = None) -> bool:
        """Sends what waits, as far as it fits, and pilots if they are due. Returns whether there was anything.

        If so, `then` is told once, a few slots later, about how many of the bytes have arrived.
        """
        slot, snr_db = sent.slot, to_db(sent.power) + sent.outlooks[sent.channel].gain_db
        length, fastest = sent.segment.length - self._guards, self.rates.fastest_mcs(snr_db)
        room = int(payload_bytes(length)[fastest])
        waiting = self.outbox.draw(room)
        places = self._pilot_places(sent, is_full=2 * waiting > room)
        length -= len(places) * (PILOT_SAMPLES + self._guards)
        mcs = self.rates.mcs_for(snr_db, np.minimum(payload_bytes(length), waiting))
        hedges = 0 < waiting < room and self._recent_loss > _LOSSY
        payloads = self.outbox.fill(_room(mcs, length), hedges=hedges)
        if not payloads:
            return False
        size = max(sum(map(len, payloads)) - modem.BLOCK_OVERHEAD * len(payloads), 1)
        size = min(size, waiting) if hedges else size  # copies are not goodput
        self._recent_bytes *= (1 - _RECENT_PULL) ** (slot.own_number - self._sent_in)
        self._recent_bytes, self._sent_in = self._recent_bytes + _RECENT_PULL * size, slot.own_number
        pay(sent.channel, modem.burst_length(mcs, [len(payload) + TAG_BYTES for payload in payloads]))
        self._transmit(sent, payloads, mcs, size, places, pay, then)
        return True

    def sound(self, sent: Transmission, pay: Pay) -> None:
        """Sends a burst with no data, and its pilots. A sender that waits for a better gain learns of one by them."""
        length = modem.burst_length(0, [TAG_BYTES])
        places = self._pilot_places(sent, is_full=False)
        if length + self._guards + len(places) * (PILOT_SAMPLES + self._guards) > sent.segment.length:
            places = []
        if length + self._guards <= sent.segment.length and pay(sent.channel, length):
            self._sounded_in = sent.slot.own_number
            self._transmit(sent, [b""], 0, 0, places, pay, None)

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
            self.on_acknowledged(packets, self._answered_in)

    def _take_receipt(self, receipt: modem.Ack | None) -> int:
        """Returns how many packets it completes."""
        had_receipt, self._has_had_receipt = self._has_had_receipt, receipt is not None
        if receipt is not None:
            return self.outbox.acknowledge(receipt)
        if (
            had_receipt and self.outbox.is_empty
        ):  # the peer has restarted, which with nothing to send we would not learn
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

    def _transmit(
        self,
        sent: Transmission,
        payloads: list[bytes],
        mcs: int,
        size: int,
        places: list[int],
        pay: Pay,
        then: Callable[[float], None] | None,
    ) -> None:
        slot, radio, seal = sent.slot, self._signalling.radio, self._signalling.seal_block
        blocks = [seal(slot, self._peer, number, payload) for number, payload in enumerate(payloads)]
        data = modem.DataBurst(blocks, mcs, self._user, HAS_PILOTS if places else 0)
        burst = Burst(
            start=slot.origin + sent.segment.start,
            length=data.length + self._guards,
            frequency=self._frequencies[sent.channel],
            power=sent.power,
            interference_gain=sent.interference_gain,
            step=mcs,
            channel=sent.channel,
            probe=not size,
        )
        radio.transmit(burst, data)
        pilots = [channel if sent.is_free[channel] and pay(channel, PILOT_SAMPLES) else None for channel in places]
        length = PILOT_SAMPLES + self._guards
        for place, channel in enumerate(pilots):
            if channel is not None:
                self._sounded_in, start = slot.own_number, burst.start + burst.length + place * length
                frequency, gain = self._frequencies[channel], sent.interference_gain
                radio.transmit(Burst(start, length, frequency, sent.power, interference_gain=gain, probe=True))
        self._in_flight.append(_InFlight(sent, self.outbox.serial, mcs, size, pilots, then))
