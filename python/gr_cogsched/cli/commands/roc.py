"""`cogsched roc`."""

from pathlib import Path
from typing import Annotated

import typer

from ..app import Force, Format, Json, NoTitle, Plot, app, command


@app.command()
def roc(
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="energy, eigenvalue or FILE.py:CLASS. Repeat it to compare."),
    ] = None,
    window: Annotated[int, typer.Option(metavar="N", help="Samples per decision.")] = 1024,
    snr: Annotated[float, typer.Option(metavar="DB", help="The primary's SNR for the curve of false alarms.")] = -10.0,
    pfa: Annotated[float, typer.Option(metavar="P", help="The false alarms for the curve of SNRs.")] = 0.1,
    signal: Annotated[str, typer.Option(metavar="constant|noiselike", help="The primary's envelope.")] = "constant",
    bandwidth: Annotated[float, typer.Option(metavar="SHARE", help="Of the channel, that the primary fills.")] = 1.0,
    recording: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use its bursts as the primary.", readable=False)
    ] = None,
    sample_format: Format = None,
    noise_uncertainty: Annotated[float, typer.Option(metavar="DB", help="How far the floor may be off.")] = 0.0,
    nodes: Annotated[int, typer.Option(metavar="N", help="How many sense together.")] = 1,
    fusion: Annotated[str, typer.Option(metavar="or|soft", help="How their readings are combined.")] = "or",
    trials: Annotated[int, typer.Option(metavar="N", help="Windows for each point.")] = 2000,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the noise and the primary.")] = 0,
    plot: Plot = None,
    no_title: NoTitle = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the points too.", readable=False)] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure a detector: detections against false alarms and against the SNR, beside the theory."""
    with command(as_json) as terminal:
        from ... import api
        from ...reporting import roc_report

        with terminal.progress("Trying the detector") as progress:
            result = api.roc(
                method=method or "energy",
                window=window,
                snr_db=snr,
                pfa=pfa,
                signal=signal,
                bandwidth=bandwidth,
                noise_uncertainty=noise_uncertainty,
                nodes=nodes,
                fusion=fusion,
                recording=recording,
                format=sample_format,
                trials=trials,
                seed=seed,
                plot=plot,
                plot_title=not no_title,
                out=out,
                force=force,
                progress=progress,
            )
        if as_json:
            terminal.json(result)
            return
        with terminal.notes_around(result):
            terminal.say(f"{roc_report.title(result)}.")
            for curves in result["curves"]:
                terminal.say(roc_report.summary(result, curves))
                terminal.table(*roc_report.table(curves["by_pfa"]))
                terminal.table(*roc_report.table(curves["by_snr"]))
        if written := [str(path) for path in (plot, out) if path is not None]:
            terminal.say(f"Wrote {' and '.join(written)}.")
