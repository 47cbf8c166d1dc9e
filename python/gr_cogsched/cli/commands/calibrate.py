"""`cogsched calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..app import Force, Json, ScenarioPath, Transmit, app, command
from ..terminal import Terminal

if TYPE_CHECKING:
    from ...scenario.calibration_file import Calibration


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
    """Measure the radios' noise floor, level, delay, frequency offset and turnaround, and propose a slot length."""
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
        if as_json:
            terminal.json({**calibration.model_dump(), **keys})
            return
        with terminal.notes_around(keys):
            _show_figures(terminal, calibration, keys["simulated"])
        terminal.say("Add --out FILE to save it." if out is None else f"Wrote {out}. Name it in radio.calibration.")


def _show_figures(terminal: Terminal, calibration: "Calibration", is_simulated: bool) -> None:
    terminal.say("Calibration of " + ("simulated radios" if is_simulated else "UHD devices"), "bold")
    unknown = [None] * len(calibration.noise_dbfs)
    columns = calibration.noise_dbfs, calibration.unit_dbfs or unknown, calibration.frequency_offset or unknown
    lines = [[radio, *figures] for radio, figures in enumerate(zip(*columns, strict=True))]
    terminal.table(["radio", "noise (dBFS)", "power 1 (dBFS)", "frequency offset (Hz)"], lines)
    if calibration.delay_samples is not None:
        terminal.say(f"Delay from sink to source: {calibration.delay_samples:,} samples")
    for label, samples in (
        ("Turnaround", calibration.turnaround_samples),
        ("Proposed slot", calibration.slot_samples),
    ):
        terminal.say(f"{label}: {samples:,} samples ({1e3 * samples / calibration.sample_rate:.3g} ms)")
