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
from ..sim.fades import checked_memory
from .document import beside_scenario
from .radio_section import listed
from .values import Number, Numbers, Section, Whole, Word, to_number


def _read_gains(path: Path) -> list[float]:
    """One gain per line. Comments, blank lines and one heading are skipped; a spreadsheet's #N/A is no comment."""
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
    mean: Number | None = None
    k_factor: Number | None = None
    m: Number | None = None
    samples: Numbers | None = None

    @field_validator("samples", mode="before")
    @classmethod
    def _from_file(cls, value: Any, info: ValidationInfo) -> Any:
        return _read_gains(beside_scenario(value, info.context)) if isinstance(value, str) else value

    def check(self) -> Fading:
        return Fading(**self.given())


def _laws(value: Any) -> Any:
    """A law with no parameters may be just its name."""
    return [{"law": law} if isinstance(law, str) else law for law in listed(value)]


Fadings = Annotated[list[FadingSection], BeforeValidator(_laws)]


class ChangeSection(Section):
    slot: Whole
    availability: Numbers

    def check(self) -> None:
        checks.whole("slot", self.slot, 1, 1e15)
        checks.numbers("availability", self.availability, 0, 1)


class AirSection(Section):
    """The simulation's truth, where it is not what the nodes are told."""

    availability: Numbers | None = None
    fading: Fadings | None = None
    fading_memory: Numbers = [0.0]
    primary_snr: Numbers | None = None
    busy_slots: Numbers = [0.0]
    slotted: bool = True
    changes: list[ChangeSection] = []

    @property
    def has_memory(self) -> bool:
        return any(self.busy_slots) or any(self.fading_memory) or not self.slotted

    def longest_memory(self, told_availability: list[float] | None) -> float:
        """In slots: about how long a fade lasts, or a primary that comes and goes stays."""
        free, stays = np.broadcast_arrays(self.availability or told_availability or 0.5, self.busy_slots)
        return float(stays[(free > 0) & (free < 1)].max(initial=1 / (1 - max(self.fading_memory))))

    def check(self) -> None:
        checks.numbers("busy_slots", self.busy_slots, 0, LONGEST_STAY)
        checked_memory("fading_memory", self.fading_memory)
        for name, most in ("availability", 1), ("primary_snr", 1e12):
            if getattr(self, name) is not None:
                checks.numbers(name, getattr(self, name), 0, most)
        slots = [change.slot for change in self.changes]
        if slots != sorted(set(slots)):
            raise InputError("changes must be listed by rising slot.")

    def check_channels(self, count: int) -> None:
        for name in ("availability", "fading_memory", "primary_snr", "busy_slots"):
            if getattr(self, name) is not None:
                checks.each(f"air.{name}", getattr(self, name), count, "channel")
        for change in self.changes:
            checks.each("air.changes.availability", change.availability, count, "channel")

    def dynamics(self, channels: int) -> dict[str, Any]:
        """The arguments of `new_world` that say how the band changes."""
        changes = [(change.slot, checks.each("", change.availability, channels, "")) for change in self.changes]
        return {name: getattr(self, name) for name in ("fading_memory", "busy_slots", "slotted")} | {"changes": changes}
