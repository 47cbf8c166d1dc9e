"""A scenario's own algorithm: `policy` or `scheme` as FILE.py:CLASS, and its `parameters`."""

import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from modulefinder import ModuleFinder
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from ..core.plugins import FAILURES, is_plugin, is_subclass, made_with, name_of
from ..core.textfile import read_text
from ..errors import InputError
from .document import DECIMAL_COMMA, Document, Quoted, beside_scenario
from .units import NUMBER
from .values import to_number, to_word

FORM = "FILE.py:CLASS"

_MOST_BYTES = 10_000_000
_FLAGS = {"true": True, "false": False}


def split_reference(value: object) -> tuple[Path, str] | None:
    """Returns the file and the class that `value` names, if it has that form."""
    found = re.fullmatch(r"(.+\.py)(?:\s*:\s*(\w*))?", value.strip()) if isinstance(value, str) else None
    return (Path(found[1]), found[2] or "") if found else None


def is_own(algorithm: Any) -> bool:
    """Whether the algorithm is the user's own class, instance or file, and not the name of a built-in one."""
    return not isinstance(algorithm, str) or split_reference(algorithm) is not None


def to_algorithm(value: Any, base: type) -> Any:
    return value if is_plugin(value, base) or split_reference(value) else to_word(value)


def algorithm_name(algorithm: Any) -> str:
    return algorithm if isinstance(algorithm, str) else name_of(algorithm)


def class_name(algorithm: Any) -> str:
    return algorithm_name(algorithm).rpartition(":")[2]


def with_absolute_path(algorithm: Any, document: Document) -> Any:
    reference = split_reference(algorithm)
    return f"{beside_scenario(reference[0], document)}:{reference[1]}" if reference else algorithm


def _typed(value: Any) -> Any:
    """Turns unquoted text that looks like a number, true or false into that value, also inside lists and mappings."""
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if isinstance(value, Quoted):
        return str(value)
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[-+]?\d+,\d+", value):
        raise InputError(f"is given {value!r}. {DECIMAL_COMMA}")
    if re.fullmatch(r"[-+]?\d{1,30}", value):
        return int(value)
    return to_number(value) if re.fullmatch(NUMBER, value) else _FLAGS.get(value.lower(), value)


def _storable(value: Any) -> Any:
    """Returns `value` as JSON can hold it. Whatever it cannot is stored as its repr."""
    if isinstance(value, dict):
        return {str(key): _storable(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    is_plain = isinstance(value, str | int | None) or (isinstance(value, float) and abs(value) < 1e300)
    return value if is_plain else repr(value)


Parameters = Annotated[dict[str, Any], BeforeValidator(_typed), PlainSerializer(_storable)]


def make_algorithm(key: str, algorithm: Any, base: type, parameters: Mapping[str, Any]) -> Any:
    """Returns an instance of `base` for the value of the scenario's `key`, or a built-in algorithm's name as it is."""
    if reference := split_reference(algorithm):
        algorithm = load_class(key, *reference, base)
    if isinstance(algorithm, type):
        return made_with(algorithm, deepcopy(dict(parameters)))
    if parameters and not isinstance(algorithm, str):
        raise InputError(f"parameters are for a class, and {key} is an instance. Give the class, or leave them out.")
    return algorithm


def files_run_by(path: Path) -> list[str]:
    """Returns a plug-in's file, and those beside it that it may import, directly or not."""
    finder = ModuleFinder([str(path.parent)])
    with suppress(*FAILURES):  # `load_class` names what is wrong with it
        finder.run_script(str(path))
    imported = {file for module in finder.modules.values() if (file := vars(module).get("__file__"))}
    return [str(path), *sorted(imported - {str(path)})]


def load_class(key: str, path: Path, name: str, base: type) -> type:
    """Runs the file as an import would, and returns its class `name`. The file may import those beside it."""
    source = read_text(path, _MOST_BYTES)
    if (folder := str(path.parent)) not in sys.path:
        sys.path.append(folder)  # last, so that a file there hides no library
    module = sys.modules[f"_cogsched_{key}_{path.stem}"] = ModuleType(f"_cogsched_{key}_{path.stem}")
    module.__file__ = str(path)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except FAILURES as error:
        raise InputError(f"The {key} file {path} cannot be loaded. Fix its {type(error).__name__}: {error}") from None
    found = {
        label: value
        for label, value in vars(module).items()
        if is_subclass(value, base) and not value.__module__.startswith("gr_cogsched.")
    }
    if not found:
        public_package = ".".join(base.__module__.split(".")[:2])
        raise InputError(f"{path} has no subclass of {public_package}.{base.__name__}. Add one.")
    if name not in found:
        raise InputError(f"{key} must name a class of {path} after a colon: {' or '.join(found)}.")
    return found[name]
