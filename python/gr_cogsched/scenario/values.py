"""Reads numbers, words and lists from a scenario, in which every scalar is text."""

import re
from numbers import Real
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator

from ..errors import InputError
from .document import DECIMAL_COMMA

_Item = TypeVar("_Item")


def to_number(value: Any) -> float:
    if isinstance(value, str):
        if re.fullmatch(r"[-+]?[\d.]*,[\d,.]*(e[-+]?\d+)?\s*[a-z%/]*", value, re.IGNORECASE):
            raise InputError(f"is {value!r}. {DECIMAL_COMMA}")
        try:
            value = float(value)
        except ValueError:
            raise InputError(f"must be a number, such as 0.5 or 915e6, not {value[:40]!r}.") from None
    if not isinstance(value, Real) or isinstance(value, bool):
        raise InputError(f"must be a number, not {_described(value)}.")
    if not abs(value) < 1e300:  # type: ignore[operator]
        raise InputError("must be a finite number. To have no limit, leave the key out.")
    return float(value)


def to_whole(value: Any) -> int:
    number = to_number(value)
    if number % 1:
        raise InputError(f"must be a whole number, not {value}.")
    return int(value) if re.fullmatch(r"\d{1,30}", str(value)) else int(number)  # a float would round a long seed


def to_word(value: Any) -> str:
    """Returns a choice as the library spells it: "Max Weight" and "max_weight" both give "max-weight"."""
    if not isinstance(value, str):
        raise InputError(f"must be a word, not {_described(value)}.")
    return re.sub(r"[\s_]+", "-", value.strip().lower())


def to_list(value: Any) -> Any:
    """Returns a list or an array as a sequence, and a lone value as a list of one."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if isinstance(value, list | tuple) else [value]


def _described(value: Any) -> str:
    if value is None:
        return "empty"
    return "a list" if isinstance(value, list) else "a mapping" if isinstance(value, dict) else repr(value)


Word = Annotated[str, BeforeValidator(to_word)]
OneOrMore = Annotated[list[_Item], BeforeValidator(to_list)]
