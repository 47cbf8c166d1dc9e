"""What control bursts say. A burst's place in the slot tells which of these it holds."""

import math
from enum import IntEnum
from typing import NamedTuple

from ..modem import Ack
from ..protocol.uplink_messages import Report
from .fields import from_level, pack, to_level, unpack

MOST_READINGS = 5  # of probes, in one burst
_LOWEST_DB, _STEPS_PER_DB = -20, 4  # of a probe's SNR, in one byte


class Feedback(NamedTuple):
    """Of the last data burst that came from a peer. It is repeated until the next, in case a control burst is lost."""

    age: int = 0  # slots since that burst; 0 if there has been none
    snr: float = 0.0
    decoded: bool | None = None  # None if it was cut off, or was not sealed with our key
    receipt: Ack | None = None

    def packed(self) -> bytes:
        verdict = 0 if self.decoded is None else 1 + self.decoded
        return pack([self.age, to_level(self.snr), verdict, *(self.receipt or Ack(0, 0, 0, 0))], _FEEDBACK)

    @classmethod
    def parse(cls, data: bytes) -> "Feedback":
        age, level, verdict, *fields = unpack(data, _FEEDBACK)
        receipt = Ack(*fields)
        return cls(age, from_level(level), None if verdict == 0 else verdict == 2, receipt if receipt.stream else None)


_FEEDBACK = 1, 2, 1, 4, 4, 5, 1
_FEEDBACK_BYTES = sum(_FEEDBACK)


class Readings(NamedTuple):
    """From one end of a link in every slot, and from a cell's user that has been probed."""

    snrs: dict[int, float]  # of the peer's probes, by channel; the best few
    has_backlog: bool = False
    wants_slot: bool = False  # it has a backlog, and has probed a free channel
    feedback: Feedback = Feedback()

    def packed(self) -> bytes:
        """An end that only sends has nothing but its flags, which take one byte."""
        best = sorted(self.snrs, key=self.snrs.__getitem__, reverse=True)[:MOST_READINGS]
        steps = [math.floor(_STEPS_PER_DB * (10 * math.log10(self.snrs[channel]) - _LOWEST_DB)) for channel in best]
        pairs = [pack([channel, step], [1, 1]) for channel, step in zip(best, steps, strict=True) if step >= 0]
        flags = bytes([self.has_backlog | self.wants_slot << 1])
        return flags + self.feedback.packed() + b"".join(pairs) if pairs or self.feedback != Feedback() else flags

    @classmethod
    def parse(cls, data: bytes) -> "Readings":
        flags, pairs = unpack(data, [1])[0], data[1 + _FEEDBACK_BYTES :]
        steps = zip(pairs[::2], pairs[1::2], strict=False)
        snrs = {channel: 10 ** ((step / _STEPS_PER_DB + _LOWEST_DB) / 10) for channel, step in steps}
        return cls(snrs, bool(flags & 1), bool(flags & 2), Feedback.parse(data[1:]))


class UserNews(NamedTuple):
    """From each user of a cell, in every slot. The report's slot and user are left for its receiver to fill in."""

    report: Report
    feedback: Feedback  # of the downlink

    def packed(self) -> bytes:
        report = self.report
        counts = [report.away, report.backlog, report.arrivals, report.waited, report.refused, report.expired]
        sizes = [math.ceil((bits or 0) / 8) for bits in (report.bits, report.bits_left)]
        values = [*(count or 0 for count in counts), *sizes, to_level(report.interference_gain, math.ceil)]
        return self.feedback.packed() + pack(values, _REPORT)

    @classmethod
    def parse(cls, data: bytes) -> "UserNews":
        away, backlog, arrivals, waited, refused, expired, size, left, gain = unpack(data[_FEEDBACK_BYTES:], _REPORT)
        counts = backlog, arrivals, from_level(gain), 8.0 * size, 8.0 * left, waited, refused, expired, bool(away)
        return cls(Report(0, 0, *counts), Feedback.parse(data))


_REPORT = 1, 3, 4, 2, 3, 3, 5, 3, 2


class Action(IntEnum):
    REST = 0  # the slot stays empty
    SOUND = 1  # each user with a packet sends a pilot
    GRANT = 2
    PROBE = 3  # a probe follows, and `user` answers with its SNR
    RECEIVE = 4  # the downlink's burst is for `user`


class Order(NamedTuple):
    """From a base station to all its users, once or twice in a slot."""

    action: Action = Action.REST
    user: int = 0
    channel: int = 0
    power: float = 0.0
    interference: float = math.inf  # the most that a pilot may cause
    mcs: int = 0
    admit: float = 1.0
    acked_user: int = 0
    feedback: Feedback = Feedback()  # of that user's last burst

    def packed(self) -> bytes:
        levels = to_level(self.power), to_level(self.interference)
        values = [self.action, self.user, self.channel, *levels, self.mcs, int(255 * self.admit), self.acked_user]
        return self.feedback.packed() + pack(values, _ORDER)

    @classmethod
    def parse(cls, data: bytes) -> "Order":
        action, user, channel, power, limit, mcs, admit, acked_user = unpack(data[_FEEDBACK_BYTES:], _ORDER)
        known = Action(action) if action < len(Action) else Action.REST
        levels = from_level(power), from_level(limit)
        return cls(known, user, channel, *levels, mcs, admit / 255, acked_user, Feedback.parse(data))


_ORDER = 1, 1, 1, 2, 2, 1, 1, 1
