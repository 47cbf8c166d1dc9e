"""Every scenario key declares its unit, reaches the code that uses it, and is in the manual."""

import json
import re
from dataclasses import dataclass, field
from inspect import isclass
from typing import Annotated, get_args

import pytest
from gr_cogsched.node import handshake
from gr_cogsched.scenario import units
from gr_cogsched.scenario.introduction import introduction
from gr_cogsched.scenario.loading import MODELS, load
from gr_cogsched.scenario.section import Mark, Section
from gr_cogsched.scenario.values import OneOrMore
from support import ROOT

HOPPING = {"kind": "hopping", "availability": [0.5], "limits": {"avg_power": 10}}
UPLINK = {"kind": "uplink", "limits": {"max_power": 100}, "users": [{"arrival": 0.01}]}
PAGES = "scenarios", "hopping", "uplink", "primaries"


def parts(hint):
    return [hint, *(found for part in get_args(hint) for found in parts(part))]


def keys(section, prefix=""):
    """Yields the full name and the declaration of each key, down through the nested sections."""
    for key, declared in section.model_fields.items():
        yield prefix + key, declared
        for part in parts(declared.annotation):
            if not get_args(part) and isclass(part) and issubclass(part, Section):
                yield from keys(part, f"{prefix}{key}.")


def lacking_a_unit(section):
    for name, declared in keys(section):
        found = [*parts(declared.annotation), *declared.metadata]
        if (int in found or float in found) and sum(isinstance(part, units.Dimension) for part in found) != 1:
            yield name


@pytest.mark.parametrize("kind", MODELS)
def test_every_numeric_key_declares_its_unit(kind):
    assert not list(lacking_a_unit(MODELS[kind])), "Use a type from scenario/units.py, if only PlainNumber."


def test_a_key_without_a_unit_is_found():
    class Inner(Section):
        count: int = 1
        gains: OneOrMore[float] | None = None
        levels: OneOrMore[units.Dbfs] | None = None

    class Outer(Section):
        inner: list[Inner] = []  # noqa: RUF012
        flag: bool = False

    assert list(lacking_a_unit(Outer)) == ["inner.count", "inner.gains"]


@pytest.mark.parametrize("kind", MODELS)
def test_no_mark_is_nested_where_it_would_be_ignored(kind):
    """`Annotated[Share, mark] | None` must be written `Annotated[Share | None, mark]`."""
    hidden = [name for name, declared in keys(MODELS[kind]) if any(mark in parts(declared.annotation) for mark in Mark)]
    assert not hidden


@pytest.mark.parametrize("kind", MODELS)
def test_every_key_is_in_the_manual(kind):
    text = "".join((ROOT / f"docs/{page}.md").read_text() for page in PAGES)
    named = set(re.findall(r"\w+", " ".join(re.findall(r"(?<!`)`([^`\n]+)`", text))))
    assert not [name for name, _ in keys(MODELS[kind]) if name.rpartition(".")[2] not in named]


def test_every_key_is_read_by_some_code():
    """`build` matches keys with fields by name, so a key whose field is spelt otherwise would do nothing."""
    source = "".join(path.read_text() for path in (ROOT / "python/gr_cogsched").rglob("*.py"))
    read = {*re.findall(r"\.(\w+)", source), "version"}  # which `load` reads before the keys are known
    assert not [name for model in MODELS.values() for name, _ in keys(model) if name.rpartition(".")[2] not in read]


def test_a_new_key_needs_only_its_declaration():
    @dataclass(frozen=True)
    class Flow:
        gap: float
        port: int | None
        loss: float = 0.5
        tags: list[str] = field(default_factory=list)

    @dataclass(frozen=True)
    class Traffic:
        flows: list[Flow]
        limit: float
        carrier: float

    class FlowSection(Section):
        gap: units.Seconds
        port: units.PlainInteger | None = None
        loss: units.Share | None = None
        tags: list[str] | None = None

        def check(self):
            return self.build(Flow)

    class TrafficSection(Section):
        flows: OneOrMore[FlowSection]
        limit: Annotated[units.PowerRatio, Mark.SHOULD_MATCH]
        carrier: units.Frequency

    section = TrafficSection.model_validate({"flows": {"gap": "20 ms"}, "limit": "20 dB", "carrier": "1 kHz"})
    assert section.build(Traffic, carrier=section.carrier + 1) == Traffic([Flow(0.02, None, 0.5, [])], 100, 1001)
    assert section.marked(Mark.SHOULD_MATCH) == {"limit": 100}


def introduced(data):
    scenario = load(data)
    return introduction(scenario, scenario.radio.spec(scenario.radio.timing(4000), 1, scenario.link))


@pytest.mark.parametrize(
    ("base", "change", "fatal", "other"),
    [
        (HOPPING, {"radio": {"slot_samples": "8 ms"}}, ["radio.slot_samples (4000 here, 8000 there)"], []),
        (HOPPING, {"radio": {"slot_samples": 4000, "frequencies": "903 MHz", "noise_dbfs": -50}}, [], []),
        (HOPPING, {"link": "modem", "limits": {"avg_power": 3}}, ["link (shannon here, modem there)"], ["limits"]),
        (UPLINK, {"users": [{"arrival": 0.02}], "seed": 1}, [], ["users", "seed (0 here, 1 there)"]),
        (UPLINK | {"users": [{"trace": "here.csv"}]}, {"users": [{"trace": "there.csv"}]}, [], []),
    ],
)
def test_nodes_compare_the_marked_keys_as_they_are_in_force(base, change, fatal, other):
    assert introduced(base).compare(introduced(base | change).introduction) == (fatal, other)


def test_a_released_node_with_the_modem_is_told_apart_by_its_format():
    ours = introduced(HOPPING | {"link": "modem"})
    released = {key: text for key, text in json.loads(ours.introduction[1:]).items() if key != handshake.FORMAT_SETTING}
    note = handshake.other_scenario("The sender", ours.compare(handshake.MARK + json.dumps(released).encode()).fatal)
    assert note.code.label == "format_mismatch" and ours.compare(ours.introduction) == ([], [])


def test_a_cell_introduces_itself_as_released_nodes_do():
    """A change here gives a false warning, or a refusal, between nodes of two releases."""
    released = {
        "radio.sample_rate": "1000000",
        "radio.slot_samples": "4000",
        "radio.settle_samples": "0",
        "radio.turnaround_samples": "0",
        "radio.guard_samples": "32",
        "radio.kind": "sim",
        "radio.frequencies": "[903000000.0]",
        "kind": "uplink",
        "link": "shannon",
        "radio.control": "wire",
        "payload": "one way",
        "packet_bits": "1000",
        "symbols_per_slot": "6.931472",
        "estimation_error": "0",
        "availability": "None",
        "sense_fraction": "0.05",
        "seed": "0",
    }
    assert json.loads(introduced(UPLINK).introduction[1:]).items() >= released.items()
