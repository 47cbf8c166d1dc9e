"""`cogsched node`."""

from pathlib import Path
from typing import Annotated

import typer

from ...control.access import DEFAULT_ADDRESS, KEY_VARIABLE
from ..app import FAILED, INTERRUPTED, Force, Json, ScenarioPath, Transmit, app, command


@app.command()
def node(
    path: ScenarioPath,
    who: Annotated[
        str, typer.Argument(metavar="sender|receiver|base|USER_NUMBER", help="Which node this is. Users count from 0.")
    ],
    address: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="The receiver's, or the base station's.")
    ] = DEFAULT_ADDRESS,
    key_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"The nodes' key, if not in {KEY_VARIABLE}.", readable=False)
    ] = None,
    slots: Annotated[float | None, typer.Option(metavar="N", help="By default, until Ctrl-C.")] = None,
    transmit: Transmit = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run one node of a link or a cell, with the others in other processes or on other hosts."""
    with command(as_json) as terminal:
        from ...experiments.lab import nodes
        from ...scenario.loading import load

        with terminal.status_line() as (tell, status):
            result = nodes.run(load(path), who, address, key_file, slots, force, transmit, tell, status)
        if as_json:
            terminal.json(result)
        else:
            terminal.warnings(result)
            how = "simulated" if result["simulated"] else "on a UHD device"
            terminal.say(f"Node {result['node']}, {how}, {result['slots']:,} slots", "bold")
            if result["node"] == "base":
                lines = enumerate(zip(result["grants"], result["bits_received"], strict=True))
                terminal.table(["user", "grants", "bits received"], [[user, *line] for user, line in lines])
            elif isinstance(result["node"], int):
                keys = ["arrived", "delivered", "queued", "dropped", "delay"]
                terminal.table(keys, [[result[key] for key in keys]])
            totals = {"goodput (bit/s)": "goodput", "mean power": "power", "peak power": "peak_power"}
            totals = {heading: key for heading, key in totals.items() if key in result}
            terminal.table(list(totals), [[result[key] for key in totals.values()]])
            terminal.notes(result)
    if result["interrupted"]:
        raise typer.Exit(INTERRUPTED)
    if "error" in result or result["file_arrived"] is False:
        raise typer.Exit(FAILED)
