"""Runs the energy detector over a recording whose floor has been found."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...core.arrays import Flags, Floats
from ..detector import ThresholdDetector
from ..method_law import MethodLaw
from ..noise_blanker import blank_clicks
from ..windows import moments
from .recorded_floor import RecordedFloor, Source, pieces_of, sampled

_DC_PATIENCE = 4096  # windows


def scan(
    source: Source,
    detector: ThresholdDetector,
    floor: RecordedFloor,
    min_burst: int = 0,
    retunes: Sequence[int] = (),
    progress: Callable[[int], None] = lambda _: None,
    method: tuple[MethodLaw, float] | None = None,
) -> Iterator[tuple[Floats, Flags]]:
    """Yields every window's statistic and decision, in batches. A new gain or tuning brings a new DC offset.

    With a `method` and its threshold, that decides, and the energy detector only follows the DC offset for it.
    """
    window = detector.window
    detector.set_noise(floor.noise)
    detector.state["is_stream"], detector.state["dc_patience"] = True, _DC_PATIENCE
    detector.state["usual_dc"] = floor.dc
    _choose_first_dc(source, detector, floor)
    steps = [sample for sample, _ in floor.track.steps] if not floor.track.recoveries else []
    fresh_starts = np.unique(-(-np.array([*retunes, *steps], np.int64) // window))
    for start, rows in pieces_of(source, window):
        means, variances = moments(blanked := blank_clicks(rows, min_burst))
        gains = floor.track.gains(start + window * (np.arange(len(rows)) + 0.5))
        statistic, busy = np.empty(len(rows)), np.empty(len(rows), np.bool_)
        cuts = fresh_starts[slice(*np.searchsorted(fresh_starts, start // window + np.array([0, len(rows)])))]
        edges = [0, *(cuts - start // window).tolist(), len(rows)]
        for at, part in enumerate(map(slice, edges, edges[1:])):
            detector.state["dc_is_stale"] |= at > 0
            detector.decide(means[part], variances[part], gains[part], statistic[part], busy[part])
            if method is not None:
                floors = float(detector.state["floor"]) * (gains[part] if len(gains) else 1.0)
                statistic[part] = method[0].judge(blanked[part], complex(detector.state["dc"]), floors)
                busy[part] = statistic[part] > method[1]
        progress(start + rows.size)
        yield statistic, busy


def _choose_first_dc(source: Source, detector: ThresholdDetector, floor: RecordedFloor) -> None:
    """Chooses the DC offset to start from, as a recording may begin while it settles, or with a carrier at 0 Hz.

    The offset at the start is used only if tracking from there leaves fewer windows busy than the usual offset does.
    """
    if floor.noise is None:
        return
    starts, rows = sampled(source, detector.window, most=1 << 20)
    means, variances = moments(rows)
    gains, state, counts = floor.track.gains(starts), detector.records.copy(), {}
    for dc in (floor.dc, floor.noise.first_dc):
        detector.set_dc(dc)
        detector.decide(means, variances, gains, np.empty(len(rows)), busy := np.empty(len(rows), np.bool_))
        counts[dc], detector.records[:] = busy.sum(), state
    detector.set_dc(min(counts, key=counts.__getitem__))
