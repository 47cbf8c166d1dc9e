"""Learns the noise floor from a live stream, and follows it.

The learner keeps the last MEMORY windows, and fits the floor to them with `search.fit_noise`: first after 32 windows,
and then at gaps that double, up to 8,192. Between fits, `watch.py` checks each free window. Windows that are too quiet
bring the next fit forward, and a trend in the others starts a measurement of the drift.

The floor falls as soon as a lower one is seen. It rises only by steps too small to detect, and by 3 dB in all, because
any other rise could be a primary that stays on.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core import checks
from ...core.arrays import Floats, Phasors, Samples
from ...core.notes import Code, Note
from ..detector import ThresholdDetector
from ..windows import HEAD, Windows
from .clusters import lowest_cluster
from .noise import Noise
from .search import fit_noise
from .watch import LOW_WINDOWS

MEMORY = 2048  # the windows that a fit looks at
_FIRST_FIT = 32  # windows before the first fit
_LONGEST_GAP = 8192  # windows between fits
_MOST_SKIPPED = 255  # fits in a row that may be skipped while the floor looks steady
_STUCK = 1024  # busy windows in a row before a level at 0 Hz may be taken for a new DC offset
_EARLY_WAIT = 64  # the fewest windows that a fit waits for, when it is brought forward
_DRIFT_WINDOWS = 64  # windows from which a drift is measured
_LARGEST_STEP = 10**0.1  # one rise of the floor is at most 1 dB,
_LARGEST_STEP_SCATTERS = 1.25  # and at most this many standard deviations of one window's energy
_LARGEST_DRIFT = 2.0  # all rises together, as a power ratio
_LARGEST_MISFIT = 4.0  # the power ratio by which a fit to a few windows may be too low
_START_UP = 4096  # samples in which a receiver may not yet have reached its gain
_DEEPEST_START_UP = 10**1.5  # the power ratio by which those samples may be too quiet
_GAIN_DELAY = 1 << 16  # samples within which a change of gain is taken to reach the detector

ROSE = Code.LEVEL_ROSE.note(
    "The level rose by {rise:.1f} dB and has stayed there, so every window counts as busy: it may be a primary. If the "
    "receiver's gain changed, turn automatic gain off, and restart. An Energy Detector can be told its gain_db."
)
DRIFTED = Code.FLOOR_DRIFTED.note(
    "The noise floor has drifted up by {rise:.1f} dB. It is followed for 3 dB, unless noise_dbfs fixes it."
)
STARTED_QUIET = Code.QUIET_START.note(
    "The stream's first moments were {rise:.1f} dB quieter than the rest, and were taken for a start-up."
)
NEW_DC = Code.NEW_DC_OFFSET.note(
    "A steady level at 0 Hz was taken for the receiver's DC offset. If it may be a carrier, tune with an offset."
)
IN_PAUSES = Code.NOISE_ONLY_IN_PAUSES.note(
    "The noise shows only in pauses shorter than a window, so nearly every window is busy. Shorten the window."
)
NARROW = Code.NARROW_NOISE.note(
    "What was taken for noise fills {share:.0%} of the band. If it is a signal that never pauses, give noise_dbfs."
)


class FloorLearner:
    """Sets the floor and the DC offset of `detector`. Given `noise_dbfs`, it keeps that floor and fits only the offset.

    After the detector has judged some windows, call `remember` and `review` with them. Time is counted in windows.
    """

    def __init__(
        self, detector: ThresholdDetector, noise_dbfs: float | None, remove_dc: bool, warn: Callable[[Note], None]
    ) -> None:
        self._detector, self._window, self._state = detector, detector.window, detector.state
        self._remove_dc = remove_dc
        self._warn, self._warned = warn, set[Code]()
        self._given = None
        if noise_dbfs is not None:
            self._given = Noise(10 ** (checks.number("noise_dbfs", noise_dbfs, -300, 300) / 10))

        self.seen = 0  # windows so far
        self._means = np.zeros(MEMORY, np.complex128)
        self._variances = np.zeros(MEMORY)
        self._heads = np.zeros((MEMORY, min(self._window, HEAD)), np.complex64)
        self.memory = self._means, self._variances, self._heads  # window n is in row n % MEMORY

        self._next_fit = _FIRST_FIT
        self._oldest = 0  # the first window that a fit may look at
        self._skipped = 0  # fits in a row that were skipped
        self._is_settled = False  # until then, each fit has seen all that the one before saw, and may overrule it
        self._is_early = False  # the next fit was brought forward by windows that were too quiet
        self._early_wait = _EARLY_WAIT  # the windows that such a fit waits for

        self._ceiling = math.inf  # the floor may not drift above this
        self._before_fall = 0.0  # the highest floor that has given way to a lower one
        self._drift_statistics: list[float] | None = None  # the statistics so far, while a drift is being measured
        self._watch_from = 0  # the floor is not watched before this window
        self._after_change: Noise | None = None  # the floor from `_watch_from` on, after a change of gain
        self._was_free = False  # whether the channel was free at that change

        detector.set_noise(self._given)
        # Compile now, not in a running flowgraph.
        fit_noise(Windows.of(np.exp(1j * np.arange(128) ** 2).astype(np.complex64).reshape(8, 16)))

    def set_noise_dbfs(self, noise_dbfs: float) -> None:
        """Replaces the floor that was given."""
        self._given = Noise(10 ** (noise_dbfs / 10))
        self._detector.set_noise(self._given)

    def change_gain(self, decibels: float) -> None:
        """Moves the floor with a change in the receiver's gain. A primary that is on stays above the floor.

        Samples at the old gain may still be on their way, so every window is busy for a moment.
        """
        if self._after_change is None:
            self._was_free = self._state["busy_run"] == 0
        if self._given is not None:
            self._given = replace(self._given, power=self._given.power * 10 ** (decibels / 10))
        if (noise := self._after_change or self._detector.noise) is None:
            return
        # Noise follows the gain only in part. So on a free channel the floor starts high, and an early fit lowers it.
        factor = 10 ** ((max(decibels, 0) if self._was_free and self._given is None else decibels) / 10)
        self._after_change, self._ceiling = replace(noise, power=noise.power * factor), self._ceiling * factor
        self._detector.set_noise(None)
        self._is_settled, self._early_wait, self._before_fall = True, _EARLY_WAIT, 0.0
        self._fit_early()
        self._oldest = self._watch_from = self.seen + max(_GAIN_DELAY // self._window, 1)
        self._next_fit = self._oldest + _EARLY_WAIT

    @property
    def noise_dbfs(self) -> float | None:
        noise = self._after_change or self._detector.noise
        return None if noise is None else noise.dbfs

    def is_review_due(self) -> bool:
        """Returns whether `review` has work to do after the latest window, even with no doubt about the floor."""
        return self._drift_statistics is not None or self.seen in self._review_points()

    def windows_until_review(self) -> int:
        """Returns how many windows the detector may judge before the next call of `review`."""
        until = min(point - self.seen for point in self._review_points() if point > self.seen)
        return until if self._drift_statistics is None else min(until, _DRIFT_WINDOWS - len(self._drift_statistics))

    def _review_points(self) -> tuple[int, ...]:
        """A fit can be cancelled until MEMORY windows before it is due. From then on, windows must be remembered."""
        return self._next_fit - MEMORY, self._next_fit, self._watch_from

    def remember(self, means: Phasors, variances: Floats, windows: Samples) -> None:
        """Counts these windows, and keeps those that the next fit will look at."""
        first, self.seen = self.seen, self.seen + len(means)
        kept = self.seen - max(first, self._next_fit - MEMORY)
        if kept > 0:
            rows = np.arange(self.seen - kept, self.seen) % MEMORY
            self._means[rows], self._variances[rows] = means[-kept:], variances[-kept:]
            self._heads[rows] = windows[-kept:, :HEAD]

    def review(self, statistics: Floats | list[float], has_doubt: bool) -> None:
        """Does whatever is due after the windows with these statistics: a fit, or a step in following a drift."""
        if self._after_change is not None and self.seen == self._watch_from:
            self._detector.set_noise(self._after_change)
            self._after_change, self._state["dc_is_stale"], self._state["busy_run"] = None, self._was_free, 0
        if self._drift_statistics is not None:
            self._drift_statistics.extend(statistics)
            if len(self._drift_statistics) == _DRIFT_WINDOWS:
                self._follow_drift(np.array(self._drift_statistics))
        if self.seen == self._next_fit - MEMORY and not self._is_early and self._may_skip_fit():
            self._next_fit += _LONGEST_GAP
        elif self.seen == self._next_fit:
            self._refit()
        elif has_doubt and self._state["lows"] >= LOW_WINDOWS:
            self._fit_early()
        elif has_doubt:
            self._drift_statistics = []
        is_idle = self._drift_statistics is None and not self._is_early and self.seen >= self._watch_from
        self._state["is_watching"] = is_idle and self._given is None and self._detector.noise is not None

    def _may_skip_fit(self) -> bool:
        """Returns whether the free windows look as they should. A fit takes as long as millions of samples do."""
        count, total = self._state["free_count"], self._state["free_sum"]
        self._state["free_count"] = self._state["free_sum"] = 0
        steady = count > MEMORY / 4 and self._state["busy_run"] < _STUCK / 2 and self.seen >= _LONGEST_GAP
        steady = steady and (self._given is not None or abs(total / count - self._state["usual"]) < 0.03)
        if steady and not self._state["lows"]:
            self._early_wait = _EARLY_WAIT
        self._state["lows"] = 0
        self._skipped = (self._skipped + 1) % (_MOST_SKIPPED + 1) if steady else 0
        return self._skipped > 0

    def _fit_early(self) -> None:
        """Brings the next fit forward, because the floor may have fallen."""
        if self._is_settled or self.seen + self._early_wait > MEMORY:
            self._is_settled, self._oldest, self._next_fit = True, self.seen, self.seen + self._early_wait
        else:
            self._next_fit = min(self._next_fit, self.seen + self._early_wait)
        self._is_early, self._drift_statistics = True, None
        self._state["is_watching"] = False

    def _follow_drift(self, statistics: Floats) -> None:
        """Moves the floor to the level of these windows, if that is a small step."""
        noise, self._drift_statistics, self._state["trend"] = self._detector.noise, None, 0.0
        statistics = statistics[np.isfinite(statistics) & (statistics > self._state["low"])]
        if noise is None or len(statistics) < _DRIFT_WINDOWS / 2:
            return
        level, quiet = lowest_cluster(statistics, self._window / noise.spread)
        factor = level * self._state["floor"] / noise.floor
        error = 1.3 * noise.scatter(self._window) / max(quiet.sum(), 1) ** 0.5
        if quiet.sum() < _DRIFT_WINDOWS / 3 or abs(factor - 1) < 1.5 * error:
            return
        if not 1 / self._largest_step(noise) < factor < self._largest_step(noise):
            # Most likely a weak signal, which will be there for a while.
            self._watch_from = self.seen + 4 * _DRIFT_WINDOWS
            return
        factor = min(factor, self._ceiling / noise.floor)
        self._variances *= factor  # so that the next fit finds one level
        self._variances[np.arange(self.seen - _DRIFT_WINDOWS, self.seen) % MEMORY] /= factor
        self._adopt(replace(noise, power=noise.power * factor, error=error))
        self._drift_statistics = [] if factor != 1 else None

    def _refit(self) -> None:
        """Makes the fit that is due, and schedules the next."""
        was_early, self._is_early = self._is_early, False
        self._is_settled |= self.seen > MEMORY and self._detector.noise is not None
        is_stuck = self._state["busy_run"] >= min(self.seen, _STUCK)
        found = self._fit(self._oldest) if is_stuck or self._given is None else None
        if found is not None and not self._is_settled and self._given is None:
            found = self._without_start_up(found)
        before = self._detector.noise
        has_fallen = found is not None and (before is None or found.floor < before.floor / self._largest_step(before))
        if was_early and not has_fallen:  # it was a dip, as from automatic gain: fit less often, and for longer
            self._watch_from = self.seen + 4 * self._early_wait
            self._early_wait = min(2 * self._early_wait, MEMORY)
            self._state["lows"] = 0
        if was_early and not has_fallen and self._is_settled:
            self._next_fit += _LONGEST_GAP
            return
        if found is not None:
            self._accept_or_refuse(found, is_stuck, has_fallen)
        longest = _LONGEST_GAP if self._detector.noise else MEMORY // 8
        self._next_fit += min(self.seen - self._oldest, longest)
        if self.seen < MEMORY < self._next_fit and not self._is_settled:
            self._next_fit = MEMORY

    def _fit(self, oldest: int) -> Noise | None:
        rows = np.arange(max(self.seen - MEMORY, oldest), self.seen) % MEMORY
        windows = Windows(self._means[rows], self._variances[rows], self._heads[rows], self._window)
        # A dip that has only just begun cannot yet be told from a lower floor.
        provisional = min(len(rows) // 2, _FIRST_FIT) if self._state["is_stream"] and self._detector.noise else 0
        return fit_noise(windows, self._remove_dc, provisional=provisional, is_stream=self._state["is_stream"])

    def _without_start_up(self, found: Noise) -> Noise:
        """Fits again without the first samples, and takes that floor if they were a receiver's quiet start-up.

        Leaving them out risks no more than starting the detector a moment later would.
        """
        start_up = min(_START_UP // self._window, 2 * _FIRST_FIT)
        if self._oldest or not self._state["is_stream"] or not 0 < 2 * start_up <= self.seen:
            return found
        if self._state["busy_run"] < self.seen - start_up or (later := self._fit(start_up)) is None:
            return found
        if not _LARGEST_STEP < later.floor / found.floor < _DEEPEST_START_UP or later.colour > 1.5 * found.colour:
            return found
        self._oldest, self._ceiling = start_up, later.floor * _LARGEST_DRIFT
        self._detector.set_noise(later)
        self._detector.set_dc(later.last_dc)
        self._warn_once(STARTED_QUIET, rise=later.dbfs - found.dbfs)
        return later

    def _accept_or_refuse(self, found: Noise, is_stuck: bool, has_fallen: bool) -> None:
        """Takes a fit's result, unless it is a rise that could be a primary. `is_stuck` means a long busy run."""
        before = self._detector.noise
        if before is not None:
            found = replace(found, step=found.step or before.step)  # constant samples show no converter step
            has_risen = found.floor > before.floor * (_LARGEST_STEP if self._given else self._largest_step(before))
            is_sure = self._is_settled or self._given or before.pause_frame
            is_refused = (is_sure and (has_risen or found.floor > self._ceiling)) or self._is_far_above(found, before)
            if found.recovers and is_refused and found.floor < self._before_fall * _LARGEST_STEP:
                self._ceiling = found.floor * _LARGEST_DRIFT  # that fall was one of automatic gain's dips
            elif is_refused:
                if is_stuck and self.seen >= MEMORY:
                    self._warn_once(ROSE, rise=found.dbfs - before.dbfs)
                return
        if is_stuck and before is not None and self._remove_dc and self.seen > MEMORY:
            self._warn_once(NEW_DC)
        if has_fallen and before is not None:
            self._before_fall = max(self._before_fall, before.floor)
        if is_stuck or has_fallen:
            self._detector.set_dc(found.last_dc)
        if self._given is not None:
            self._detector.set_noise(replace(self._given, dc_weight=found.dc_weight))
            return
        if before is None or has_fallen or (has_risen and not self._is_settled):
            self._ceiling = found.floor * _LARGEST_DRIFT
        self._adopt(found)

    def _is_far_above(self, found: Noise, before: Noise) -> bool:
        """Returns whether a rise is too large to correct a rough fit. The lower level was then the real noise."""
        return found.floor > _LARGEST_MISFIT * before.floor and before.power > before.step**2

    def _adopt(self, noise: Noise) -> None:
        """Gives the detector this floor, and warns of what is doubtful about it."""
        self._detector.set_noise(noise)
        if (drift := noise.floor * _LARGEST_DRIFT / self._ceiling) > _LARGEST_STEP:
            self._warn_once(DRIFTED, rise=10 * math.log10(drift))
        if noise.pause_frame and self._state["is_stream"]:
            self._warn_once(IN_PAUSES)
        if noise.is_narrow and self.seen >= MEMORY:
            self._warn_once(NARROW, share=1 / noise.colour)

    def _largest_step(self, noise: Noise) -> float:
        return min(_LARGEST_STEP, 1 + _LARGEST_STEP_SCATTERS * noise.scatter(self._window) + 3 * noise.error)

    def _warn_once(self, note: Note, **figures: float) -> None:
        """The `figures` go into the note's text."""
        if note.code not in self._warned:
            self._warned.add(note.code)
            self._warn(note.code.note(note.text.format(**figures)))
