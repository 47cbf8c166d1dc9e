"""Measuring a set of radios: the noise floor, the level of a burst of power 1, the delay and frequency offset of each
link, the receivers' packets, and the host's turnaround.
"""

import math
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ... import modem
from ...errors import RunError
from ...sensing.floor.search import fit_noise
from ...sensing.windows import Windows
from .bench import WINDOW, Bench, Link

_LOOKS = 8  # at each channel, for its floor
_QUIETEST_DBFS, _LEVEL_STEP_DB = -70.0, 10.0
_ENOUGH_SNR = 30.0
_BURSTS, _TIMED_PROBES = 5, 3
_TRIALS, _TIMED_BURST = 200, 30_000
_TIMED_MARGIN = 1.25  # of the timed burst's SNR, over the least that it needs
_PACKET_STEPS, _PACKET_SECONDS, _POLL_SECONDS = 100, 2.0, 1e-4
_WHOLE_PACKETS = 0.8  # of a source's steps; the others end where its buffer does


@dataclass
class Findings:
    noise_dbfs: dict[int, float]  # by radio
    unit_dbfs: dict[int, float] = field(default_factory=dict)  # by transmitter
    frequency_offsets: dict[int, float] = field(default_factory=dict)  # by transmitter: Hz, as its receiver hears it
    delays: list[float] = field(default_factory=list)  # samples from sink to source, as each probe found it
    unheard: Link | None = None  # the first whose receiver heard nothing
    unclear: Link | None = None  # the first whose receiver heard the long bursts, and found no probe at its time
    reaction_samples: int = 0
    decoding_share: float = 0.0  # of a burst's own duration, that the host takes to decode it

    @property
    def is_linked(self) -> bool:
        """Whether links were tried, and all of them were measured."""
        return bool(self.unit_dbfs) and self.unheard is None and self.unclear is None


def measure(bench: Bench, links: Sequence[Link]) -> Findings:
    """The graph must be running. If the radios do not share their time, the beacon's way back must be among `links`."""
    bench.noise_dbfs = {radio: _noise_floor(bench, radio) for radio in bench.taps}
    found = Findings(bench.noise_dbfs)
    _measure_links(bench, links, found)
    found.reaction_samples = max(_reaction(bench, radio) for radio in bench.taps)
    return found


def _measure_links(bench: Bench, links: Sequence[Link], found: Findings) -> None:
    """It stops at the first that fails, as its bursts may be going astray."""
    for link in links:
        if (unit := _unit(bench, link)) is None:
            found.unheard = link
            return
        found.unit_dbfs[link.sender] = unit
        if (arrival := bench.arrival(link)) is None:
            found.unclear = link
            return
        found.frequency_offsets[link.sender] = arrival.offset
    # With no shared time, the clocks' difference cancels in a round trip. Their drift does too, as the way back is
    # timed between two of the way there.
    trips = [[(link, 1.0)] for link in links]
    if back := next((link for link in links if link.frequency is not None), None):
        there = Link(back.receiver, back.sender)
        trips = [[(there, 0.25), (back, 0.5), (there, 0.25)]]
    for trip in trips * _TIMED_PROBES:
        delay = 0.0
        for link, weight in trip:
            if (arrival := bench.arrival(link)) is None:
                found.unclear = link
                return
            delay += weight * arrival.delay
        found.delays.append(delay)


def _noise_floor(bench: Bench, radio: int) -> float:
    """The lowest of the channels', as an error on that side only makes the detector more careful."""
    floors = []
    for frequency in bench.rig.spec.frequencies:
        noise = fit_noise(Windows.of(bench.windows(radio, frequency, _LOOKS)))
        floors += [] if noise is None else [noise.dbfs]
    if not floors or min(floors) < -200:
        raise RunError(f"Radio {radio} hears no plain noise on any channel. Check rx_gain, or turn the primaries off.")
    return min(floors)


def _unit(bench: Bench, link: Link) -> float | None:
    """Raises the level only until the receiver hears it well. Returns None if it hears nothing even at the top."""
    level = min(_QUIETEST_DBFS, highest := bench.highest_dbfs[link.sender])
    while level < highest and bench.snr(link, level) <= _ENOUGH_SNR:
        level = min(level + _LEVEL_STEP_DB, highest)
    bench.levels_dbfs[link.sender] = level
    snr = float(np.median([bench.snr(link, level) for _ in range(_BURSTS)]))  # a late burst reads as 0
    return level - 10 * math.log10(snr) if snr >= 1 else None


def _reaction(bench: Bench, radio: int) -> int:
    """From a window's end until the host has had it, and has had the device's answer to a call.

    Windows end at random, or each would end at the same place in its packet as the one before it.
    """
    delays, chance, now = [], random.Random(radio), bench.rig.backend.now
    spread, frequency = max(bench.timing.turnaround_samples // 2, WINDOW), bench.rig.spec.frequencies[0]
    bench.taps[radio].tune_receiver(frequency)
    for _ in range(_TRIALS):
        start = now(radio) + chance.randrange(spread)
        bench.taps[radio].listen(frequency, start, WINDOW)
        delays.append(now(radio) - start - WINDOW)
    return math.ceil(np.quantile(delays, 0.99))


def packet_samples(source: Any) -> int | None:
    """Returns the samples in a running USRP source's packets, as its count of items rises by whole ones."""
    counts, deadline = [source.nitems_written(0)], time.monotonic() + _PACKET_SECONDS
    while len(counts) <= _PACKET_STEPS and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        if (count := source.nitems_written(0)) != counts[-1]:
            counts.append(count)
    steps = np.diff(counts)
    sizes = {math.gcd(*pair) for pair in pairwise(steps.tolist())}
    return max((size for size in sizes if np.mean(steps % size == 0) >= _WHOLE_PACKETS), default=None)


def decoding_share(sample_rate: float) -> float:
    """Returns the share of a burst's own duration that the host takes to decode it."""
    mcs, seconds = len(modem.MCS_TABLE) - 1, []
    burst = modem.modulate([bytes(size) for size in modem.block_sizes(mcs, _TIMED_BURST)], mcs)
    # The decoder stops early on a clean burst, so this one has about the noise that a link would work at.
    noise = np.random.default_rng(0).standard_normal(2 * len(burst), np.float32).view(np.complex64)
    burst += noise * np.float32((2 * _TIMED_MARGIN * modem.rate_table(_TIMED_BURST)[0][mcs]) ** -0.5)
    for _ in range(9):
        start = time.perf_counter()
        modem.demodulate(burst, 0, 0.0)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)) * sample_rate / len(burst)
