"""`solve`: predicting a scenario of either kind."""

import os
from typing import cast

from ..errors import InputError
from ..metrics.physical import with_physical_keys
from ..metrics.primary_loss import lone_loss_notes
from ..metrics.results.common import SolveKeys
from ..metrics.results.kinds import KIND_TITLES, SolveResult
from ..reporting.notes import note_keys
from ..scenario.schema import Scenario
from .files import plot_path
from .kinds import kind_named, least_delay_in_ms, physical_scale
from .scenario_notes import scenario_notes


def solve_loaded(
    scenario: Scenario, plot: str | os.PathLike[str] | None = None, force: bool = False, plot_title: bool = True
) -> SolveResult:
    if plot is not None and getattr(scenario, "has_strategy", False):
        raise InputError("--plot draws a solved rule, and a strategy of your own has none. Use run --out for plots.")
    path = plot_path(plot, force, scenario.inputs)
    with least_delay_in_ms(scenario):
        solution, notes = kind_named(scenario.kind).solve(scenario)
    solution = with_physical_keys(solution, physical_scale(scenario, solution.get("slot_samples")))
    keys: SolveKeys = {
        "infeasible": False,
        **note_keys(notes + scenario_notes(scenario, solution) + lone_loss_notes(solution)),
    }
    result = cast(SolveResult, {**solution, **keys})
    if path is not None:
        from ..reporting import charts, solve_plot

        title = f"{KIND_TITLES[scenario.kind]}: prediction" if plot_title else None
        charts.draw(path, title, solve_plot.solve_panels(scenario, result))
    return result
