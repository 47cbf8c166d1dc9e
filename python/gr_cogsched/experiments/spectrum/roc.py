"""`roc`: detections against false alarms and against the SNR, measured on samples, beside the theory."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.arrays import Floats, Samples
from ...core.draws import MAX_SEED
from ...core.notes import Code, Note
from ...errors import InputError
from ...metrics.results.spectrum import RocCurves, RocPoint, RocResult
from ...metrics.rows import reported
from ...metrics.tally import wilson_estimate
from ...reporting.notes import note_keys
from ...scenario.plugins import class_name
from ...scenario.sensing_sections import make_method
from ...sensing import Detector, Sensing
from ...sensing.detector import ThresholdDetector
from ...sensing.error_rates import SensingModel, snr_wall
from ...sensing.floor.noise import Noise
from ...sensing.settings import fusion_of, signal_of
from ...sensing.signals import primary_samples, white_noise
from ...sensing.windows import moments
from .recorded_primary import recorded_primary

_PFAS = 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9
_SNR_STEPS_DB = range(-8, 13, 2)  # around the SNR that is asked for
_BATCH_SAMPLES, _MOST_SAMPLES = 1 << 19, 1e10  # the second is for each SNR
_GOOD_PD = 0.9

_Primary = Callable[[np.random.Generator, int], Samples]  # gives so many windows, at a mean power of 1


class RocSettings(NamedTuple):
    window: int
    snr_db: float
    pfa: float
    signal: str
    bandwidth: float
    noise_uncertainty: float
    nodes: int
    fusion: str
    trials: int
    seed: int


def measure_roc(
    methods: Sequence[Any],
    settings: RocSettings,
    recording: str | os.PathLike[str] | None,
    sample_format: str | None,
    progress: Callable[[int, int], None],
) -> RocResult:
    settings = _checked(settings)
    if not methods:
        raise InputError("method lists no detector. Name one, such as energy.")
    models, notes = [_model(method, settings) for method in methods], list[Note]()
    signal, window = signal_of(models[0].detector), settings.window

    def primary(random: np.random.Generator, count: int) -> Samples:
        return primary_samples(random, signal, count * window).reshape(count, window)

    draw: _Primary = primary
    title = f"{'noise-like' if signal.is_noiselike else 'constant envelope'}, {signal.bandwidth:.0%} of the channel"
    if recording is not None:
        draw, title, notes = recorded_primary(recording, sample_format, window)
    snrs_db = [settings.snr_db + step for step in _SNR_STEPS_DB]
    curves = []
    for index, (method, model) in enumerate(zip(methods, models, strict=True)):
        tried = []
        for statistics in _try(model, draw, snrs_db, settings):
            tried.append(statistics)
            progress(index * settings.trials + sum(each.shape[1] for each in tried), len(methods) * settings.trials)
        curves.append(_curves(class_name(method), model, np.hstack(tried), snrs_db, settings, recording is None))
    return {
        "window": window,
        "snr_db": settings.snr_db,
        "pfa": settings.pfa,
        "primary": title,
        "noise_uncertainty": settings.noise_uncertainty,
        "nodes": settings.nodes,
        "fusion": settings.fusion,
        "trials": settings.trials,
        "seed": settings.seed,
        "curves": curves,
        **note_keys(notes + [_blind_note(each, snrs_db[-1]) for each in curves if _is_blind(each, settings.pfa)]),
    }


def _checked(settings: RocSettings) -> RocSettings:
    settings = settings._replace(
        window=checks.whole("--window", settings.window, 2, 1 << 20),
        snr_db=checks.number("--snr", settings.snr_db, -60, 60),
        pfa=checks.number("--pfa", checks.chance("--pfa", settings.pfa), 1e-12),
        nodes=checks.whole("--nodes", settings.nodes, 1, 64),
        trials=checks.whole("--trials", settings.trials, 10, 10**6),
        seed=checks.whole("--seed", settings.seed, 0, MAX_SEED),
    )
    if (samples := settings.trials * settings.window * settings.nodes) > _MOST_SAMPLES:
        raise InputError(f"That is {samples:.2g} samples for each SNR, which would take hours. Lower --trials.")
    return settings


def _model(method: Any, settings: RocSettings) -> SensingModel:
    detector = Detector(
        samples=settings.window,
        signal=settings.signal,
        primary_bandwidth=settings.bandwidth,
        noise_uncertainty=settings.noise_uncertainty,
        method=make_method(method, {}),
    )
    return SensingModel(detector, fusion_of(Sensing(nodes="all", fusion=settings.fusion), settings.nodes))


def _try(model: SensingModel, primary: _Primary, snrs_db: list[float], settings: RocSettings) -> Iterator[Floats]:
    """Yields fused statistics in batches, as [case, trial]. The first case has no primary, and the others each SNR."""
    random = np.random.default_rng([settings.seed, 1])  # not the draws from which a method's threshold was found
    window, nodes = settings.window, settings.nodes
    rows, read = max(_BATCH_SAMPLES // (window * nodes), 1), _reader(model)
    cases = [(0.0, model.highest_floor), *((10 ** (snr_db / 20), model.lowest_floor) for snr_db in snrs_db)]
    for first in range(0, settings.trials, rows):
        count = min(rows, settings.trials - first)
        noise, signal = white_noise(random, nodes, count, window), primary(random, count)
        heard = (((noise + level * signal) * floor**0.5).astype(np.complex64, copy=False) for level, floor in cases)
        by_node = np.stack([read(windows.reshape(-1, window)).reshape(nodes, count) for windows in heard])
        yield by_node.mean(axis=1) if model.fusion.is_soft else by_node.max(axis=1)


def _reader(model: SensingModel) -> Callable[[Samples], Floats]:
    """Returns what gives a Channel Sensor's statistics, for windows whose noise is thought to have power 1."""
    if (law := model.method_law) is not None:
        return lambda windows: law.judge(windows, 0j, 1.0)
    detector = ThresholdDetector(model.detector.samples, 0.5, remove_dc=False)

    def read(windows: Samples) -> Floats:
        statistics, busy = np.empty(len(windows)), np.empty(len(windows), np.bool_)
        detector.set_noise(Noise(1.0))
        detector.decide(*moments(windows), np.empty(0), statistics, busy)
        return statistics / model.highest_floor

    return read


