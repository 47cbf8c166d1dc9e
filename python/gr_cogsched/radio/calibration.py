"""Measuring a set of radios: the noise floor, the level of a burst of power 1, the delay and frequency offset of each
link, and the host's turnaround.
"""

import math
import random
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .. import modem
from ..core.arrays import Samples
from ..core.wideband import noise_bandwidth
from ..errors import RunError
from ..modem.diagnosis import find_probe
from ..protocol.messages import Burst
from ..sensing.floor.search import fit_noise
from ..sensing.live_detector import LiveDetector
from ..sensing.windows import Windows
from .rig import Rig
from .tap import Tap

_Reading = TypeVar("_Reading")
_WINDOW, _PFA = 64, 1e-7
_LOOKS = 6  # at each channel
_LEVELS_DBFS = range(-70, -9, 10)
_ENOUGH_SNR = 30.0
_BURSTS, _TIMED_PROBES, _TRIES = 9, 3, 10
_PROBE_SAMPLES, _SEARCHED_SAMPLES = 512, 600  # the probe that is timed, and the delay that is searched on each side
_CLOCK_READING_SECONDS = 0.5e-3  # by which reading two clocks in turn may be off
_TRIALS, _TIMED_BURST = 200, 30_000
_TIMED_MARGIN = 1.25  # of the timed burst's SNR, over the least that it needs


class Link(NamedTuple):
    sender: int
    receiver: int
    frequency: float | None = None  # the beacon's, for the link that carries it; others use a channel that is free


class Findings(NamedTuple):
    noise_dbfs: dict[int, float]  # by radio
    unit_dbfs: dict[int, float]  # by transmitter
    frequency_offsets: dict[int, float]  # by transmitter: Hz, as its receiver hears it
    delay_samples: float | None
    reaction_samples: int
    decoding_share: float


class _Arrival(NamedTuple):
    delay: float  # samples: the receiver's clock at a probe's arrival, less the sender's at its departure
    offset: float  # Hz


