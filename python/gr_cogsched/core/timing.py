"""The slot clock that the nodes of one network share.

Time is a count of samples: sample n is at device time n / sample_rate. Whole numbers stay exact at epoch times, where
a float resolves only 0.24 us.
"""

from dataclasses import dataclass

from ..errors import InputError
from . import checks

TUNINGS = ("digital", "lo")
LONGEST_SLOT = 1 << 22


@dataclass(frozen=True, kw_only=True)
class Timing:
    """Slot k starts at sample k * slot_samples.

    `settle_samples` pass between a retune and the first usable sample. `turnaround_samples` pass between a window's
    end and the first action that depends on it. `pilot_samples` open each uplink slot, for the primary's pilot.
    `tuning` is "digital" (the LO stays parked, which every USRP can time) or "lo", which puts the LO `lo_offset` Hz
    beside the channel. The modem leaves `guard_samples` silent at each end of a burst, for delay and clock error.

    `realtime` says that time runs free, as on hardware. Simulated radios then follow the host's clock, and nothing
    waits for a solver. The network's time is this node's device time plus `offset_samples`.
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "sample_rate", checks.number("sample_rate", self.sample_rate, 1, 1e10))
        for name, least in ("slot_samples", 8), ("settle_samples", 0), ("turnaround_samples", 0), ("pilot_samples", 1):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), least, LONGEST_SLOT))
        object.__setattr__(self, "guard_samples", checks.whole("guard_samples", self.guard_samples, 0, LONGEST_SLOT))
        object.__setattr__(self, "offset_samples", checks.whole("offset_samples", self.offset_samples, -(1 << 62)))
        checks.number("lo_offset", self.lo_offset, -1e9, 1e9)
        checks.choice("tuning", self.tuning, TUNINGS)
        if reaction(self) >= self.slot_samples:
            raise InputError(
                f"Settling and turnaround take {reaction(self)} samples, and a slot has only {self.slot_samples}. "
                "Raise slot_samples."
            )


def reaction(timing: Timing) -> int:
    """Samples from a window's end to the start of a burst that depends on it."""
    return timing.turnaround_samples + timing.settle_samples


def first_slot(timing: Timing, now: int) -> int:
    """The first slot that a controller can still prepare for at sample `now`."""
    return (now + reaction(timing)) // timing.slot_samples + 1


def to_time(timing: Timing, sample: int) -> tuple[int, float]:
    """Whole seconds and their fraction, as UHD keeps them."""
    samples, seconds = timing.sample_rate.as_integer_ratio()
    whole, rest = divmod(max(sample - timing.offset_samples, 0) * seconds, samples)
    return whole, rest / samples


def to_sample(timing: Timing, whole: int, fraction: float) -> int:
    samples, seconds = timing.sample_rate.as_integer_ratio()
    count, rest = divmod(whole * samples, seconds)
    return timing.offset_samples + count + round(rest / seconds + fraction * timing.sample_rate)
