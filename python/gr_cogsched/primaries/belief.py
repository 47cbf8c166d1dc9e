"""What a node believes that each primary is doing, from its own sensing windows. Times are in samples.

This is a Bayes filter over the states of `forecast.py`. It gives the packets that a burst is expected to meet, however
the node has chosen that burst. Beside each state's probability it carries the loss that the node has caused if that
state is the true one. So when a later window shows that a train did start during a burst, or rules out a phase, the
expected loss is corrected.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints, Records
from ..core.compilation import inner, kernel
from .forecast import PHASES, POINTS, STARTS, point_at

NO_PRIMARY = -1
CHANCE, EXTRA_LOSS = range(2)  # the second is a state's probability times its loss beyond the expected one

_FORGETTING_CYCLES = 500.0  # in which clocks that are 4 ppm apart move a phase by one state
_UNLIKELY = 0.01  # of an even share: a phase under this is left out of the sums
_PLAUSIBLE = 0.02  # of the likeliest phase's probability
_LEAST_LIKELIHOOD = 1e-9
# A period may keep step with our slots, so that a window falls on the same place in every cycle. The same reading is
# then no news, and must not wear down a phase that allows it. So a clear reading counts only against the other phases.
_CLEAR_READING, _ALLOWED = 100.0, 0.1  # a likelihood ratio, and a probability
# One false alarm would then leave only the phases at a packet's edge, which allow either reading, and for good.
_LEAST_AFTER_ALARM = 0.25  # of its probability, that a phase keeps

PRIMARY = np.dtype(
    [
        *((name, "i8") for name in ("is_periodic", "states")),
        *((name, "f8") for name in ("cycle", "stay", "pause", "packet_rate")),  # as in `schedule.Pattern`
        *((name, "f8") for name in ("packet", "preamble")),  # their real lengths
        ("slot", "f8"),  # that its forecasts reach
        ("time", "f8"),  # for which the states' probabilities hold
    ]
)
CHANNEL = np.dtype([("primary", "i8"), ("hop", "i8"), ("window_start", "f8")])  # of the last window


class Beliefs(NamedTuple):
    """A row is a channel that has a primary."""

    row_of: Ints  # [channel], or NO_PRIMARY
    primaries: Records
    rows: Records
    states: Floats  # [primary, CHANCE or EXTRA_LOSS, state]
    lit: Floats  # [row, state]: the probability that a window is lit
    was_lit: Floats  # [row, state]: that the last one was, given its reading
    likelihoods: Floats  # [row, unlit or lit, reading]
    curves: NDArray[np.float32]  # [row, kind, point, unlit or lit, state]


@kernel
def advance(beliefs: Beliefs, index: int, time: float) -> float:
    """Moves a primary's states on to `time`. Returns the packets that it is expected to have sent meanwhile."""
    primary, states = beliefs.primaries[index], beliefs.states[index]
    elapsed, count = time - primary["time"], primary["states"]
    primary["time"] = time
    if elapsed <= 0:
        return 0.0
    if primary["is_periodic"]:
        kept = math.exp(-elapsed / (_FORGETTING_CYCLES * primary["cycle"]))
        for state in range(count):
            states[CHANCE, state] = kept * states[CHANCE, state] + (1 - kept) / count
            states[EXTRA_LOSS, state] *= kept
        return primary["packet_rate"] * elapsed
    renewals = elapsed * (1 / primary["stay"] + 1 / primary["pause"])
    usual, was_in_train = primary["stay"] / (primary["stay"] + primary["pause"]), 1 - states[CHANCE, 0]
    for plane in (CHANCE, EXTRA_LOSS):
        total = 1.0 if plane == CHANCE else 0.0
        before = total - states[plane, 0]
        after = total * usual + (before - total * usual) * math.exp(-renewals)
        for state in range(1, count):
            own = (states[plane, state] - before / (count - 1)) * math.exp(-elapsed / primary["stay"])
            states[plane, state] = after / (count - 1) + own
        states[plane, 0] = total - after
    in_train = usual - (was_in_train - usual) * math.expm1(-renewals) / renewals
    return primary["packet_rate"] * elapsed * in_train / usual


@inner
def _phase_shift(beliefs: Beliefs, row: int) -> int:
    """Periodic traffic's states are its phases at time 0. Returns how far they had moved by the last window."""
    primary = beliefs.primaries[beliefs.rows[row]["primary"]]
    cycles = beliefs.rows[row]["window_start"] / primary["cycle"]
    return int((cycles - math.floor(cycles)) * PHASES + 0.5) if primary["is_periodic"] else 0