class Calibrator:
    """Measures `links`. If the radios do not share their time, the beacon's way back to a sender must be among them."""

    def __init__(self, rig: Rig, radios: int, links: Sequence[Link]) -> None:
        self._rig, self._links, self._timing = rig, links, rig.spec.timing
        self._length = self._timing.slot_samples // _WINDOW * _WINDOW
        senders = {link.sender for link in links}
        self._taps = {radio: Tap(rig, radio, transmits=radio in senders) for radio in range(radios)}
        self._noise: dict[int, float] = {}
        self._levels: dict[Link, float] = {}  # dBFS, at which its receiver hears it well
        modem.warm()

    def run(self) -> Findings:
        with self._rig.graph.running():
            self._noise = {radio: self._noise_floor(radio) for radio in self._taps}
            units = {link.sender: self._unit(link) for link in self._links}
            offsets = {link.sender: self._arrival(link).offset for link in self._links}
            delay, reaction = self._delay() if self._links else None, max(map(self._reaction, self._taps))
        return Findings(self._noise, units, offsets, delay, reaction, self._decoding_share())

    def _windows(self, radio: int, frequency: float) -> Samples:
        """Scaled as a Channel Sensor's are."""
        tap = self._taps[radio]
        samples = _retried(
            lambda: tap.listen(frequency, tap.soonest(), self._length),
            f"Radio {radio} overflows all the time. Lower sample_rate.",
        )
        return samples.reshape(-1, _WINDOW) * np.float32(noise_bandwidth(self._timing) ** -0.5)

    def _noise_floor(self, radio: int) -> float:
        """The lowest of the channels', as an error on that side only makes the detector more careful."""
        floors = []
        for frequency in self._rig.spec.frequencies:
            noise = fit_noise(Windows.of(np.concatenate([self._windows(radio, frequency) for _ in range(_LOOKS)])))
            floors += [] if noise is None else [noise.dbfs]
        if not floors or min(floors) < -200:
            raise RunError(
                f"Radio {radio} hears no plain noise on any channel. Check rx_gain, or turn the primaries off."
            )
        return min(floors)

    def _frequency_for(self, link: Link) -> float:
        if link.frequency is not None:
            return link.frequency
        detector = LiveDetector(_WINDOW, _PFA, self._noise[link.sender] + 1, False)
        for frequency in [*self._rig.spec.frequencies] * _LOOKS:
            windows = self._windows(link.sender, frequency)
            if not detector.process(windows - windows.mean())[1].any():
                return frequency
        raise RunError("No channel is free, so nothing was sent. Turn the primaries off while you calibrate.")

    def _sound(self, link: Link, level_dbfs: float, length: int, margin: int) -> tuple[Samples, float] | None:
        """Sends a probe. Returns what was heard, with `margin` more on each side, and how late it was taken.

        That is the clocks' difference, and a part of a sample.
        """
        frequency, skew = self._frequency_for(link), self._clock_difference(link)
        start = self._taps[link.sender].soonest() + max(margin, 0)
        self._taps[link.receiver].request(frequency, start + skew - margin, length + 2 * margin)
        self._taps[link.sender].send(Burst(start, length, frequency, 10 ** (level_dbfs / 10)), modem.probe(length))
        heard = self._taps[link.receiver].take()
        self._taps[link.sender].listen(frequency, start + length, _WINDOW)  # until it is over
        return None if heard is None else (heard, skew + self._taps[link.receiver].lateness)

    def _clock_difference(self, link: Link) -> int:
        """From the quickest of a few readings, as the host may be held up between two."""
        now = self._rig.backend.now
        readings = [(now(link.sender), now(link.receiver), now(link.sender)) for _ in range(5)]
        before, theirs, after = min(readings, key=lambda reading: reading[2] - reading[0])
        return theirs - (before + after) // 2

    def _unit(self, link: Link) -> float:
        """Raises the level only until the receiver hears it well."""
        for level in _LEVELS_DBFS:
            if self._snr(link, level) > _ENOUGH_SNR:
                break
        self._levels[link] = level
        snr = float(np.median([self._snr(link, level) for _ in range(_BURSTS)]))  # a late burst reads as 0
        if snr < 1:
            raise RunError(
                f"Radio {link.receiver} does not hear radio {link.sender}. Check the cables, tx_gain and rx_gain."
            )
        return level - 10 * math.log10(snr)

    def _snr(self, link: Link, level: float) -> float:
        """From the middle of a long burst, which needs no exact time."""
        heard, _ = _retried(
            lambda: self._sound(link, level, self._length, -self._length // 4),
            f"Radio {link.receiver} overflows all the time. Lower sample_rate.",
        )
        return max(float(heard.var()) / 10 ** (self._noise[link.receiver] / 10) - noise_bandwidth(self._timing), 0.0)

    def _arrival(self, link: Link) -> _Arrival:
        margin = _SEARCHED_SAMPLES + round(_CLOCK_READING_SECONDS * self._timing.sample_rate)

        def attempt() -> _Arrival | None:
            if (sounded := self._sound(link, self._levels[link], _PROBE_SAMPLES, margin)) is None:
                return None
            found = find_probe(sounded[0], _PROBE_SAMPLES)
            return (
                _Arrival(sounded[1] + found.delay, found.offset * self._timing.sample_rate) if found.is_clear else None
            )

        return _retried(
            attempt,
            f"Radio {link.receiver} hears radio {link.sender}, but cannot make out its signal. Their frequencies may "
            "be too far apart: give them one 10 MHz reference, or raise sample_rate.",
        )

    def _delay(self) -> float:
        """With no shared time, the clocks' difference cancels in a round trip. Their drift does too, as the way
        back is timed between two of the way there.
        """
        back = next((link for link in self._links if link.frequency is not None), None)
        if back is None:
            return float(np.median([self._arrival(link).delay for link in self._links for _ in range(_TIMED_PROBES)]))
        there = Link(back.receiver, back.sender)
        trips = [[self._arrival(link).delay for link in (there, back, there)] for _ in range(_TIMED_PROBES)]
        return float(np.median([(first + last) / 4 + returned / 2 for first, returned, last in trips]))

    def _reaction(self, radio: int) -> int:
        """From a window's end until the host has had it, and has had the device's answer to a call.

        Windows end at random, or each would end at the same place in its packet as the one before it.
        """
        delays, chance, now = [], random.Random(radio), self._rig.backend.now
        spread = max(self._timing.turnaround_samples, _WINDOW)
        for _ in range(_TRIALS):
            start = now(radio) + chance.randrange(spread)
            self._taps[radio].listen(self._rig.spec.frequencies[0], start, _WINDOW)
            delays.append(now(radio) - start - _WINDOW)
        return math.ceil(np.quantile(delays, 0.99))

    def _decoding_share(self) -> float:
        """The share of a burst's own duration that the host takes to decode it."""
        mcs, seconds = len(modem.MCS_TABLE) - 1, []
        burst = modem.modulate([bytes(size) for size in modem.block_sizes(mcs, _TIMED_BURST)], mcs)
        # The decoder stops early on a clean burst, so this one has about the noise that a link would work at.
        noise = np.random.default_rng(0).standard_normal(2 * len(burst), np.float32).view(np.complex64)
        burst += noise * np.float32((2 * _TIMED_MARGIN * modem.rate_table(_TIMED_BURST)[0][mcs]) ** -0.5)
        for _ in range(9):
            start = time.perf_counter()
            modem.demodulate(burst, 0, 0.0)
            seconds.append(time.perf_counter() - start)
        return float(np.median(seconds)) * self._timing.sample_rate / len(burst)


def _retried(attempt: Callable[[], _Reading | None], complaint: str) -> _Reading:
    for _ in range(_TRIES):
        if (reading := attempt()) is not None:
            return reading
    raise RunError(complaint)
