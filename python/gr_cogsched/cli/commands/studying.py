"""`sweep` and `reproduce`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from ..app import Force, Json, ScenarioPath, app, command
from ..terminal import Terminal

Jobs = Annotated[int | None, typer.Option(metavar="N", help="Local processes. By default, one per core.")]
_LISTED_POINTS = 60


@app.command()
def sweep(
    path: ScenarioPath,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="Such as limits.avg_power=2:10:2 or policy=doic,csma. Repeat it."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs per point, from the scenario's seed on.")] = 1,
    engine: Annotated[str, typer.Option(metavar="fast|flowgraph", help="Slots only, or GNU Radio blocks.")] = "fast",
    slots: Annotated[float | None, typer.Option(metavar="N", help="Slots per run.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, the scenario's name and -sweep.", readable=False)
    ] = None,
    jobs: Jobs = None,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a scenario over ranges of its keys. The same command resumes an interrupted sweep."""
    with command(as_json) as terminal:
        from .. import sweep as sweeps

        out = out or Path(f"{path.stem}-sweep")
        with terminal.progress("Sweep") as progress:
            result = sweeps.sweep(
                path, vary or [], seeds=seeds, engine=engine, slots=slots, out=out, force=force, jobs=jobs,
                cluster=cluster, progress=progress,
            )  # fmt: skip
        if as_json:
            terminal.json(result)
            return
        _show_points(terminal, result["points"])
        resumed = f" {result['reused']} of its {result['runs']} runs were done already." if result["reused"] else ""
        terminal.say(f"Wrote {', '.join(sweeps.OUTPUTS)} in {out}.{resumed}")


def _show_points(terminal: Terminal, points: list[dict[str, Any]]) -> None:
    from ..sweep_summary import headlines, verdict

    def cell(mean: float | None = None, low: float | None = None, high: float | None = None) -> str:
        if mean is None:
            return ""
        places = min(max(3 - math.floor(math.log10(mean or 1)), 0), 9)
        return f"{mean:.{places}f}" + ("" if high is None else f" ± {high - mean:.{places}f}")

    names, listed = list(headlines(points)), points[:_LISTED_POINTS]
    if "delay_sum" in names:  # a cell has no limit on it, and the table would wrap
        names = [name for name in names if name != "power"]
    lines = [
        [*point["values"].values(), *(cell(**point["measures"].get(name, {})) for name in names), verdict(point)]
        for point in listed
    ]
    terminal.table([*points[0]["values"], *names, "limits"], lines)
    if len(points) > len(listed):
        terminal.say(f"And {len(points) - len(listed)} more points.")
    for error in list(dict.fromkeys(point["error"] for point in points if point["error"]))[:3]:
        terminal.say(f"Note: {error}", "yellow")


@app.command()
def reproduce(
    figures: Annotated[list[str] | None, typer.Argument(metavar="[FIGURE]...", help="By default, all.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the plots and their data.", readable=False)] = Path(
        "thesis-figures"
    ),
    jobs: Jobs = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Redraw the thesis's figures, and mark each of its claims confirmed or not."""
    with command(as_json) as terminal:
        from ..thesis import reproduce as redraw

        with terminal.progress("Reproducing") as progress:
            result = redraw(figures or [], out, force, jobs, progress)
        if as_json:
            terminal.json(result)
            return
        for figure in result["figures"]:
            terminal.say(f"{figure['name']}: {figure['title']}", "bold")
            for claim in figure["claims"]:
                mark, style = ("confirmed", "green") if claim["confirmed"] else ("NOT confirmed", "yellow")
                terminal.say(f"  {mark:13}  {claim['claim']}", style)
                terminal.say(f"  {'':13}  {claim['measured']}")
        terminal.say(f"Wrote a plot and a table for each figure, and claims.json, in {out}.")
