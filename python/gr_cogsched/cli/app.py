"""What all commands share: the application, common options, and how a failure is shown."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import __version__
from ..errors import CogschedError, InfeasibleError, InputError, StuckError
from ..metrics.rows import finite
from .terminal import Terminal

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    help="Share a licensed band with delay guarantees, without harming its owner. Start with: cogsched demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
ScenarioPath = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A YAML or JSON scenario.", readable=False)]
Format = Annotated[
    str | None, typer.Option("--format", metavar="cf32|ci16|ci8|cu8", help="For a raw file. Any SigMF type will do.")
]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="The sample rate, if the file does not hold it.")]
Pfa = Annotated[float, typer.Option(metavar="P", help="False-alarm probability per window.")]
ThresholdDb = Annotated[float | None, typer.Option(metavar="DB", help="Busy means this far above the floor.")]
NoiseDbfs = Annotated[float | None, typer.Option(metavar="DB", help="The whole band's floor, if you know it.")]
Transmit = Annotated[bool, typer.Option("--transmit", help="Allow real radios to transmit.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it too, as .png, .pdf or .svg.", readable=False)]
PlotFormat = Annotated[str | None, typer.Option(metavar="png|pdf|svg", help="Write each figure as such a file.")]
NoTitle = Annotated[bool, typer.Option("--no-title", help="Leave out the figures' titles, as for a paper.")]
Centre = Annotated[float | None, typer.Option(metavar="HZ", help="The centre frequency.")]
Stream = Annotated[int, typer.Option(metavar="N", help="Which of a file's recordings or interleaved streams, from 0.")]
MaxUnpack = Annotated[float, typer.Option(metavar="GB", help="Refuse an archive that unpacks to more than this.")]
Gain = Annotated[float | None, typer.Option(metavar="DB", help="A receiver's gain. By default, its lowest.")]
Seconds = Annotated[float, typer.Option(metavar="S", help="How long to record a receiver.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Local processes. By default, one per core.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist already.")]


@contextmanager
def command(as_json: bool) -> Iterator[Terminal]:
    """Turns each failure into one message and the exit status of the contract."""
    terminal = Terminal(as_json)
    details: dict[str, Any] = {}
    is_stuck = False
    try:
        yield terminal
        return
    except KeyboardInterrupt as error:
        details = getattr(error, "result", {})
        message, status = "Interrupted.", INTERRUPTED
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        os._exit(0)
    except CogschedError as error:
        message, status = str(error), BAD_INPUT if isinstance(error, InputError) else FAILED
        details, is_stuck = getattr(error, "result", {}), isinstance(error, StuckError)
        if isinstance(error, InfeasibleError):
            details = {"infeasible": True} | {key: finite(value) for key, value in error.details.items()}
    except Exception as error:
        if os.environ.get("COGSCHED_TRACEBACK"):
            raise
        message = f"{type(error).__name__}: {error}. This is a bug; COGSCHED_TRACEBACK=1 shows where."
        status = FAILED
    terminal.error(message)
    if as_json:
        terminal.json(details | {"error": message})
    if is_stuck:  # a normal exit would abort, with a stack dump
        sys.stdout.flush()
        os._exit(status)
    raise typer.Exit(status)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gr-cogsched {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass
