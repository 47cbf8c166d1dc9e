"""Picks the settings that nodes compare when they meet, by the marks on the scenario's keys."""

from dataclasses import asdict
from typing import Any

from ..modem.header import VERSION
from ..node.envelopes import FORMAT
from ..node.handshake import FORMAT_SETTING, Settings
from ..radio.spec import RadioSpec
from .network import applies_to
from .schema import Scenario
from .section import Mark, Section


def introduction(scenario: Scenario, radios: RadioSpec) -> Settings:
    """Returns what a node tells its peers. Paths, devices and levels are each host's own, and are not compared."""
    # The values in force count, whether they were written, calibrated or left to a default.
    radio = dict(scenario.radio) | asdict(radios.timing) | {"frequencies": list(map(float, radios.frequencies))}
    must_match = {f"radio.{key}": radio[key] for key in scenario.radio.marked(Mark.MUST_MATCH)}
    must_match |= _comparable(scenario.marked(Mark.MUST_MATCH))
    must_match["payload"] = "both ways" if scenario.is_two_way else "one way"
    if scenario.link == "modem":
        must_match["the names of flows"] = [flow.name for flow in scenario.flows]
        must_match[FORMAT_SETTING] = f"{VERSION}.{FORMAT}"
    should_match = _comparable(scenario.marked(Mark.SHOULD_MATCH))
    should_match["seed"] = None if scenario.radio.is_hardware else scenario.seed  # simulated nodes need one world
    if applies_to(scenario):  # the master sets the pace, and a follower that was given another says so
        slot = must_match.pop("radio.slot_samples")
        del must_match["radio.turnaround_samples"]
        should_match["radio.slot_samples"] = None if scenario.radio.is_hardware else slot  # the primaries' own
    return Settings(must_match, should_match)


def _comparable(value: Any) -> Any:
    """Returns `value` as plain data, without the keys that each host sets for itself."""
    if isinstance(value, Section):
        per_host = value.marked(Mark.PER_HOST)
        value = {key: item for key, item in value if key not in per_host}
    if isinstance(value, dict):
        return {key: _comparable(item) for key, item in value.items()}
    return [_comparable(item) for item in value] if isinstance(value, list) else value
