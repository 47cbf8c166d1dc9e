"""`new`, `grc` and `doctor`."""

from pathlib import Path
from typing import Annotated

import typer

from .. import shipped
from ..app import FAILED, Force, Json, app, command


@app.command()
def new(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="hopping, uplink, or an example.")] = "hopping",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, NAME.yaml.", readable=False)] = None,
    force: Force = False,
) -> None:
    """Write a commented scenario to start from."""
    with command(False) as terminal:
        from ..results import prepare, write_text

        examples = shipped.by_name(list(shipped.folder("examples").glob("*.yaml")))
        starters = shipped.by_name(list((shipped.PACKAGE / "cli" / "starters").glob("*.yaml")))
        source = shipped.pick(name, starters | examples | starters)
        path = prepare(out or Path(source.name), force)
        write_text(path, source.read_text(encoding="utf-8"))
        written = [path, *shipped.copy_companions(source, path.parent)]
        terminal.say(f"Wrote {', '.join(map(str, written))}. Next: cogsched solve {path}, or cogsched run {path}")
        if source in starters.values():
            terminal.say(f"Other names: {', '.join(other for other in starters | examples if other != source.stem)}")


@app.command()
def grc(
    example: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="Such as hopping or uplink, or a .grc file.")
    ] = None,
    run: Annotated[bool, typer.Option("--run", help="Run it at once, without the editor.")] = False,
) -> None:
    """Open GNU Radio Companion with the blocks, and with a copy of an example if you name one."""
    with command(False) as terminal:
        from ...errors import InputError
        from .. import companion
        from ..api import need_gnuradio

        flowgraph = None if example is None else companion.find(example)
        if flowgraph is None:
            listed = f"The examples are {', '.join(companion.examples())}."
            if run:
                raise InputError(f"--run needs a flowgraph. {listed}")
            terminal.say(f"{listed} Open one with cogsched grc EXAMPLE.")
        need_gnuradio()
        companion.check_display()
        if flowgraph and run:
            companion.run(flowgraph)
            return
        if flowgraph:
            flowgraph, remark = companion.working_copy(flowgraph)
            if remark:
                terminal.say(remark)
        companion.edit(flowgraph)


@app.command()
def doctor(as_json: Json = False) -> None:
    """Check this install, and print the fix for each fault."""
    with command(as_json) as terminal:
        from ..diagnosis import OK, PROBLEM, WARNING, as_text, diagnose

        findings = diagnose()
        healthy = all(finding.status != PROBLEM for finding in findings)
        if as_json:
            terminal.json({"healthy": healthy, "checks": [finding._asdict() for finding in findings]})
        else:
            for finding in findings:
                terminal.say(as_text([finding]), {OK: None, WARNING: "yellow", PROBLEM: "bold red"}[finding.status])
    if not healthy:
        raise typer.Exit(FAILED)
