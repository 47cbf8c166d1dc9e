"""The simulated air, as flowgraphs describe it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import checks
from ..core.draws import MAX_SEED
from ..core.fading import Fading
from ..core.timing import Timing
from ..errors import InputError
from ..hopping.problem import LONGEST_STAY
from ..primaries.primary import Primary, checked_primaries, for_nodes
from ..sensing.probabilities import SIGNALS
from ..sensing.settings import checked_bandwidth
from .doppler import checked_doppler
from .fades import checked_memory
from .impairments import Impairments
from .medium import Medium, origin_at
from .primary_links import with_primaries
from .truth import AirTruth
from .wide_band import band_type
from .world import new_world


class Air:
    """A band of channels with primaries, fading and noise, which SimSource and SimSink blocks share.

    Channel i, at `frequencies[i]`, is free in a slot with probability `availability[i]`. Otherwise its primary is
    heard at `primary_snr`, and stays for `busy_slots` slots on average if that is given. Unless it is `slotted`, it
    starts and stops at any moment. It fills `primary_bandwidth` of its channel, and is noise-like if that is not all.

    A gain holds for a slot, and `fading_memory` is the correlation of a path's complex amplitude from one to the next.
    With `doppler`, the largest shift in Hz, paths fade within a burst instead, and each echo fades by itself.

    `primaries` are links of their own, and take the place of their channels' modelled ones. Their `heard` and
    `interference_gain` go by radio, and the last value stands for all higher numbers.

    Radio r can transmit if `gains` has an entry r, which scales `fading` on its way to any receiver. If that entry is a
    list, it has a gain for each receiving radio, and every such path fades by itself.
    `interference_gains[r]` is its gain to the primary, Rayleigh faded if `interference_fades`. While a primary is
    on, its receiver opens each slot with a pilot of `pilot_power`, from which that gain can be measured.

    The noise is at `noise_dbfs`, and a burst at `unit_dbfs` has power 1. Clocks start near `start_time` seconds.
    With wideband tuning, its radios stream all channels at once. An Air serves one run, and `truth` says what
    really happened in it.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        frequencies: Sequence[float],
        availability: float | Sequence[float],
        primary_snr: float | Sequence[float] = 10.0,
        primary_signal: str = "constant",
        busy_slots: float | Sequence[float] = 0.0,
        fading: Fading | Sequence[Fading] | None = None,
        gains: Sequence[float] | Sequence[Sequence[float]] = (1.0,),
        interference_gains: float | Sequence[float] = 1.0,
        interference_fades: bool = False,
        pilot_power: float = 0.0,
        noise_dbfs: float = -70.0,
        unit_dbfs: float = -70.0,
        impairments: Impairments | None = None,
        start_time: float = 0.0,
        seed: int = 0,
        slotted: bool = True,
        fading_memory: float | Sequence[float] = 0.0,
        doppler: float | Sequence[float] = 0.0,
        primaries: Sequence[Primary] = (),
        primary_bandwidth: float = 1.0,
    ) -> None:
        frequencies = checks.numbers("frequencies", frequencies, 0)
        link_gains, pairs = _link_gains(gains)
        transmitters = len(link_gains) if pairs is None else pairs[0]

        def per_channel(name: str, values: object, most: float) -> tuple[float, ...]:
            return checks.each(name, checks.numbers(name, values, 0, most), len(frequencies), "channel")

        timing = checks.instance("timing", timing, Timing)
        memories = per_channel("fading_memory", checked_memory("fading_memory", fading_memory), 1)
        shifts = checks.each("doppler", checked_doppler(doppler, memories), len(frequencies), "channel")
        to_primary = checks.numbers("interference_gains", interference_gains, 0)
        to_primary = _padded(
            checks.each("interference_gains", to_primary, transmitters, "entry of gains"), len(link_gains)
        )
        world = new_world(
            checks.whole("seed", seed, 0, MAX_SEED),
            per_channel("availability", availability, 1),
            checks.each("fading", fading or Fading(), len(frequencies), "channel"),
            link_gains,
            np.array(to_primary)[:, None],
            bool(interference_fades),
            primary_snr=per_channel("primary_snr", primary_snr, 1e15),
            noiselike=checks.choice("primary_signal", primary_signal, SIGNALS) == "noiselike",
            primary_bandwidth=checked_bandwidth(primary_bandwidth),
            busy_slots=per_channel("busy_slots", busy_slots, LONGEST_STAY),
            slotted=bool(slotted),
            fading_memory=memories,
            doppler=np.multiply(shifts, timing.slot_samples / timing.sample_rate),
        )
        pilot_power = checks.number("pilot_power", pilot_power, 0)
        primaries = _for_every_radio(checked_primaries(primaries, len(frequencies)), to_primary)
        world = with_primaries(world, primaries, timing, None)
        band = band_type(timing)(world, timing, frequencies, origin_at(timing, start_time), pilot_power, pairs=pairs)
        impairments = checks.instance("impairments", impairments or Impairments(), Impairments)
        self._medium = Medium(band, noise_dbfs, unit_dbfs, impairments, primaries=primaries)
        self.truth = AirTruth(band)
        self._medium.listeners.append(self.truth._note)


def _link_gains(gains: Any) -> tuple[tuple[float, ...], tuple[int, int] | None]:
    """Returns the mean gain of each of the world's links, and the shape of `gains` if it has one for each pair."""
    if not (isinstance(gains, Iterable) and any(isinstance(row, list | tuple | np.ndarray) for row in gains)):
        return checks.numbers("gains", gains, 0), None
    rows = [checks.numbers(f"gains[{radio}]", row, 0) for radio, row in enumerate(gains)]
    if len({*map(len, rows)}) > 1:
        raise InputError("gains has rows of different lengths. Give each transmitter a gain to every radio.")
    return (*map(max, rows), *(gain for row in rows for gain in row)), (len(rows), len(rows[0]))


def _padded(values: Sequence[float], count: int) -> tuple[float, ...]:
    return (*values, *[values[-1]] * (count - len(values)))


def _for_every_radio(primaries: Sequence[Primary], to_primary: Sequence[float]) -> tuple[Primary, ...]:
    lists = [checks.numbers("", each) for one in primaries for each in (one.heard, one.interference_gain or 0.0)]
    radios = max(map(len, [to_primary, *lists]))
    padded = [
        replace(
            primary,
            heard=_padded(heard, radios),
            interference_gain=primary.interference_gain and _padded(gains, radios),
        )
        for primary, heard, gains in zip(primaries, lists[::2], lists[1::2], strict=True)
    ]
    return for_nodes(padded, radios, lambda radio, _: _padded(to_primary, radios)[radio])


def medium_of(air: Air | Medium) -> Medium:
    return air if isinstance(air, Medium) else checks.instance("air", air, Air)._medium
