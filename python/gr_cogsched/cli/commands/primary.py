"""`cogsched primary`."""

from typing import Annotated

import typer

from ..app import Json, ScenarioPath, Transmit, app, command


@app.command()
def primary(
    path: ScenarioPath,
    device: Annotated[str, typer.Option(metavar="ADDRESS", help="The emulator's own USRP, such as serial=31AB2E0.")],
    level_dbfs: Annotated[float, typer.Option(metavar="DB", help="The level of each primary.")] = -30.0,
    slots: Annotated[float | None, typer.Option(metavar="N", help="By default, until Ctrl-C.")] = None,
    transmit: Transmit = False,
    as_json: Json = False,
) -> None:
    """Play a scenario's primaries on a USRP, to give the secondaries something to avoid."""
    with command(as_json) as terminal:
        from ...experiments.lab.emulating import emulate
        from ...scenario.loading import load

        with terminal.progress("Playing the primaries") as progress:
            result = emulate(load(path), device, level_dbfs, slots, transmit, progress)
        if as_json:
            terminal.json(result)
        else:
            with terminal.notes_around(result):
                terminal.say(f"Played {result['slots']:,} slots at {result['sample_rate'] / 1e6:g} MS/s.")
