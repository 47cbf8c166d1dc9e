"""gr-uhd's commands, tags and events, written by our controllers and read by the simulated radio."""

import math
from functools import cache, lru_cache
from typing import Any

import pmt

from ...core.timing import Timing, to_instant, to_time
from ...protocol.commands import RX, TX, Command
from ...protocol.messages import Malformed
from .codec import look_up, to_count, to_number

RX_TIME, RX_RATE, RX_FREQ, TX_TIME, TX_COMMAND = map(
    pmt.intern, ["rx_time", "rx_rate", "rx_freq", "tx_time", "tx_command"]
)
_TIME, _DIRECTION, _FREQ, _TUNE, _MTUNE, _GAIN, _TAG = map(
    pmt.intern, ["time", "direction", "freq", "tune", "mtune", "gain", "tag"]
)
LATE_EVENTS = frozenset({"time_error", "underflow", "underflow_in_packet"})  # a burst was dropped, or cut off
_TARGET, _EVENT_CODE, _TIME_SPEC = map(pmt.intern, ["target_freq", "event_code", "time_spec"])
_ONE_BURST_SECONDS = 2e-3  # between two packets of a late burst, whose pieces are made as they are sent
_SIDES = {RX: pmt.intern(RX), TX: pmt.intern(TX)}
# Ours: virtual time may run up to this sample, and a burst starts there. gr-uhd ignores keys that it does not know.
_RELEASE, _BURST_FOLLOWS = pmt.intern("release"), pmt.intern("burst_follows")


def time_tag(timing: Timing, sample: int) -> Any:
    whole, fraction = to_time(timing, sample)
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))


def tagged_time(timing: Timing, value: Any) -> tuple[int, float]:
    """The nearest sample, and the part of a sample that the time is after it."""
    if not (pmt.is_tuple(value) and pmt.length(value) == 2):
        raise Malformed("a time tag must be a tuple of whole seconds and their fraction")
    return _instant(timing, pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1))


def _instant(timing: Timing, whole: Any, fraction: Any) -> tuple[int, float]:
    try:
        return to_instant(timing, to_count(whole), to_number(fraction))
    except (Malformed, OverflowError):
        raise Malformed("a time must be whole seconds and their fraction") from None


def tune(timing: Timing, side: str, at: int, frequency: float) -> Any:
    """A timed retune. It has its own `time`, as the last one sticks, and `direction`, so that it is never skipped."""
    whole, fraction = to_time(timing, at - timing.delay_samples)
    lo_offset = timing.lo_offset if timing.tuning == "lo" else None
    command = _untimed_tune(side, frequency, lo_offset, asks_for_tags=side == RX and timing.realtime)
    return pmt.dict_add(command, _TIME, pmt.cons(pmt.from_uint64(whole), pmt.from_double(fraction)))


@lru_cache(maxsize=4096)
def _untimed_tune(side: str, frequency: float, lo_offset: float | None, asks_for_tags: bool) -> Any:
    """The tags that a source then sends show when it took the retune, which nothing else reports."""
    keys = {"direction": side} | ({"tag": True} if asks_for_tags else {})
    if lo_offset is not None:
        return pmt.to_pmt(keys | {"lo_offset": float(lo_offset), "freq": float(frequency)})
    return pmt.to_pmt(
        keys | {"mtune": {"target_freq": float(frequency), "rf_freq_policy": "N", "dsp_freq_policy": "A"}}
    )


def release(timing: Timing, until: int, command: Any = None) -> Any:
    """Like a command's `time`, it is by the device's clock, so links whose slots are offset can share an air."""
    count = pmt.from_long(max(until - timing.offset_samples, 0))
    return pmt.dict_add(pmt.make_dict() if command is None else command, _RELEASE, count)


def announce_burst(timing: Timing, start: int, command: Any = None) -> Any:
    return pmt.dict_add(release(timing, start, command), _BURST_FOLLOWS, pmt.PMT_T)


@cache
def event(code: str) -> Any:
    """A message of the sink's `async_msgs` port."""
    details = pmt.dict_add(pmt.make_dict(), _EVENT_CODE, pmt.list1(pmt.intern(code)))
    return pmt.cons(pmt.intern("uhd_async_msg"), pmt.dict_add(details, pmt.intern("channel"), pmt.from_uint64(0)))


class EventReader:
    """Reads one sink's `async_msgs`. RFNoC reports each packet of a late burst, and this gives only the first."""

    def __init__(self) -> None:
        self._late_at = -math.inf  # the device's time of the last late packet, in seconds

    def codes(self, message: Any) -> list[str]:
        listed = look_up(details := pmt.cdr(message), _EVENT_CODE) if pmt.is_pair(message) else None
        codes = [] if listed is None else [str(pmt.nth(index, listed)) for index in range(pmt.length(listed))]
        if "time_error" in codes and (time := look_up(details, _TIME_SPEC)) is not None:
            before, self._late_at = self._late_at, to_number(pmt.car(time)) + to_number(pmt.cdr(time))
            if abs(self._late_at - before) < _ONE_BURST_SECONDS:
                codes.remove("time_error")
        return codes


class CommandReader:
    """Reads commands as one gr-uhd block does. A tune that repeats its last is skipped unless it has `direction`."""

    def __init__(self, timing: Timing, side: str) -> None:
        self._timing, self._side = timing, side
        self._last_tune: dict[str, float] = {}
        self.wants_tags = False

    def read(self, message: Any) -> Command:
        if pmt.is_tuple(message) and pmt.length(message) in (2, 3):
            message = pmt.dict_add(pmt.make_dict(), pmt.tuple_ref(message, 0), pmt.tuple_ref(message, 1))
        elif pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
            message = pmt.dict_add(pmt.make_dict(), pmt.car(message), pmt.cdr(message))
        time, direction, gain, until = (look_up(message, key) for key in (_TIME, _DIRECTION, _GAIN, _RELEASE))
        at = None
        if time is not None and not pmt.is_null(time):
            if not pmt.is_pair(time):
                raise Malformed("its time must be a pair, made with pmt.cons; a tuple would stop a USRP block")
            at = _instant(self._timing, pmt.car(time), pmt.cdr(time))[0]
        side = next((name for name, symbol in _SIDES.items() if direction and pmt.eq(direction, symbol)), self._side)
        try:
            frequency = self._frequency(message)
            gain_db = None if gain is None else min(max(to_number(gain), -200.0), 200.0)
            released = None if until is None else to_count(until) + self._timing.offset_samples
        except Malformed as wanted:
            raise Malformed(f"a value in it is not {wanted}") from None
        if frequency is not None:
            repeated = direction is None and self._last_tune.get(side) == frequency
            self._last_tune[side] = frequency
            frequency = None if repeated else frequency
        self.wants_tags |= look_up(message, _TAG) is not None
        return Command(
            side, time is not None, at, frequency, gain_db, released, look_up(message, _BURST_FOLLOWS) is not None
        )

    @staticmethod
    def _frequency(message: Any) -> float | None:
        if (request := look_up(message, _MTUNE)) is not None:
            return to_number(look_up(request, _TARGET) or pmt.PMT_NIL)
        if (pair := look_up(message, _TUNE)) is not None:
            return to_number(pmt.car(pair) if pmt.is_pair(pair) else pmt.PMT_NIL)
        frequency = look_up(message, _FREQ)
        return None if frequency is None else to_number(frequency)
