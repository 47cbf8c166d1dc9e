"""`cogsched calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...errors import RunError
from ..app import Force, Json, ScenarioPath, Transmit, app, command
from ..terminal import Terminal

if TYPE_CHECKING:
    from ...radio.calibration.file import Calibration

_OUTCOMES = {True: ("pass", "green"), False: ("FAIL", "bold red"), None: ("not tried", "yellow")}


@app.command()
def calibrate(
    path: ScenarioPath,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save it, for radio.calibration and as a report.", readable=False),
    ] = None,
    transmit: Transmit = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure the radios, check by listening that they do as they are told, and propose a slot length."""
    with command(as_json) as terminal:
        from ...core.output_files import prepare, write_text
        from ...experiments.lab import calibrating
        from ...experiments.preconditions import need_gnuradio
        from ...scenario.loading import load

        scenario = load(path, skip_calibration=True)
        need_gnuradio()
        target = None if out is None else prepare(out, force, inputs=scenario.inputs)
        with terminal.progress("Calibrating"):
            calibration, keys = calibrating.calibrate(scenario, transmit)
        if target is not None:
            write_text(target, calibration.model_dump_json(indent=2) + "\n")
        result = {**calibration.model_dump(), **keys}
        if not as_json:
            with terminal.notes_around(keys):
                _show_figures(terminal, calibration, keys["simulated"])
            _show_checks(terminal, calibration)
            saved = f"Wrote {out}. Name it in radio.calibration. It is also the report to attach to an issue."
            terminal.say("Add --out FILE to save it." if out is None else saved)
        if failed := calibration.blocking_faults():
            error = RunError(f"These radios are not ready. Follow the remedy for: {', '.join(failed)}.")
            vars(error)["result"] = result
            raise error
        if as_json:
            terminal.json(result)


def _show_checks(terminal: Terminal, calibration: "Calibration") -> None:
    terminal.say("\nChecks", "bold")
    for check in calibration.checks:
        outcome, colour = _OUTCOMES[check.passed]
        terminal.say(f"{check.name:>10}  {outcome:<9}  {check.finding}", colour)
        if check.remedy:
            terminal.say(f"{'':>10}  {'remedy':<9}  {check.remedy}")


def _show_figures(terminal: Terminal, calibration: "Calibration", is_simulated: bool) -> None:
    terminal.say("Calibration of " + ("simulated radios" if is_simulated else "UHD devices"), "bold")
    unknown = [None] * len(calibration.noise_dbfs)
    columns = calibration.noise_dbfs, calibration.unit_dbfs or unknown, calibration.frequency_offset or unknown
    lines = [[radio, *figures] for radio, figures in enumerate(zip(*columns, strict=True))]
    terminal.table(["radio", "noise (dBFS)", "power 1 (dBFS)", "frequency offset (Hz)"], lines)
    in_dbm = calibration.tx_full_scale_dbm, calibration.rx_full_scale_dbm, calibration.path_loss_db
    if any(value is not None for values in in_dbm for value in values):
        lines = [[radio, *figures] for radio, figures in enumerate(zip(*in_dbm, strict=True))]
        terminal.table(["radio", "full scale out (dBm)", "full scale in (dBm)", "path loss (dB)"], lines)
    if calibration.delay_samples is not None:
        terminal.say(f"Delay from sink to source: {calibration.delay_samples:,} samples")
    for label, samples in (
        ("Turnaround", calibration.turnaround_samples),
        ("Proposed slot", calibration.slot_samples),
    ):
        terminal.say(f"{label}: {samples:,} samples ({1e3 * samples / calibration.sample_rate:.3g} ms)")
