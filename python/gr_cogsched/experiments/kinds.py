"""The one interface behind which each kind of scenario is solved and run."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, Protocol, cast

from ..errors import InfeasibleError
from ..metrics.physical import Scale
from ..metrics.rows import Result, Row
from ..sim.world import World
from .job import Job


class Kind(Protocol):
    """`hopping/kind.py` and `uplink/kind.py` each have these. A `scenario` is of that module's own kind."""

    DEFAULT_SLOTS: dict[str, int]  # by engine

    def solve(self, scenario: Any) -> Result:
        """The prediction. Raises InfeasibleError if the limits conflict."""

    def run(self, scenario: Any, job: Job) -> Result:
        """What was measured, with the prediction under `predicted`, and under `cause` what would break a limit."""

    def rows(self, scenario: Any, measured: Result, predicted: Result) -> list[Row]:
        """The lines of the result's table. `measured` is empty after `solve`."""

    def details(self, scenario: Any, predicted: Result) -> tuple[list[str], list[list[Any]]]:
        """The headings and lines of a second table, which `solve` prints."""

    def topology(self, scenario: Any) -> tuple[int, int, list[tuple[int, int]]]:
        """How many channels and radios there are, and which radio sends to which."""

    def shortest_slot(self, scenario: Any) -> int:
        """In samples, for its radio's settling and turnaround."""

    def slot_samples(self, scenario: Any) -> int:
        """As the scenario gives it, or as a flowgraph of it would have it."""

    def world_of(self, scenario: Any) -> World:
        """The primaries and the fading that a simulation of it has."""


def kind_named(name: str) -> Kind:
    """Each is imported on first use, as loading the other kind's kernels would slow every command."""
    return cast(Kind, import_module(f".{name}.kind", __package__))


def physical_scale(scenario: Any, slot_samples: int | None = None) -> Scale | None:
    """None unless the scenario is in physical units. `slot_samples` is that of a run, where it is known."""
    radio = scenario.radio
    if radio.noise_dbm is None:
        return None
    samples = slot_samples or kind_named(scenario.kind).slot_samples(scenario)
    return Scale(radio.noise_dbm, 1e3 * samples / radio.sample_rate, radio.sample_rate)


@contextmanager
def least_delay_in_ms(scenario: Any) -> Iterator[None]:
    """Adds it to the refusal of a scenario in physical units."""
    try:
        yield
    except InfeasibleError as error:
        if error.details.get("least_delay") is None or (scale := physical_scale(scenario)) is None:
            raise
        least = error.details["least_delay"] * scale.slot_ms
        message = f"{error} With slots of {scale.slot_ms:.4g} ms, the least delay is {least:.4g} ms."
        raise InfeasibleError(message, **error.details, least_delay_ms=least) from None
