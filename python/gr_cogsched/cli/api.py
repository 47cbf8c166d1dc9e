"""The commands as functions. Each returns what the command prints with --json."""

import os
from collections.abc import Callable
from pathlib import Path

from .. import _checks
from ..errors import InputError, RunError
from ..sim.log import new_log
from .job import TABLE_SLOTS, Job
from .kinds import Source, load, module_of
from .result_folder import prepare_folder, write_folder
from .results import prepare, write_text
from .rows import NAMES, Result
from .schema import MOST_SLOTS, Scenario
from .stopping import Stopper

ENGINES = ("flowgraph", "fast")
Progress = Callable[[int, int], None]


def _quiet(done: int, total: int) -> None:
    pass


def need_gnuradio(instead: str = "") -> None:
    try:
        import gnuradio.gr  # noqa: F401
    except ImportError as error:
        raise RunError(
            f"This Python cannot import GNU Radio ({error}). Run cogsched doctor for the fix{instead}."
        ) from None


def solve(scenario: Source, *, plot: str | os.PathLike[str] | None = None, force: bool = False) -> Result:
    """Predicts what a scenario (a file's path, or a dict) achieves. Raises InfeasibleError if its limits conflict."""
    return solve_loaded(load(scenario), plot, force)


def solve_loaded(scenario: Scenario, plot: str | os.PathLike[str] | None = None, force: bool = False) -> Result:
    path = _plot_path(plot, force)
    result = {"kind": scenario.kind, "infeasible": False, "notes": []} | module_of(scenario.kind).solve(scenario)
    if path is not None:
        from . import charts, plots

        charts.draw(path, f"{NAMES[scenario.kind]}: prediction", plots.solve_panels(scenario, result))
    return result


def _plot_path(plot: str | os.PathLike[str] | None, force: bool) -> Path | None:
    if plot is not None and Path(plot).suffix.lower() != ".png":
        raise InputError(f"--plot writes a PNG, and {plot} is not named as one. End it in .png.")
    return None if plot is None else prepare(Path(plot), force, "--plot")


def run(
    scenario: Source,
    *,
    engine: str = "flowgraph",
    slots: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    transmit: bool = False,
    iq: bool = False,
    table_slots: int = TABLE_SLOTS,
    progress: Progress | None = None,
) -> Result:
    """Runs a scenario. `slots` and `seed` overrule its own. `progress` is called with (done, total).

    With `out`, fills that folder: a summary, a report, tables of the first `table_slots` slots and, with `iq`, the
    receiver's samples. Files are replaced only if `force`. Hardware runs only with `transmit`.
    """
    return run_loaded(load(scenario), engine, slots, seed, out, force, transmit, progress or _quiet, iq, table_slots)


def check_flowgraph(scenario: Scenario, force: bool, transmit: bool) -> None:
    """All that must hold before a radio is opened."""
    if scenario.radio.is_hardware:
        need_permission(scenario, transmit)
        if not getattr(scenario, "limits").max_power:  # noqa: B009
            raise InputError("Hardware needs a cap on every burst. Set limits.max_power.")
        if scenario.radio.unit_dbfs is None:
            raise InputError(
                "The level of a burst of power 1 is unknown. Run cogsched calibrate --transmit and name its file in "
                "radio.calibration, or set radio.unit_dbfs."
            )
    need_gnuradio(", or choose the fast engine")
    for section in scenario.payload:
        received = section.check().receive
        if isinstance(received, Path) and not (received.is_fifo() or received.is_char_device()):
            prepare(received, force, "payload.receive")


def need_permission(scenario: Scenario, transmit: bool) -> None:
    radio = scenario.radio
    frequencies = [*(radio.frequencies or ()), *[radio.beacon_frequency or 0.0] * (radio.sync == "beacon")]
    if not transmit:
        listed = ", ".join(f"{frequency / 1e6:g}" for frequency in frequencies)
        raise InputError(f"This scenario transmits on {listed} MHz. If you may do so there, add --transmit.")


