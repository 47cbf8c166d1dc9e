"""`node`: one end of a link, or the base station or one user of a cell, in this process."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ...control.access import NO_KEY_ON_AIR, endpoint, is_loopback, read_key
from ...core import checks
from ...core.notes import Code
from ...core.output_files import refuse_overlap
from ...errors import InputError
from ...metrics.physical import with_physical_keys
from ...metrics.results.lab import NodeFigures, NodeResult
from ...radio.spec import RadioSpec
from ...reporting.node_report import node_result
from ...reporting.packet_report import broken_bound_notes, packet_notes
from ...scenario.hopping import HoppingScenario
from ...scenario.introduction import introduction
from ...scenario.network import applies_to
from ...scenario.schema import MOST_SLOTS, Scenario
from ...scenario.uplink import UplinkScenario
from ..files import check_outputs, pipes_read, received_files, sole_writer
from ..hopping.setup import flowgraph_setup
from ..interruption import Stopper
from ..kinds import physical_scale
from ..preconditions import check_flowgraph
from ..scenario_notes import automatic_level_notes
from ..sensing_notes import floor_notes
from ..uplink.trial import Trial
from . import standalone

if TYPE_CHECKING:
    from ...flowgraphs.node import Contact, NodeRun, Operator

_LINK_ENDS = "sender", "receiver"


def run(
    scenario: Scenario,
    who: str,
    address: str,
    key_file: Path | None,
    slots: float | None,
    force: bool,
    transmit: bool,
    tell: Callable[[str], None],
    status: Callable[[str], None] = lambda _: None,
) -> NodeResult:
    """Runs the node that `who` names. The scenario's own `slots` does not apply, as nodes start at different times."""
    name, follower = _identify(scenario, who)
    total = MOST_SLOTS if slots is None else checks.whole("--slots", slots, 1, MOST_SLOTS)
    key = read_key(key_file)
    scenario = _checked(scenario, address, key, transmit)
    # What another node receives is none of this one's business, and may be there already.
    entries, is_master = range(len(scenario.payload)), follower is None
    own = entries if is_master else [entry for entry in entries if entry == follower]
    received = received_files(scenario, own, reverse=not is_master)
    check_outputs([*scenario.inputs, *([key_file.expanduser()] if key_file else [])], received, [], force)
    if not scenario.radio.is_hardware:  # so all nodes are on this host
        every_file = received_files(scenario) + received_files(scenario, reverse=True)
        refuse_overlap([], [("payload.receive", path) for path in every_file])
    from ...flowgraphs.node import Contact, Operator

    notes = [*automatic_level_notes(scenario), *floor_notes(scenario, has_prediction=False)]
    if scenario.radio.control == "air" and scenario.radio.is_hardware and not key:
        notes.append(Code.NO_KEY.note(NO_KEY_ON_AIR))
        tell(f"warning: {NO_KEY_ON_AIR}")
    with (
        sole_writer(received),
        pipes_read(scenario, own, reverse=is_master) as runnable,
        Stopper(lambda _: None) as stopper,
    ):
        radios, start = _prepared(runnable, follower, key)
        contact = Contact(address, key_file, introduction(scenario, radios))
        ran = start(contact, Operator(lambda done: stopper(done) or done >= total, tell, status))
    figures: NodeFigures = {
        "node": name,
        "simulated": not scenario.radio.is_hardware,
        "interrupted": stopper.asked,
        **ran.figures,
    }
    figures = with_physical_keys(figures, physical_scale(scenario, figures["slot_samples"]))
    flows, directions = scenario.flow_traffic.flows, [figures, *([figures["sent"]] if "sent" in figures else [])]
    notes += packet_notes(flows, scenario.max_latency, directions)
    notes += [note for keys in directions for note in broken_bound_notes(flows, scenario.max_latency, keys)]
    max_delay = _max_delay(scenario, follower)
    return node_result(
        figures,
        ran.radios,
        ran.payloads,
        ran.failure,
        notes,
        max_delay,
        file_sent=ran.file_sent,
        free_windows=ran.free_windows,
    )


def _max_delay(scenario: Scenario, follower: int | None) -> float | None:
    if isinstance(scenario, UplinkScenario):
        return None if follower is None else scenario.users[follower].max_delay
    assert isinstance(scenario, HoppingScenario)
    return scenario.limits.max_delay


def _identify(scenario: Scenario, who: str) -> tuple[str | int, int | None]:
    """Returns the node's name in its result, and its number unless it is the receiver or the base station."""
    if isinstance(scenario, HoppingScenario):
        if scenario.users > 1:
            raise InputError("Several users share one hopper, so they cannot be separate nodes. Use cogsched run.")
        if (name := who.lower()) not in _LINK_ENDS:
            raise InputError(f"A hopping link's node must be sender or receiver, not {who!r}.")
        return name, 0 if name == "sender" else None
    assert isinstance(scenario, UplinkScenario)
    if who.lower() == "base":
        return "base", None
    if who not in map(str, range(users := len(scenario.users))):
        raise InputError(f"The node must be base, or a user's number from 0 to {users - 1}, not {who!r}.")
    return int(who), int(who)


def _checked(scenario: Scenario, address: str, key: bytes, transmit: bool) -> Scenario:
    """Refuses what a node cannot run, and returns the scenario as it is run: simulated nodes keep real time."""
    if not (scenario.radio.is_hardware and scenario.radio.control == "air"):
        endpoint(address, key)
    if not scenario.radio.is_hardware:
        if not is_loopback(address):
            raise InputError("Simulated nodes share one host's clock. Use a loopback address, or radio.kind: usrp.")
        scenario = scenario.model_copy(update={"radio": scenario.radio.model_copy(update={"paced": True})})
    if scenario.radio.turnaround < 2:
        raise InputError("radio.turnaround_samples leaves no time for a message. Raise it, or leave it out.")
    check_flowgraph(scenario, transmit)
    return scenario


def _prepared(
    scenario: Scenario, follower: int | None, key: bytes
) -> "tuple[RadioSpec, Callable[[Contact, Operator], NodeRun]]":
    from ...flowgraphs.link_node import run_link_node
    from ...flowgraphs.standalone_node import run_standalone_node
    from ...flowgraphs.uplink_node import run_cell_node

    if applies_to(scenario):
        alone = standalone.setup_of(scenario, follower, key)
        return alone.radios, partial(run_standalone_node, alone)
    if isinstance(scenario, HoppingScenario):
        link = flowgraph_setup(scenario)
        return link.radios, partial(run_link_node, link, follower is None)
    assert isinstance(scenario, UplinkScenario)
    cell = Trial(scenario, [] if follower is None else [follower]).setup(scenario.seed)
    return cell.radios, partial(run_cell_node, cell, follower)
