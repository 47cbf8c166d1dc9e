"""`cogsched survey`."""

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
    Rate,
    Seconds,
    Stream,
    ThresholdDb,
    app,
    command,
)


@app.command()
def survey(
    file: Annotated[Path, typer.Argument(help="As for sense, or a power sweep's CSV.", readable=False)],
    channels: Annotated[int, typer.Option(metavar="N", help="How many equal channels the band holds.")],
    sample_format: Format = None,
    rate: Rate = None,
    centre: Centre = None,
    gain: Gain = None,
    seconds: Seconds = 1.0,
    stream: Stream = 0,
    max_unpack: MaxUnpack = 4.0,
    slot_samples: Annotated[int, typer.Option(metavar="N", help="A slot, in one channel's samples.")] = 4096,
    window: Annotated[
        int, typer.Option(metavar="N", help="In a channel's samples. Longer sees weaker signals.")
    ] = 1024,
    threshold_db: ThresholdDb = None,
    min_burst: Annotated[int, typer.Option(metavar="SAMPLES", help="Blank clicks that are shorter than this.")] = 0,
    noise_dbfs: NoiseDbfs = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a scenario here.", readable=False)] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure each channel's occupancy, and write it as a scenario that is ready to run."""
    with command(as_json) as terminal:
        from ... import api

        with terminal.progress("Surveying") as progress:
            result = api.survey(
                file,
                channels=channels,
                format=sample_format,
                rate=rate,
                centre=centre,
                slot_samples=slot_samples,
                window=window,
                threshold_db=threshold_db,
                min_burst=min_burst,
                noise_dbfs=noise_dbfs,
                gain=gain,
                seconds=seconds,
                stream=stream,
                max_unpack=max_unpack,
                out=out,
                force=force,
                progress=progress,
            )
        if as_json:
            terminal.json(result)
        else:
            with terminal.notes_around(result):
                terminal.occupancy(result)
            terminal.say(
                "Add --out FILE to write a scenario." if out is None else f"Wrote {out}. Next: cogsched run {out}"
            )
