"""`cogsched primary`."""

from typing import Annotated

import typer

from ...metrics.results.lab import PrimaryResult
from ..app import Json, ScenarioPath, Transmit, app, command
from ..terminal import Terminal


@app.command()
def primary(
    path: ScenarioPath,
    device: Annotated[str, typer.Option(metavar="ADDRESS", help="The emulator's own USRP, such as serial=31AB2E0.")],
    level_dbfs: Annotated[float, typer.Option(metavar="DB", help="The level of each primary.")] = -30.0,
    slots: Annotated[float | None, typer.Option(metavar="N", help="By default, until Ctrl-C.")] = None,
    receiver: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A second USRP, which counts the packets that they lose.")
    ] = None,
    transmit: Transmit = False,
    as_json: Json = False,
) -> None:
    """Play a scenario's primaries on a USRP, to give the secondaries something to avoid."""
    with command(as_json) as terminal:
        from ...experiments.lab.emulating import emulate
        from ...scenario.loading import load

        result: PrimaryResult | None = None
        try:
            with terminal.progress("Playing the primaries") as progress:
                result = emulate(load(path), device, level_dbfs, slots, transmit, progress, receiver)
        except KeyboardInterrupt as interruption:
            result = getattr(interruption, "result", None)
            raise
        finally:
            if result is not None and not as_json:
                _show(terminal, result)
        if as_json:
            terminal.json(result)


def _show(terminal: Terminal, result: PrimaryResult) -> None:
    with terminal.notes_around(result):
        terminal.say(f"Played {result['slots']:,} slots at {result['sample_rate'] / 1e6:g} MS/s.")
        for index, packets in enumerate(result.get("primary_packets", ())):
            loss, (low, high) = result["primary_loss"][index], result["primary_loss_ci"][index]
            interval = f" (95% interval {low:.2%} to {high:.2%})" if packets else ""
            terminal.say(f"Primary {index} lost {loss or 0:.2%} of its {packets:,} packets{interval}.")
