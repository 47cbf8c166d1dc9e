"""What the control bursts say. All of it is about slots that are over, or about the next slot.

Each body has a fixed size, and numbers have their most significant byte first.
"""

import math
import struct
from typing import NamedTuple

from ..net.frames import ACK_BYTES, Ack

MOST_PILOTS = 3  # after one data burst
NOBODY = 255  # in place of a user's number
SLOT_NAMES = 256  # a slot is named by its number modulo this

_SNR_STEPS_PER_DB, _LOWEST_SNR_DB = 4, -16
_LEVEL_STEPS_PER_DB, _LEVEL_OF_ONE, _HIGHEST_LEVEL = 100, 1 << 15, (1 << 16) - 1
_WHOLE_SHARE, _ACCIDENT = 0x7F, 0x80


def snr_byte(snr: float | None) -> int:
    """0 stands for no reading, and the other values are 0.25 dB apart."""
    if snr is None:
        return 0
    decibels = 10 * math.log10(min(max(snr, 1e-9), 1e9))
    return min(max(round(_SNR_STEPS_PER_DB * (decibels - _LOWEST_SNR_DB)), 1), 255)


def snr_from(byte: int) -> float | None:
    return 10 ** ((byte / _SNR_STEPS_PER_DB + _LOWEST_SNR_DB) / 10) if byte else None


def _level(ratio: float, rounds_up: bool = False) -> int:
    """A power or a gain in two bytes, in steps of 0.01 dB. The lowest level is 0, and the highest is infinity."""
    if not 0 < ratio < math.inf:
        return _HIGHEST_LEVEL if ratio > 0 else 0
    steps = _LEVEL_STEPS_PER_DB * 10 * math.log10(ratio)
    return min(max(_LEVEL_OF_ONE + (math.ceil(steps) if rounds_up else math.floor(steps)), 0), _HIGHEST_LEVEL - 1)


def _from_level(level: int) -> float:
    if level in (0, _HIGHEST_LEVEL):
        return math.inf if level else 0.0
    return float(10 ** ((level - _LEVEL_OF_ONE) / _LEVEL_STEPS_PER_DB / 10))


def _share_bits(share: float) -> int:
    """A share in seven bits, rounded up."""
    return min(math.ceil(_WHOLE_SHARE * share), _WHOLE_SHARE)


_FEEDBACK = struct.Struct(f">BBBB{MOST_PILOTS}s{ACK_BYTES}s")


class Feedback(NamedTuple):
    """How a peer's data has been received. It is repeated until there is news, in case a control burst is lost."""

    through: int = 0  # the name of the last slot whose segment has been dealt with
    heard_in: int = 0  # the name of the last slot in which a burst was found; the next four fields are of that one
    snr: float | None = None  # inside the burst; None if none has been found
    arrived: float = 0.0  # the share of its blocks
    was_accident: bool = False  # it collided or was cut off, which no MCS survives
    pilots: tuple[float | None, ...] = ()  # the SNRs of the pilots that followed it
    receipt: Ack | None = None

    def packed(self) -> bytes:
        outcome = _share_bits(self.arrived) | _ACCIDENT * self.was_accident
        receipt, pilots = b"" if self.receipt is None else self.receipt.packed(), bytes(map(snr_byte, self.pilots))
        return _FEEDBACK.pack(self.through, self.heard_in, snr_byte(self.snr), outcome, pilots, receipt)

    @classmethod
    def parse(cls, data: bytes) -> "Feedback":
        through, heard_in, snr, outcome, pilots, receipt = _FEEDBACK.unpack_from(data)
        arrived, was_accident = (outcome & _WHOLE_SHARE) / _WHOLE_SHARE, bool(outcome & _ACCIDENT)
        return cls(
            through, heard_in, snr_from(snr), arrived, was_accident, (*map(snr_from, pilots),), Ack.parse(receipt)
        )


def _after(feedback: Feedback | None, fields: bytes) -> bytes:
    return fields if feedback is None else fields + feedback.packed()


def _feedback_in(body: bytes, at: int) -> Feedback | None:
    """A node that receives no data sends no feedback."""
    return Feedback.parse(body[at:]) if len(body) >= at + _FEEDBACK.size else None


class LinkControl(NamedTuple):
    """What each end of a link sends in every slot."""

    # In SPLIT_STEPS of the data time. The follower gives its demand, and the master the next slot's forward segment.
    share: int
    feedback: Feedback | None

    def packed(self) -> bytes:
        return _after(self.feedback, bytes([self.share]))

    @classmethod
    def parse(cls, body: bytes) -> "LinkControl":
        return cls(body[0], _feedback_in(body, 1))


_GRANT = struct.Struct(">BHBBB")


