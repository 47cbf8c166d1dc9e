"""The values and sections that scenarios are made of."""

import difflib
import re
from collections.abc import Callable
from numbers import Real
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo, field_validator, model_validator

from ..core import checks
from ..core.timing import Timing
from ..errors import InputError
from ..uplink.cell import Cell
from . import units
from .document import DECIMAL_COMMA

MOST_NOISE_FIGURE = 100.0  # dB


def to_number(value: Any) -> float:
    if isinstance(value, str):
        if re.fullmatch(r"[-+]?[\d.]*,[\d,.]*(e[-+]?\d+)?\s*[a-z%/]*", value, re.IGNORECASE):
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


def _types_in(annotation: Any) -> set[type]:
    inner = [_types_in(part) for part in get_args(annotation)]
    return {kind for kind in (int, float) if annotation is kind}.union(*inner)


def _looked_up(key: str, info: ValidationInfo) -> float | None:
    """From the document itself, as the section that has it may not have been read yet."""
    data = getattr(info.context, "data", {})
    section, name = (data, key) if key == "packet_bits" else (data.get("radio"), f"radio.{key}")
    value = (info.data or {}).get(key) or (section.get(key) if isinstance(section, dict) else None)
    if value is None:
        return {"sample_rate": Timing.sample_rate, "packet_bits": Cell.packet_bits}.get(key)
    try:
        if isinstance(value, str):
            value = units.convert(key, value, key == "slot_samples", lambda other: _looked_up(other, info))
        if key == "noise_figure":
            return checks.number("it", to_number(value), 0, MOST_NOISE_FIGURE)
        return checks.positive("it", to_number(value))
    except InputError as error:
        raise InputError(f"is in a unit that needs {name}. Correct that first: {error}") from None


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

    @field_validator("*", mode="before")
    @classmethod
    def _without_units(cls, value: Any, info: ValidationInfo) -> Any:
        key = str(info.field_name)
        types = _types_in(cls.model_fields[key].annotation)

        def plain(item: Any) -> Any:
            if not (types and isinstance(item, str)):
                return item
            return units.convert(key, item, float not in types, lambda other: _looked_up(other, info))

        return [plain(item) for item in value] if isinstance(value, list | tuple) else plain(value)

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
