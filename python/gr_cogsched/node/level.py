"""The level of a burst of power 1, found from what the peers say of this node's bursts.

Powers are in units of the receiver's noise. So power 1 is right when it arrives with the SNR that the scenario gives as
the path's mean gain. Only the samples are scaled: the radio's gain is the user's, and is never touched.
"""

import math
import statistics
import threading
from collections import OrderedDict
from collections.abc import Callable

from ..core.notes import Code, Note
from ..errors import InputError
from ..protocol.messages import Burst

USUAL_LO_LEAKAGE_DBFS = -45.0  # of a transmitter whose own is unknown
_BACKOFF_DB = 10.0  # the modem's peaks are 8 dB above its mean
_RANGE_DB = 50.0  # from the quietest level to the highest
_STEADY_DB = 1.0  # a level that is this near to right is left alone

# How far the strongest bursts are above the LO's leakage: at least, and after following the advice.
_LEAST_OVER_LEAKAGE_DB, _GOOD_OVER_LEAKAGE_DB = 10.0, 20.0

# The mean gain rests on so many readings. It starts over when the path has changed: at one reading that is further
# above it than fading goes, or after a run of them far under it.
_MEAN_READINGS, _RISE_DB, _DROP_READINGS, _DROP_DB = 64, 10.0, 16, 9.0
_SETTLED_READINGS = 16  # before the operator is told to change the gain

_UNHEARD_STEP_DB, _UNHEARD_IN_A_ROW = 10.0, 6  # a peer that has been heard may miss a few in a fade
_CALLS_AT_TOP, _CALLS_AT_REST = 40, 60
_KEPT_BURSTS = 512

_NO_ANSWER = Code.NO_ANSWER.note(
    "This node has raised its level to full scale, and no other node has heard it. If one is running, check the "
    "cables or antennas, and then raise tx_gain by 20 dB at both ends."
)
ADVICE_CODES = frozenset({Code.NO_ANSWER, Code.PEAKS_OVER_FULL_SCALE, Code.LO_LEAKAGE})


def unit_dbfs_for(peak_power: float) -> float:
    """Returns the highest level of a burst of power 1 that keeps `peak_power` under full scale."""
    return -10 * math.log10(peak_power) - _BACKOFF_DB


def levels_to_try(peak_power: float, step_db: float) -> list[float]:
    """Returns levels of power 1, from the quietest to the highest."""
    return [unit_dbfs_for(peak_power) - step_db * step for step in range(int(_RANGE_DB / step_db), -1, -1)]


def gain_advice(unit_dbfs: float, max_power: float, leakage_dbfs: float) -> Note | None:
    """Returns by how much to change tx_gain, if power 1 needs this level. Returns None if the gain suits it."""
    headroom = unit_dbfs_for(max_power) - unit_dbfs
    if headroom < -_STEADY_DB:
        return Code.PEAKS_OVER_FULL_SCALE.note(
            "The bursts would have to pass full scale, so they are weaker than the scenario says. Raise tx_gain by "
            f"{math.ceil(-headroom)} dB or more, or take out that much attenuation."
        )
    margin = unit_dbfs + 10 * math.log10(max_power) - leakage_dbfs
    if margin >= _LEAST_OVER_LEAKAGE_DB:
        return None
    place = f"{abs(margin):.0f} dB {'above' if margin >= 0 else 'below'}"
    fix = "Have UHD correct it, as uhd_cal_tx_dc_offset does."
    if (change := math.floor(min(_GOOD_OVER_LEAKAGE_DB - margin, headroom))) > 0:
        fix = f"Lower tx_gain by {change} dB, or add that much attenuation."
    return Code.LO_LEAKAGE.note(
        f"The LO's leakage, which lies outside the channels, rivals the bursts: they are {place} it. {fix}"
    )


class _Path:
    """What one peer has said of our bursts."""

    def __init__(self) -> None:
        self.needed_dbfs: float | None = None  # for power 1
        self.unheard = 0  # bursts in a row
        self._gains: list[float] = []  # each as if power 1 had been full scale

    @property
    def is_known(self) -> bool:
        return bool(self._gains)

    def add(self, gain: float) -> None:
        is_better = self._gains and gain > statistics.fmean(self._gains) * 10 ** (_RISE_DB / 10)
        gains = [gain] if is_better else [*self._gains, gain][-_MEAN_READINGS:]
        earlier, latest = gains[:-_DROP_READINGS], gains[-_DROP_READINGS:]
        is_worse = earlier and max(latest) < statistics.fmean(earlier) * 10 ** (-_DROP_DB / 10)
        self._gains = latest if is_worse else gains
        self.needed_dbfs, self.unheard = -10 * math.log10(statistics.fmean(self._gains)), 0


