"""The `cogsched` command. Heavy packages are imported only by the commands that need them."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import __version__
from ..errors import CogschedError, InfeasibleError, InputError
from .terminal import Terminal

if TYPE_CHECKING:
    from .schema import Scenario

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
Format = Annotated[str | None, typer.Option("--format", metavar="cf32|ci16|ci8|cu8", help="For a raw file.")]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="The sample rate, if the file does not hold it.")]
Pfa = Annotated[float, typer.Option(metavar="P", help="False-alarm probability per window.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what --out holds already.")]


@contextmanager
def _command(as_json: bool) -> Iterator[Terminal]:
    """Turns each failure into one message and the exit status of the contract."""
    terminal = Terminal(as_json)
    details: dict[str, Any] = {}
    try:
        yield terminal
        return
    except KeyboardInterrupt:
        message, status = "Interrupted.", INTERRUPTED
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        os._exit(0)
    except CogschedError as error:
        message, status = str(error), BAD_INPUT if isinstance(error, InputError) else FAILED
        if isinstance(error, InfeasibleError):
            from .schema import finite

            details = {"infeasible": True} | {key: finite(value) for key, value in error.details.items()}
    except Exception as error:
        if os.environ.get("COGSCHED_TRACEBACK"):
            raise
        message = f"{type(error).__name__}: {error}. This is a bug; COGSCHED_TRACEBACK=1 shows where."
        status = FAILED
    terminal.error(message)
    if as_json:
        terminal.json(details | {"error": message})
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


@app.command()
def demo(as_json: Json = False) -> None:
    """Run a hopping link and a scheduled uplink as flowgraphs on simulated air."""
    with _command(as_json) as terminal:
        from .demo import SCENARIOS
        from .kinds import load

        results = {kind: _run(terminal, load(source), "flowgraph") for kind, source in SCENARIOS.items()}
        if as_json:
            terminal.json(results)
        else:
            terminal.say("Next: copy a scenario from examples/, and give it to 'solve' or 'run'.")


@app.command()
def sense(
    file: Annotated[Path, typer.Argument(help="Raw I/Q samples, SigMF or stereo WAV.", readable=False)],
    sample_format: Format = None,
    rate: Rate = None,
    window: Annotated[int, typer.Option(metavar="N", help="Samples per decision.")] = 64,
    pfa: Pfa = 1e-3,
    min_gap: Annotated[int, typer.Option(metavar="SAMPLES", help="Merge bursts that are closer than this.")] = 0,
    noise_dbfs: Annotated[float | None, typer.Option(metavar="DB", help="The floor, if you know it.")] = None,
    keep_dc: Annotated[bool, typer.Option("--keep-dc", help="Count a steady level at 0 Hz as signal.")] = False,
    as_json: Json = False,
) -> None:
    """Find the bursts in a recording with the energy detector."""
    with _command(as_json) as terminal:
        from . import api

        with terminal.progress("Sensing") as progress:
            result = api.sense(
                file, format=sample_format, rate=rate, window=window, pfa=pfa, min_gap=min_gap, noise_dbfs=noise_dbfs,
                remove_dc=not keep_dc, progress=progress,
            )  # fmt: skip
        if as_json:
            terminal.json(result)
        else:
            terminal.bursts(result)
            terminal.notes(result)


@app.command()
def solve(path: ScenarioPath, as_json: Json = False) -> None:
    """Predict what a scenario achieves, or say why its limits cannot be met."""
    with _command(as_json) as terminal:
        from . import api
        from .kinds import load, module_of

        scenario = load(path)
        result = api.solve_loaded(scenario)
        if as_json:
            terminal.json(result)
            return
        kind = module_of(scenario.kind)
        terminal.rows(f"Prediction for {path}", kind.rows(scenario, {}, result), measured=False)
        if hasattr(kind, "details"):
            terminal.table(*kind.details(scenario, result))
        terminal.notes(result)


@app.command()
def run(
    path: ScenarioPath,
    engine: Annotated[
        str, typer.Option(metavar="flowgraph|fast", help="GNU Radio blocks and samples, or slots only.")
    ] = "flowgraph",
    slots: Annotated[float | None, typer.Option(metavar="N", help="How many slots, such as 5000 or 2e7.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="The same seed gives the same result.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write result.json here.", readable=False)] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Simulate a scenario, and compare what is measured with the prediction and the limits."""
    with _command(as_json) as terminal:
        from .kinds import load

        result = _run(terminal, load(path), engine, slots, seed, out, force)
        if as_json:
            terminal.json(result)
        elif out is not None:
            terminal.say(f"Wrote {out / 'result.json'}")


def _run(
    terminal: Terminal, scenario: "Scenario", engine: str, slots: Any = None, seed: int | None = None,
    out: Path | None = None, force: bool = False,
) -> dict[str, Any]:  # fmt: skip
    from . import api
    from .kinds import module_of

    name = {"hopping": "Hopping link", "uplink": "Uplink cell"}[scenario.kind]
    with terminal.progress(name) as progress:
        result = api.run_loaded(scenario, engine, slots, seed, out, force, progress)
    if not terminal.as_json:
        name += f" ({result['policy']})" if "policy" in result else ""
        title = f"{name}, simulated: {result['engine']} engine, {result['slots']:,} slots, seed {result['seed']}"
        terminal.rows(title, module_of(scenario.kind).rows(scenario, result, result["predicted"]), measured=True)
        terminal.notes(result)
    return result


def main(command: str | None = None) -> None:
    """With `command`, acts as a program that has only that one, as the scripts in apps/ do."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app([command, *sys.argv[1:]] if command else None, prog_name="cogsched")
