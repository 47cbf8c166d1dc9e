"""The commands as functions. Each returns what the command prints with --json."""

import os
from pathlib import Path
from typing import Any

from .core.output_files import prepare, write_text
from .experiments.files import plot_path
from .experiments.job import TABLE_SLOTS
from .experiments.running import Progress, run_loaded
from .experiments.solving import solve_loaded
from .metrics.results.spectrum import RocResult, SenseResult, SurveyResult
from .recordings.readers import files_of
from .recordings.scratch import MOST_UNPACKED_GB
from .scenario.loading import Source, load


def _quiet(done: int, total: int) -> None:
    pass


def solve(
    scenario: Source, *, plot: str | os.PathLike[str] | None = None, force: bool = False, plot_title: bool = True
) -> dict[str, Any]:
    """Predicts what a scenario (a file's path, or a dict) achieves. Raises InfeasibleError if its limits conflict.

    Here and below, `plot` names a .png, .pdf or .svg file, and `plot_title=False` leaves a figure's title out.
    """
    return dict(solve_loaded(load(scenario), plot, force, plot_title))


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
    plot_format: str | None = None,
    plot_title: bool = True,
) -> dict[str, Any]:
    """Runs a scenario. `slots` and `seed` overrule its own. `progress` is called with (done, total).

    With `out`, fills that folder: a summary, a report, tables of the first `table_slots` slots and, with `iq`, the
    receiver's samples. Files are replaced only if `force`. Hardware runs only with `transmit`. With
    `plot_format`, "png", "pdf" or "svg", each of the report's figures is also written as a file.
    """
    kept = iq, table_slots, plot_format, plot_title
    return dict(run_loaded(load(scenario), engine, slots, seed, out, force, transmit, progress or _quiet, *kept))


def sense(
    recording: str | os.PathLike[str],
    *,
    format: str | None = None,
    rate: float | None = None,
    window: int = 64,
    pfa: float = 1e-3,
    threshold_db: float | None = None,
    min_gap: int = 0,
    min_burst: int = 0,
    noise_dbfs: float | None = None,
    remove_dc: bool = True,
    centre: float | None = None,
    gain: float | None = None,
    seconds: float = 1.0,
    stream: int = 0,
    max_unpack: float = MOST_UNPACKED_GB,
    plot: str | os.PathLike[str] | None = None,
    annotate: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
    method: Any = "energy",
    plot_title: bool = True,
) -> SenseResult:
    """Finds a recording's bursts with the energy detector, and each one's SNR, centre frequency and bandwidth.

    `threshold_db`, above the floor, takes the place of `pfa`. Bursts less than `min_gap` samples apart are merged, and
    those shorter than `min_burst` are then left out. `annotate` names a .sigmf-meta file to write them to. `stream`
    picks one of several in a file, and an archive may unpack to `max_unpack` gigabytes. A `recording` such as
    "soapy:driver=rtlsdr" is a receiver, which is recorded for `seconds` at `centre` and `gain`.

    `method` may also be "eigenvalue", "FILE.py:CLASS", or a subclass or an instance of `sensing.DetectionMethod`.
    """
    from .experiments.spectrum.receiving import recorded
    from .experiments.spectrum.sense import SenseSettings, sense_recording
    from .recordings.annotations import Annotator

    inputs = files_of(Path(recording))
    path = plot_path(plot, force, inputs)
    settings = SenseSettings(window, pfa, threshold_db, min_gap, min_burst, noise_dbfs, remove_dc, method)
    with recorded(recording, format, rate, centre, gain, seconds, stream, max_unpack) as opened:
        annotator = None if annotate is None else Annotator(Path(annotate), opened, inputs, force)
        result, track = sense_recording(opened, settings, progress or _quiet)
        if annotator is not None:
            annotator.write(dict(result))
        if path is not None:
            from .reporting import charts, sense_plot

            title = Path(recording).name if plot_title else None
            charts.draw(path, title, sense_plot.sense_panels(opened, int(window), result, track))
    return result


def roc(
    *,
    method: Any = "energy",
    window: int = 1024,
    snr_db: float = -10.0,
    pfa: float = 0.1,
    signal: str = "constant",
    bandwidth: float = 1.0,
    noise_uncertainty: float = 0.0,
    nodes: int = 1,
    fusion: str = "or",
    recording: str | os.PathLike[str] | None = None,
    format: str | None = None,
    trials: int = 2000,
    seed: int = 0,
    plot: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
    plot_title: bool = True,
) -> RocResult:
    """Measures a detector's detections against its false alarms at `snr_db`, and against the SNR at `pfa`.

    `method` is as for `sense`, or a list of such. The primary has a `signal` and fills `bandwidth` of the channel, or
    is the bursts of a `recording`. So many `nodes` sense it. False alarms are counted at a floor that is
    `noise_uncertainty` dB too high, and detections at one that much too low. `out` names a CSV file for the points.
    """
    from .experiments.spectrum import roc as experiment
    from .reporting import charts, roc_report

    inputs = [] if recording is None else files_of(Path(recording))
    path, table = plot_path(plot, force, inputs), None if out is None else prepare(Path(out), force, inputs=inputs)
    settings = experiment.RocSettings(
        window, snr_db, pfa, signal, bandwidth, noise_uncertainty, nodes, fusion, trials, seed
    )
    methods = list(method) if isinstance(method, list | tuple) else [method]
    result = experiment.measure_roc(methods, settings, recording, format, progress or _quiet)
    if table is not None:
        write_text(table, roc_report.as_csv(result))
    if path is not None:
        charts.draw(path, roc_report.title(result) if plot_title else None, roc_report.panels(result))
    return result


def survey(
    recording: str | os.PathLike[str],
    *,
    channels: int,
    format: str | None = None,
    rate: float | None = None,
    centre: float | None = None,
    gain: float | None = None,
    seconds: float = 1.0,
    stream: int = 0,
    max_unpack: float = MOST_UNPACKED_GB,
    slot_samples: int = 4096,
    window: int = 1024,
    threshold_db: float | None = None,
    min_burst: int = 0,
    noise_dbfs: float | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> SurveyResult:
    """Measures how often each of `channels` equal parts of a band is free for a whole slot.

    `recording` is as for `sense`, or the CSV of a power sweep. `slot_samples` and `window` count one channel's samples:
    a longer window finds weaker signals. The result's `scenario` is ready to run, and is written to `out`.
    """
    from .experiments.spectrum.receiving import recorded
    from .experiments.spectrum.survey import checked_settings, survey_recording, survey_sweeps
    from .experiments.spectrum.surveyed_scenario import scenario_text
    from .recordings.sweeps import is_sweep_file
    from .sensing.survey.occupancy import SurveySettings

    settings = checked_settings(SurveySettings(channels, slot_samples, window, threshold_db, min_burst, noise_dbfs))
    path = None if out is None else prepare(Path(out), force, inputs=files_of(Path(recording)))
    if is_sweep_file(Path(recording)):
        result = survey_sweeps(Path(recording), settings, centre, progress or _quiet)
    else:
        with recorded(recording, format, rate, centre, gain, seconds, stream, max_unpack) as opened:
            result = survey_recording(opened, settings, progress or _quiet)
    if path is not None:
        write_text(path, scenario_text(result))
    return result
