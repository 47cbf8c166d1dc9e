"""What the commands ask of an uplink scenario: the functions of `Kind`."""

from ...core.notes import Code, Note
from ...core.timing import LONGEST_SLOT
from ...errors import InfeasibleError
from ...metrics.results.uplink import UplinkFigures, UplinkPrediction, UplinkSolution
from ...scenario.network import applies_to
from ...scenario.uplink import UplinkScenario
from ...sim.world import World
from ...uplink.mac.slot import default_slot_samples
from ..job import Job
from ..kinds import RunOutcome
from .notes import likely_causes, overload_note, prediction_notes, shortfall_notes
from .prediction import predict
from .rows import details, rows
from .trial import Trial, new_uplink_world

__all__ = ["details", "rows"]

_DEFAULT_SLOTS = {"flowgraph": 10_000, "fast": 20_000_000}
_FAST_SLOTS_BESIDE_LINKS = 200_000
_PACKETS_PER_SLOT = 4  # beyond which a default run is shortened, as each packet takes time


def default_slots(scenario: UplinkScenario, engine: str) -> int:
    if engine == "fast" and scenario.primaries:
        return _FAST_SLOTS_BESIDE_LINKS
    packets = sum(user.arrival or 0.0 for user in scenario.check().users)
    return int(float(f"{_DEFAULT_SLOTS[engine] / max(packets / _PACKETS_PER_SLOT, 1):.1g}")) or 1


def topology(scenario: UplinkScenario) -> tuple[int, int, list[tuple[int, int]]]:
    users = len(scenario.users)
    return len(scenario.availability or [0]), users + 1, [(user, users) for user in range(users)]


def shortest_slot(scenario: UplinkScenario) -> int:
    return default_slot_samples(scenario.radio.timing(LONGEST_SLOT), scenario.check(), sounds=True)


def slot_samples(scenario: UplinkScenario) -> int:
    """Only a scenario in physical units is asked, and it has to give the slot's length."""
    assert scenario.radio.slot_samples is not None
    return scenario.radio.slot_samples


def world_of(scenario: UplinkScenario) -> World:
    return new_uplink_world(scenario, scenario.seed)


def solve(scenario: UplinkScenario) -> tuple[UplinkSolution, list[Note]]:
    predicted, obstacle = _trial_and_prediction(scenario)[1:]
    if obstacle:
        raise obstacle
    return {"kind": "uplink", **predicted}, prediction_notes(scenario, predicted)


def run(scenario: UplinkScenario, job: Job) -> RunOutcome:
    """Runs a cell even if it is infeasible, to show how it fails. The result then says so."""
    trial, predicted, obstacle = _trial_and_prediction(scenario)
    measured, notes = trial.run(job, scenario.seed)
    overloaded = predicted["overloaded"] or trial.is_overloaded(measured)
    obstacles = [Code.LIMIT_OUT_OF_REACH.note(str(obstacle))] if obstacle else []
    if overloaded and not predicted["overloaded"]:
        obstacles.append(overload_note(scenario))
    figures: UplinkFigures = {
        "kind": "uplink",
        "policy": predicted["policy"],
        **measured,
        "overloaded": overloaded,
        "infeasible": bool(obstacles),
        "predicted": predicted,
    }
    notes = obstacles + notes + shortfall_notes(scenario, measured, overloaded) + prediction_notes(scenario, predicted)
    return RunOutcome(figures, notes, likely_causes(scenario, measured, obstacles))


def _trial_and_prediction(scenario: UplinkScenario) -> tuple[Trial, UplinkPrediction, InfeasibleError | None]:
    if applies_to(scenario):
        from ..standalone import cell  # its kernels would slow the start of every other command

        return (nodes := cell.NodeTrial(scenario)), *cell.predict(nodes)
    return (trial := Trial(scenario)), *predict(trial)
