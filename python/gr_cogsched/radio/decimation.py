"""Chooses a wideband stream's rate, so that a USRP's filters are flat across the channels.

A USRP decimates with a CIC filter, whose pass band droops, and then with a half-band filter for each factor of 2 in the
decimation. With two of those, the channels lie where the droop is slight.
"""

import math
from collections.abc import Callable, Sequence

from ..core.notes import Code, Note
from ..core.timing import Timing, stream_rate

_CIC_ORDER, _HALF_BANDS = 4, 2
_WIDEST = 3  # times the least rate, for the sake of a flat band
_NOTICEABLE_DB = 0.6  # more than a decimation that is a multiple of 4 ever loses


def droop_db(decimation: int, offset: float) -> float:
    """Returns the loss, each way, at `offset` times the stream's rate from its centre."""
    for _ in range(_HALF_BANDS):
        if decimation % 2 == 0:
            decimation, offset = decimation // 2, offset / 2
    if decimation <= 1 or not offset:
        return 0.0
    stage = math.sin(math.pi * offset) / (decimation * math.sin(math.pi * offset / decimation))
    return -20 * _CIC_ORDER * math.log10(stage)


def flattest_oversampling(
    timing: Timing, frequencies: Sequence[float], decimation_at: Callable[[float], int | None]
) -> int | None:
    """Returns the least oversampling with two half-band filters, or else the one that droops least.

    `decimation_at` is given a rate, and returns None if the device lacks it. So does this, if it lacks them all.
    """
    droops = {}
    for factor in range(timing.oversampling, _WIDEST * timing.oversampling + 1):
        if (decimation := decimation_at(rate := factor * timing.sample_rate)) is None:
            continue
        if decimation % 4 == 0 or decimation <= 2:
            return factor
        droops[factor] = droop_db(decimation, _reach(timing, frequencies) / rate)
    return min(droops, key=lambda factor: (max(droops[factor], _NOTICEABLE_DB), factor), default=None)


def droop_note(name: str, timing: Timing, frequencies: Sequence[float], decimation: int) -> Note | None:
    if (loss := droop_db(decimation, _reach(timing, frequencies) / stream_rate(timing))) <= _NOTICEABLE_DB:
        return None
    return Code.CHANNELS_DROOP.note(
        f"'{name}' decimates by {decimation} for {stream_rate(timing) / 1e6:g} MS/s, so its outer channels lose "
        f"{loss:.1f} dB each way, and it is less sensitive there. Choose a sample_rate or a master_clock_rate that "
        "makes this a multiple of 4."
    )


def _reach(timing: Timing, frequencies: Sequence[float]) -> float:
    return max(abs(frequency - (timing.centre_frequency or 0.0)) for frequency in frequencies)
