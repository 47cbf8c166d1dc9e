"""Checks that a receiver was really on the channel that a window is for.

A late retune runs at once, and gr-uhd does not report it. But a retune can ask the source for tags, which come after
it has been carried out. So a window counts only if those tags came before the device's time had reached the retune's.
"""

import math
from collections import deque
from dataclasses import dataclass

from ...core.timing import Timing

_TRANSPORT_SECONDS = 250e-6  # for samples to reach the host and a command to reach the device, which no tag shows
_SLOWEST_CRYSTAL = 0.999  # the slowest that a device's clock runs, relative to the host's
_REVIEW_SECONDS = 1.0
_MOST_WAITING = 64


class DeviceTime:
    """Estimates the device's clock, which is ahead of the stream's time while the host works off a backlog."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = self._pace = sample_rate * _SLOWEST_CRYSTAL
        self._seen = 0, math.inf  # the sample and the host's time when samples were last seen with no backlog
        self._reviewed: tuple[int, float] | None = None
        self._paces: deque[float] = deque(maxlen=3)

    def at(self, host: float, stream: int) -> int:
        """Returns the device's time. Call it for each piece of the stream: `stream` samples by `host` seconds."""
        if self._reviewed is None or host > self._reviewed[1] + _REVIEW_SECONDS:
            self._review(host, stream)
        if stream >= (ahead := self.estimate(host)):
            self._seen = stream, host
        return max(stream, ahead)

    def estimate(self, host: float) -> int:
        """Returns the device's time by what `at` has been told. Any thread may call it."""
        sample, seen_at = self._seen
        return sample + int(max(host - seen_at, 0) * self._pace)

    def reset(self) -> None:
        """Forgets the estimate. Call it when the device's clock has been set."""
        self._seen, self._reviewed = (0, math.inf), None

    def _review(self, host: float, stream: int) -> None:
        """Stops using the host's clock while the stream keeps falling behind it, as a slow simulation's does."""
        if self._reviewed is not None:
            self._paces.append((stream - self._reviewed[0]) / (host - self._reviewed[1]))
            self._pace = self._rate if max(self._paces) > 0.98 * self._rate else 0.0
        self._reviewed = stream, host


@dataclass
class Retune:
    frequency: float
    asked_at: float = math.inf  # the device's time when it was sent
    settled_at: float = math.inf  # the sample from which the receiver is known to be on that frequency


class RetuneLog:
    """Matches the retunes that were sent with the `rx_freq` tags that confirm them."""

    def __init__(self, timing: Timing) -> None:
        self._tolerance = timing.sample_rate / 4
        self._lag = timing.settle_samples + timing.delay_samples + round(_TRANSPORT_SECONDS * timing.sample_rate)
        self._longest_wait = timing.turnaround_samples + self._lag
        self._waiting: deque[Retune] = deque(maxlen=_MOST_WAITING)
        self._latest: Retune | None = None

    def expect(self, frequency: float, is_new: bool, device_time: int) -> Retune:
        """Returns the retune that a window on `frequency` relies on. `is_new` says that one has just been sent."""
        if is_new or self._latest is None or self._latest.frequency != frequency:
            self._latest = Retune(frequency, asked_at=device_time)
            self._waiting.append(self._latest)
        return self._latest

    def confirm(self, frequency: float, device_time: int) -> None:
        """Takes an `rx_freq` tag. Retunes are carried out in order, and several may share one tag."""
        if any(abs(retune.frequency - frequency) < self._tolerance for retune in self._waiting):
            while abs((retune := self._waiting.popleft()).frequency - frequency) >= self._tolerance:
                pass
            retune.settled_at = device_time + self._lag

    def forget_carried_out(self, tagged_sample: int) -> None:
        """Drops the retunes that were sent well before a tagged sample, as the source takes commands between reads.

        After a stall, several laps of the channels share one tag. If they stayed, each later tag would be taken for a
        retune of the lap before, and no window would count again.
        """
        while self._waiting and self._waiting[0].asked_at + self._longest_wait < tagged_sample:
            self._waiting.popleft()