class AutomaticLevel:
    """One transmitter's level. It starts quiet, and settles at what the peer that hears it worst needs.

    `warn` is told when the gain should be changed, and `advice` holds what still applies. Any thread may call it.
    """

    def __init__(self, max_power: float | None, warn: Callable[[Note], None]) -> None:
        if not max_power or max_power == math.inf:
            raise InputError("An automatic level needs a cap on every burst. Set max_power, or give unit_dbfs.")
        self._max_power, self._warn = max_power, warn
        self.highest_dbfs = unit_dbfs_for(max_power)
        self.unit_dbfs = self._quiet_dbfs = self.highest_dbfs - _RANGE_DB
        self.leakage_dbfs = USUAL_LO_LEAKAGE_DBFS
        self.advice: Note | None = None
        self._paths: dict[int, _Path] = {}  # by peer
        self._units: OrderedDict[int, float] = OrderedDict()  # of the latest bursts, by their starts
        self._call_dbfs: float | None = None  # of the last call, while they are rising
        self._calls_at_top = self._calls_to_rest = 0
        self._readings_in_a_row = 0  # that have called for the same advice
        self._next_advice: Code | None = None
        self._was_heard = False
        self._lock = threading.Lock()

    def unit_for(self, burst: Burst) -> float:
        """Returns the level of power 1 for a burst that is about to be sent, and remembers it."""
        with self._lock:
            return self._remember(burst.start, self.unit_dbfs)

    def unit_at(self, start: int) -> float | None:
        """Returns the level that the burst of this sample had, or None if there was none."""
        return self._units.get(start)

    def note_gain(self, peer: int, start: int, gain: float | None) -> None:
        """Takes the gain that a peer found in the burst of sample `start`, over the scenario's mean gain.

        None says that it listened, and found no burst.
        """
        with self._lock:
            if (unit := self._units.get(start)) is None:
                return
            if not gain:
                self._note_unheard(peer, unit)
                return
            self._was_heard = True
            self._paths.setdefault(peer, _Path()).add(gain / 10 ** (unit / 10))
            self._advise(gain_advice(self._settle(), self._max_power, self.leakage_dbfs))

    def forget(self, peer: int) -> None:
        """Leaves out a peer that has gone. With none left, the level stays where it is."""
        with self._lock:
            self._paths.pop(peer, None)

    def call(self, start: int, step_db: float) -> None:
        """Makes the burst of sample `start` a call to a peer that does not answer: `step_db` louder than the last.

        After a while at full scale the calls start again from below, as a peer may be too near to hear loud ones.
        """
        with self._lock:
            if self._calls_to_rest:
                self._calls_to_rest -= 1
                return
            level = self.unit_dbfs if self._call_dbfs is None else min(self._call_dbfs + step_db, self.highest_dbfs)
            self._call_dbfs = self._remember(start, level)
            self._calls_at_top += level == self.highest_dbfs
            if self._calls_at_top < _CALLS_AT_TOP:
                return
            self._call_dbfs, self._calls_at_top = None, 0
            if self._paths:  # those that are here should mostly get the level that suits them
                self._calls_to_rest = _CALLS_AT_REST
            else:
                self.unit_dbfs = self._quiet_dbfs
                self._note_no_answer()

    def end_calls(self) -> None:
        """Takes the news that they were answered. Until a gain is known, the last call's level is kept."""
        with self._lock:
            if self._call_dbfs is not None and not self._paths:
                self.unit_dbfs = self._call_dbfs
            self._call_dbfs, self._calls_at_top, self._calls_to_rest = None, 0, 0

    def _remember(self, start: int, unit_dbfs: float) -> float:
        if len(self._units) > _KEPT_BURSTS:
            self._units.popitem(last=False)
        return self._units.setdefault(start, unit_dbfs)

    def _note_unheard(self, peer: int, unit_dbfs: float) -> None:
        path = self._paths.setdefault(peer, _Path())
        if unit_dbfs < self.unit_dbfs - _STEADY_DB:  # it was on its way when the level rose
            return
        path.unheard += 1
        if self.unit_dbfs == self.highest_dbfs:
            if path.unheard == _UNHEARD_IN_A_ROW:
                self._note_no_answer()
        elif not path.is_known or path.unheard >= _UNHEARD_IN_A_ROW:
            self._paths[peer] = path = _Path()
            path.needed_dbfs = self.unit_dbfs + _UNHEARD_STEP_DB
            self._settle()

    def _settle(self) -> float:
        """Moves the level to what the peers need, as far as it can. Returns what they need."""
        needed = max(path.needed_dbfs for path in self._paths.values() if path.needed_dbfs is not None)
        reachable = min(max(needed, self._quiet_dbfs), self.highest_dbfs)
        if abs(reachable - self.unit_dbfs) > _STEADY_DB or reachable != needed:
            self.unit_dbfs = reachable
        return needed

    def _note_no_answer(self) -> None:
        if not self._was_heard and self.advice is None:
            self.advice = _NO_ANSWER
            self._warn(_NO_ANSWER)

    def _advise(self, advice: Note | None) -> None:
        """Passes advice on once it has held for some readings, so that a fade causes none."""
        code = None if advice is None else advice.code
        self._readings_in_a_row = self._readings_in_a_row + 1 if code is self._next_advice else 1
        self._next_advice = code
        if self._readings_in_a_row >= _SETTLED_READINGS:
            if advice is not None and (self.advice is None or self.advice.code is not code):
                self._warn(advice)
            self.advice = advice
        elif self.advice is _NO_ANSWER:
            self.advice = None
