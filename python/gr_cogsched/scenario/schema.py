"""The keys that every kind of scenario shares, and how their errors are worded."""

import re
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BeforeValidator, PrivateAttr, ValidationError

from ..core import checks
from ..errors import InputError
from ..flowgraphs.payload import Endpoints
from ..modem.planning import LINKS
from .document import Document
from .radio_section import PayloadSection, RadioSection, listed
from .values import Section, Whole, Word

SCENARIO_VERSION = 1
MOST_SLOTS = 10**12

_Section = TypeVar("_Section", bound=Section)


class Scenario(Section):
    version: Whole = SCENARIO_VERSION
    kind: Word
    slots: Whole | None = None
    seed: Whole = 0
    link: Word = "shannon"
    payload: Annotated[list[PayloadSection], BeforeValidator(listed)] = []
    radio: RadioSection = RadioSection()
    _inputs: list[Path] = PrivateAttr(default_factory=list)

    @property
    def inputs(self) -> list[Path]:
        """The file that it was loaded from, and those that it names to be read."""
        return self._inputs

    def check(self) -> object:
        checks.whole("seed", self.seed, 0, 2**63 - 1)
        self.radio.check_link(checks.choice("link", self.link, LINKS))
        if self.payload and self.link != "modem":
            raise InputError("payload is bytes, which only the modem carries. Add link: modem.")
        outputs = [section.receive for section in self.payload if section.receive]
        if len({*outputs} - {section.send for section in self.payload}) < len(outputs):
            raise InputError("payload has a place to receive that is used twice. Give each its own.")
        return self.slots is None or checks.whole("slots", self.slots, 1, MOST_SLOTS)

    def endpoints(self, users: int) -> list[Endpoints]:
        """One for each user of a modem link."""
        if len(self.payload) not in (0, users):
            raise InputError(f"payload has {len(self.payload)} entries. Give one per user ({users}).")
        return [section.check() for section in self.payload or [PayloadSection()] * users * (self.link == "modem")]

    def resolved(self, document: Document) -> "Scenario":
        """The scenario with the paths that it names made absolute, and with the keys that others imply."""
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
