"""The base class of every mapping in a scenario, and the marks that its keys can carry."""

import difflib
from collections.abc import Callable
from dataclasses import MISSING, fields
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ConfigDict, model_validator

from ..errors import InputError

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Built = TypeVar("_Built", bound="DataclassInstance")


class Mark(Enum):
    """Says how a key is treated, in its own declaration: `link: Annotated[Word, Mark.MUST_MATCH]`."""

    MUST_MATCH = auto()  # nodes that differ in this top-level or `radio` key refuse each other
    SHOULD_MATCH = auto()  # nodes that differ in this top-level key, or in any key under it, give a warning
    PER_HOST = auto()  # under such a key, but each host has its own value, such as a path
    PER_CHANNEL = auto()  # a key of `air` that has one value for each channel, or one for all


class Section(BaseModel):
    """A mapping in a scenario. Its fields are its keys, and each numeric one has a type from units.py.

    Ranges are checked by the library's own classes, so that Python, Companion and scenarios refuse the same values.
    """

    model_config = ConfigDict(frozen=True)

    def check(self) -> object:
        """Raises InputError for a bad value. Returns the library's object for this section, if there is one."""
        return None

    def build(self, library_class: type[_Built], **derived: Any) -> _Built:
        """Makes a dataclass of the library, giving each of its fields the value of the key with the same name.

        A key that is left out takes the class's default, and a nested section becomes what its `check` returns.
        `derived` has the arguments that no key gives as they are.
        """
        arguments = {}
        for field in fields(library_class):
            if field.name in type(self).model_fields and field.name not in derived:
                value = getattr(self, field.name)
                if value is not None or (field.default is MISSING and field.default_factory is MISSING):
                    arguments[field.name] = _for_library(value)
        return library_class(**arguments, **derived)

    def marked(self, mark: Mark) -> dict[str, Any]:
        """Returns the keys that carry `mark`, with their values."""
        return {key: getattr(self, key) for key, field in type(self).model_fields.items() if mark in field.metadata}

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, data: Any, validate_keys: Callable[[Any], "Section"]) -> "Section":
        """Refuses unknown keys, takes an empty value for a key that is left out, and checks the section as a whole."""
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    near = difflib.get_close_matches(str(key), cls.model_fields, 1, 0.55)
                    hint = f"Did you mean {near[0]}?" if near else f"The keys here are {', '.join(cls.model_fields)}."
                    raise InputError(f"{str(key)[:40]} is not a known key. {hint}")
            data = {key: value for key, value in data.items() if value is not None}
        section = validate_keys(data)
        section.check()
        return section


def _for_library(value: Any) -> Any:
    if isinstance(value, list):
        return [_for_library(item) for item in value]
    return value.check() if isinstance(value, Section) else value
