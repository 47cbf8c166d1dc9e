"""The energy detector on a live stream, where the noise floor must be learnt from the windows that are being judged.

`detector.py` makes the decisions, and `floor/learner.py` supplies the floor. This file passes the windows to both.
"""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Flags, Floats, Phasors, Records, Samples
from ..core.compilation import brief
from ..core.notes import Note
from .detector import ThresholdDetector, decide
from .floor.learner import MEMORY, FloorLearner
from .floor.watch import doubts_floor, has_doubt
from .windows import fill_moments, moments

_NO_GAINS = np.empty(0)


class LiveDetector:
    """Decides busy or free for windows of `window` samples, with the settings of a ThresholdDetector.

    With no `noise_dbfs` it learns the floor, and every window is busy until it has. Results depend on the samples
    alone, not on how they are cut into calls. `warn` is told, once each, of the guesses that the decisions rest on.
    """

    def __init__(
        self,
        window: int,
        pfa: float,
        noise_dbfs: float | None = None,
        remove_dc: bool = True,
        caution: float = 0.0,
        threshold_db: float | None = None,
        warn: Callable[[Note], None] = lambda _: None,
        uncertainty: float = 1.0,
    ) -> None:
        self._detector = ThresholdDetector(window, pfa, remove_dc, threshold_db, caution, uncertainty)
        self.window, self._state = self._detector.window, self._detector.state
        self.floor = FloorLearner(self._detector, noise_dbfs, remove_dc, warn)
        # Compile now, not in a running flowgraph.
        self._detector.decide(np.empty(0, np.complex128), _NO_GAINS, _NO_GAINS, _NO_GAINS, np.empty(0, np.bool_))

    def set_pfa(self, pfa: float) -> None:
        self._detector.set_pfa(pfa)

    def set_threshold_db(self, threshold_db: float | None) -> None:
        self._detector.set_threshold_db(threshold_db)

    def set_noise_dbfs(self, noise_dbfs: float) -> None:
        """Replaces the floor that this detector was given."""
        self.floor.set_noise_dbfs(noise_dbfs)

    @property
    def noise_dbfs(self) -> float | None:
        """The floor in use, or None while there is none."""
        return self.floor.noise_dbfs

    @property
    def dc_and_floor(self) -> tuple[complex, float]:
        """The receiver's DC offset, and the mean energy of a window of noise, which is 0 while it is unknown."""
        return complex(self._state["dc"]), float(self._state["floor"])

    def process(self, windows: Samples) -> tuple[Floats, Flags]:
        """Returns the statistic and the decision for each row. The rows must be consecutive windows of one stream.

        The statistic is near 1 for noise alone, and infinite where it cannot be known.
        """
        means, variances = moments(windows)
        statistic, busy = np.empty(len(windows)), np.empty(len(windows), np.bool_)
        floor, done = self.floor, 0
        self._state["is_stream"] = True
        while True:  # in parts, as the floor may change after any window
            part = slice(done, done + floor.windows_until_review())
            count = self._detector.decide(means[part], variances[part], _NO_GAINS, statistic[part], busy[part])
            part, done = slice(done, done + count), done + count
            floor.remember(means[part], variances[part], windows[part])
            if count:
                floor.review(statistic[part], has_doubt(self._state))
            if done == len(windows):
                return statistic, busy

    def process_one(self, window: Samples) -> tuple[float, bool]:
        """Does the same as `process` in one compiled call, for a single window that a controller is waiting for."""
        floor = self.floor
        row, floor.seen = floor.seen % MEMORY, floor.seen + 1
        statistic, busy, is_in_doubt = _decide_and_remember(window, self._detector.records, floor.memory, row)
        if is_in_doubt or floor.is_review_due():
            floor.review([statistic], is_in_doubt)
        return statistic, busy


@brief
def _decide_and_remember(
    window: Samples, records: Records, memory: tuple[Phasors, Floats, Samples], row: int
) -> tuple[float, bool, bool]:
    """Writes the window into `row` of the memory. Returns the statistic, the decision, and any doubt of the floor."""
    means, variances, heads = memory[0][row : row + 1], memory[1][row : row + 1], memory[2]
    fill_moments(window.view(np.float32).reshape(1, -1), means, variances)
    for index in range(heads.shape[1]):
        heads[row, index] = window[index]
    statistic, busy = np.empty(1), np.empty(1, np.bool_)
    decide(records, means, variances, variances[:0], statistic, busy)
    return statistic[0], busy[0], doubts_floor(records[0])
