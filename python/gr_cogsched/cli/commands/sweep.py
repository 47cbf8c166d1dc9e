"""`cogsched sweep`."""

import math
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from ...metrics.results.sweep import Measure, SweepPoint
from ..app import Force, Jobs, Json, NoTitle, PlotFormat, ScenarioPath, app, command
from ..terminal import Terminal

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
    measure: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="What to show, as sweep.csv names it, such as collisions. Repeat it."),
    ] = None,
    plot_format: PlotFormat = "png",
    no_title: NoTitle = False,
    jobs: Jobs = None,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run a scenario over ranges of its keys. The same command resumes an interrupted sweep."""
    with command(as_json) as terminal:
        from ...experiments.sweep import runs
        from ...reporting.figure_files import checked_style

        out = out or Path(f"{path.stem}-sweep")
        measures = [name.strip() for listed in measure or () for name in listed.split(",") if name.strip()]
        style = checked_style(plot_format, not no_title)
        with terminal.progress("Sweep") as progress:
            result = runs.sweep(
                path,
                vary or [],
                seeds=seeds,
                engine=engine,
                slots=slots,
                out=out,
                force=force,
                jobs=jobs,
                cluster=cluster,
                progress=progress,
                measures=measures,
                style=style,
            )
        if as_json:
            terminal.json(result)
            return
        with terminal.notes_around(result):
            _show_points(terminal, result["points"], measures)
        resumed = f" {result['reused']} of its {result['runs']} runs were done already." if result["reused"] else ""
        terminal.say(f"Wrote {', '.join(runs.outputs(style))} in {out}.{resumed}")


def _show_points(terminal: Terminal, points: list[SweepPoint], measures: list[str]) -> None:
    from ...experiments.sweep.labels import shown_measures
    from ...experiments.sweep.summary import measure_of, verdict

    def cell(measure: Measure) -> str:
        mean, high = measure["mean"], measure["high"]
        if mean is None:
            return ""
        places = min(max(3 - math.floor(math.log10(abs(mean) or 1)), 0), 9)
        return f"{mean:.{places}f}" + ("" if high is None else f" ± {high - mean:.{places}f}")

    names, listed = list(shown_measures(points, measures)), points[:_LISTED_POINTS]
    if {"delay_sum", "delay_ms_sum"} & {*names} and not measures:  # a cell has no limit on it, and it would wrap
        names = [name for name in names if not name.startswith("power")]
    lines = [
        [*point["values"].values(), *(cell(measure_of(point, name)) for name in names), verdict(point)]
        for point in listed
    ]
    terminal.table([*points[0]["values"], *names, "limits"], lines)
    if unlisted := Counter(map(verdict, points[_LISTED_POINTS:])):
        counts = ", ".join(f"{count:,} {name}" for name, count in unlisted.items())
        terminal.say(f"And {unlisted.total():,} more points: {counts}.")
