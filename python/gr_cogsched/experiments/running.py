"""Running a scenario of any kind: what must hold first, the run, and its result folder."""

import os
from collections import deque
from collections.abc import Callable
from pathlib import Path

from ..core import checks
from ..core.arrays import Samples
from ..errors import InputError, RunError
from ..metrics.budgets import slots_to_log
from ..metrics.log import new_log
from ..metrics.physical import with_physical_keys
from ..metrics.rows import Result
from ..metrics.verdicts import judged
from ..reporting.result_folder import files_in, write_folder
from ..scenario.schema import MOST_SLOTS, Scenario
from .files import check_outputs, pipes_read, received_files
from .job import TABLE_SLOTS, Job
from .kinds import kind_named, least_delay_in_ms, physical_scale
from .omissions import left_out_by_fast_engine, left_out_by_prediction
from .stopping import Stopper
from .unit_notes import unit_notes

ENGINES = ("flowgraph", "fast")
Progress = Callable[[int, int], None]


def need_gnuradio(instead: str = "") -> None:
    try:
        import gnuradio.gr  # noqa: F401
    except ImportError as error:
        raise RunError(
            f"This Python cannot import GNU Radio ({error}). Run cogsched doctor for the fix{instead}."
        ) from None


def check_flowgraph(scenario: Scenario, transmit: bool) -> None:
    """All that must hold before a radio is opened."""
    if scenario.radio.is_hardware:
        if scenario.radio.noise_figure is not None:
            raise InputError(
                "A USRP's output in dBm is unknown, so a limit in dBm could not be kept. Remove radio.noise_figure "
                "and give powers and gains relative to the calibrated link, or use the fast engine."
            )
        need_permission(scenario, transmit)
        if not getattr(scenario, "limits").max_power:  # noqa: B009
            raise InputError("Hardware needs a cap on every burst. Set limits.max_power.")
        if scenario.radio.unit_dbfs is None:
            raise InputError(
                "The level of a burst of power 1 is unknown. Run cogsched calibrate --transmit and name its file in "
                "radio.calibration, or set radio.unit_dbfs."
            )
    need_gnuradio(", or choose the fast engine")


def need_permission(scenario: Scenario, transmit: bool) -> None:
    radio = scenario.radio
    frequencies = list(radio.frequencies or ())
    if (beacon := radio.beacon(len(frequencies))) is not None:
        frequencies.append(beacon)
    if not transmit:
        listed = ", ".join(f"{frequency / 1e6:g}" for frequency in frequencies)
        raise InputError(f"This scenario transmits on {listed} MHz. If you may do so there, add --transmit.")


def run_loaded(
    scenario: Scenario,
    engine: str,
    slots: int | None,
    seed: int | None,
    out: str | os.PathLike[str] | None,
    force: bool,
    transmit: bool,
    progress: Progress,
    iq: bool = False,
    table_slots: int = TABLE_SLOTS,
) -> Result:
    kind = kind_named(scenario.kind)
    engine = checks.choice("engine", str(engine).lower(), ENGINES)
    total = scenario.slots or kind.DEFAULT_SLOTS[engine]
    total = total if slots is None else checks.whole("slots", slots, 1, MOST_SLOTS)
    seed = scenario.seed if seed is None else checks.whole("seed", seed, 0, 2**63 - 1)
    scenario = scenario.model_copy(update={"slots": total, "seed": seed})
    if engine == "flowgraph" and scenario.is_two_way:
        nodes = (
            "sender, and the same with receiver" if scenario.kind == "hopping" else "base, and the same for each user"
        )
        raise InputError(f"Traffic both ways needs each node in its own process. Use cogsched node SCENARIO {nodes}.")
    if engine == "flowgraph":
        check_flowgraph(scenario, transmit)
    if iq and (out is None or engine != "flowgraph"):
        raise InputError("--iq records a flowgraph's samples into a folder. Add --out, and use the flowgraph engine.")
    folder = None if out is None else Path(out)
    table_slots = 0 if folder is None else checks.whole("table_slots", table_slots, 0, MOST_SLOTS)
    log = new_log(max(table_slots, slots_to_log(getattr(scenario, "limits").window)))  # noqa: B009
    moves_payload = engine == "flowgraph"
    received = received_files(scenario) if moves_payload else []
    check_outputs(scenario.inputs, received, files_in(folder) if folder else [], force)
    result: Result = {
        "kind": scenario.kind,
        "engine": engine,
        "slots": total,
        "seed": seed,
        "notes": [],
        "warnings": [],
        "file_arrived": None,
    }
    result["simulated"] = engine == "fast" or not scenario.radio.is_hardware
    symbols: deque[Samples] = deque(maxlen=1)
    senders = range(len(scenario.payload) if moves_payload else 0)
    with pipes_read(scenario, senders) as runnable, Stopper(lambda done: progress(done, total)) as stopper:
        job = Job(engine, total, stopper, log, folder / "iq" if folder and iq else None, symbols.append)
        with least_delay_in_ms(scenario):
            result |= kind.run(runnable, job)
    result = with_physical_keys(result, physical_scale(scenario, result.get("slot_samples")))
    omissions = left_out_by_prediction(scenario, is_of_run=True)
    omissions += [] if moves_payload else left_out_by_fast_engine(scenario)
    result["notes"] = result["warnings"] + result["notes"] + unit_notes(scenario, result) + omissions
    rows = kind.rows(scenario, result, result["predicted"])
    result |= judged(rows, result.pop("cause"), result["simulated"]) | {"interrupted": stopper.asked}
    if stopper.asked:
        result["notes"].append(f"The run was interrupted after {result['slots']:,} of {total:,} slots.")
    try:
        if folder is not None:
            write_folder(folder, scenario, result, rows, log, table_slots, iq, symbols[0] if symbols else None)
        if stopper.asked:
            raise KeyboardInterrupt
    except (RunError, KeyboardInterrupt) as error:
        vars(error)["result"] = result  # for the command line to show all the same
        raise
    return result
