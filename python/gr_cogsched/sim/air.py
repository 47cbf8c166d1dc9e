"""The simulated air, as flowgraphs describe it."""

from collections.abc import Sequence

import numpy as np

from ..core import checks
from ..core.draws import MAX_SEED
from ..core.timing import Timing
from ..hopping.fading import Fading
from ..hopping.problem import LONGEST_STAY
from ..sensing.probabilities import SIGNALS
from .doppler import checked_doppler
from .fades import checked_memory
from .impairments import Impairments
from .medium import Medium, origin_at
from .wide_band import band_type
from .world import new_world


class Air:
    """A band of channels with primaries, fading and noise, which SimSource and SimSink blocks share.

    Channel i, at `frequencies[i]`, is free in a slot with probability `availability[i]`. Otherwise its primary is
    heard at `primary_snr`, and stays for `busy_slots` slots on average if that is given. Unless it is `slotted`, it
    starts and stops at any moment.

    A gain holds for a slot, and `fading_memory` is the correlation of a path's complex amplitude from one to the next.
    With `doppler`, the largest shift in Hz, paths fade within a burst instead, and each echo fades by itself.

    Radio r can transmit if `gains` has an entry r, which scales `fading` on its way to any receiver.
    `interference_gains[r]` is its gain to the primary, Rayleigh faded if `interference_fades`. While a primary is
    on, its receiver opens each slot with a pilot of `pilot_power`, from which that gain can be measured.

    The noise is at `noise_dbfs`, and a burst at `unit_dbfs` has power 1. Clocks start near `start_time` seconds.
    With wideband tuning, its radios stream all channels at once. An Air serves one run.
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
        gains: Sequence[float] = (1.0,),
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
    ) -> None:
        frequencies = checks.numbers("frequencies", frequencies, 0)
        gains = checks.numbers("gains", gains, 0)

        def per_channel(name: str, values: object, most: float) -> tuple[float, ...]:
            return checks.each(name, checks.numbers(name, values, 0, most), len(frequencies), "channel")

        timing = checks.instance("timing", timing, Timing)
        memories = per_channel("fading_memory", checked_memory("fading_memory", fading_memory), 1)
        shifts = checks.each("doppler", checked_doppler(doppler, memories), len(frequencies), "channel")
        to_primary = checks.numbers("interference_gains", interference_gains, 0)
        world = new_world(
            checks.whole("seed", seed, 0, MAX_SEED),
            per_channel("availability", availability, 1),
            checks.each("fading", fading or Fading(), len(frequencies), "channel"),
            gains,
            np.array(checks.each("interference_gains", to_primary, len(gains), "entry of gains"))[:, None],
            bool(interference_fades),
            primary_snr=per_channel("primary_snr", primary_snr, 1e15),
            noiselike=checks.choice("primary_signal", primary_signal, SIGNALS) == "noiselike",
            busy_slots=per_channel("busy_slots", busy_slots, LONGEST_STAY),
            slotted=bool(slotted),
            fading_memory=memories,
            doppler=np.multiply(shifts, timing.slot_samples / timing.sample_rate),
        )
        pilot_power = checks.number("pilot_power", pilot_power, 0)
        band = band_type(timing)(world, timing, frequencies, origin_at(timing, start_time), pilot_power)
        self._medium = Medium(
            band, noise_dbfs, unit_dbfs, checks.instance("impairments", impairments or Impairments(), Impairments)
        )


def medium_of(air: Air | Medium) -> Medium:
    return air if isinstance(air, Medium) else checks.instance("air", air, Air)._medium
