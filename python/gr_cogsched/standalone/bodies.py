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
    """How the peer's last data burst was received. It is repeated until the next, in case a control burst is lost."""

    age: int = 0  # slots since that burst; 0 if there has been none
    snr: float = 0.0
    decoded: bool | None = None  # None if it was cut off, or was not sealed with our key
    receipt: Ack | None = None

    def packed(self) -> bytes:
        verdict = 0 if self.decoded is None else 1 + self.decoded
        return pack(
            [self.age, to_level(self.snr), verdict, *(self.receipt or Ack(0, 0, 0, 0))], _FEEDBACK_FIELDS.values()
        )

    @classmethod
    def parse(cls, data: bytes) -> "Feedback":
        age, level, verdict, *fields = unpack(data, _FEEDBACK_FIELDS.values())
        receipt = Ack(*fields)
        return cls(age, from_level(level), None if verdict == 0 else verdict == 2, receipt if receipt.stream else None)


# Each field's width in bytes, in the order in which they are sent. The last four are the receipt.
_FEEDBACK_FIELDS = {"age": 1, "snr": 2, "decoded": 1, "epoch": 4, "stream": 4, "offset": 5, "serial": 1}
_FEEDBACK_BYTES = sum(_FEEDBACK_FIELDS.values())


class Readings(NamedTuple):
    """The SNRs of the peer's probes. Each end of a link sends them in every slot, and a cell's user when probed."""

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


class UserReport(NamedTuple):
    """What each user of a cell sends in every slot. The report's slot and user are left for the station to fill in."""

    report: Report
    feedback: Feedback  # of the downlink

    def packed(self) -> bytes:
        report = self.report
        counts = [report.away, report.backlog, report.arrivals, report.waited, report.refused, report.expired]
        sizes = [math.ceil((bits or 0) / 8) for bits in (report.bits, report.bits_left)]
        values = [*(count or 0 for count in counts), *sizes, to_level(report.interference_gain, math.ceil)]
        return self.feedback.packed() + pack(values, _REPORT_FIELDS.values())

    @classmethod
    def parse(cls, data: bytes) -> "UserReport":
        values = unpack(data[_FEEDBACK_BYTES:], _REPORT_FIELDS.values())
        away, backlog, arrivals, waited, refused, expired, size, left, gain = values
        counts = backlog, arrivals, from_level(gain), 8.0 * size, 8.0 * left, waited, refused, expired, bool(away)
        return cls(Report(0, 0, *counts), Feedback.parse(data))


_REPORT_FIELDS = {
    "away": 1,
    "backlog": 3,
    "arrivals": 4,
    "waited": 2,
    "refused": 3,
    "expired": 3,
    "bytes": 5,
    "bytes_left": 3,
    "interference_gain": 2,
}


class Action(IntEnum):
    REST = 0  # the slot stays empty
    SOUND = 1  # each user with a packet sends a pilot
    GRANT = 2
    PROBE = 3  # a probe follows, and `user` answers with its SNR
    RECEIVE = 4  # the downlink's burst is for `user`


class Instruction(NamedTuple):
    """What a base station tells all its users, once or twice in a slot."""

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
        return self.feedback.packed() + pack(values, _INSTRUCTION_FIELDS.values())

    @classmethod
    def parse(cls, data: bytes) -> "Instruction":
        values = unpack(data[_FEEDBACK_BYTES:], _INSTRUCTION_FIELDS.values())
        action, user, channel, power, limit, mcs, admit, acked_user = values
        known = Action(action) if action < len(Action) else Action.REST
        levels = from_level(power), from_level(limit)
        return cls(known, user, channel, *levels, mcs, admit / 255, acked_user, Feedback.parse(data))


_INSTRUCTION_FIELDS = {
    "action": 1,
    "user": 1,
    "channel": 1,
    "power": 2,
    "interference": 2,
    "mcs": 1,
    "admit": 1,
    "acked_user": 1,
}
