"""The one interface behind which each kind of scenario is solved and run."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from ..core.arrays import Floats
from ..core.notes import Note
from ..errors import InfeasibleError
from ..metrics.physical import Scale, scale_of, with_physical_rows
from ..metrics.results.kinds import Figures, Solution
from ..metrics.rows import Row
from ..scenario.network import applies_to
from ..sim.primary_links import primary_share
from ..sim.world import World
from .job import Job

_STANDALONE_SLOTS = {"flowgraph": 2000, "fast": 10_000}  # by engine
_FEW_RADIOS = 5


class RunOutcome(NamedTuple):
    figures: Figures
    notes: list[Note]
    causes: list[str]  # what would explain a broken limit, for the headline


class Kind(Protocol):
    """`hopping/kind.py` and `uplink/kind.py` each have these. Their arguments are of that module's own kind."""

    def default_slots(self, scenario: Any, engine: str) -> int:
        """Returns the length of a run of wired nodes."""

    def solve(self, scenario: Any) -> tuple[Solution, list[Note]]:
        """Predicts what the scenario achieves. Raises InfeasibleError if its limits conflict."""

    def run(self, scenario: Any, job: Job) -> RunOutcome:
        """Runs the scenario, and predicts it for comparison."""

    def rows(self, scenario: Any, predicted: Any, measured: Any = None) -> list[Row]:
        """Returns the lines of the result's table. `measured` is None after `solve`."""

    def details(self, scenario: Any, solution: Any) -> tuple[list[str], list[list[Any]]]:
        """Returns the headings and lines of a second table, which `solve` prints."""

    def topology(self, scenario: Any) -> tuple[int, int, list[tuple[int, int]]]:
        """Returns how many channels and radios there are, and which radio sends to which."""

    def shortest_slot(self, scenario: Any) -> int:
        """Returns the fewest samples in a slot that leave time for the radio's settling and turnaround."""

    def slot_samples(self, scenario: Any) -> int:
        """Returns the slot's length: the scenario's own, or the one that a flowgraph of it would choose."""

    def world_of(self, scenario: Any) -> World:
        """Returns the primaries and the fading of the scenario's simulation."""


def kind_named(name: str) -> Kind:
    """Imports a kind on first use, as loading the other kind's kernels would slow every command."""
    return cast(Kind, import_module(f".{name}.kind", __package__))


def default_slots(scenario: Any, engine: str) -> int:
    """Stand-alone nodes each cost time in every slot, so a large cell of them gets fewer."""
    kind = kind_named(scenario.kind)
    if not applies_to(scenario):
        return kind.default_slots(scenario, engine)
    return _STANDALONE_SLOTS[engine] // (1 if kind.topology(scenario)[1] <= _FEW_RADIOS else 2)


def solution_rows(scenario: Any, solution: Solution) -> list[Row]:
    return with_physical_rows(kind_named(scenario.kind).rows(scenario, solution), scale_of(solution))


def run_rows(scenario: Any, figures: Figures) -> list[Row]:
    rows = kind_named(scenario.kind).rows(scenario, figures["predicted"], figures)
    return with_physical_rows(rows, scale_of(figures))


def primaries_in(scenario: Any, slot_samples: int | None, slots: int) -> Floats | None:
    """Returns the share of each [channel, slot] of a simulation in which a primary is on. With no scenario, None.

    `slot_samples` is the run's, where that is known.
    """
    if scenario is None:
        return None
    kind = kind_named(scenario.kind)
    samples = slot_samples or (
        kind.slot_samples(scenario) if scenario.kind == "hopping" else scenario.radio.slot_samples
    )
    radio = scenario.radio.model_copy(update={"slot_samples": samples})
    world, channels = kind.world_of(scenario.model_copy(update={"radio": radio})), range(kind.topology(scenario)[0])
    by_slot = [
        [primary_share(world.primaries, world, each, slot, 0.0, 1.0) for each in channels] for slot in range(slots)
    ]
    return np.array(by_slot).T


def physical_scale(scenario: Any, slot_samples: int | None = None) -> Scale | None:
    """Returns the scale of a scenario in physical units, or None. `slot_samples` is a run's, where that is known."""
    radio = scenario.radio
    if radio.noise_dbm is None:
        return None
    samples = slot_samples or kind_named(scenario.kind).slot_samples(scenario)
    return Scale(radio.noise_dbm, 1e3 * samples / radio.sample_rate, radio.sample_rate)


@contextmanager
def least_delay_in_ms(scenario: Any) -> Iterator[None]:
    """Adds the least delay in milliseconds to an InfeasibleError, if the scenario is in physical units."""
    try:
        yield
    except InfeasibleError as error:
        if error.details.get("least_delay") is None or (scale := physical_scale(scenario)) is None:
            raise
        least = error.details["least_delay"] * scale.slot_ms
        message = f"{error} With slots of {scale.slot_ms:.4g} ms, the least delay is {least:.4g} ms."
        raise InfeasibleError(message, **error.details, least_delay_ms=least) from None
