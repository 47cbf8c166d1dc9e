"""The grid of a sweep: what `--vary` says, and the scenario at each point."""

import copy
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ...errors import InputError
from ...scenario.document import read_document
from ...scenario.loading import load
from ...scenario.schema import Scenario, validate
from ...scenario.units import NUMBER, QUANTITY

MOST_RUNS = 100_000
_FORM = "Write KEY=A,B,C or KEY=START:STOP:STEP, as in limits.avg_power=2:10:2."
# The keys that cannot be varied, and what to do instead.
_FIXED = {"kind": "Sweep each kind by itself.", "version": "Leave it out.", "seed": "Use --seeds N."}


class Axis(NamedTuple):
    """One `--vary`: a key, such as users.0.gain, and the values that it takes."""

    key: str
    values: list[Any]  # as typed: text, or lists and mappings of it


class Point(NamedTuple):
    """One combination of the axes' values."""

    values: dict[str, str]  # each varied key's value, as tables show it
    scenario: Scenario


def read_axes(texts: Sequence[str]) -> list[Axis]:
    axes = [_read_axis(text) for text in texts]
    if len({axis.key for axis in axes}) < len(axes):
        raise InputError("--vary names a key twice. List all of its values in one.")
    return axes


def points_of(path: Path, axes: list[Axis], seeds: int) -> list[Point]:
    """Returns every point of the grid, checked, so that no mistake shows late. The first axis changes fastest."""
    if (runs := seeds * math.prod(len(axis.values) for axis in axes)) > MOST_RUNS:
        raise InputError(f"This sweep has {runs:,} runs, and the most is {MOST_RUNS:,}. Take larger steps.")
    model, base = type(load(path)), read_document(path)
    points = []
    for backwards in itertools.product(*(axis.values for axis in reversed(axes))):
        chosen = {axis.key: value for axis, value in zip(axes, reversed(backwards), strict=True)}
        labels = {key: _label(value) for key, value in chosen.items()}
        name = f"{path} with {', '.join(f'{key}={label}' for key, label in labels.items())}" if axes else str(path)
        document = replace(base, name=name, data=copy.deepcopy(base.data), lines={(): 1}, inputs=[path])
        for key, value in chosen.items():
            _set_value(document.data, key.split("."), None if value in ("none", "null") else value, key)
        scenario = validate(model, document).resolved(document)
        scenario.inputs.extend(document.inputs)
        points.append(Point(labels, scenario))
    return points


def split_number(label: str) -> tuple[float, str] | None:
    """Splits "10 dB" into (10.0, "dB"). Returns None if the label is not a number, with or without a unit."""
    if re.fullmatch(NUMBER, label):
        return float(label), ""
    return (float(match[1]), match[2]) if (match := QUANTITY.fullmatch(label)) else None


def _read_axis(text: str) -> Axis:
    key, _, listed = (part.strip() for part in text.partition("="))
    key = re.sub(r"\[(\d+|\*)\]", r".\1", key.lower()).replace("-", "_")
    if not (listed and re.fullmatch(r"\w+(\.(\w+|\*))*", key)):
        raise InputError(f"--vary {text!r} is not a key with values. {_FORM}")
    if key in _FIXED:
        raise InputError(f"--vary cannot change {key}. {_FIXED[key]}")
    try:
        items = yaml.load(f"[{listed}]", yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"--vary {text!r} has values that cannot be read. {_FORM}") from None
    values = [value for item in items for value in _expand_range(item)]
    return Axis(key, list({_label(value): value for value in values}.values()))


def _expand_range(item: Any) -> list[Any]:
    """Returns the values of START:STOP:STEP, with the stop included. Any other item is one value."""
    parts = [part.strip() for part in item.split(":")] if isinstance(item, str) else []
    numbers = [found for part in parts if (found := split_number(part))]
    if len(parts) < 2 or len(numbers) < len(parts):
        return [item]
    units = {unit.lower(): unit for _, unit in numbers[:2] if unit}
    step_unit = numbers[-1][1]
    if step_unit and not (step_unit.lower() == "db" and any(unit.startswith("db") for unit in units)):  # as of dBm
        units.setdefault(step_unit.lower(), step_unit)
    if len(numbers) != 3 or len(units) > 1:
        raise InputError(f"The range {item} needs a start, a stop and a step, all in one unit. {_FORM}")
    start, stop, step = (Decimal(repr(number)) for number, _ in numbers)  # so that 0.1:0.3:0.1 ends at 0.3
    if not (all(end.is_finite() for end in (start, stop, step)) and step and 0 <= (stop - start) / step < MOST_RUNS):
        raise InputError(f"The range {item} does not reach its stop in under {MOST_RUNS:,} steps. Check the step.")
    unit = "".join(units.values())
    return [f"{(start + at * step).normalize():f} {unit}".strip() for at in range(int((stop - start) / step) + 1)]


def _label(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_label(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(_label, value))}]" if isinstance(value, list) else str(value)


def _set_value(parent: Any, steps: list[str], value: Any, key: str) -> None:
    """Sets the value that `steps` lead to. In a list, a number picks one entry, and `*` or no index picks them all."""
    step, rest = steps[0], steps[1:]
    is_index = step.isdecimal() or step == "*"
    if type(parent) is list and not is_index:
        _set_value(parent, ["*", *steps], value, key)
        return
    holder: type[Any] = list if is_index else dict
    if not isinstance(parent, holder):
        raise InputError(f"--vary {key}: the scenario has nothing there that holds {step}. Check the key.")
    if step.isdecimal() and int(step) >= len(parent):
        raise InputError(f"--vary {key}: that list has {len(parent)} entries, numbered from 0.")
    places: Sequence[Any] = range(len(parent)) if step == "*" else [int(step) if is_index else step]
    for place in places:
        if not rest:
            parent[place] = copy.deepcopy(value)
            continue
        if not is_index and parent.get(place) is None:
            parent[place] = {}
        _set_value(parent[place], rest, value, key)
