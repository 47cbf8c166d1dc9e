"""`cogsched node`."""

from pathlib import Path
from typing import Annotated

import typer

from ...control.access import DEFAULT_ADDRESS, KEY_VARIABLE
from ...metrics.results.lab import NodeResult
from ..app import FAILED, INTERRUPTED, Force, Json, ScenarioPath, Transmit, app, command
from ..terminal import Terminal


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
            with terminal.notes_around(result):
                _show_figures(terminal, result)
    if result["interrupted"]:
        raise typer.Exit(INTERRUPTED)
    if "error" in result or result["file_arrived"] is False:
        raise typer.Exit(FAILED)


def _show_figures(terminal: Terminal, result: NodeResult) -> None:
    how = "simulated" if result["simulated"] else "on a UHD device"
    terminal.say(f"Node {result['node']}, {how}, {result['slots']:,} slots", "bold")
    if result["node"] == "base":
        lines = enumerate(zip(result["grants"], result["bits_received"], strict=True))
        terminal.table(["user", "grants", "bits received"], [[user, *line] for user, line in lines])
    elif isinstance(result["node"], int):
        queue = [result["arrived"], result["delivered"], result["queued"], result["dropped"], result["delay"]]
        terminal.table(["arrived", "delivered", "queued", "dropped", "delay"], [queue])
    totals = {"goodput (bit/s)": result["goodput"]}
    if "power" in result:
        totals |= {"mean power": result["power"], "peak power": result["peak_power"]}
    terminal.table(list(totals), [list(totals.values())])
    from ...metrics.latency import summary_of

    for where, keys in ("", result), (", as sent", result.get("sent", {})):
        if "packets" in keys:
            terminal.say(f"Latency of {summary_of(f'all packets{where}', keys)}")
        for name, figures in keys.get("flows", {}).items():
            terminal.say(f"Latency of {summary_of(name + where, figures)}")
