"""`cogsched new`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ...install import shipped
from ..app import Force, app, command


@app.command()
def new(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="hopping, uplink, or an example.")] = "hopping",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, NAME.yaml.", readable=False)] = None,
    force: Force = False,
) -> None:
    """Write a commented scenario to start from, or copy an example."""
    with command(False) as terminal:
        from ...core.output_files import prepare, write_text

        examples = shipped.by_name(list(shipped.folder("examples").glob("*.yaml"))) | shipped.scripts()
        starters = shipped.by_name(list((shipped.PACKAGE / "scenario" / "starters").glob("*.yaml")))
        source = shipped.pick(name, starters | examples | starters)
        path = prepare(out or Path(source.name), force, inputs=[source])
        write_text(path, source.read_text(encoding="utf-8"))
        written = [path, *shipped.copy_companions(source, path.parent)]
        step = (
            f"{sys.executable} {path}" if source.suffix == ".py" else f"cogsched solve {path}, or cogsched run {path}"
        )
        terminal.say(f"Wrote {', '.join(map(str, written))}. Next: {step}")
        if source in starters.values():
            terminal.say(f"Other names: {', '.join(other for other in starters | examples if other != source.stem)}")
