"""Reads a YAML or JSON file as plain data, and keeps the line of each part for error messages.

Scalars stay text, for the schema to read: YAML 1.1 would take 915e6 for a string, 010 for 8 and `no` for false.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from ..core.plugins import plain_key
from ..core.textfile import read_text
from ..errors import InputError

Place = tuple[str | int, ...]  # the keys and indices that lead to a value, such as ("users", 0, "gain")

_MOST_BYTES = 1_000_000
_MOST_PARTS = 200_000  # aliases can multiply a small file
_DEEPEST = 12
DECIMAL_COMMA = "Write decimals with a point, such as 0.5, and no thousands separator."


class Quoted(str):
    """A plug-in's parameter that was typed in quotes, and so stays text."""


@dataclass
class Document:
    name: str  # as errors call it
    folder: Path  # where its relative paths start
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    inputs: list[Path] = field(default_factory=list)  # its own file, and those that it names to be read
    skips_calibration: bool = False  # set by `calibrate`, which is about to write that file
    needs_noise_figure: bool = False  # set if a power is in dBm, and only radio.full_scale_dbm gives that a meaning
    needs_first_slot: bool = False  # set if a primary's stay is given as a time, and the slot's length is not
    first_slot: int | None = None  # then the samples of the slot that the nodes start with; 0 if they pick none

    def error(self, place: Place, message: str) -> InputError:
        """Returns an error that names the line of `place`, or else of the nearest part that holds it."""
        while place and place not in self.lines:
            place = place[:-1]
        return InputError(f"{self.name}, line {self.lines[place]}: {message}" if place else f"{self.name}: {message}")


def beside_scenario(name: str | Path, document: Document | None, is_input: bool = True) -> Path:
    """Returns the absolute path of a file that the scenario names. An input is noted, so that no output replaces it."""
    path = ((document.folder if document else Path()) / Path(name).expanduser()).absolute()
    if document and is_input:
        document.inputs.append(path)
    return path


def from_mapping(data: Mapping[str, Any]) -> Document:
    return Document("scenario", Path.cwd(), dict(data))


def read_document(path: Path) -> Document:
    text = read_text(path, _MOST_BYTES)
    if text.lstrip().startswith("{"):  # JSON may be indented with tabs, and YAML may not
        text = text.replace("\t", " ")
    text = re.sub(r"(?m)(?<=\S)[ \t]*\t[ \t]*|^[ \t]+$", " ", text)
    document = Document(str(path), path.parent, inputs=[path])
    try:
        root = yaml.compose(text, yaml.SafeLoader)
        if root is None:
            raise InputError(f"{path} is empty. A scenario starts with 'kind: hopping' or 'kind: uplink'.")
        document.data = _plain(root, (), document)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except yaml.YAMLError:
        raise InputError(f"{path} holds control characters. Save it as plain UTF-8 text.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply for a scenario. Check its brackets.") from None
    return document


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    # The parser takes a // comment for text, and so complains only of a later line.
    for number, written in enumerate(text.split("\n")[:line], 1):
        if written.lstrip().startswith("```"):
            return InputError(f"{path}, line {number}: this is a Markdown code fence. Remove the lines with ```.")
        if written.lstrip().startswith("//"):
            return InputError(f"{path}, line {number}: // does not start a comment here. Use #, or remove the line.")
    fix = "Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else "Check its indents and brackets."
    return InputError(f"{path}, line {line}: this is not valid YAML ({error.problem}). {fix}")


def _plain(node: yaml.Node, place: Place, document: Document) -> Any:
    """Turns a YAML node into dicts, lists and text, with our own keys in lower case, and notes the line of each."""
    document.lines.setdefault(place, node.start_mark.line + 1)
    if len(place) > _DEEPEST or len(document.lines) > _MOST_PARTS:
        raise document.error(place[:1], "this is too large or too deeply nested for a scenario. Check its aliases.")
    is_users_own = place[:1] == ("parameters",) or place[:2] == ("detector", "parameters")  # so it stays as typed
    if isinstance(node, yaml.ScalarNode):
        # JSON escapes a character beyond U+FFFF as two surrogates, which PyYAML leaves apart.
        text = node.value.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
        return None if node.tag.endswith(":null") else Quoted(text) if is_users_own and node.style else text.strip()
    if isinstance(node, yaml.SequenceNode):
        _refuse_decimal_commas(node, place, document)
        return [_plain(item, (*place, index), document) for index, item in enumerate(node.value)]
    merged, own = {}, {}
    for key, value in node.value:
        if key.tag.endswith(":merge"):
            for part in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                inherited = _plain(part, (*place, f"<<{len(document.lines)}"), document)
                if not isinstance(inherited, dict):
                    raise document.error(place, "<< must name a mapping, such as <<: *first_user.")
                merged.update(inherited)
            continue
        name = key.value if isinstance(key, yaml.ScalarNode) else "?"
        name = name if is_users_own else plain_key(name)
        earlier = document.lines.get((*place, name))
        document.lines[(*place, name)] = key.start_mark.line + 1
        if name in own:
            raise document.error((*place, name), f"{name} was already set on line {earlier}. Keep one of them.")
        if name.isdigit():
            raise document.error((*place, name), f"a comma splits a number before {name}. {DECIMAL_COMMA}")
        own[name] = _plain(value, (*place, name), document)
    return merged | own


def _refuse_decimal_commas(node: yaml.SequenceNode, place: Place, document: Document) -> None:
    """Refuses [0,1, 0,5], which YAML reads as four numbers. The sign is that only some commas have a space after."""
    pairs = list(pairwise(node.value))
    tight = [(a, b) for a, b in pairs if b.start_mark.index == a.end_mark.index + 1]
    if len(tight) < len(pairs):
        for first, second in tight:
            if re.fullmatch(r"-?\d+,\d+", f"{first.value},{second.value}"):
                raise document.error(place, f"{first.value},{second.value} reads as two numbers. {DECIMAL_COMMA}")
