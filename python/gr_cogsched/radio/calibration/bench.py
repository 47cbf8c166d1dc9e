"""The radios under test: finding a free channel, sending a burst there, and seeing how it arrives."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from ... import modem
from ...core.arrays import Samples
from ...core.wideband import noise_bandwidth
from ...errors import RunError
from ...modem.diagnosis import find_probe
from ...protocol.messages import Burst
from ...sensing.live_detector import LiveDetector
from ..rig import Rig
from .tap import Tap

_Reading = TypeVar("_Reading")
WINDOW, _ROUNDS = 64, 8  # the rounds are through all channels, in search of a free one
_LONG_SECONDS, _LEAST_LONG = 0.02, 2048
_PFA, _TRIES = 1e-7, 10
_PROBE_SAMPLES, _SEARCHED_SAMPLES = 512, 600  # the probe that is timed, and the delay that is searched on each side
_CLOCK_READING_SECONDS = 0.5e-3  # by which reading two clocks in turn may be off


class Link(NamedTuple):
    sender: int
    receiver: int
    frequency: float | None = None  # the beacon's, for the link that carries it; others use a channel that is free


class Arrival(NamedTuple):
    delay: float  # samples: the receiver's clock at a probe's arrival, less the sender's at its departure
    offset: float  # Hz


class Bench:
    """Make it before the graph runs. Whoever measures them fills in `noise_dbfs` and `levels_dbfs`.

    `senders` has the highest level, in dBFS, that each may use.
    """

    def __init__(self, rig: Rig, radios: int, senders: Mapping[int, float]) -> None:
        self.rig, self.timing, self.highest_dbfs = rig, rig.spec.timing, senders
        length = max(round(_LONG_SECONDS * self.timing.sample_rate), 2 * self.timing.settle_samples + _LEAST_LONG)
        self.length = min(length, self.timing.slot_samples) // WINDOW * WINDOW  # of a long burst, or a look
        self.taps = {radio: Tap(rig, radio, transmits=radio in senders) for radio in range(radios)}
        self.noise_dbfs: dict[int, float] = {}  # by radio
        self.levels_dbfs: dict[int, float] = {}  # by sender: at which its receiver hears it well
        modem.warm()

    def windows(self, radio: int, frequency: float, looks: int = 1) -> Samples:
        """Returns so many looks at one channel, cut and scaled as a Channel Sensor's windows are."""
        tap = self.taps[radio]
        tap.tune_receiver(frequency)

        def attempt() -> Samples | None:
            start = tap.soonest()
            for look in range(looks):
                tap.request(frequency, start + look * self.length, self.length)
            whole = [heard for _ in range(looks) if (heard := tap.take()) is not None]
            return np.concatenate(whole) if whole else None

        samples = without_overflow(radio, attempt)
        return samples.reshape(-1, WINDOW) * np.float32(noise_bandwidth(self.timing) ** -0.5)

    def is_free(self, radio: int, frequency: float) -> bool:
        windows = self.windows(radio, frequency)
        detector = LiveDetector(WINDOW, _PFA, self.noise_dbfs[radio] + 1, False)
        return not detector.process(windows - windows.mean())[1].any()

    def free_channels(self, radio: int) -> Iterator[float]:
        return (frequency for frequency in self.rig.spec.frequencies if self.is_free(radio, frequency))

    def frequency_for(self, link: Link) -> float:
        if link.frequency is not None:
            return link.frequency
        for _ in range(_ROUNDS):
            for frequency in self.free_channels(link.sender):
                return frequency
        raise RunError("No channel is free, so nothing was sent. Turn the primaries off while you calibrate.")

    def tune(self, link: Link) -> float:
        """Puts both ends on a free channel, with no timed hop. Returns its frequency."""
        frequency = self.frequency_for(link)
        self.taps[link.sender].tune_transmitter(frequency)
        self.taps[link.receiver].tune_receiver(frequency)
        return frequency

    def sound(
        self,
        link: Link,
        frequency: float,
        level_dbfs: float,
        samples: Samples,
        margin: int,
        heard_on: float | None = None,
    ) -> tuple[Samples, float] | None:
        """Sends `samples`. Returns what was heard, with `margin` more on each side, and how late it was taken.

        That is the clocks' difference, and a part of a sample. The receiver picks the channel `heard_on`, if given.
        """
        sender, receiver, skew = self.taps[link.sender], self.taps[link.receiver], self._clock_difference(link)
        start = sender.soonest() + max(margin, 0)
        receiver.request(heard_on or frequency, start + skew - margin, len(samples) + 2 * margin)
        sender.send(Burst(start, len(samples), frequency, 10 ** (level_dbfs / 10)), samples)
        heard = receiver.take()
        sender.wait_until(start + len(samples))
        return None if heard is None else (heard, skew + receiver.lateness)

    def middle_of(
        self, link: Link, frequency: float, level_dbfs: float, samples: Samples, heard_on: float | None = None
    ) -> Samples:
        """Returns what is heard in the middle of a long burst, which needs no exact time."""
        margin = -len(samples) // 4
        return without_overflow(
            link.receiver, lambda: self.sound(link, frequency, level_dbfs, samples, margin, heard_on)
        )[0]

    def snr_of(self, radio: int, heard: Samples) -> float:
        return max(float(heard.var()) / 10 ** (self.noise_dbfs[radio] / 10) - noise_bandwidth(self.timing), 0.0)

    def snr(self, link: Link, level_dbfs: float) -> float:
        return self.snr_of(link.receiver, self.middle_of(link, self.tune(link), level_dbfs, modem.probe(self.length)))

    def arrival(self, link: Link) -> Arrival | None:
        """Returns None if no probe can be made out near the time that was asked for."""
        margin = _SEARCHED_SAMPLES + round(_CLOCK_READING_SECONDS * self.timing.sample_rate)
        for _ in range(_TRIES):
            level, probe = self.levels_dbfs[link.sender], modem.probe(_PROBE_SAMPLES)
            sounded = self.sound(link, self.tune(link), level, probe, margin)
            if sounded is not None and (found := find_probe(sounded[0], _PROBE_SAMPLES)).is_clear:
                return Arrival(sounded[1] + found.delay, found.offset * self.timing.sample_rate)
        return None

    def _clock_difference(self, link: Link) -> int:
        """From the quickest of a few readings, as the host may be held up between two."""
        now = self.rig.backend.now
        readings = [(now(link.sender), now(link.receiver), now(link.sender)) for _ in range(5)]
        before, theirs, after = min(readings, key=lambda reading: reading[2] - reading[0])
        return theirs - (before + after) // 2


def without_overflow(radio: int, attempt: Callable[[], _Reading | None]) -> _Reading:
    """Repeats `attempt`, which returns None if that radio lost samples."""
    for _ in range(_TRIES):
        if (reading := attempt()) is not None:
            return reading
    raise RunError(f"Radio {radio} overflows all the time. Lower sample_rate.")
