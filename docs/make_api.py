"""Writes api.md from the public names' signatures and docstrings. A test checks that the page is up to date."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("api.md")
SUBPACKAGES = "blocks", "hopping", "uplink", "primaries", "sensing", "sim", "radio", "envs"
PACKAGES = ["gr_cogsched", *(f"gr_cogsched.{name}" for name in SUBPACKAGES)]
RUNTIME_HOOKS = {
    "forecast",
    "handle_forecast",
    "general_work",
    "handle_general_work",
    "start",
    "stop",
    "to_basic_block",
}
OPENING = """# Python reference

These names keep working in later releases. [The tutorial](tutorial.md) shows them in use. This page is made from the
docstrings by `docs/make_api.py`.
"""


def signature(name: str, thing: Any) -> str:
    parameters = [item for item in inspect.signature(thing).parameters.values() if item.name != "self"]
    bare = [item.replace(annotation=item.empty) for item in parameters if not item.name.startswith("_")]
    return name + re.sub(r"Fading\(law=[^)]*\)", "Fading()", str(inspect.Signature(bare)))


def description(member: Any) -> str:
    """A plain value has only the docstring of its type."""
    return f"{member!r} by default." if isinstance(member, int | float | str) else member.__doc__ or ""


def members(kind: type) -> Iterator[str]:
    own = {field.name for field in fields(kind) if field.default is not MISSING} if is_dataclass(kind) else set()
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("gr_cogsched")]
    for name, member in {name: member for base in ours for name, member in vars(base).items()}.items():
        is_hook = name in RUNTIME_HOOKS and ".blocks." in kind.__module__
        if not (name.startswith("_") or name in own or is_hook):
            heading = signature(name, member) if inspect.isfunction(member) else name
            yield f"- `{heading}` {' '.join(description(member).split())}".rstrip()


def sections() -> Iterator[str]:
    yield OPENING.rstrip()
    for package in PACKAGES:
        yield f"## `{package}`"
        for name in import_module(package).__all__:
            thing = getattr(import_module(package), name)
            yield f"### {name}"
            if not (inspect.isclass(thing) and issubclass(thing, Exception)):
                yield f"```\n{textwrap.fill(signature(name, thing), 116, subsequent_indent='    ')}\n```"
            yield inspect.getdoc(thing) or ""
            if inspect.isclass(thing) and (listed := "\n".join(members(thing))):
                yield listed


def page() -> str:
    return "\n\n".join(sections()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
