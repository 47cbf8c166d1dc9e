"""The `radio` section of a scenario."""

from typing import ClassVar

from .. import _checks
from .._timing import Timing
from ..errors import InputError
from .values import Number, Numbers, Section, Whole, Word


class RadioSection(Section):
    """What only the flowgraph engine needs. Settling and turnaround shorten the slot for the solver too."""

    kind: Word = "sim"
    frequencies: Numbers | None = None
    sample_rate: Number = 1e6
    slot_samples: Whole | None = None
    settle_samples: Whole = 0
    turnaround_samples: Whole = 0
    tuning: Word = "digital"
    noise_dbfs: Number = -70.0
    start_time: Number = 0.0

    FIRST_FREQUENCY: ClassVar[float] = 903e6

    def check(self) -> None:
        _checks.choice("kind", self.kind, ["sim"])
        _checks.number("noise_dbfs", self.noise_dbfs, -200, 0)
        _checks.number("start_time", self.start_time, 0, 4e9)
        if self.frequencies is not None:
            _checks.numbers("frequencies", self.frequencies, 0, 1e12)
        self.timing(8 + abs(self.settle_samples) + abs(self.turnaround_samples))

    def timing(self, default_slot_samples: int) -> Timing:
        return Timing(
            sample_rate=self.sample_rate,
            slot_samples=default_slot_samples if self.slot_samples is None else self.slot_samples,
            settle_samples=self.settle_samples,
            turnaround_samples=self.turnaround_samples,
            tuning=self.tuning,
        )

    def channel_frequencies(self, count: int) -> list[float]:
        if self.frequencies is None:
            return [self.FIRST_FREQUENCY + index * self.sample_rate for index in range(count)]
        if len(self.frequencies) != count:
            raise InputError(f"radio.frequencies has {len(self.frequencies)} values. Give one per channel ({count}).")
        return self.frequencies
