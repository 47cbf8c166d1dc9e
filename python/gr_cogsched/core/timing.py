"""The slot clock that the nodes of one network share.

Time is a count of samples: sample n is at device time n / sample_rate. Whole numbers stay exact at epoch times, where
a float resolves only 0.24 us.
"""

import math
from dataclasses import dataclass

from ..errors import InputError
from . import checks

TUNINGS = ("digital", "lo", "wideband")
LONGEST_SLOT = 1 << 22

_WHOLE_RANGES = {
    "slot_samples": (8, LONGEST_SLOT),
    "settle_samples": (0, LONGEST_SLOT),
    "turnaround_samples": (0, LONGEST_SLOT),
    "pilot_samples": (1, LONGEST_SLOT),
    "guard_samples": (0, LONGEST_SLOT),
    "delay_samples": (0, LONGEST_SLOT),
    "offset_samples": (-(1 << 62), 1 << 62),
    "oversampling": (1, 4096),
}


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The slot clock that all blocks of one network share. Slot k starts at sample k * slot_samples.

    `settle_samples` pass between a retune and the first usable sample. `turnaround_samples` pass between a window's
    end and the first action that depends on it. `pilot_samples` open each uplink slot, for the primary's pilot.
    The modem leaves `guard_samples` silent at each end of a burst, for delay and clock error.

    `tuning` says how a radio hops. With "digital" its LO stays parked and it retunes its DSP, which most USRPs can
    time. "lo" puts the LO `lo_offset` Hz beside the channel. With "wideband" it never retunes: its streams run at
    `oversampling` times the sample rate around `centre_frequency`, and the blocks pick and place the channels. Its LO
    is then `lo_offset` Hz from that centre.

    `delay_samples` is the delay of the radios' filters from sink to source, which their timestamps leave out. Bursts
    and retunes go out that much early, so that receivers find them on time.

    `realtime` says that time runs free, as on hardware. Simulated radios then follow the host's clock, and nothing
    waits for a solver. The network's time is this node's device time, `clock_ppm` faster, plus `offset_samples`.
    """

    sample_rate: float = 1e6
    slot_samples: int = 4000
    settle_samples: int = 0
    turnaround_samples: int = 0
    pilot_samples: int = 64
    tuning: str = "digital"
    lo_offset: float = 0.0
    guard_samples: int = 32
    realtime: bool = False
    offset_samples: int = 0
    clock_ppm: float = 0.0
    delay_samples: int = 0
    centre_frequency: float | None = None
    oversampling: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "sample_rate", checks.number("sample_rate", self.sample_rate, 1, 1e10))
        for name, (least, most) in _WHOLE_RANGES.items():
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), least, most))
        checks.number("lo_offset", self.lo_offset, -1e9, 1e9)
        checks.number("clock_ppm", self.clock_ppm, -1000, 1000)
        if self.centre_frequency is not None:
            checks.number("centre_frequency", self.centre_frequency, -1e12, 1e12)
        if checks.choice("tuning", self.tuning, TUNINGS) != "wideband" and self.oversampling != 1:
            raise InputError("oversampling is for wideband tuning. Set tuning to wideband, or leave it out.")
        if self.tuning == "wideband" and (self.centre_frequency is None or self.oversampling < 2):
            raise InputError("tuning wideband needs the stream's centre_frequency, and an oversampling of 2 or more.")
        if self.delay_samples > self.turnaround_samples:
            raise InputError(
                f"turnaround_samples ({self.turnaround_samples}) must cover the radios' delay_samples "
                f"({self.delay_samples}). Raise it."
            )
        if reaction(self) >= self.slot_samples:
            raise InputError(
                f"Settling and turnaround take {reaction(self)} samples, and a slot has only {self.slot_samples}. "
                "Raise slot_samples."
            )


def reaction(timing: Timing) -> int:
    """Returns the samples from a window's end to the start of a burst that depends on it."""
    return timing.turnaround_samples + timing.settle_samples


def first_slot(timing: Timing, now: int) -> int:
    """Returns the first slot that a controller can still prepare for at sample `now`."""
    return (now + reaction(timing)) // timing.slot_samples + 1


def is_wideband(timing: Timing) -> bool:
    return timing.tuning == "wideband"


def stream_rate(timing: Timing) -> float:
    """Returns the rate of the samples that go to and from the radio."""
    return timing.sample_rate * timing.oversampling


def lo_for(timing: Timing, frequency: float) -> float:
    """Returns where a radio's LO is while it is tuned to `frequency`."""
    if timing.tuning == "lo":
        return frequency + timing.lo_offset
    return (timing.centre_frequency or frequency) + (timing.lo_offset if is_wideband(timing) else 0.0)


def to_time(timing: Timing, sample: int) -> tuple[int, float]:
    """Converts a network sample number to the device's time: whole seconds and their fraction, as UHD keeps them."""
    samples, seconds = timing.sample_rate.as_integer_ratio()
    count = max(sample - timing.offset_samples, 0)
    gained = count * timing.clock_ppm / (1e6 + timing.clock_ppm)
    whole, rest = divmod((count - math.ceil(gained)) * seconds, samples)
    carry, fraction = divmod(rest / samples + (math.ceil(gained) - gained) / timing.sample_rate, 1)
    return whole + int(carry), fraction


def to_instant(timing: Timing, whole: int, fraction: float) -> tuple[int, float]:
    """Converts a device time to the nearest network sample, and the part of a sample by which the time is later."""
    samples, seconds = timing.sample_rate.as_integer_ratio()
    count, rest = divmod(whole * samples, seconds)
    beyond = rest / seconds + fraction * timing.sample_rate
    beyond += (count + beyond) * timing.clock_ppm * 1e-6
    return timing.offset_samples + count + round(beyond), beyond - round(beyond)


def to_sample(timing: Timing, whole: int, fraction: float) -> int:
    return to_instant(timing, whole, fraction)[0]
