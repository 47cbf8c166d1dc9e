"""`demo`, `solve` and `run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..app import Force, Json, ScenarioPath, Transmit, app, command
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
            terminal.say("Next: copy a scenario from examples/, and give it to 'solve' or 'run'.")


@app.command()
def solve(path: ScenarioPath, as_json: Json = False) -> None:
    """Predict what a scenario achieves, or say why its limits cannot be met."""
    with command(as_json) as terminal:
        from .. import api
        from ..kinds import load, module_of

        scenario = load(path)
        result = api.solve_loaded(scenario)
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
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write result.json here.", readable=False)] = None,
    force: Force = False,
    transmit: Transmit = False,
    as_json: Json = False,
) -> None:
    """Run a scenario, and compare what is measured with the prediction and the limits."""
    with command(as_json) as terminal:
        from ..kinds import load

        result = _run(terminal, load(path), engine, slots, seed, out, force, transmit)
        if as_json:
            terminal.json(result)
        elif out is not None:
            terminal.say(f"Wrote {out / 'result.json'}")


def _run(
    terminal: Terminal, scenario: "Scenario", engine: str, slots: Any = None, seed: int | None = None,
    out: Path | None = None, force: bool = False, transmit: bool = False,
) -> dict[str, Any]:  # fmt: skip
    from .. import api
    from ..kinds import module_of

    name = {"hopping": "Hopping link", "uplink": "Uplink cell"}[scenario.kind]
    with terminal.progress(name) as progress:
        result = api.run_loaded(scenario, engine, slots, seed, out, force, transmit, progress)
    if not terminal.as_json:
        name += f" ({result['policy']})" if "policy" in result else ""
        how = f"simulated: {result['engine']} engine" if result["simulated"] else "on UHD devices"
        title = f"{name}, {how}, {result['slots']:,} slots, seed {result['seed']}"
        terminal.rows(title, module_of(scenario.kind).rows(scenario, result, result["predicted"]), measured=True)
        terminal.notes(result)
    return result