@kernel
def take_reading(beliefs: Beliefs, row: int, reading: int) -> float:
    """Applies Bayes's rule to a window at the primary's present time. Returns the correction to its expected loss."""
    index = beliefs.rows[row]["primary"]
    states, count = beliefs.states[index], beliefs.primaries[index]["states"]
    beliefs.rows[row]["window_start"] = beliefs.primaries[index]["time"]
    when_unlit = beliefs.likelihoods[row, 0, reading] + _LEAST_LIKELIHOOD
    when_lit = beliefs.likelihoods[row, 1, reading] + _LEAST_LIKELIHOOD
    is_clear = max(when_lit / when_unlit, when_unlit / when_lit) > _CLEAR_READING
    shift, total, correction = _phase_shift(beliefs, row), 0.0, 0.0
    for state in range(count):
        cell = (state + shift) & (PHASES - 1)
        lit = beliefs.lit[row, cell]
        likelihood = lit * when_lit + (1 - lit) * when_unlit
        beliefs.was_lit[row, cell] = lit * when_lit / likelihood
        if is_clear and beliefs.primaries[index]["is_periodic"]:
            likelihood = min(likelihood / max(when_lit, when_unlit) / _ALLOWED, 1.0)
            likelihood = max(likelihood, _LEAST_AFTER_ALARM * (when_lit > when_unlit))
        states[CHANCE, state] *= likelihood
        states[EXTRA_LOSS, state] *= likelihood
        total += states[CHANCE, state]
        correction += states[EXTRA_LOSS, state]
    correction /= total
    for state in range(count):
        states[CHANCE, state] /= total
        states[EXTRA_LOSS, state] = states[EXTRA_LOSS, state] / total - states[CHANCE, state] * correction
    return correction


@inner
def _place(beliefs: Beliefs, row: int, time: float) -> tuple[int, float]:
    primary = beliefs.primaries[beliefs.rows[row]["primary"]]
    point = point_at(time - beliefs.rows[row]["window_start"], primary["packet"], primary["slot"])
    below = min(int(point), POINTS - 2)
    return below, point - below


@inner
def _in_state(beliefs: Beliefs, row: int, kind: int, place: tuple[int, float], cell: int) -> float:
    (below, share), curve, lit = place, beliefs.curves[row, kind], beliefs.was_lit[row, cell]
    low = curve[below, 0, cell] + lit * (curve[below, 1, cell] - curve[below, 0, cell])
    high = curve[below + 1, 0, cell] + lit * (curve[below + 1, 1, cell] - curve[below + 1, 0, cell])
    return low + share * (high - low)


@kernel
def expected(beliefs: Beliefs, row: int, kind: int, time: float) -> float:
    """Returns a curve's mean over the states, at a time after the row's last window.

    Where slots have grown, and that is beyond the curves' reach, packets are taken to start at their mean rate.
    """
    index, shift, place = beliefs.rows[row]["primary"], _phase_shift(beliefs, row), _place(beliefs, row, time)
    primary, chances, mean = beliefs.primaries[index], beliefs.states[index, CHANCE], 0.0
    least = _UNLIKELY / PHASES if primary["is_periodic"] else 0.0
    for state in range(primary["states"]):
        if chances[state] > least:
            mean += chances[state] * _in_state(beliefs, row, kind, place, (state + shift) & (PHASES - 1))
    beyond = max(time - beliefs.rows[row]["window_start"] - primary["slot"], 0.0)
    return mean + (primary["packet_rate"] * beyond if kind == STARTS else 0.0)


@kernel
def note_loss(
    beliefs: Beliefs, row: int, start: float, end: float, loss: float, payload_harm: float, preamble_harm: float
) -> None:
    """Shares the expected `loss` of a burst between two times among the states.

    The harms are the shares that it destroys of the packets that it meets after their preambles, and of the others.
    """
    index, shift = beliefs.rows[row]["primary"], _phase_shift(beliefs, row)
    primary, states = beliefs.primaries[index], beliefs.states[index]
    if not primary["is_periodic"]:
        for state in range(primary["states"]):  # a packet that was hit was in a train on this channel
            states[EXTRA_LOSS, state] += loss * ((state == 1 + beliefs.rows[row]["hop"]) - states[CHANCE, state])
        return
    times = start - primary["packet"], start - primary["preamble"] / 2, end
    weights = -payload_harm, payload_harm - preamble_harm, preamble_harm  # of the packets that have started by then
    whole = 0.0
    for which in range(3):
        whole += weights[which] * expected(beliefs, row, STARTS, times[which])
    share = min(loss / whole, 1.0) if whole > 0 else 1.0  # the last burst may have destroyed some
    places = _place(beliefs, row, times[0]), _place(beliefs, row, times[1]), _place(beliefs, row, times[2])
    for state in range(PHASES):
        own = 0.0
        for which in range(3):
            own += weights[which] * _in_state(beliefs, row, STARTS, places[which], (state + shift) & (PHASES - 1))
        states[EXTRA_LOSS, state] += states[CHANCE, state] * (share * own - loss)


@kernel
def worst_extra_loss(beliefs: Beliefs, index: int) -> float:
    """Returns how far the loss would exceed the expected one, at the worst phase that the windows leave plausible.

    A period that is a whole number of slots repeats the same luck in every cycle, so that does not average out.
    """
    primary, states, likeliest = beliefs.primaries[index], beliefs.states[index], 0.0
    if not primary["is_periodic"]:
        return 0.0
    worst = 0.0
    for state in range(PHASES):
        likeliest = max(likeliest, states[CHANCE, state])
    for state in range(PHASES):
        if states[CHANCE, state] > _PLAUSIBLE * likeliest:
            worst = max(worst, states[EXTRA_LOSS, state] / states[CHANCE, state])
    return worst
