"""`node`: the base station or one user of an uplink scenario, in this process."""

from collections.abc import Callable
from pathlib import Path

from ..control.access import endpoint, is_loopback, read_key
from ..control.meeting import Introduction
from ..core import checks
from ..errors import InputError
from ..metrics.rows import Result
from ..radio.spec import RadioSpec
from ..reporting.radio_report import dropped_datagrams, radio_keys, radio_notes
from ..scenario.schema import MOST_SLOTS, Scenario
from ..scenario.uplink import UplinkScenario
from .files import check_outputs, pipes_read, received_files
from .running import check_flowgraph
from .stopping import Stopper
from .uplink_trial import Trial

_SHARED_TIMING = "sample_rate", "slot_samples", "settle_samples", "turnaround_samples", "guard_samples"
_SHARED_KEYS = {"limits", "packet_bits", "symbols_per_slot", "estimation_error", "availability", "sense_fraction"}


def run(
    scenario: Scenario,
    who: str,
    address: str,
    key_file: Path | None,
    slots: float | None,
    force: bool,
    transmit: bool,
    tell: Callable[[str], None],
) -> Result:
    """A scenario's own `slots` does not apply, as nodes start at different times."""
    if not isinstance(scenario, UplinkScenario):
        raise InputError("Only an uplink has separate nodes. Use cogsched run for a hopping link.")
    user = _user_number(who, len(scenario.users))
    total = MOST_SLOTS if slots is None else checks.whole("--slots", slots, 1, MOST_SLOTS)
    endpoint(address, read_key(key_file))  # before any radio is opened
    if not scenario.radio.is_hardware:
        if not is_loopback(address):
            raise InputError("Simulated nodes share one host's clock. Use a loopback address, or radio.kind: usrp.")
        scenario = scenario.model_copy(update={"radio": scenario.radio.model_copy(update={"paced": True})})
    if scenario.radio.turnaround < 2:
        raise InputError("radio.turnaround_samples leaves no time for a message. Raise it, or leave it out.")
    check_flowgraph(scenario, transmit)
    # What the base station receives is none of a user's business, and may be there already.
    received = received_files(scenario) if user is None else []
    check_outputs([*scenario.inputs, *([key_file.expanduser()] if key_file else [])], received, [], force)
    from ..flowgraphs.uplink_node import run_node

    senders = [] if user is None else [user]
    with pipes_read(scenario, senders) as runnable, Stopper(lambda _: None) as stopper:
        setup = Trial(runnable, senders).setup(scenario.seed)
        introduction = _introduction(scenario, setup.radios)
        ran = run_node(setup, user, address, key_file, introduction, lambda done: stopper(done) or done >= total, tell)
    result = {
        "node": "base" if user is None else user,
        "simulated": not scenario.radio.is_hardware,
        "interrupted": stopper.asked,
        "slot_samples": setup.radios.timing.slot_samples,
        "file_arrived": None,
        **ran.figures,
        **radio_keys(ran.radios, ran.payloads),
    }
    notes = radio_notes(ran.radios, ran.payloads)
    if user is not None:
        result["warnings"] += _sender_warnings(result)
        notes += ["The file has arrived."] if result["file_arrived"] else []
    result["notes"] = result["warnings"] + notes
    return result | {"error": ran.failure} if ran.failure else result


def _sender_warnings(result: Result) -> list[str]:
    warnings = [dropped_datagrams(result["datagrams_dropped"])] if result["datagrams_dropped"] else []
    advice = "" if result["warnings"] else " Run for more slots."
    return warnings + ([f"Not all of the file has arrived.{advice}"] if result["file_arrived"] is False else [])


def _introduction(scenario: UplinkScenario, radios: RadioSpec) -> Introduction:
    """Paths, devices and levels are each host's own, and are not compared."""
    timing = {name: getattr(radios.timing, name) for name in _SHARED_TIMING}
    essentials = {f"radio.{name}": value for name, value in timing.items()}
    essentials |= {"radio.kind": scenario.radio.kind, "radio.frequencies": list(map(float, radios.frequencies))}
    essentials |= {"link": scenario.link}
    others = scenario.model_dump(include=_SHARED_KEYS)
    others["users"] = [user.model_dump(exclude={"trace"}) for user in scenario.users]
    others["seed"] = None if scenario.radio.is_hardware else scenario.seed  # which gives simulated nodes one world
    return Introduction(essentials, others)


def _user_number(who: str, users: int) -> int | None:
    if who.lower() == "base":
        return None
    if who not in map(str, range(users)):
        raise InputError(f"The node must be base, or a user's number from 0 to {users - 1}, not {who!r}.")
    return int(who)
