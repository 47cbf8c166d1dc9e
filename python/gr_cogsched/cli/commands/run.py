"""`cogsched run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...experiments.job import TABLE_SLOTS
from ...metrics.results.kinds import KIND_TITLES, RunResult, title_of
from ..app import FAILED, Force, Json, NoTitle, PlotFormat, ScenarioPath, Transmit, app, command
from ..terminal import Terminal

if TYPE_CHECKING:
    from ...scenario.schema import Scenario


@app.command()
def run(
    path: ScenarioPath,
    engine: Annotated[
        str, typer.Option(metavar="flowgraph|fast", help="GNU Radio blocks and samples, or slots only.")
    ] = "flowgraph",
    slots: Annotated[float | None, typer.Option(metavar="N", help="How many slots, such as 5000 or 2e7.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="The same seed gives the same result.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a report and tables here.", readable=False)
    ] = None,
    iq: Annotated[bool, typer.Option("--iq", help="Record the receiver there too, as SigMF.")] = False,
    table_slots: Annotated[float, typer.Option(metavar="N", help="How many slots the tables hold.")] = TABLE_SLOTS,
    plot_format: PlotFormat = None,
    no_title: NoTitle = False,
    force: Force = False,
    transmit: Transmit = False,
    as_json: Json = False,
) -> None:
    """Run a scenario, and compare what is measured with the prediction and the limits."""
    with command(as_json) as terminal:
        from ...scenario.loading import load

        keeping = {"iq": iq, "table_slots": table_slots, "plot_format": plot_format, "plot_title": not no_title}
        result = run_and_show(terminal, load(path), engine, slots, seed, out, force, transmit, **keeping)
        if as_json:
            terminal.json(result)
        elif out is not None:
            terminal.say(f"Wrote {out}. Open {out / 'report.html'} in a browser.")
    if result["file_arrived"] is False:
        raise typer.Exit(FAILED)


def run_and_show(
    terminal: Terminal,
    scenario: "Scenario",
    engine: str,
    slots: Any = None,
    seed: int | None = None,
    out: Path | None = None,
    force: bool = False,
    transmit: bool = False,
    **keeping: Any,
) -> RunResult:
    """Runs a scenario, and shows its result even if it is interrupted or its folder cannot be written."""
    from ...experiments.kinds import run_rows
    from ...experiments.running import run_loaded

    result: RunResult | None = None
    try:
        with terminal.progress(KIND_TITLES[scenario.kind]) as progress:
            result = run_loaded(scenario, engine, slots, seed, out, force, transmit, progress, **keeping)
        return result
    except BaseException as error:
        result = getattr(error, "result", None)
        raise
    finally:
        if result is not None and not terminal.as_json:
            with terminal.notes_around(result, verdicts=result):
                terminal.rows(title_of(result), run_rows(scenario, result), measured=True)
