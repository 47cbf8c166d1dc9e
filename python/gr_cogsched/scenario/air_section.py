"""The `fading` and `air` keys, which both kinds of scenario have."""

import re
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, field_validator

from ..core import checks
from ..core.textfile import read_text
from ..errors import InputError
from ..hopping import Fading
from ..hopping.problem import LONGEST_STAY
from ..primaries import Propagation
from ..sensing.settings import checked_bandwidth
from ..sim.doppler import checked_doppler
from ..sim.fades import checked_memory
from .document import beside_scenario
from .section import Mark, Section
from .units import Dbfs, Decibels, Frequency, PlainInteger, PlainNumber, PowerRatio, Share, Stay, WholeSlots
from .values import OneOrMore, Word, to_list, to_number

_COHERENCE = 0.4  # periods of the Doppler shift, after which a path's correlation first falls to 0


def _read_gains(path: Path) -> list[float]:
    """Reads one gain per line, skipping comments, blank lines and one heading. A spreadsheet's #N/A is refused."""
    texts = (re.split(r"#(?![A-Z/0]+[!?]|N/A)", line)[0].strip(' \t",;') for line in read_text(path, 10**7).split("\n"))
    lines = [(at + 1, text) for at, text in enumerate(texts) if text]
    if lines and lines[0][1][0].isalpha() and lines[0][1].lower() not in ("nan", "inf", "n/a"):
        del lines[0]
    gains = []
    for number, text in lines:
        try:
            gains.append(to_number(text))
        except InputError:
            fix = "Keep one finite number per line, with a decimal point."
            raise InputError(f"is {path}, whose line {number} is {text[:40]!r}. {fix}") from None
    return gains


class FadingSection(Section):
    law: Word | None = None
    mean: PowerRatio | None = None
    k_factor: PowerRatio | None = None
    m: PlainNumber | None = None
    samples: OneOrMore[PowerRatio] | None = None

    @field_validator("samples", mode="before")
    @classmethod
    def _from_file(cls, value: Any, info: ValidationInfo) -> Any:
        return _read_gains(beside_scenario(value, info.context)) if isinstance(value, str) else value

    def check(self) -> Fading:
        return self.build(Fading)


def _to_law_sections(value: Any) -> Any:
    """Returns a list of mappings, in which a bare name such as rayleigh has become {law: rayleigh}."""
    return [{"law": law} if isinstance(law, str) else law for law in to_list(value)]


Fadings = Annotated[list[FadingSection], BeforeValidator(_to_law_sections)]
OneFading = Annotated[FadingSection, BeforeValidator(lambda law: {"law": law} if isinstance(law, str) else law)]


class PropagationSection(Section):
    exponent: PlainNumber | None = None
    loss_at_1m: Decibels | None = None
    shadowing: Decibels | None = None
    seed: PlainInteger | None = None

    def check(self) -> Propagation:
        return self.build(Propagation)


class ChangeSection(Section):
    slot: WholeSlots
    availability: OneOrMore[Share]

    def check(self) -> None:
        checks.whole("slot", self.slot, 1, 1e15)
        checks.numbers("availability", self.availability, 0, 1)


class AirSection(Section):
    """Describes the simulated band, where it differs from what the nodes are told."""

    availability: Annotated[OneOrMore[Share] | None, Mark.PER_CHANNEL] = None
    fading: Fadings | None = None
    fading_memory: Annotated[OneOrMore[PlainNumber], Mark.PER_CHANNEL] = [0.0]
    doppler: Annotated[OneOrMore[Frequency], Mark.PER_CHANNEL] = [0.0]
    primary_snr: Annotated[OneOrMore[PowerRatio] | None, Mark.PER_CHANNEL] = None
    primary_bandwidth: Share | None = None
    noise_dbfs: Dbfs | None = None
    busy_slots: Annotated[OneOrMore[Stay], Mark.PER_CHANNEL] = [0.0]
    slotted: bool = True
    changes: list[ChangeSection] = []
    propagation: PropagationSection | None = None

    @property
    def has_memory(self) -> bool:
        return any(self.busy_slots) or any(self.fading_memory) or any(self.doppler) or not self.slotted

    def longest_memory(self, told_availability: list[float] | None, slot_seconds: float) -> float:
        """Returns about how many slots a fade lasts or a primary stays on, whichever is longer."""
        free, stays = np.broadcast_arrays(self.availability or told_availability or 0.5, self.busy_slots)
        fades = [_COHERENCE / (shift * slot_seconds) for shift in self.doppler if shift]
        return float(stays[(free > 0) & (free < 1)].max(initial=max([1 / (1 - max(self.fading_memory)), *fades])))

    def check(self) -> None:
        checks.numbers("busy_slots", self.busy_slots, 0, LONGEST_STAY)
        checked_doppler(self.doppler, checked_memory("fading_memory", self.fading_memory))
        checks.number("noise_dbfs", self.noise_dbfs or 0.0, -200, 0)
        checked_bandwidth(1.0 if self.primary_bandwidth is None else self.primary_bandwidth)
        for name, most in ("availability", 1), ("primary_snr", 1e12):
            if getattr(self, name) is not None:
                checks.numbers(name, getattr(self, name), 0, most)
        slots = [change.slot for change in self.changes]
        if slots != sorted(set(slots)):
            raise InputError("changes must be listed by rising slot.")

    def check_channels(self, count: int) -> None:
        for name, values in self.marked(Mark.PER_CHANNEL).items():
            if values is not None:
                checks.each(f"air.{name}", values, count, "channel")
        for change in self.changes:
            checks.each("air.changes.availability", change.availability, count, "channel")

    def dynamics(self, channels: int, slot_seconds: float) -> dict[str, Any]:
        """Returns the arguments of `new_world` that say how the band changes. Only `doppler` needs the slot."""
        changes = [(change.slot, checks.each("", change.availability, channels, "")) for change in self.changes]
        as_written = {name: getattr(self, name) for name in ("fading_memory", "busy_slots", "slotted")}
        return as_written | {"changes": changes, "doppler": tuple(shift * slot_seconds for shift in self.doppler)}
