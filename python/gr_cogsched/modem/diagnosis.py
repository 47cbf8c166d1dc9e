"""Why bursts that go out are not received, from the samples around one of them."""

import math

import numpy as np

from ..core.arrays import Samples
from ..core.resampling import shift
from ..core.timing import Timing
from .acquisition import MOST_OFFSET, as_samples
from .header import VERSION
from .probes import ProbeReading, measure_probe
from .receiver import Reception

_CLIPPED_SHARE = 0.01


def clips(stream: Samples) -> bool:
    """Returns whether I or Q sits at one extreme value, as it does at a converter's full scale."""
    parts = np.abs(stream.view(np.float32))
    return bool(parts.max() > 0 and np.mean(parts == parts.max()) > max(_CLIPPED_SHARE, 4 / len(parts)))


def find_probe(samples: Samples, length: int) -> ProbeReading:
    """Finds a probe anywhere in `samples` and anywhere in the channel, far beyond where a receiver looks."""
    readings = []
    for centre in 0.0, 2 * MOST_OFFSET, -2 * MOST_OFFSET:
        moved = as_samples(samples).copy()
        shift(moved, -centre, 0)
        reading = measure_probe(moved, length)
        readings.append(reading._replace(offset=reading.offset + centre))
    return max(readings, key=lambda reading: (reading.is_clear, reading.snr))


def why_unheard(timing: Timing, found: ProbeReading, drift: float) -> str | None:
    """Returns why probes are not heard, or None if this one is fine.

    `found` is what `find_probe` found in a window that was centred `drift` samples late.
    """
    delay, hertz = round(found.delay + drift), found.offset * timing.sample_rate
    if found.is_clear and abs(found.offset) > MOST_OFFSET:
        return (
            f"They arrive {abs(hertz) / 1e3:.3g} kHz off frequency, and the modem finds only "
            f"{MOST_OFFSET * timing.sample_rate / 1e3:.3g}. Give the radios one 10 MHz reference, or raise sample_rate."
        )
    if found.is_clear and abs(found.delay) > timing.guard_samples - 2:
        return (
            f"They arrive {abs(delay)} samples {'late' if delay > 0 else 'early'}, and the guard is "
            f"{timing.guard_samples}. Run cogsched calibrate --transmit to measure the radios' delay_samples, or raise "
            "guard_samples."
        )
    if found.is_clear:
        return None
    return (
        "The receiver hears little or nothing of them. Check the cables or antennas, the gains, and that the radios "
        "share their time and their release of gr-cogsched; then calibrate again."
    )


def why_undecoded(heard: Reception, is_clipped: bool) -> str:
    """Returns why data bursts fail although the probes before them are heard."""
    if heard.version is not None:
        return (
            f"They are in version {heard.version} of the burst format, and this node reads version {VERSION}. Install "
            "the same release of gr-cogsched on both hosts."
        )
    if is_clipped:
        return "The receiver clips. Lower rx_gain or add attenuation, and calibrate again."
    if heard.snr < 0.05:
        return (
            "Their probes arrive and they do not, as when the host is late with them. Raise turnaround_samples, unless "
            "the nodes find their own pace, and check that both hosts have the same release of gr-cogsched."
        )
    if heard.is_cut_off:
        return (
            "They begin and do not end, as when the sender's radio has underflows. Raise turnaround_samples, unless "
            "the nodes find their own pace."
        )
    return (
        f"The SNR inside them is only {10 * math.log10(heard.snr):.0f} dB, far less than their probes promise. Look "
        "for interference, an overdriven transmitter or a long echo, and calibrate again."
    )