def _curves(
    name: str, model: SensingModel, tried: Floats, snrs_db: list[float], settings: RocSettings, has_theory: bool
) -> RocCurves:
    def point(snr_db: float, pfa: float) -> RocPoint:
        limit, with_primary = model.threshold(pfa), tried[1 + snrs_db.index(snr_db)]
        alarms, found = (
            reported(wilson_estimate(int((each > limit).sum()), len(each))) for each in (tried[0], with_primary)
        )
        snrs, theory = model.snrs_at(10 ** (snr_db / 10)), None
        if has_theory:
            theory = 1 - float(model.chance_below(limit, snrs, signal_of(model.detector), model.lowest_floor))
        return {
            "snr_db": snr_db,
            "pfa": alarms.mean,
            "pfa_ci": alarms.interval,
            "pfa_theory": pfa,
            "pd": found.mean,
            "pd_ci": found.interval,
            "pd_theory": theory,
        }

    by_snr, has_wall = (
        [point(snr_db, settings.pfa) for snr_db in snrs_db],
        model.method_law is None and snr_wall(model) > 0,
    )
    return {
        "method": name,
        "needs_floor": model.needs_floor,
        "by_pfa": [point(settings.snr_db, pfa) for pfa in sorted({*_PFAS, settings.pfa})],
        "by_snr": by_snr,
        "least_snr_db": _least_snr_db(snrs_db, tried[1:], model.threshold(settings.pfa)),
        "snr_wall_db": 10 * math.log10(snr_wall(model)) if has_wall else None,
    }


def _least_snr_db(snrs_db: list[float], statistics: Floats, threshold: float) -> float | None:
    """Returns None unless the curve crosses between two of its points.

    Near an SNR wall the detections leap from none to all, so it interpolates the statistic, which grows evenly.
    """
    low = np.quantile(statistics, 1 - _GOOD_PD, axis=1)
    above = int(np.argmax(low > threshold))
    around, snrs = slice(above - 1, above + 1), 10 ** (np.array(snrs_db) / 10)
    return 10 * math.log10(np.interp(threshold, low[around], snrs[around])) if above else None


def _is_blind(curves: RocCurves, pfa: float) -> bool:
    return (curves["by_snr"][-1]["pd"] or 0.0) < min(pfa + 0.1, _GOOD_PD)


def _blind_note(curves: RocCurves, highest_db: float) -> Note:
    fix = "Lengthen --window, or raise --snr."
    if curves["snr_wall_db"] is not None and curves["snr_wall_db"] > highest_db:
        fix = f"That is under its SNR wall of {curves['snr_wall_db']:.1f} dB, which no window overcomes."
    elif not curves["needs_floor"]:
        fix = f"A primary that fills the whole channel looks like noise to such a method: try --bandwidth 0.5. {fix}"
    return Code.DETECTOR_BLIND.note(f"{curves['method']} does not find this primary, even at {highest_db:g} dB. {fix}")
