"""Picking one channel out of a wideband stream, and placing one in it.

Only the windows and bursts that are asked for get filtered, so an idle channel costs nothing, and no thread is added
to the live path.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..errors import InputError
from .arrays import Samples
from .compilation import brief
from .resampling import Taps, down_convert, interpolate, shift
from .timing import Timing, is_wideband, stream_rate

# The channel filter is flat to 0.4 of the sample rate from the centre, and 60 dB down at the channel's edge.
REACH = 20  # the filter's length on each side of its peak, in a channel's samples
NOISE_BANDWIDTH = 0.8774  # the share of a channel's noise that it passes

_CUT_OFF, _KAISER_BETA = 0.45, 6.2
# The sensing filter is 6 dB down at the edge, so that the channels cover the band, and 60 dB down 0.05 beyond it.
_SENSING_CUT_OFF, _SENSING_NOISE_BANDWIDTH = 0.5, 0.9773
_WHITE_CUT_OFF = 0.5108  # 3 dB down at the edge, so that what folds over it leaves white noise white
_BRIEF_ITEMS = 16_384  # fewer are filtered without letting go of the GIL
_PART_ITEMS = 65_536
_USABLE = 0.8  # of a stream's rate, outside which a radio's own filters roll off


def oversampling_for(reach: float, sample_rate: float) -> int:
    """Returns the least oversampling at which a stream holds everything within `reach` Hz of its centre."""
    return max(int(np.ceil(2 * reach / _USABLE / sample_rate - 1e-9)), 2)


def is_in_stream(timing: Timing, frequency: float) -> bool:
    return abs(frequency - (timing.centre_frequency or 0.0)) <= (stream_rate(timing) - timing.sample_rate) / 2


def check_channels(timing: Timing, frequencies: Sequence[float]) -> None:
    for frequency in frequencies if is_wideband(timing) else ():
        if not is_in_stream(timing, frequency):
            raise InputError(
                f"The channel at {frequency / 1e6:g} MHz lies outside the stream of {stream_rate(timing) / 1e6:g} MS/s "
                f"around {(timing.centre_frequency or 0) / 1e6:g} MHz. Move centre_frequency, or raise oversampling."
            )


def noise_bandwidth(timing: Timing) -> float:
    return NOISE_BANDWIDTH if is_wideband(timing) else 1.0


@lru_cache(maxsize=64)
def _taps(oversampling: int, cut_off: float = _CUT_OFF) -> Taps:
    """Returns the channel filter's taps. Its gain is nowhere over 1, so that placing a burst cannot raise its power."""
    times = np.arange(-REACH * oversampling, REACH * oversampling + 1) / oversampling
    taps = np.sinc(2 * cut_off * times) * np.kaiser(len(times), _KAISER_BETA)
    return (taps / np.abs(np.fft.rfft(taps, 64 * len(taps))).max()).astype(np.float32)


@lru_cache(maxsize=64)
def _bank(oversampling: int) -> Taps:
    padded = np.pad(_taps(oversampling), (0, oversampling - 1)) * np.float32(oversampling)
    return np.ascontiguousarray(padded.reshape(-1, oversampling).T[:, ::-1])


def _cycles(timing: Timing, frequency: float) -> float:
    return (frequency - (timing.centre_frequency or 0.0)) / stream_rate(timing)


def pick(timing: Timing, stream: Samples, frequency: float) -> Samples:
    """Returns a channel's samples, from a stretch of the stream that has REACH more samples at each end."""
    return _pick(timing, stream, frequency, _taps(timing.oversampling))


def pick_for_sensing(timing: Timing, stream: Samples, frequency: float) -> Samples:
    """Does what `pick` does, up to the channel's very edges, and scaled to hold all of the channel's noise."""
    taps = _taps(timing.oversampling, _SENSING_CUT_OFF)
    return _pick(timing, stream, frequency, taps, gain=_SENSING_NOISE_BANDWIDTH**-0.5)


def pick_white(timing: Timing, stream: Samples, frequency: float) -> Samples:
    """Does what `pick_for_sensing` does, for a detector that would take the slightest colour for a signal."""
    return _pick(timing, stream, frequency, _taps(timing.oversampling, _WHITE_CUT_OFF))


def hears_dc(timing: Timing, frequency: float) -> bool:
    """Returns whether the stream's 0 Hz gets through this channel's sensing filter."""
    return abs(_cycles(timing, frequency)) * timing.oversampling < 0.6


def pick_alone(timing: Timing, stream: Samples, frequency: float) -> Samples:
    """Does what `pick` does, taking the stream as silent before and after. A burst's guards absorb the error."""
    factor = timing.oversampling
    if len(stream) <= 2 * _PART_ITEMS:
        return _pick(timing, stream, frequency, _taps(factor), margin=REACH * factor)
    # In parts, as the live path cannot take the core from a kernel that runs for many milliseconds.
    edge, step, parts = REACH * factor, _PART_ITEMS // factor * factor, []
    for first in range(0, len(stream), step):
        end = min(first + step, len(stream))
        part = stream[max(first - edge, 0) : end + edge]
        missing = max(edge - first, 0), max(end + edge - len(stream), 0)
        turn = np.complex64(np.exp(-2j * np.pi * _cycles(timing, frequency) * first))
        parts.append(pick(timing, np.pad(part, missing) if any(missing) else part, frequency) * turn)
    return np.concatenate(parts)


def _pick(timing: Timing, stream: Samples, frequency: float, taps: Taps, gain: float = 1.0, margin: int = 0) -> Samples:
    convert = _down_convert_briefly if len(stream) < _BRIEF_ITEMS else down_convert
    return convert(stream, _cycles(timing, frequency), taps, timing.oversampling, margin, gain)


@brief
def _down_convert_briefly(stream: Samples, cycles: float, taps: Taps, factor: int, margin: int, gain: float) -> Samples:
    return down_convert(stream, cycles, taps, factor, margin, gain)


def place(timing: Timing, samples: Samples, frequency: float, first: int = 0) -> Samples:
    """Returns the stream's samples from sample `first` on, for a channel's samples that have REACH more at each end."""
    stream = interpolate(samples, _bank(timing.oversampling))
    shift(stream, _cycles(timing, frequency), first * timing.oversampling)
    return stream


def warm(timing: Timing) -> None:
    """Compiles now, not in a running flowgraph."""
    if is_wideband(timing):
        pick_alone(timing, place(timing, np.zeros(2 * REACH + 1, np.complex64), 0.0), 0.0)
        pick_alone(timing, np.zeros(_BRIEF_ITEMS, np.complex64), 0.0)
