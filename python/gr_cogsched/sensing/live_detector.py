"""The energy detector on a live stream: it learns the floor, follows it, and decides for each window.

The floor falls as soon as a lower one is seen. It rises only by steps too small to detect, and by 3 dB in all, because
any other rise could be a primary that stays on.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core import checks
from ..core.arrays import Flags, Floats, Phasors, Records, Samples
from ..core.compilation import brief
from .detector import LOW_WINDOWS, ThresholdDetector, decide, doubts_floor
from .floor.clusters import lowest_cluster
from .floor.noise import Noise
from .floor.search import fit_noise
from .windows import HEAD, Windows, fill_moments, moments

_FIRST_FIT = 32  # windows; the gap between fits then doubles
_LONGEST_GAP = 8192
_MEMORY = 2048  # windows that a fit looks at
_MOST_SKIPPED = 255  # fits in a row
_STUCK = 1024  # busy windows in a row before a level at 0 Hz may be taken for a new DC offset
_LOOK = 64  # windows from which a drift is measured
_LARGEST_STEP, _LARGEST_STEP_SCATTERS = 10**0.1, 1.25  # of a rise: 1 dB, or less where one window would show that
_LARGEST_DRIFT = 2.0
_START_UP = 4096  # samples, in which a receiver may not yet have its gain
_DEEPEST_START_UP = 10**1.5
_LARGEST_MISFIT = 4.0
_GAIN_DELAY = 1 << 16  # samples, within which a change of gain is taken to reach the detector
_NO_GAINS = np.empty(0)

ROSE = (
    "The level rose by {rise:.1f} dB and has stayed there, so every window counts as busy: it may be a primary. If the "
    "receiver's gain changed, turn automatic gain off, and restart. An Energy Detector can be told its gain_db."
)
DRIFTED = "The noise floor has drifted up by {rise:.1f} dB. It is followed for 3 dB, unless noise_dbfs fixes it."
STARTED_QUIET = "The stream's first moments were {rise:.1f} dB quieter than the rest, and were taken for a start-up."
NEW_DC = "A steady level at 0 Hz was taken for the receiver's DC offset. If it may be a carrier, tune with an offset."
IN_PAUSES = "The noise shows only in pauses shorter than a window, so nearly every window is busy. Shorten the window."
NARROW = "What was taken for noise fills {share:.0%} of the band. If it is a signal that never pauses, give noise_dbfs."


class LiveDetector:
    """Decides busy or free for windows of `window` samples, as a ThresholdDetector does.

    With no `noise_dbfs` it learns the floor, and every window is busy until it has. Results depend on the samples
    alone, not on how they are cut into calls. `caution` trades false alarms for fewer misses while there are few
    windows to learn from. `warn` is told, once each, of the guesses that the decisions rest on.
    """

    def __init__(
        self,
        window: int,
        pfa: float,
        noise_dbfs: float | None = None,
        remove_dc: bool = True,
        caution: float = 0.0,
        threshold_db: float | None = None,
        warn: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.decider = ThresholdDetector(window, pfa, remove_dc, threshold_db, caution)
        self.window, self._state = self.decider.window, self.decider.state
        self._remove_dc = remove_dc
        self._warn, self._warned = warn, set[str]()
        self._given = None
        if noise_dbfs is not None:
            self._given = Noise(10 ** (checks.number("noise_dbfs", noise_dbfs, -300, 300) / 10))
        self._means = np.zeros(_MEMORY, np.complex128)
        self._variances = np.zeros(_MEMORY)
        self._heads = np.zeros((_MEMORY, min(self.window, HEAD)), np.complex64)
        self.reset()
        # Compile now, not in a running flowgraph.
        self.decider.decide(self._means[:0], _NO_GAINS, _NO_GAINS, _NO_GAINS, np.empty(0, np.bool_))
        fit_noise(Windows.of(np.exp(1j * np.arange(128) ** 2).astype(np.complex64).reshape(8, 16)))

    def reset(self) -> None:
        """Forgets the learnt floor and DC offset."""
        self._seen = self._skipped = 0
        self._oldest = 0  # the first window that a fit may look at
        self._next_fit = _FIRST_FIT
        self._is_settled = False  # until then, each fit has seen all that the one before saw, and may overrule it
        self._ceiling = math.inf  # of the floor
        self._before_fall = 0.0  # the highest floor that has given way to a lower one
        self._early_wait = _LOOK  # windows that a fit gathers when lower levels have been seen
        self._is_early = False  # the next fit is such a one
        self._look: list[float] | None = None  # the statistics so far of a look at a drift
        self._watch_from = 0
        self._after_change: Noise | None = None  # the floor from `_watch_from` on, after a change of gain
        self._was_free = False  # the channel, at that change
        self._state["busy_run"] = self._state["free_count"] = self._state["free_sum"] = 0
        self.decider.set_dc(0j)
        self.decider.adopt(self._given)

    def set_noise_dbfs(self, noise_dbfs: float) -> None:
        """For a detector that was given a floor."""
        self._given = Noise(10 ** (noise_dbfs / 10))
        self.decider.adopt(self._given)

    def change_gain(self, decibels: float) -> None:
        """The receiver's gain has changed by this much. A primary that is on stays above the floor.

        Samples at the old gain may still be on their way, so every window is busy for a moment.
        """
        if self._after_change is None:
            self._was_free = self._state["busy_run"] == 0
        if self._given is not None:
            self._given = replace(self._given, power=self._given.power * 10 ** (decibels / 10))
        if (noise := self._after_change or self.decider.noise) is None:
            return
        # Noise follows the gain only in part. So on a free channel it is sought from above, by an early fit.
        factor = 10 ** ((max(decibels, 0) if self._was_free and self._given is None else decibels) / 10)
        self._after_change, self._ceiling = replace(noise, power=noise.power * factor), self._ceiling * factor
        self.decider.adopt(None)
        self._is_settled, self._early_wait, self._before_fall = True, _LOOK, 0.0
        self._fit_early()
        self._oldest = self._watch_from = self._seen + max(_GAIN_DELAY // self.window, 1)
        self._next_fit = self._oldest + _LOOK

    @property
    def noise_dbfs(self) -> float | None:
        noise = self._after_change or self.decider.noise
        return None if noise is None else noise.dbfs

    def process(self, windows: Samples) -> tuple[Floats, Flags]:
        """The statistic (1 for noise alone; infinite where it cannot be known) and `busy`, for consecutive rows."""
        means, variances = moments(windows)
        statistic, busy = np.empty(len(windows)), np.empty(len(windows), np.bool_)
        self._state["is_stream"], done = True, 0
        while True:
            part = slice(done, done + self._until_review())
            count = self.decider.decide(means[part], variances[part], _NO_GAINS, statistic[part], busy[part])
            part, done = slice(done, done + count), done + count
            self._remember(means[part], variances[part], windows[part])
            if count:
                self._review(statistic[part], self.decider.doubts_floor)
            if done == len(windows):
                return statistic, busy

    def process_one(self, window: Samples) -> tuple[float, bool]:
        """As `process`, in one compiled call, for a lone window that a controller is waiting for."""
        row, self._seen = self._seen % _MEMORY, self._seen + 1
        memory = self._means, self._variances, self._heads
        statistic, busy, has_doubt = _decide_and_remember(window, self.decider.records, memory, row)
        if has_doubt or self._look is not None or self._seen in self._marks():
            self._review([statistic], has_doubt)
        return statistic, busy

    def _marks(self) -> tuple[int, ...]:
        """The counts of windows at which something is due. A memory before a fit is the last moment to call it off."""
        return self._next_fit - _MEMORY, self._next_fit, self._watch_from

    def _until_review(self) -> int:
        until = min(mark - self._seen for mark in self._marks() if mark > self._seen)
        return until if self._look is None else min(until, _LOOK - len(self._look))

    def _remember(self, means: Phasors, variances: Floats, windows: Samples) -> None:
        first, self._seen = self._seen, self._seen + len(means)
        kept = self._seen - max(first, self._next_fit - _MEMORY)
        if kept > 0:
            rows = np.arange(self._seen - kept, self._seen) % _MEMORY
            self._means[rows], self._variances[rows] = means[-kept:], variances[-kept:]
            self._heads[rows] = windows[-kept:, :HEAD]

    def _review(self, statistics: Floats | list[float], has_doubt: bool) -> None:
        if self._after_change is not None and self._seen == self._watch_from:
            self.decider.adopt(self._after_change)
            self._after_change, self._state["dc_is_stale"], self._state["busy_run"] = None, self._was_free, 0
        if self._look is not None:
            self._look.extend(statistics)
            if len(self._look) == _LOOK:
                self._follow_drift(np.array(self._look))
        if self._seen == self._next_fit - _MEMORY and not self._is_early and self._is_steady():
            self._next_fit += _LONGEST_GAP
        elif self._seen == self._next_fit:
            self._refit()
        elif has_doubt and self._state["lows"] >= LOW_WINDOWS:
            self._fit_early()
        elif has_doubt:
            self._look = []
        is_idle = self._look is None and not self._is_early and self._seen >= self._watch_from
        self._state["is_watching"] = is_idle and self._given is None and self.decider.noise is not None

    def _is_steady(self) -> bool:
        """A fit takes as long as millions of samples do, so most are skipped while free windows look as they should."""
        count, total = self._state["free_count"], self._state["free_sum"]
        self._state["free_count"] = self._state["free_sum"] = 0
        steady = count > _MEMORY / 4 and self._state["busy_run"] < _STUCK / 2 and self._seen >= _LONGEST_GAP
        steady = steady and (self._given is not None or abs(total / count - self._state["usual"]) < 0.03)
        if steady and not self._state["lows"]:
            self._early_wait = _LOOK
        self._state["lows"] = 0
        self._skipped = (self._skipped + 1) % (_MOST_SKIPPED + 1) if steady else 0
        return self._skipped > 0

    def _fit_early(self) -> None:
        if self._is_settled or self._seen + self._early_wait > _MEMORY:
            self._is_settled, self._oldest, self._next_fit = True, self._seen, self._seen + self._early_wait
        else:
            self._next_fit = min(self._next_fit, self._seen + self._early_wait)
        self._is_early, self._look = True, None
        self._state["is_watching"] = False

    def _follow_drift(self, statistics: Floats) -> None:
        noise, self._look, self._state["trend"] = self.decider.noise, None, 0.0
        statistics = statistics[np.isfinite(statistics) & (statistics > self._state["low"])]
        if noise is None or len(statistics) < _LOOK / 2:
            return
        level, quiet = lowest_cluster(statistics, self.window / noise.spread)
        factor = level * self._state["floor"] / noise.floor
        error = 1.3 * noise.scatter(self.window) / max(quiet.sum(), 1) ** 0.5
        if quiet.sum() < _LOOK / 3 or abs(factor - 1) < 1.5 * error:
            return
        if not 1 / self._largest_step(noise) < factor < self._largest_step(noise):
            self._watch_from = self._seen + 4 * _LOOK  # a weak signal, most likely, which will be there for a while
            return
        factor = min(factor, self._ceiling / noise.floor)
        self._variances *= factor  # so that the next fit finds one level
        self._variances[np.arange(self._seen - _LOOK, self._seen) % _MEMORY] /= factor
        self._adopt(replace(noise, power=noise.power * factor, error=error))
        self._look = [] if factor != 1 else None

    def _refit(self) -> None:
        was_early, self._is_early = self._is_early, False
        self._is_settled |= self._seen > _MEMORY and self.decider.noise is not None
        is_stuck = self._state["busy_run"] >= min(self._seen, _STUCK)
        found = self._fit(self._oldest) if is_stuck or self._given is None else None
        if found is not None and not self._is_settled and self._given is None:
            found = self._after_start_up(found)
        before = self.decider.noise
        has_fallen = found is not None and (before is None or found.floor < before.floor / self._largest_step(before))
        if was_early and not has_fallen:  # a dip, as from automatic gain: look less often, and for longer
            self._watch_from = self._seen + 4 * self._early_wait
            self._early_wait = min(2 * self._early_wait, _MEMORY)
            self._state["lows"] = 0
        if was_early and not has_fallen and self._is_settled:
            self._next_fit += _LONGEST_GAP
            return
        if found is not None:
            self._consider(found, is_stuck, has_fallen)
        longest = _LONGEST_GAP if self.decider.noise else _MEMORY // 8
        self._next_fit += min(self._seen - self._oldest, longest)
        if self._seen < _MEMORY < self._next_fit and not self._is_settled:
            self._next_fit = _MEMORY

    def _fit(self, oldest: int) -> Noise | None:
        rows = np.arange(max(self._seen - _MEMORY, oldest), self._seen) % _MEMORY
        windows = Windows(self._means[rows], self._variances[rows], self._heads[rows], self.window)
        # A dip that has only just begun cannot yet be told from a lower floor.
        unripe = min(len(rows) // 2, _FIRST_FIT) if self._state["is_stream"] and self.decider.noise else 0
        return fit_noise(windows, self._remove_dc, unripe=unripe, is_stream=self._state["is_stream"])

    def _after_start_up(self, found: Noise) -> Noise:
        """Leaving out the first moments risks no more than starting a moment later would."""
        start_up = min(_START_UP // self.window, 2 * _FIRST_FIT)
        if self._oldest or not self._state["is_stream"] or not 0 < 2 * start_up <= self._seen:
            return found
        if self._state["busy_run"] < self._seen - start_up or (later := self._fit(start_up)) is None:
            return found
        if not _LARGEST_STEP < later.floor / found.floor < _DEEPEST_START_UP or later.colour > 1.5 * found.colour:
            return found
        self._oldest, self._ceiling = start_up, later.floor * _LARGEST_DRIFT
        self.decider.adopt(later)
        self.decider.set_dc(later.last_dc)
        self._tell(STARTED_QUIET, rise=later.dbfs - found.dbfs)
        return later

    def _consider(self, found: Noise, is_stuck: bool, has_fallen: bool) -> None:
        before = self.decider.noise
        if before is not None:
            found = replace(found, step=found.step or before.step)  # a stretch of one value shows no step
            has_risen = found.floor > before.floor * (_LARGEST_STEP if self._given else self._largest_step(before))
            is_sure = self._is_settled or self._given or before.pause_frame
            is_refused = (is_sure and (has_risen or found.floor > self._ceiling)) or self._is_far_above(found, before)
            if found.recovers and is_refused and found.floor < self._before_fall * _LARGEST_STEP:
                self._ceiling = found.floor * _LARGEST_DRIFT  # that fall was one of automatic gain's dips
            elif is_refused:
                if is_stuck and self._seen >= _MEMORY:
                    self._tell(ROSE, rise=found.dbfs - before.dbfs)
                return
        if is_stuck and before is not None and self._remove_dc and self._seen > _MEMORY:
            self._tell(NEW_DC)
        if has_fallen and before is not None:
            self._before_fall = max(self._before_fall, before.floor)
        if is_stuck or has_fallen:
            self.decider.set_dc(found.last_dc)
        if self._given is not None:
            self.decider.adopt(replace(self._given, dc_weight=found.dc_weight))
            return
        if before is None or has_fallen or (has_risen and not self._is_settled):
            self._ceiling = found.floor * _LARGEST_DRIFT
        self._adopt(found)

    def _is_far_above(self, found: Noise, before: Noise) -> bool:
        """An early fit may be off by a few dB. By more, it was real noise that has since become rare."""
        return found.floor > _LARGEST_MISFIT * before.floor and before.power > before.step**2

    def _adopt(self, noise: Noise) -> None:
        self.decider.adopt(noise)
        if (drift := noise.floor * _LARGEST_DRIFT / self._ceiling) > _LARGEST_STEP:
            self._tell(DRIFTED, rise=10 * math.log10(drift))
        if noise.pause_frame and self._state["is_stream"]:
            self._tell(IN_PAUSES)
        if noise.is_narrow and self._seen >= _MEMORY:
            self._tell(NARROW, share=1 / noise.colour)

    def _largest_step(self, noise: Noise) -> float:
        return min(_LARGEST_STEP, 1 + _LARGEST_STEP_SCATTERS * noise.scatter(self.window) + 3 * noise.error)

    def _tell(self, text: str, **figures: float) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._warn(text.format(**figures))


@brief
def _decide_and_remember(
    window: Samples, records: Records, memory: tuple[Phasors, Floats, Samples], row: int
) -> tuple[float, bool, bool]:
    means, variances, heads = memory[0][row : row + 1], memory[1][row : row + 1], memory[2]
    fill_moments(window.view(np.float32).reshape(1, -1), means, variances)
    for index in range(heads.shape[1]):
        heads[row, index] = window[index]
    statistic, busy = np.empty(1), np.empty(1, np.bool_)
    decide(records, means, variances, variances[:0], statistic, busy)
    return statistic[0], busy[0], records[0].is_watching and doubts_floor(records[0])
