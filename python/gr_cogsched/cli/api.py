"""The commands as functions. Each returns what the command prints with --json."""

import os
from collections.abc import Callable
from pathlib import Path

from .. import _checks
from ..errors import InputError, RunError
from .job import Job
from .kinds import Source, load, module_of
from .results import prepare, write_result, write_text
from .rows import Result
from .schema import MOST_SLOTS, Scenario

ENGINES = ("flowgraph", "fast")
Progress = Callable[[int, int], None]


def _quiet(done: int, total: int) -> None:
    pass


def need_gnuradio(instead: str = "") -> None:
    try:
        import gnuradio.gr  # noqa: F401
    except ImportError as error:
        raise RunError(
            f"This Python cannot import GNU Radio ({error}). Use ./run, which sets up one that can{instead}."
        ) from None


def solve(scenario: Source) -> Result:
    """Predicts what a scenario (a file's path, or a dict) achieves. Raises InfeasibleError if its limits conflict."""
    return solve_loaded(load(scenario))


def solve_loaded(scenario: Scenario) -> Result:
    return {"kind": scenario.kind, "infeasible": False, "notes": []} | module_of(scenario.kind).solve(scenario)


def run(
    scenario: Source,
    *,
    engine: str = "flowgraph",
    slots: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    transmit: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Runs a scenario. `slots` and `seed` overrule its own. `progress` is called with (done, total).

    With `out`, writes result.json in that folder, and replaces an earlier one, or a received file, only if `force`.
    Hardware runs only with `transmit`.
    """
    return run_loaded(load(scenario), engine, slots, seed, out, force, transmit, progress or _quiet)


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
        if isinstance(received := section.check().receive, Path):
            prepare(received, force, "payload.receive")


def need_permission(scenario: Scenario, transmit: bool) -> None:
    radio = scenario.radio
    frequencies = [*(radio.frequencies or ()), *[radio.beacon_frequency or 0.0] * (radio.sync == "beacon")]
    if not transmit:
        listed = ", ".join(f"{frequency / 1e6:g}" for frequency in frequencies)
        raise InputError(f"This scenario transmits on {listed} MHz. If you may do so there, add --transmit.")


def run_loaded(
    scenario: Scenario, engine: str, slots: int | None, seed: int | None, out: str | os.PathLike[str] | None,
    force: bool, transmit: bool, progress: Progress,
) -> Result:  # fmt: skip
    kind = module_of(scenario.kind)
    engine = _checks.choice("engine", str(engine).lower(), ENGINES)
    total = scenario.slots or kind.DEFAULT_SLOTS[engine]
    total = total if slots is None else _checks.whole("slots", slots, 1, MOST_SLOTS)
    seed = scenario.seed if seed is None else _checks.whole("seed", seed, 0, 2**63 - 1)
    scenario = scenario.model_copy(update={"slots": total, "seed": seed})
    if engine == "flowgraph":
        check_flowgraph(scenario, force, transmit)
    path = None if out is None else prepare(Path(out, "result.json"), force)
    result: Result = {"kind": scenario.kind, "engine": engine, "slots": total, "seed": seed, "notes": []}
    result["simulated"] = engine == "fast" or not scenario.radio.is_hardware
    result |= kind.run(scenario, Job(engine, total, lambda done: progress(done, total)))
    rows = kind.rows(scenario, result, result["predicted"])
    result["limits_held"] = all(row.verdict != "broken" for row in rows)
    if path is not None:
        write_result(path, scenario.model_dump(mode="json", exclude_none=True), result)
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
    progress: Progress | None = None,
) -> Result:
    """Runs the Energy Detector block over a recording, and merges bursts less than `min_gap` samples apart.

    A `recording` such as "soapy:driver=rtlsdr" is a receiver, which is recorded for `seconds` at `centre` and `gain`.
    """
    from . import sensing
    from .receiving import recorded

    need_gnuradio()
    with recorded(recording, format, rate, centre, gain, seconds) as opened:
        return sensing.sense(opened, window, pfa, min_gap, noise_dbfs, remove_dc, progress or _quiet)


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
