"""`cogsched sense`."""

from pathlib import Path
from typing import Annotated

import typer

from ..app import (
    Centre,
    Force,
    Format,
    Gain,
    Json,
    MaxUnpack,
    NoiseDbfs,
    NoTitle,
    Pfa,
    Plot,
    Rate,
    Seconds,
    Stream,
    ThresholdDb,
    app,
    command,
)


@app.command()
def sense(
    file: Annotated[
        Path, typer.Argument(help="Raw I/Q, SigMF, WAV, an archive, or soapy:driver=NAME.", readable=False)
    ],
    sample_format: Format = None,
    rate: Rate = None,
    centre: Centre = None,
    gain: Gain = None,
    seconds: Seconds = 1.0,
    stream: Stream = 0,
    max_unpack: MaxUnpack = 4.0,
    window: Annotated[int, typer.Option(metavar="N", help="Samples per decision.")] = 64,
    pfa: Pfa = 1e-3,
    method: Annotated[str, typer.Option(metavar="NAME", help="energy, eigenvalue or FILE.py:CLASS.")] = "energy",
    threshold_db: ThresholdDb = None,
    min_gap: Annotated[int, typer.Option(metavar="SAMPLES", help="Merge bursts that are closer than this.")] = 0,
    min_burst: Annotated[int, typer.Option(metavar="SAMPLES", help="Leave out shorter bursts, such as clicks.")] = 0,
    noise_dbfs: NoiseDbfs = None,
    keep_dc: Annotated[bool, typer.Option("--keep-dc", help="Count a steady level at 0 Hz as signal.")] = False,
    plot: Plot = None,
    no_title: NoTitle = False,
    annotate: Annotated[
        Path | None, typer.Option(metavar="FILE.sigmf-meta", help="Write SigMF annotations.", readable=False)
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find the bursts in a recording with the energy detector, or with another."""
    with command(as_json) as terminal:
        from ... import api

        with terminal.progress("Sensing") as progress:
            result = api.sense(
                file,
                format=sample_format,
                rate=rate,
                window=window,
                pfa=pfa,
                threshold_db=threshold_db,
                min_gap=min_gap,
                min_burst=min_burst,
                noise_dbfs=noise_dbfs,
                remove_dc=not keep_dc,
                centre=centre,
                gain=gain,
                seconds=seconds,
                stream=stream,
                max_unpack=max_unpack,
                plot=plot,
                plot_title=not no_title,
                annotate=annotate,
                force=force,
                progress=progress,
                method=method,
            )
        if as_json:
            terminal.json(result)
        else:
            with terminal.notes_around(result):
                terminal.bursts(result)
            if annotate is not None:
                terminal.say(f"Wrote {annotate}. Open it in inspectrum or IQEngine.")
