"""`run`: measuring a scenario of either kind, and judging it against its limits."""

import os
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast

from ..core import checks
from ..core.arrays import Samples
from ..core.notes import Code, Note
from ..errors import InputError, RunError
from ..metrics.budgets import slots_to_log
from ..metrics.log import new_log
from ..metrics.physical import with_physical_keys
from ..metrics.primary_loss import lone_loss_notes, loss_sentence
from ..metrics.results.common import PacketKeys, RunKeys
from ..metrics.results.kinds import RunResult
from ..metrics.verdicts import judged
from ..reporting.figure_files import checked_style
from ..reporting.notes import warning_keys
from ..reporting.packet_report import MAX_DELAY_IS_NO_LATENCY, latency_sentence, packet_notes
from ..reporting.result_folder import Extras, files_in, iq_draft, write_folder
from ..scenario.schema import MOST_SLOTS, Scenario
from .files import check_outputs, pipes_read, received_files
from .interruption import Stopper
from .job import TABLE_SLOTS, Job
from .kinds import default_slots, kind_named, least_delay_in_ms, physical_scale, primaries_in, run_rows
from .preconditions import check_flowgraph, need_gnuradio, needs_flowgraph
from .scenario_notes import delay_may_mislead, scenario_notes

ENGINES = ("flowgraph", "fast")
Progress = Callable[[int, int], None]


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
    plot_format: str | None = None,
    plot_title: bool = True,
) -> RunResult:
    """Runs a scenario. If it is interrupted, or its folder cannot be written, the error has the `result` so far."""
    kind = kind_named(scenario.kind)
    engine = checks.choice("engine", str(engine).lower(), ENGINES)
    total = scenario.slots or default_slots(scenario, engine)
    total = total if slots is None else checks.whole("slots", slots, 1, MOST_SLOTS)
    seed = scenario.seed if seed is None else checks.whole("seed", seed, 0, 2**63 - 1)
    scenario = scenario.model_copy(update={"slots": total, "seed": seed})
    if engine == "flowgraph" and needs_flowgraph(scenario):
        check_flowgraph(scenario, transmit)
    elif engine == "flowgraph" and scenario.primaries:
        need_gnuradio(", or choose the fast engine")
    if iq and (out is None or engine != "flowgraph"):
        raise InputError("--iq records a flowgraph's samples into a folder. Add --out, and use the flowgraph engine.")
    style = checked_style(plot_format, plot_title) if plot_format or not plot_title else None
    if style is not None and out is None:
        raise InputError("The figures go into a result folder. Add --out.")
    folder = None if out is None else Path(out)
    table_slots = 0 if folder is None else checks.whole("table_slots", table_slots, 0, MOST_SLOTS)
    log = new_log(max(table_slots, slots_to_log(getattr(scenario, "limits").window)))  # noqa: B009
    moves_payload = engine == "flowgraph"
    received = received_files(scenario) + received_files(scenario, reverse=True) if moves_payload else []
    check_outputs(scenario.inputs, received, files_in(folder, style) if folder else [], force)
    symbols: deque[Samples] = deque(maxlen=1)
    senders = range(len(scenario.payload) if moves_payload else 0)
    with (
        pipes_read(scenario, senders) as forward_read,
        pipes_read(forward_read, senders, reverse=True) as runnable,
        Stopper(lambda done: progress(done, total)) as stopper,
        iq_draft(folder if iq else None) as draft,
    ):
        job = Job(engine, total, stopper, log, draft, symbols.append)
        with least_delay_in_ms(scenario):
            figures, notes, causes = kind.run(runnable, job)

    figures = with_physical_keys(figures, physical_scale(scenario, figures.get("slot_samples")))
    notes += scenario_notes(scenario, figures, engine)
    directions: dict[str, PacketKeys] = {"": figures} | ({" back": figures["reverse"]} if "reverse" in figures else {})
    notes += packet_notes(scenario.flow_traffic.flows, scenario.max_latency, list(directions.values()))
    notes += lone_loss_notes(figures)
    if stopper.asked:
        notes.append(Code.INTERRUPTED.note(f"The run was interrupted after {figures['slots']:,} of {total:,} slots."))
    rows, simulated = run_rows(scenario, figures), engine == "fast" or not scenario.radio.is_hardware
    keys: RunKeys = {
        "engine": engine,
        "seed": seed,
        "simulated": simulated,
        "interrupted": stopper.asked,
        **judged(rows, causes, simulated, _has_carried(figures), _transfer_sentence(figures, notes)),
        **warning_keys(notes),
    }
    keys["headline"] += loss_sentence(figures)
    keys["headline"] += (latency := latency_sentence(directions))
    if latency and delay_may_mislead(scenario):
        keys["headline"] += f" {MAX_DELAY_IS_NO_LATENCY}"
    result = cast(RunResult, {**figures, **keys})
    try:
        if folder is not None:
            busy = partial(primaries_in, scenario if simulated else None, figures.get("slot_samples"))
            extras = Extras(table_slots, iq, style, symbols[0] if symbols else None, busy)
            write_folder(folder, scenario, result, rows, log, extras)
        if stopper.asked:
            raise KeyboardInterrupt
    except (RunError, KeyboardInterrupt) as error:
        vars(error)["result"] = result  # for the command line to show all the same
        raise
    return result


def _transfer_sentence(figures: Any, notes: list[Note]) -> str:
    """Says that every file has arrived, if so. One that has not gets a warning."""
    arrived = [note.text for note in notes if note.code is Code.FILE_ARRIVED]
    if not (figures.get("file_arrived") and arrived):
        return ""
    return arrived[0] if len(arrived) == 1 else f"All {len(arrived)} files have arrived."


def _has_carried(figures: Any) -> bool:
    if figures["kind"] == "uplink":
        return any(figures["delivered"]) or any(part.get("goodput") for part in (figures, figures.get("reverse", {})))
    return any(part.get("throughput_nats") for part in (figures, figures.get("reverse", {})))