class StationControl(NamedTuple):
    """What a base station tells all its users in every slot: the next slot's grant, and one user's feedback."""

    user: int  # who may send in the forward segment, or NOBODY
    power: float  # the most that it may use
    split: int
    admit: float  # the share of its arrivals that every user may let in
    feedback_user: int
    feedback: Feedback

    def packed(self) -> bytes:
        fields = _GRANT.pack(self.user, _level(self.power), self.split, int(255 * self.admit), self.feedback_user)
        return _after(self.feedback, fields)

    @classmethod
    def parse(cls, body: bytes) -> "StationControl":
        user, power, split, admit, feedback_user = _GRANT.unpack_from(body)
        return cls(user, _from_level(power), split, admit / 255, feedback_user, Feedback.parse(body[_GRANT.size :]))


class QueueTotals(NamedTuple):
    """A user's counts since its start, so that a lost report loses nothing. They wrap at TOTALS_WRAP."""

    arrivals: int = 0  # packets, whether or not they got in
    bytes: int = 0  # of those
    refused: int = 0  # by admission control or a full buffer
    expired: int = 0
    resend_slots: int = 0  # that packets have lost by being sent again, which no backlog shows


TOTALS_WRAP = QueueTotals(1 << 16, 1 << 32, 1 << 16, 1 << 16, 1 << 8)
_REPORT = struct.Struct(">BHHHHHB" + "HIHHB")
_AWAY, _SHARES_BURSTS, _HAS_SPARSE, _URGENCY_SHIFT = 1, 2, 4, 3  # the rest of the first byte is the urgency
_URGENCY_STEPS = 4  # for each doubling
_BYTES_PER_STEP = 8  # of `bytes_left`
_MOST_IN_TWO_BYTES = (1 << 16) - 1


class UserControl(NamedTuple):
    """What each user of a cell sends in every slot: its queue as that slot starts, and feedback on the downlink."""

    is_away: bool  # it has not joined yet, or has left
    shares_bursts: bool  # a burst takes as many packets as fit; otherwise it completes at most one
    backlog: int  # packets that have bytes to send
    bytes_left: int  # of all of those if they share bursts, or else of the first
    waited: int  # slots since the first arrived
    gain: float  # to the station, that it counts on for its best channel
    interference_gain: float
    spent: float  # the share of the last slot's granted energy that it used; a grant is for the whole data time
    totals: QueueTotals
    feedback: Feedback | None
    urgency: float = 0.0  # its flows' price of delay, for the slot that this report can win; sent only from 1 up
    has_sparse: bool = False  # a marked packet waits, or a sparse one has been passed over

    def packed(self) -> bytes:
        counts = self.backlog, -(-self.bytes_left // _BYTES_PER_STEP), self.waited
        urgency = 1 + round(_URGENCY_STEPS * math.log2(self.urgency)) if self.urgency >= 1 else 0
        flags = _AWAY * self.is_away | _SHARES_BURSTS * self.shares_bursts | _HAS_SPARSE * self.has_sparse
        fields = _REPORT.pack(
            flags | urgency << _URGENCY_SHIFT,
            *(min(count, _MOST_IN_TWO_BYTES) for count in counts),
            _level(self.gain),
            _level(self.interference_gain, rounds_up=True),
            _share_bits(self.spent),
            *(total % wrap for total, wrap in zip(self.totals, TOTALS_WRAP, strict=True)),
        )
        return _after(self.feedback, fields)

    @classmethod
    def parse(cls, body: bytes) -> "UserControl":
        flags, backlog, steps, waited, gain, interference_gain, spent, *totals = _REPORT.unpack_from(body)
        urgency = flags >> _URGENCY_SHIFT
        return cls(
            is_away=bool(flags & _AWAY),
            shares_bursts=bool(flags & _SHARES_BURSTS),
            backlog=backlog,
            bytes_left=steps * _BYTES_PER_STEP,
            waited=waited,
            gain=_from_level(gain),
            interference_gain=_from_level(interference_gain),
            spent=min(spent / _WHOLE_SHARE, 1.0),
            totals=QueueTotals(*totals),
            feedback=_feedback_in(body, _REPORT.size),
            urgency=2 ** ((urgency - 1) / _URGENCY_STEPS) if urgency else 0.0,
            has_sparse=bool(flags & _HAS_SPARSE),
        )


def body_sizes(is_cell: bool, is_two_way: bool) -> tuple[int, int]:
    """Returns the bytes in the master's body, and in a follower's."""
    master, follower = (_GRANT.size, _REPORT.size) if is_cell else (1, 1)
    return master + _FEEDBACK.size, follower + _FEEDBACK.size * is_two_way
