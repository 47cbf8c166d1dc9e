"""`cogsched reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from ..app import Force, Jobs, Json, NoTitle, PlotFormat, app, command


@app.command()
def reproduce(
    figures: Annotated[list[str] | None, typer.Argument(metavar="[FIGURE]...", help="By default, all.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the plots and their data.", readable=False)] = Path(
        "thesis-figures"
    ),
    plot_format: PlotFormat = "png",
    no_title: NoTitle = False,
    jobs: Jobs = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Redraw the thesis's figures, and mark each of its claims confirmed or not."""
    with command(as_json) as terminal:
        from ...experiments import thesis
        from ...reporting.figure_files import checked_style

        style = checked_style(plot_format, not no_title)
        with terminal.progress("Reproducing") as progress:
            result = thesis.reproduce(figures or [], out, force, jobs, progress, style)
        if as_json:
            terminal.json(result)
            return
        for figure in result["figures"]:
            terminal.say(f"{figure['name']}: {figure['title']}", "bold")
            for claim in figure["claims"]:
                mark, colour = ("confirmed", "green") if claim["confirmed"] else ("NOT confirmed", "yellow")
                terminal.say(f"  {mark:13}  {claim['claim']}", colour)
                terminal.say(f"  {'':13}  {claim['measured']}")
        terminal.say(f"Wrote a plot and a table for each figure, and claims.json, in {out}.")
