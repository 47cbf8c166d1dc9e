"""The master's control bursts: it gives the network its time and its pace, and welcomes the followers."""

import math
from collections import deque
from collections.abc import Sequence

from .. import modem
from ..core import wideband
from ..core.arrays import Samples
from ..core.notes import Code
from ..node import envelopes
from ..node.clock import PaceChange
from ..node.envelopes import Beacon, Context, Greeting, Lateness, News, Purpose, Report
from ..node.peer_link import PeerLink
from ..node.search import hear_unknown
from .layout import Network, Pace
from .pace import PaceChooser, describe
from .radio import PlannedSlot, Radio, call_at
from .signalling import NEWCOMER_MARGIN, Signalling, Then, time_of

# A change of pace is announced for this long, in time and in slots, so that a follower in a fade hears of it too.
_NOTICE_SECONDS, _NOTICE_SLOTS, _MOST_NOTICE_SLOTS = 0.25, 6, 255
_URGENT_NEWS_IN_A_ROW = 3  # between two beacons


class Master(Signalling):
    """It speaks in every slot, whether or not anyone listens. Its radio's clock is the network's."""

    is_master = True

    def __init__(self, radio: Radio, network: Network, key: bytes, power: float, links: Sequence[PeerLink]) -> None:
        super().__init__(radio, network, key, power, links, 0)
        self._chooser = PaceChooser(network)
        self._unwelcomed: deque[int] = deque()  # the numbers of followers that have greeted
        self._beacons_sent, self._news_in_a_row = 0, _URGENT_NEWS_IN_A_ROW
        self._addressed = 0  # by the last news

    def next_slot(self, last: PlannedSlot | None) -> PlannedSlot:
        slot = super().next_slot(last)
        self._take_verdict(slot, self._watch.verdict, None)
        if self._schedule.change is None and (shorter := self._chooser.shorten()) is not None:
            self._announce(slot, shorter)
        return slot

    def send(self, slot: PlannedSlot, body: bytes) -> None:
        time, pace = time_of(slot, slot.layout.master_control), slot.layout.pace
        is_urgent = self._unwelcomed or self._schedule.change is not None
        is_news = self._news_in_a_row < (_URGENT_NEWS_IN_A_ROW if is_urgent else 1)
        if is_everyone_here := all(peer.is_present(slot.own_number) for peer in self.peers):
            self.levels.note_answered()
        if is_news:
            self._news_in_a_row += 1
            payload, context = self._news(slot, body).packed(), envelopes.news_context(time, self._name, pace)
        else:
            self._beacons_sent, self._news_in_a_row = self._beacons_sent + 1, 0
            summary = self._settings.summary(self._beacons_sent)
            payload, context = Beacon(self._name, time, pace, summary, body).packed(), Context()
        self._emit(slot, self._tagger.sealed(payload, context), is_call=not (is_news or is_everyone_here))

    def _news(self, slot: PlannedSlot, body: bytes) -> News:
        present = sum(peer.is_present(slot.own_number) << number for number, peer in enumerate(self.peers))
        if self._unwelcomed:
            self._addressed = self._unwelcomed.popleft()
            name = self.peers[self._addressed].name
        else:  # those that are here take turns to learn how loud they are
            turns = [(self._addressed + 1 + step) % len(self.peers) for step in range(len(self.peers))]
            self._addressed, name = next((number for number in turns if present >> number & 1), 0), 0
        change, pace = self._schedule.change, slot.layout.pace
        slots_left = 0 if change is None else change.time // pace.slot - slot.number
        next_pace, reading = pace if change is None else change.pace, self.levels.reading_of(self._addressed)
        return News(present, self._addressed, name, slots_left, next_pace, body, reading)

    def receive(self, slot: PlannedSlot, peer: int, then: Then) -> None:
        link, place, length = self._links[peer], slot.layout.follower_controls[peer], slot.layout.follower_length
        frequency, is_new = self.network.beacon_frequency or 0.0, not self.peers[peer].is_present(slot.own_number)

        def on_wire() -> None:
            then(self._take(slot, peer, self._by_wire(time_of(slot, place), peer), None))

        def on_window(stream: Samples | None) -> None:
            heard = None
            if stream is not None and is_new:
                samples = wideband.pick_alone(self.timing, stream, frequency)
                heard = hear_unknown(samples, self.timing.guard_samples + NEWCOMER_MARGIN)
            elif stream is not None:
                heard = link.decode(stream, frequency)
            then(self._take(slot, peer, None if heard is None else envelopes.payload_of(heard), heard, delay))

        delay = 0 if is_new else max(min(round(link.delay), 2 * NEWCOMER_MARGIN), -2 * NEWCOMER_MARGIN)
        if length:
            margin = NEWCOMER_MARGIN * is_new
            self.radio.listen(slot.origin + place + delay - margin, length + 2 * margin, on_window)
        else:
            call_at(self.radio, slot.origin + self._heard_by, on_wire)

    def _take(
        self, slot: PlannedSlot, number: int, sealed: bytes | None, heard: modem.Reception | None, delay: int = 0
    ) -> bytes | None:
        """Returns the body of a follower's burst, which was listened for `delay` samples after its place."""
        follower, link = self.peers[number], self._links[number]
        envelope = None if sealed is None else self._open(slot, number, sealed)
        if envelope is None:
            follower.note_missed(slot.own_number)
            if not follower.is_present(slot.own_number):
                self.levels.note_absent(number)
            return None
        if heard is not None:
            is_first = not follower.is_present(slot.own_number)
            link.follow(heard.delay + delay - round(link.delay), heard.offset, is_first)
            follower.note_snr(heard.snr)
            self.levels.note_heard(number, slot.number, heard.snr)
        self.levels.take_reading(number, envelope.reading)
        follower.note_heard(slot.own_number, self._timeout)
        self._take_verdict(slot, envelope.lateness, number)
        if isinstance(envelope, Report):
            return envelope.body
        follower.name = envelope.name
        if number not in self._unwelcomed:
            self._unwelcomed.append(number)
        return None

    def _open(self, slot: PlannedSlot, number: int, sealed: bytes) -> Greeting | Report | None:
        envelope = envelopes.parse(sealed)
        if isinstance(envelope, Greeting | Report):
            name = envelope.name if isinstance(envelope, Greeting) else self.peers[number].name
            if self._tagger.opened(sealed, Context(Purpose.FOLLOWER, time_of(slot), name, self._name, number)):
                return envelope
        self.radio.reject("a control burst", "it was recorded earlier, or made with another key")
        return None

    def _take_verdict(self, slot: PlannedSlot, verdict: Lateness, follower: int | None) -> None:
        """Lengthens the pace if a host needs that: a follower's, or with None our own."""
        is_current = self._schedule.change is None and slot.layout.pace == self.pace
        if is_current and (longer := self._chooser.lengthen(verdict)) is not None:
            self._announce(slot, longer)
            who = "this node" if follower is None else f"user {follower}" if self.network.is_cell else "the sender"
            text = (
                f"The bursts of {who} ran late, so the network went over to {describe(longer, self.timing.sample_rate)}"
                ". For a faster link, give that host less else to do, or lower sample_rate."
            )
            self.radio.warn(Code.PACE_LENGTHENED.note(text))

    def _announce(self, slot: PlannedSlot, pace: Pace) -> None:
        slots = min(max(math.ceil(_NOTICE_SECONDS / self._slot_seconds), _NOTICE_SLOTS) + 1, _MOST_NOTICE_SLOTS)
        self._schedule.change = PaceChange(time_of(slot, slots * slot.layout.pace.slot), pace)

    def _on_clock_set_back(self) -> None:
        """Times that have been used come again, so only a new name keeps the old bursts useless."""
        self._name = self._new_name()
        if self._schedule.change is not None:
            self._schedule.change = self._schedule.change._replace(time=0)
