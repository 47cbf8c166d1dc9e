"""The bursts that a node sends back to back in one segment. Mostly that is one.

Urgent packets that would share a long burst with bulk get a short one before it. That is decoded at once, and has an
MCS that suits them. Each burst but the last says in its header that another follows.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import modem
from ..core.arrays import Floats
from ..net.outbox import Outbox
from ..node.envelopes import TAG_BYTES
from ..protocol.messages import Burst
from .forecast import Outlook, to_db
from .layout import LEAST_SEGMENT, Segment
from .radio import PlannedSlot
from .rate_choice import RateChoice
from .signalling import Signalling

HAS_NEXT = 2  # a flag in a burst's header
_LENGTH_STEP = 64  # samples; a burst that follows another has one of few lengths, whose tables are then cached
_RESEND_WORTH = 2.0  # slots of airtime that it is worth to spare an urgent packet a second sending, beside its price


class Transmission(NamedTuple):
    """Where, when and how loudly a node may send in one slot."""

    slot: PlannedSlot
    segment: Segment
    channel: int
    power: float
    outlooks: Sequence[Outlook]  # by channel
    is_free: Sequence[bool]  # by channel
    interference_gain: float | None = None  # to the primary, for Power Control

    @property
    def snr_db(self) -> float:
        """As it is forecast."""
        return to_db(self.power) + self.outlooks[self.channel].gain_db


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


class BurstTrain:
    """Sends to `signalling.peers[peer]`, with `user` in the headers.

    So far it has reached `end` in the slot, and has carried `size` bytes, `urgent_size` of them urgent, in bursts of
    `sounding` samples in all. `mcs` is the last burst's.
    """

    def __init__(
        self, signalling: Signalling, peer: int, user: int, outbox: Outbox, rates: RateChoice, sent: Transmission
    ) -> None:
        self._signalling, self._peer, self._user, self._outbox, self._rates = signalling, peer, user, outbox, rates
        self.sent, self._guards = sent, 2 * signalling.timing.guard_samples
        self.end = sent.segment.start
        self.size = self.urgent_size = self.sounding = self.mcs = 0

    def fill(self, until: int, flags: int, hedges: bool) -> None:
        """Sends what waits, as far as it fits before that place in the slot. The last burst gets these `flags`.

        If it `hedges`, spare room carries copies of what is on its way.
        """
        outbox, snr_db = self._outbox, self.sent.snr_db
        fastest = self._rates.fastest_mcs(snr_db)
        urgent = outbox.urgent_bytes(int(payload_bytes(self._length_until(until))[fastest]))
        self.urgent_size += urgent
        if urgent and outbox.unsent_bytes - urgent > payload_bytes(LEAST_SEGMENT)[fastest]:
            self._send_urgent(urgent, until - LEAST_SEGMENT - self._guards - _LENGTH_STEP)
        length, waiting = self._length_until(until), outbox.unsent_bytes
        mcs = self._rates.mcs_for(snr_db, np.minimum(payload_bytes(length), waiting))
        takes = min(samples_for(waiting, mcs, length), length)
        payloads = outbox.fill(_room(mcs, length), self._arrival_after(takes), hedges=hedges and waiting > 0)
        if payloads:
            self._send(payloads, mcs, flags, most_bytes=waiting if hedges else None)  # copies are not goodput
        elif self.sounding:  # the last burst has promised another
            self.send_empty(flags)

    def send_empty(self, flags: int) -> None:
        self._send([b""], 0, flags)

    def _send_urgent(self, size: int, until: int) -> None:
        """Picks the MCS at which the packets' chance is worth most, less the airtime that it takes from the bulk."""
        if (length := self._length_until(until) // _LENGTH_STEP * _LENGTH_STEP) < LEAST_SEGMENT:
            return
        holds = payload_bytes(length)
        airtimes = size * length / np.maximum(holds, 1.0)
        worth = (_RESEND_WORTH + self._outbox.price()) * self._rates.chances(self.sent.snr_db)
        net_worths = np.where(holds >= size, worth - airtimes / self.sent.slot.layout.data_length, 0.0)
        if net_worths[mcs := int(net_worths.argmax())] > 0:
            arrives_at = self._arrival_after(modem.HEAD_SAMPLES + airtimes[mcs])
            if payloads := self._outbox.fill(_room(mcs, length), arrives_at, only_urgent=True):
                self._send(payloads, mcs, HAS_NEXT)

    def _length_until(self, until: int) -> int:
        length = max(until - self.end - self._guards, 0)
        return length // _LENGTH_STEP * _LENGTH_STEP if self.sounding else length

    def _arrival_after(self, samples: float) -> int:
        return self.sent.slot.origin + self.end + round(samples) + self._guards

    def _send(self, payloads: list[bytes], mcs: int, flags: int, most_bytes: int | None = None) -> None:
        sent, signalling = self.sent, self._signalling
        blocks = [
            signalling.seal_block(sent.slot, self._peer, self.end, number, payload)
            for number, payload in enumerate(payloads)
        ]
        data = modem.DataBurst(blocks, mcs, self._user, flags)
        size = max(sum(map(len, payloads)) - modem.BLOCK_OVERHEAD * len(payloads), int(any(payloads)))
        self.size += size if most_bytes is None else min(size, most_bytes)
        burst = Burst(
            start=sent.slot.origin + self.end,
            length=data.length + self._guards,
            frequency=signalling.network.frequencies[sent.channel],
            power=sent.power,
            interference_gain=sent.interference_gain,
            step=mcs,
            channel=sent.channel,
            probe=not self.size,
        )
        signalling.radio.transmit(burst, data)
        self.end, self.sounding, self.mcs = self.end + burst.length, self.sounding + data.length, mcs
