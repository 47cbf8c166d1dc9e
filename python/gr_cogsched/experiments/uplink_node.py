"""`node`: the base station or one user of an uplink scenario, in this process."""

from collections.abc import Callable
from pathlib import Path

from ..control.access import endpoint, is_loopback, read_key
from ..core import checks
from ..errors import InputError
from ..metrics.rows import Result
from ..reporting.radio_report import radio_keys, radio_notes
from ..scenario.schema import MOST_SLOTS, Scenario
from ..scenario.uplink import UplinkScenario
from .running import check_flowgraph
from .stopping import Stopper
from .uplink_trial import Trial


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
    # What the base station receives is none of a user's business, and may be there already.
    check_flowgraph(scenario if user is None else scenario.model_copy(update={"payload": []}), force, transmit)
    from ..flowgraphs.uplink_node import run_node

    setup = Trial(scenario, senders=[] if user is None else [user]).setup(scenario.seed)
    with Stopper(lambda _: None) as stopper:
        ran = run_node(setup, user, address, key_file, lambda done: stopper(done) or done >= total, tell)
    notes = ran.radios.warnings + radio_notes(ran.radios, ran.payloads)
    if (arrived := ran.figures.get("file_arrived")) is not None:
        advice = "" if ran.radios.warnings else " Run for more slots."
        notes.append("The file has arrived." if arrived else f"Not all of the file has arrived.{advice}")
    return {
        "node": "base" if user is None else user,
        "simulated": not scenario.radio.is_hardware,
        "interrupted": stopper.asked,
        "slot_samples": setup.radios.timing.slot_samples,
        **ran.figures,
        **radio_keys(ran.radios, ran.payloads),
        "notes": notes,
    }


def _user_number(who: str, users: int) -> int | None:
    if who.lower() == "base":
        return None
    if who not in map(str, range(users)):
        raise InputError(f"The node must be base, or a user's number from 0 to {users - 1}, not {who!r}.")
    return int(who)