def run_loaded(
    scenario: Scenario, engine: str, slots: int | None, seed: int | None, out: str | os.PathLike[str] | None,
    force: bool, transmit: bool, progress: Progress, iq: bool = False, table_slots: int = TABLE_SLOTS,
) -> Result:  # fmt: skip
    kind = module_of(scenario.kind)
    engine = _checks.choice("engine", str(engine).lower(), ENGINES)
    total = scenario.slots or kind.DEFAULT_SLOTS[engine]
    total = total if slots is None else _checks.whole("slots", slots, 1, MOST_SLOTS)
    seed = scenario.seed if seed is None else _checks.whole("seed", seed, 0, 2**63 - 1)
    scenario = scenario.model_copy(update={"slots": total, "seed": seed})
    if engine == "flowgraph":
        check_flowgraph(scenario, force, transmit)
    if iq and (out is None or engine != "flowgraph"):
        raise InputError("--iq records a flowgraph's samples into a folder. Add --out, and use the flowgraph engine.")
    folder = None if out is None else Path(out)
    log = new_log(0 if folder is None else _checks.whole("table_slots", table_slots, 0, MOST_SLOTS))
    if folder is not None:
        prepare_folder(folder, force)
    result: Result = {"kind": scenario.kind, "engine": engine, "slots": total, "seed": seed, "notes": []}
    result["simulated"] = engine == "fast" or not scenario.radio.is_hardware
    with Stopper(lambda done: progress(done, total)) as stopper:
        result |= kind.run(scenario, Job(engine, total, stopper, log, folder / "iq" if folder and iq else None))
    rows = kind.rows(scenario, result, result["predicted"])
    result |= {"limits_held": all(row.verdict != "broken" for row in rows), "interrupted": stopper.asked}
    if stopper.asked:
        result["notes"].append(f"The run was interrupted after {result['slots']:,} of {total:,} slots.")
    try:
        if folder is not None:
            write_folder(folder, scenario, result, rows, log, iq)
        if stopper.asked:
            raise KeyboardInterrupt
    except (RunError, KeyboardInterrupt) as error:
        vars(error)["result"] = result  # for the command line to show all the same
        raise
    return result


def sense(
    recording: str | os.PathLike[str],
    *,
    format: str | None = None,
    rate: float | None = None,
    window: int = 64,
    pfa: float = 1e-3,
    min_gap: int = 0,
    noise_dbfs: float | None = None,
    remove_dc: bool = True,
    centre: float | None = None,
    gain: float = 0.0,
    seconds: float = 1.0,
    plot: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Runs the Energy Detector block over a recording, and merges bursts less than `min_gap` samples apart.

    A `recording` such as "soapy:driver=rtlsdr" is a receiver, which is recorded for `seconds` at `centre` and `gain`.
    """
    from . import sensing
    from .receiving import recorded

    need_gnuradio()
    path = _plot_path(plot, force)
    with recorded(recording, format, rate, centre, gain, seconds) as opened:
        result = sensing.sense(opened, window, pfa, min_gap, noise_dbfs, remove_dc, progress or _quiet)
        if path is not None:
            from . import charts, plots

            charts.draw(path, Path(recording).name, plots.sense_panels(opened, int(window), result))
    return result


def survey(
    recording: str | os.PathLike[str],
    *,
    channels: int,
    format: str | None = None,
    rate: float | None = None,
    centre: float | None = None,
    gain: float = 0.0,
    seconds: float = 1.0,
    slot_samples: int = 4096,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Measures how often each of `channels` equal parts of a recording's band is free for a whole slot.

    `slot_samples` counts one channel's samples. The result's `scenario` is ready to run, and is written to `out`.
    """
    from . import surveying
    from .receiving import recorded

    need_gnuradio()
    path = None if out is None else prepare(Path(out), force)
    with recorded(recording, format, rate, centre, gain, seconds) as opened:
        result = surveying.survey(opened, channels, slot_samples, progress or _quiet)
    if path is not None:
        write_text(path, surveying.scenario_text(result))
    return result
