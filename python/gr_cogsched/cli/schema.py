"""The parts that every kind of scenario shares, and how their errors are worded."""

import difflib
import math
import re
from collections.abc import Callable
from numbers import Real
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from .. import _checks
from .._timing import Timing
from ..errors import InputError
from .document import DECIMAL_COMMA, Document

SCENARIO_VERSION = 1
MOST_SLOTS = 10**12

_Section = TypeVar("_Section", bound="Section")


def to_number(value: Any) -> float:
    if isinstance(value, str):
        if re.fullmatch(r"[-+]?[\d.]*,[\d,.]*(e[-+]?\d+)?", value, re.IGNORECASE):
            raise InputError(f"is {value!r}. {DECIMAL_COMMA}")
        try:
            value = float(value)
        except ValueError:
            raise InputError(f"must be a number, such as 0.5 or 915e6, not {value[:40]!r}.") from None
    if not isinstance(value, Real) or isinstance(value, bool):
        raise InputError(f"must be a number, not {'empty' if value is None else _kind_of(value)}.")
    if not abs(value) < 1e300:  # type: ignore[operator]
        raise InputError("must be a finite number. To have no limit, leave the key out.")
    return float(value)


def _to_whole(value: Any) -> int:
    number = to_number(value)
    if number % 1:
        raise InputError(f"must be a whole number, not {value}.")
    return int(value) if re.fullmatch(r"\d{1,30}", str(value)) else int(number)  # a float would round a long seed


def _to_numbers(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if isinstance(value, list | tuple) else [value]


def to_word(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be a word, not {'empty' if value is None else _kind_of(value)}.")
    return re.sub(r"[\s_]+", "-", value.strip().lower())


def _kind_of(value: Any) -> str:
    return "a list" if isinstance(value, list) else "a mapping" if isinstance(value, dict) else repr(value)


Number = Annotated[float, BeforeValidator(to_number)]
Whole = Annotated[int, BeforeValidator(_to_whole)]
Numbers = Annotated[list[Number], BeforeValidator(_to_numbers)]
Word = Annotated[str, BeforeValidator(to_word)]


class Section(BaseModel):
    """A mapping in a scenario. Ranges are left to the library's own classes, which `check` builds."""

    model_config = ConfigDict(frozen=True)

    def check(self) -> object:
        return None

    def given(self) -> dict[str, Any]:
        """The keys that have a value, so that the library's defaults fill in the others."""
        return {key: value for key, value in self if value is not None}

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, data: Any, build: Callable[[Any], "Section"]) -> "Section":
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    near = difflib.get_close_matches(str(key), cls.model_fields, 1, 0.55)
                    hint = f"Did you mean {near[0]}?" if near else f"The keys here are {', '.join(cls.model_fields)}."
                    raise InputError(f"{str(key)[:40]} is not a known key. {hint}")
            data = {key: value for key, value in data.items() if value is not None}
        section = build(data)
        section.check()
        return section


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


class Scenario(Section):
    version: Whole = SCENARIO_VERSION
    kind: Word
    slots: Whole | None = None
    seed: Whole = 0
    radio: RadioSection = RadioSection()

    def check(self) -> object:
        _checks.whole("seed", self.seed, 0, 2**63 - 1)
        return self.slots is None or _checks.whole("slots", self.slots, 1, MOST_SLOTS)

    def resolve_files(self, document: Document) -> "Scenario":
        """The scenario with the files that it names read in, or their paths made absolute."""
        return self


def validate(model: type[_Section], document: Document) -> _Section:
    try:
        return model.model_validate(document.data, context=document)
    except ValidationError as errors:
        problem = errors.errors()[0]
    place = problem["loc"]
    if place[-2:-1] == (0,) or place[-1:] == (0,):  # a lone value stands for a list of one
        at = len(place) - place[::-1].index(0) - 1
        place = place if not document.lines or place[: at + 1] in document.lines else place[:at] + place[at + 1 :]
    name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if problem["type"] == "missing":
        raise document.error(place, f"{name} is missing. Add it.")
    if problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
        if message.startswith(("must ", "is ")):
            raise document.error(place, f"{name} {message}")
        key = re.split(r"[\s\[]", message)[0]  # the library's messages start with the name of what is wrong
        prefix = f"{name}." if name and key.islower() else f"in {name}: " if name else ""
        raise document.error((*place, key), prefix + message)
    wanted = {"model_type": "a mapping, such as {key: value}", "list_type": "a list, such as [a, b]"}
    wanted |= {"bool_parsing": "true or false", "bool_type": "true or false", "string_type": "text"}
    raise document.error(place, f"{name} must be {wanted.get(problem['type'], problem['msg'].lower())}.")


def finite(value: float) -> float | None:
    """For JSON, which has no NaN or infinity."""
    return float(value) if math.isfinite(value) else None
