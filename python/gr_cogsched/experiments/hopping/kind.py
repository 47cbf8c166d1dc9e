"""What the commands ask of a hopping scenario: the functions of `Kind`."""

from ...core.notes import Note
from ...core.timing import LONGEST_SLOT
from ...hopping.link.probing import Probing
from ...metrics.results.hopping import HoppingSolution
from ...scenario.hopping import HoppingScenario
from ...scenario.network import applies_to
from ...sim.world import World
from ..job import Job
from ..kinds import RunOutcome
from . import running, solving
from .air import truth_of
from .rows import details, rows
from .setup import as_told, timing_of

__all__ = ["details", "rows"]

_DEFAULT_SLOTS = {"flowgraph": 2000, "fast": 200_000}
_FAST_SLOTS_WITH_PACKETS = 20_000


def default_slots(scenario: HoppingScenario, engine: str) -> int:
    return _FAST_SLOTS_WITH_PACKETS if engine == "fast" and scenario.times_packets else _DEFAULT_SLOTS[engine]


def solve(scenario: HoppingScenario) -> tuple[HoppingSolution, list[Note]]:
    if applies_to(scenario):
        from ..standalone import link  # its kernels would slow the start of every other command

        return link.solve(scenario)
    return solving.solve(scenario)


def run(scenario: HoppingScenario, job: Job) -> RunOutcome:
    if applies_to(scenario):
        from ..standalone import link

        return link.run(scenario, job)
    return running.run(scenario, job)


def topology(scenario: HoppingScenario) -> tuple[int, int, list[tuple[int, int]]]:
    users = scenario.users
    return scenario.channels, 2 * users + (users > 1), [(user, users + user) for user in range(users)]


def shortest_slot(scenario: HoppingScenario) -> int:
    problem = as_told(scenario, scenario.check())
    return Probing(problem, scenario.channels).shortest_slot(scenario.radio.timing(LONGEST_SLOT))


def slot_samples(scenario: HoppingScenario) -> int:
    return timing_of(scenario, as_told(scenario, scenario.check())).slot_samples


def world_of(scenario: HoppingScenario) -> World:
    return truth_of(scenario, scenario.check(), scenario.radio.slot_samples or 0).world
