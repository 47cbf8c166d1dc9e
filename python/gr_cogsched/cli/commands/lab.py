"""`calibrate`, `primary` and `node`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ...control.access import DEFAULT_ADDRESS, KEY_VARIABLE
from ..app import INTERRUPTED, Force, Json, ScenarioPath, Transmit, app, command


@app.command()
def calibrate(
    path: ScenarioPath,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save it, for radio.calibration.", readable=False)
    ] = None,
    transmit: Transmit = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure the radios' noise floor, transmit level and turnaround, and propose a slot length."""
    with command(as_json) as terminal:
        from .. import calibrating
        from ..api import need_gnuradio
        from ..kinds import load
        from ..results import prepare, write_text

        scenario = load(path, skip_calibration=True)
        need_gnuradio()
        target = None if out is None else prepare(out, force)
        with terminal.progress("Calibrating"):
            calibration, result = calibrating.calibrate(scenario, transmit)
        if target is not None:
            write_text(target, calibration.model_dump_json(indent=2) + "\n")
        if as_json:
            terminal.json(result)
            return
        terminal.say("Calibration of " + ("simulated radios" if result["simulated"] else "UHD devices"), "bold")
        units = result["unit_dbfs"] or [None] * len(calibration.noise_dbfs)
        lines = [[radio, *levels] for radio, levels in enumerate(zip(calibration.noise_dbfs, units, strict=True))]
        terminal.table(["radio", "noise (dBFS)", "power 1 (dBFS)"], lines)
        for label, samples in (
            ("Turnaround", calibration.turnaround_samples),
            ("Proposed slot", calibration.slot_samples),
        ):
            terminal.say(f"{label}: {samples:,} samples ({1e3 * samples / calibration.sample_rate:.3g} ms)")
        terminal.notes(result)
        terminal.say("Add --out FILE to save it." if out is None else f"Wrote {out}. Name it in radio.calibration.")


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
        from ..emulating import emulate
        from ..kinds import load

        with terminal.progress("Playing the primaries") as progress:
            result = emulate(load(path), device, level_dbfs, slots, transmit, progress)
        if as_json:
            terminal.json(result)
        else:
            terminal.say(f"Played {result['slots']:,} slots at {result['sample_rate'] / 1e6:g} MS/s.")


@app.command()
def node(
    path: ScenarioPath,
    who: Annotated[str, typer.Argument(metavar="base|USER_NUMBER", help="Which node this is. Users count from 0.")],
    address: Annotated[str, typer.Option(metavar="HOST:PORT", help="The base station's.")] = DEFAULT_ADDRESS,
    key_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"The nodes' key, if not in {KEY_VARIABLE}.", readable=False)
    ] = None,
    slots: Annotated[float | None, typer.Option(metavar="N", help="By default, until Ctrl-C.")] = None,
    transmit: Transmit = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run an uplink's base station or one of its users, with the others in other processes or on other hosts."""
    with command(as_json) as terminal:
        from .. import uplink_node
        from ..kinds import load

        tell = partial(typer.echo, err=True)
        result = uplink_node.run(load(path), who, address, key_file, slots, force, transmit, tell)
        if as_json:
            terminal.json(result)
        else:
            how = "simulated" if result["simulated"] else "on a UHD device"
            terminal.say(f"Node {result['node']}, {how}, {result['slots']:,} slots", "bold")
            if result["node"] == "base":
                lines = enumerate(zip(result["grants"], result["bits_received"], strict=True))
                terminal.table(["user", "grants", "bits received"], [[user, *line] for user, line in lines])
            else:
                keys = ["arrived", "delivered", "queued", "dropped", "delay"]
                terminal.table(keys, [[result[key] for key in keys]])
            terminal.notes(result)
    if result["interrupted"]:
        raise typer.Exit(INTERRUPTED)
