"""The energy detector: samples in, a statistic and a decision per window out."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.arrays import Flags, Floats, Samples
from ..core.compilation import brief, kernel, vectorised
from .noise import HEAD, Noise, fit_noise

_FIRST_FIT = 32  # windows; the gap between fits then doubles
_LONGEST_GAP = 8192
_MEMORY = 2048  # windows that a fit looks at
_LARGEST_RISE = 10**0.1  # per fit: a floor that jumps by more than 1 dB is a primary that stays on
_RUN = 256  # samples
_MOST_SKIPPED = 255  # fits in a row
_STUCK = 1024  # busy windows in a row before a level at 0 Hz may be taken for a new DC offset


class Detector:
    """Decides busy or free for windows of `window` samples, with false-alarm probability `pfa`.

    With no `noise_dbfs` it learns the floor, and every window is busy until it has. Results depend on the samples
    alone, not on how they are cut into calls. It judges by a floor that is `caution` standard errors under the learnt
    one, which trades false alarms for fewer misses while there are few windows to learn from.
    """

    def __init__(
        self, window: int, pfa: float, noise_dbfs: float | None = None, remove_dc: bool = True, caution: float = 0.0
    ) -> None:
        self._caution = caution
        self.window = checks.whole("window", window, 2, 1 << 20)
        self._pfa = checks.chance("pfa", pfa)
        self._calibrated = noise_dbfs is not None
        self._given = (
            Noise(10 ** (checks.number("noise_dbfs", noise_dbfs, -300, 300) / 10)) if self._calibrated else None
        )
        self._dc_gain = min(1 / 8, self.window / 512) if remove_dc else 0.0
        self._means = np.zeros(_MEMORY, np.complex128)
        self._variances = np.zeros(_MEMORY)
        self._heads = np.zeros((_MEMORY, min(self.window, HEAD)), np.complex64)
        self.reset()
        self.process(np.zeros((0, self.window), np.complex64))  # compile now, not in a running flowgraph

    def reset(self) -> None:
        """Forget the learnt floor and DC offset, as is needed after a change of receiver gain."""
        self._seen = self._busy_run = self._skipped = 0
        self._quiet = np.zeros(2)  # the count and the sum of the free windows' statistics since the last look
        self._next_fit = _FIRST_FIT
        self._dc = 0j
        self._primed = False
        self._adopt(self._given)

    def set_pfa(self, pfa: float) -> None:
        self._pfa = checks.chance("pfa", pfa)
        self._adopt(self._noise)

    def set_noise_dbfs(self, noise_dbfs: float) -> None:
        """For a detector that was given a floor."""
        self._given = Noise(10 ** (noise_dbfs / 10))
        self._adopt(self._given)

    @property
    def noise_dbfs(self) -> float | None:
        return None if self._noise is None else 10 * math.log10(self._noise.floor)

    def prime(self, windows: Samples) -> None:
        """Learn from `windows` (one per row) ahead of time, so that the very first window can be judged."""
        noise = fit_noise(*_moments(windows), windows[:, :HEAD], self.window)
        self._primed = True
        if noise is not None:
            self._dc = noise.first_dc if self._dc_gain else 0j
            self._adopt(self._given or noise)

    def process(self, windows: Samples) -> tuple[Floats, Flags]:
        """The statistic (1 for noise alone; infinite where it cannot be known) and `busy`, for each row."""
        statistic = np.empty(len(windows))
        busy = np.empty(len(windows), np.bool_)
        done = 0
        while True:
            look = self._next_fit - _MEMORY  # the last moment to call off the next fit
            part = slice(done, min(len(windows), done + (look if self._seen < look else self._next_fit) - self._seen))
            means, variances = _moments(windows[part])
            self._dc, self._busy_run = _judge(
                means,
                variances,
                self._floor,
                self._threshold,
                self._dc,
                self._dc_gain,
                self._busy_run,
                statistic[part],
                busy[part],
                self._quiet,
            )
            self._remember(means, variances, windows[part])
            if part.stop > done:
                self._review()
            done = part.stop
            if done == len(windows):
                return statistic, busy

    def process_one(self, window: Samples) -> tuple[float, bool]:
        """As `process`, in one compiled call, for a window that a controller is waiting for."""
        row, self._seen = self._seen % _MEMORY, self._seen + 1
        statistic, busy, self._dc, self._busy_run = _judge_and_remember(
            window,
            self._floor,
            self._threshold,
            self._dc,
            self._dc_gain,
            self._busy_run,
            self._quiet,
            (self._means, self._variances, self._heads),
            row,
        )
        self._review()
        return statistic, busy

    def _review(self) -> None:
        """Calls off or makes a fit of the floor, if the windows so far bring one due."""
        if self._seen == self._next_fit - _MEMORY and self._is_steady():
            self._next_fit += _LONGEST_GAP
        elif self._seen == self._next_fit:
            self._refit()
            self._next_fit += min(self._seen, _LONGEST_GAP if self._noise else _MEMORY // 8)

    def _is_steady(self) -> bool:
        """A fit takes as long as millions of samples do, so most are skipped while free windows look as they should."""
        count, total = self._quiet
        self._quiet[:] = 0
        steady = count > _MEMORY / 4 and self._busy_run < _STUCK / 2 and self._seen >= _LONGEST_GAP
        steady = steady and (self._calibrated or abs(total / count - 1) < 0.03 + self._pfa)
        self._skipped = (self._skipped + 1) % (_MOST_SKIPPED + 1) if steady else 0
        return self._skipped > 0

    def _adopt(self, noise: Noise | None) -> None:
        self._noise = noise
        self._floor = self._threshold = 0.0
        if noise is not None:
            tracking_noise = 1 + self._dc_gain / (2 - self._dc_gain) / self.window
            scale = tracking_noise / (1 + self._caution * noise.error)
            self._floor = noise.floor * scale
            self._threshold = noise.energy_threshold(self._pfa, self.window) * scale

    def _remember(self, means: NDArray[np.complex128], variances: Floats, windows: Samples) -> None:
        first, self._seen = self._seen, self._seen + len(means)
        kept = self._seen - max(first, self._next_fit - _MEMORY)
        if kept > 0:
            rows = np.arange(self._seen - kept, self._seen) % _MEMORY
            self._means[rows], self._variances[rows] = means[-kept:], variances[-kept:]
            self._heads[rows] = windows[-kept:, :HEAD]

    def _refit(self) -> None:
        stuck = self._busy_run >= (_STUCK if self._primed else min(self._seen, _STUCK))
        if not stuck and (self._calibrated or (self._primed and self._seen < _MEMORY)):
            return
        rows = np.arange(max(self._seen - _MEMORY, 0), self._seen) % _MEMORY
        noise = fit_noise(self._means[rows], self._variances[rows], self._heads[rows], self.window)
        if noise is None:
            return
        if self._noise is not None:
            noise = replace(noise, step=noise.step or self._noise.step)  # a stretch of one value shows no step
            # Until the memory is full, each fit has seen all that the one before it saw, and so may overrule it.
            settled = self._calibrated or self._primed or self._seen > _MEMORY
            if settled and noise.floor > self._noise.floor * _LARGEST_RISE:
                return
        moved = self._noise is None or noise.floor < self._noise.floor / _LARGEST_RISE
        if self._dc_gain and (stuck or moved):
            self._dc = noise.last_dc
        self._adopt(self._given or noise)


def _moments(windows: Samples) -> tuple[NDArray[np.complex128], Floats]:
    means = np.empty(len(windows), np.complex128)
    variances = np.empty(len(windows))
    _fill_moments(np.require(windows, np.complex64, ["C", "W"]).view(np.float32), means, variances)
    return means, variances


@vectorised
def _fill_moments(parts: NDArray[np.float32], means: NDArray[np.complex128], variances: Floats) -> None:
    """`parts` holds I and Q in turn. Short runs are summed in single precision, which is several times faster."""
    length = parts.shape[1] // 2
    for row in range(parts.shape[0]):
        origin_i, origin_q = parts[row, 0], parts[row, 1]  # sums around a sample keep their digits under an offset
        real = imag = energy = 0.0
        for first in range(0, length, _RUN):
            run = parts[row, 2 * first : 2 * (first + _RUN)]
            run_i = run_q = run_energy = np.float32(0)
            for at in range(len(run) // 2):
                i, q = run[2 * at] - origin_i, run[2 * at + 1] - origin_q
                run_i += i
                run_q += q
                run_energy += i * i + q * q
            real, imag, energy = real + float(run_i), imag + float(run_q), energy + float(run_energy)
        means[row] = complex(origin_i + real / length, origin_q + imag / length)
        variances[row] = abs(energy - (real * real + imag * imag) / length) / length


@kernel
def _judge(
    means: NDArray[np.complex128],
    variances: Floats,
    floor: float,
    limit: float,
    dc: complex,
    dc_gain: float,
    busy_run: int,
    statistic: Floats,
    busy: Flags,
    quiet: Floats,
) -> tuple[complex, int]:
    for row in range(len(means)):
        offset = means[row] - dc
        energy = variances[row] + offset.real**2 + offset.imag**2
        known = floor > 0 and math.isfinite(energy)
        statistic[row] = energy / floor if known else math.inf
        busy[row] = not known or energy > limit
        if busy[row]:
            busy_run += 1
        else:  # only free windows move the DC estimate, so a carrier at 0 Hz is not tracked away
            busy_run = 0
            dc += dc_gain * offset
            quiet[0] += 1
            quiet[1] += statistic[row]
    return dc, busy_run


@brief
def _judge_and_remember(
    window: Samples,
    floor: float,
    limit: float,
    dc: complex,
    dc_gain: float,
    busy_run: int,
    quiet: Floats,
    memory: tuple[NDArray[np.complex128], Floats, Samples],
    row: int,
) -> tuple[float, bool, complex, int]:
    means, variances, heads = memory[0][row : row + 1], memory[1][row : row + 1], memory[2]
    _fill_moments(window.view(np.float32).reshape(1, -1), means, variances)
    for index in range(heads.shape[1]):
        heads[row, index] = window[index]
    statistic, busy = np.empty(1), np.empty(1, np.bool_)
    dc, busy_run = _judge(means, variances, floor, limit, dc, dc_gain, busy_run, statistic, busy, quiet)
    return statistic[0], busy[0], dc, busy_run
