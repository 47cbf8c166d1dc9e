"""`demo`, `solve` and `run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..app import Force, Json, Plot, ScenarioPath, Transmit, app, command
from ..job import TABLE_SLOTS
from ..rows import NAMES, title_of
from ..terminal import Terminal

if TYPE_CHECKING:
    from ..schema import Scenario


@app.command()
def demo(as_json: Json = False) -> None:
    """Run a hopping link and a scheduled uplink as flowgraphs on simulated air."""
    with command(as_json) as terminal:
        from ..demo import SCENARIOS
        from ..kinds import load

        results = {kind: _run(terminal, load(source), "flowgraph") for kind, source in SCENARIOS.items()}
        if as_json:
            terminal.json(results)
        else:
            terminal.say(
                "Next: 'new hopping' writes a scenario for 'solve' and 'run', and 'grc hopping --run' shows one live."
            )


@app.command()
def solve(path: ScenarioPath, plot: Plot = None, force: Force = False, as_json: Json = False) -> None:
    """Predict what a scenario achieves, or say why its limits cannot be met."""
    with command(as_json) as terminal:
        from .. import api
        from ..kinds import load, module_of

        scenario = load(path)
        result = api.solve_loaded(scenario, plot, force)
        if as_json:
            terminal.json(result)
            return
        kind = module_of(scenario.kind)
        terminal.rows(f"Prediction for {path}", kind.rows(scenario, {}, result), measured=False)
        if hasattr(kind, "details"):
            terminal.table(*kind.details(scenario, result))
        terminal.notes(result)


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
    force: Force = False,
    transmit: Transmit = False,
    as_json: Json = False,
) -> None:
    """Run a scenario, and compare what is measured with the prediction and the limits."""
    with command(as_json) as terminal:
        from ..kinds import load

        result = _run(terminal, load(path), engine, slots, seed, out, force, transmit, iq=iq, table_slots=table_slots)
        if as_json:
            terminal.json(result)
        elif out is not None:
            terminal.say(f"Wrote {out}. Open {out / 'report.html'} in a browser.")


def _run(
    terminal: Terminal, scenario: "Scenario", engine: str, slots: Any = None, seed: int | None = None,
    out: Path | None = None, force: bool = False, transmit: bool = False, **keeping: Any,
) -> dict[str, Any]:  # fmt: skip
    from .. import api
    from ..kinds import module_of

    result = None
    try:
        with terminal.progress(NAMES[scenario.kind]) as progress:
            result = api.run_loaded(scenario, engine, slots, seed, out, force, transmit, progress, **keeping)
        return result
    except BaseException as error:
        result = getattr(error, "result", None)
        raise
    finally:
        if result is not None and not terminal.as_json:
            rows = module_of(scenario.kind).rows(scenario, result, result["predicted"])
            terminal.rows(title_of(result), rows, measured=True)
            terminal.notes(result)
