"""The receive path from one peer, for wired and air nodes alike: its timing, carrier, probes and packets."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .. import modem
from ..core import wideband
from ..core.arrays import Samples
from ..core.notes import Code, Note, wording_of
from ..core.timing import Timing, is_wideband
from ..modem import diagnosis
from ..modem.verdicts import LossJudge
from ..net.flows import Flow
from ..net.frames import Ack
from ..net.inbox import Inbox, Received

SEARCH_AGAIN = 4  # probes that are missed in a row, before the carrier is searched for anew
_PULL = 0.25  # of a burst's timing error, by which the next window moves
_UNDECODED_BURSTS = 10  # in a row, before the operator is told


class Delivery(NamedTuple):
    """What came of one data burst."""

    packets: list[Received]  # those that it completed
    receipt: Ack | None  # None if no block arrived
    delivered_bytes: int  # of the sender's stream, that had not come before
    decoded: bool | None  # for rate control: whether its MCS held. None for a collision, a cut-off or an absent burst.
    forged: bool  # a block passed its CRC and failed its tag


def new_inboxes(timing: Timing, flows: Sequence[Flow] = (), seed: int | None = None) -> dict[int, Inbox]:
    """Returns a receiving end of the link layer for each user that a burst's header may name."""
    return defaultdict(lambda: Inbox(timing.sample_rate, flows, seed))


class PeerLink:
    """Follows one transmitter, and turns its samples into readings and packets.

    Each stream starts `timing.guard_samples` before the burst is due, and `shift` samples late: by default
    `round(delay)`. A receiver that may hear one user in another's window gives each link its `user`, and all of them
    the same `inboxes`.
    """

    def __init__(
        self,
        timing: Timing,
        warn: Callable[[Note], None],
        user: int | None = None,
        inboxes: dict[int, Inbox] | None = None,
    ) -> None:
        self._timing, self._warn, self._user = timing, warn, user
        self.inboxes = new_inboxes(timing) if inboxes is None else inboxes
        self._judge = LossJudge()
        self.delay = 0.0  # samples by which the peer's bursts are late
        self.carrier: float | None = None  # their offset in cycles a sample, as `follow` last gave it
        self._carriers: dict[float | None, float] = {}  # as measured since, by frequency: it grows with the frequency
        self.receipt: Ack | None = None  # the latest
        self.received_bytes = 0  # in whole packets
        self.unheard_probes = self._undecoded_bursts = 0  # in a row
        self._causes_told: set[str] = set()  # their wordings, since a burst last arrived

    def follow(self, delay: float, carrier: float, is_first: bool = False) -> None:
        """Takes a control burst's carrier offset, and its delay from where it was listened for."""
        self._move(delay, None, 1.0 if is_first else _PULL)
        self.carrier = carrier
        self._carriers.clear()

    def channel(self, stream: Samples, frequency: float | None) -> Samples:
        """Returns a channel's samples. A wide stream is filtered around the peer's carrier, which moves that to 0."""
        return self._pick(stream, frequency)[0]

    def measure(
        self,
        stream: Samples,
        frequency: float | None,
        length: int,
        noise_power: float | None = None,
        shift: int | None = None,
    ) -> modem.ProbeReading:
        """Measures a probe of `length` samples, and follows it if it is clear."""
        samples, centre, near = self._pick(stream, frequency)
        reading = modem.measure_probe(samples, length, noise_power, near)
        unfiltered = 1.0 if noise_power else wideband.noise_bandwidth(self._timing)
        reading = reading._replace(snr=reading.snr * unfiltered, offset=reading.offset + centre)
        if reading.is_clear:
            self._move(reading.delay, shift)
            self._carriers[frequency] = reading.offset
        else:
            self.unheard_probes += 1
            if self.unheard_probes % SEARCH_AGAIN == 0:
                self._carriers.clear()
        return reading

    def find(self, stream: Samples, frequency: float | None) -> "modem.Head | None":
        """Returns the head of the data burst on this channel, if there is one."""
        samples, centre, near = self._pick(stream, frequency)
        head = modem.find_head(samples, self._timing.guard_samples, near)
        return None if head is None else head._replace(offset=head.offset + centre)

    def decode(self, stream: Samples, frequency: float | None) -> modem.Reception:
        """Demodulates a data burst. It changes nothing, so any thread may call it."""
        samples, centre, near = self._pick(stream, frequency)
        heard = modem.demodulate(samples, self._timing.guard_samples, near)
        return heard._replace(offset=heard.offset + centre)

    def take(
        self,
        heard: modem.Reception,
        stream: Samples,
        now: int,
        unseal: Callable[[int, bytes], bytes | None] | None = None,
        frequency: float | None = None,
        shift: int | None = None,
    ) -> Delivery:
        """Hands what `decode` made of `stream` to the link layer, follows the peer, and warns if bursts keep failing.

        `now` is the time that both ends share, by which the packets' latency is measured.
        `unseal` gets a block's number and payload, and returns the payload without its tag, or None if that is wrong.
        """
        blocks, forged = list(heard.blocks), False
        if unseal is not None:
            blocks = [None if block is None else unseal(number, block) for number, block in enumerate(blocks)]
            forged = blocks.count(None) > heard.blocks.count(None)
        if heard.user is None or blocks.count(None) == len(blocks):
            if forged:
                return Delivery([], None, 0, None, True)
            self._note_undecoded(heard, stream)
            return Delivery([], None, 0, self._judge.verdict(heard), False)
        if self._user in (None, heard.user):
            self._move(heard.delay, shift)
            self._carriers[frequency] = heard.offset
        self._undecoded_bursts = 0
        self._causes_told.clear()
        inbox = self.inboxes[heard.user]
        before = inbox.fresh_bytes
        packets, receipt = inbox.receive(blocks, now)
        self.receipt = receipt or self.receipt
        self.received_bytes += sum(len(packet.data) for packet in packets)
        return Delivery(packets, receipt, inbox.fresh_bytes - before, self._judge.verdict(heard), forged)

    def warn_of(self, cause: str) -> None:
        """Tells the operator why nothing is received, once for each cause until a burst arrives."""
        if wording_of(cause) not in self._causes_told:
            self._causes_told.add(wording_of(cause))
            whose = "" if self._user is None else f" of user {self._user}"
            self._warn(
                Code.BURSTS_NOT_RECEIVED.note(f"The last bursts{whose} went out, and none was received. {cause}")
            )

    def _pick(self, stream: Samples, frequency: float | None) -> tuple[Samples, float, float | None]:
        """Returns the channel's samples, the offset on which they are centred, and the carrier in them if known."""
        carrier = self._carriers.get(frequency, self.carrier)
        if frequency is None or not is_wideband(self._timing):
            return stream, 0.0, carrier
        centre = carrier or 0.0
        samples = wideband.pick_alone(self._timing, stream, frequency + centre * self._timing.sample_rate)
        return samples, centre, None if carrier is None else 0.0

    def _move(self, delay: float, shift: int | None, pull: float = _PULL) -> None:
        listened_at = round(self.delay) if shift is None else shift
        self.delay += pull * (listened_at + delay - self.delay)
        self.unheard_probes = 0

    def _note_undecoded(self, heard: modem.Reception, stream: Samples) -> None:
        self._undecoded_bursts += 1
        if self._undecoded_bursts == _UNDECODED_BURSTS and self.unheard_probes < SEARCH_AGAIN:
            self.warn_of(diagnosis.why_undecoded(heard, diagnosis.clips(stream)))
