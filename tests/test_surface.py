"""What has been released keeps working: every line of surface.txt must still be true.

After a deliberate addition, run this file as a script to add its lines.
"""

import inspect
import runpy
import typing
from collections import Counter
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import gr_cogsched.envs  # noqa: F401
import gymnasium
import typer
import yaml
from gr_cogsched.cli.app import app
from gr_cogsched.cli.main import COMMANDS
from gr_cogsched.protocol.messages import type_name
from gr_cogsched.scenario.loading import MODELS
from pydantic import BaseModel

HERE = Path(__file__).parent
_REFERENCE = runpy.run_path(str(HERE.parent / "docs/make_api.py"))  # so that what is pinned is what is documented
PACKAGES, RUNTIME_HOOKS = _REFERENCE["PACKAGES"], _REFERENCE["RUNTIME_HOOKS"]


def arguments(function):
    listed = [item for item in inspect.signature(function).parameters.values() if not item.name.startswith("_")]
    return [item.name + "!" * (item.default is item.empty) for item in listed if item.name != "self"]


def python_names():
    for package in PACKAGES:
        for name in import_module(package).__all__:
            thing = getattr(import_module(package), name)
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            yield f"{package}.{name}", [] if is_error else arguments(thing)
            members = {
                key: value
                for base in getattr(thing, "__mro__", ())
                for key, value in vars(base).items()
                if base.__module__.startswith("gr_cogsched") and not key.startswith("_")
            }
            own = {field.name for field in fields(thing)} if is_dataclass(thing) else set()
            hooks = RUNTIME_HOOKS if package.endswith("blocks") else set()
            for key in sorted(members.keys() - own - hooks):
                yield f"{package}.{name}.{key}", arguments(members[key]) if inspect.isfunction(members[key]) else []


def grc_names():
    for path in sorted((HERE.parent / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        for part in ("parameters", "inputs", "outputs"):
            yield f"grc.{block['id']}.{part}", [item.get("id", item.get("dtype")) for item in block.get(part, ())]


def message_names():
    for module in "messages", "uplink_messages":
        for kind in vars(import_module(f"gr_cogsched.protocol.{module}")).values():
            if hasattr(kind, "_fields"):
                yield (
                    f"message.{type_name(kind)}",
                    [key + "!" * (key not in kind._field_defaults) for key in kind._fields],
                )


def environment_names():
    for kind, example in ("Hopping", "hopping-deadline"), ("Uplink", "uplink-doac"):
        env = gymnasium.make(f"cogsched/{kind}-v0", scenario=HERE.parent / f"examples/{example}.yaml").unwrapped
        env.reset()
        yield f"{env.spec.id}.observation", [f"{place}:{name}" for place, name in enumerate(env.fields)]
        yield f"{env.spec.id}.info", list(env.step(env.action_space.low)[4])


def command_names():
    for module in COMMANDS:
        import_module(f"gr_cogsched.cli.commands.{module}")
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        yield (
            f"cogsched.{name}",
            [flag + "!" * item.required for item in command.params for flag in item.opts if flag[0] == "-"],
        )


def scenario_names(place, model):
    def sections(hint):
        own = [hint] if inspect.isclass(hint) and issubclass(hint, BaseModel) else []
        return own + [found for part in typing.get_args(hint) for found in sections(part)]

    yield place, [key + "!" * field.is_required() for key, field in model.model_fields.items()]
    for key, field in model.model_fields.items():
        for section in sections(field.annotation):
            yield from scenario_names(f"{place}.{key}", section)


def surface():
    """Each public thing, and the words that it takes. A ! marks those that are required."""
    scenarios = [entry for kind, model in MODELS.items() for entry in scenario_names(f"scenario.{kind}", model)]
    return dict([*python_names(), *grc_names(), *message_names(), *environment_names(), *command_names(), *scenarios])


def bare(word):
    return word.rstrip("!")


def pinned():
    """A name that has gained words has several lines."""
    found = {}
    for name, *words in map(str.split, (HERE / "surface.txt").read_text().splitlines()):
        found.setdefault(name, []).extend(words)
    return found


def test_nothing_that_was_released_is_gone_or_newly_required():
    now = surface()
    for name, words in pinned().items():
        assert {*map(bare, words)} <= {*map(bare, now[name])}, name
        assert {word for word in now[name] if word.endswith("!")} <= set(words), name


def test_nothing_is_public_by_accident():
    """A word that was required may have become optional."""
    now, then = ({name: sorted(map(bare, words)) for name, words in each.items()} for each in (surface(), pinned()))
    assert now == then


if __name__ == "__main__":
    before = pinned()
    with (HERE / "surface.txt").open("a") as file:
        for name, words in surface().items():
            added = Counter(words) - Counter(form for word in before.get(name, ()) for form in {word, bare(word)})
            if added or name not in before:
                print(name, *added.elements(), file=file)
