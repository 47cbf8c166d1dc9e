"""One slot under a rule, step by step. Both engines call these, and do no deciding of their own."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Records
from ..core.compilation import kernel
from ..modem.planning import NO_STEP, SNR, best_step
from .induction import frame_state
from .waterfilling import water_fill

NOBODY = -1
UNKNOWN = -1  # the reading of a window that could not be judged
_EXPLORE_EVERY = 16  # slots


class Rule(NamedTuple):
    """Row i is for the i-th channel in the order. A state counts users served, or says what is left of a frame."""

    order: Ints
    airtime: Floats  # [step]; there may be fewer steps than rows
    thresholds: Floats  # [state, row, reading]: stop if the gain exceeds it
    cutoffs: Floats  # [row, reading]: the inverse of the water level
    edges: Floats  # between the readings of the statistic
    max_power: float
    probe_energy: float
    picks_best: bool  # it looks at all steps before it stops
    frame_packets: int
    frame_slots: int
    online: bool
    steps: Floats  # [step of the walk, :, step of the modem]


class Choice(NamedTuple):
    """The burst that a step of the walk ends in."""

    user: int = NOBODY
    channel: int = 0
    gain: float = 0.0
    power: float = 0.0
    cutoff: float = 0.0
    modem_step: int = NO_STEP


_WALK = np.dtype(
    [
        *((name, "i8") for name in ("slot", "step", "served", "reading", "packets_left", "frames", "frames_met")),
        ("explore", "i8"),  # a row that now and then changes places with the first
        *((name, "i8") for name in ("best_user", "best_row", "best_reading")),
        ("best_gain", "f8"),
    ]
)
# Planes of Book.by_reading, and rows of Book.gains.
SEEN, ENERGY, BURSTS = range(3)
PROBES, GAIN_SUM = range(2)


class Book(NamedTuple):
    """Where the walk is, and what it has seen and spent since the counts were last cleared."""

    walk: Records
    is_served: Flags  # [user]
    by_reading: Floats  # [plane, channel, reading]
    gains: Floats  # [row, channel]


def new_book(rule: Rule, users: int) -> Book:
    walk, channels = np.zeros(1, _WALK), len(rule.order)
    walk["best_user"], walk["packets_left"] = NOBODY, rule.frame_packets
    return Book(walk, np.zeros(users, np.bool_), np.zeros((3, channels, len(rule.edges) + 1)), np.zeros((2, channels)))


@kernel
def _row(book: Book, step: int) -> int:
    walk = book.walk[0]
    if walk["slot"] % _EXPLORE_EVERY:
        return step
    return walk["explore"] if step == 0 else 0 if step == walk["explore"] else step


@kernel
def channel_at(rule: Rule, book: Book, step: int) -> int:
    return rule.order[_row(book, step)]


@kernel
def _threshold(rule: Rule, book: Book, row: int, reading: int) -> float:
    walk = book.walk[0]
    if not 0 <= reading < rule.thresholds.shape[2]:
        return math.inf
    state = walk["served"]
    if rule.online:
        state = frame_state(
            walk["packets_left"], rule.frame_slots - walk["slot"] % rule.frame_slots, rule.frame_packets
        )
    # When an exploring slot moves the first row back, it has no thresholds for the users served by then.
    return rule.thresholds[state if rule.online else min(state, row), row, reading]


@kernel
def take_reading(rule: Rule, book: Book, reading: int) -> bool:
    """Whether to probe the channel of this step."""
    walk = book.walk[0]
    row = _row(book, walk["step"])
    walk["reading"] = reading
    if reading != UNKNOWN:
        book.by_reading[SEEN, rule.order[row], reading] += 1
    return _threshold(rule, book, row, reading) < math.inf


@kernel
def take_gain(rule: Rule, book: Book, user: int, gain: float) -> None:
    """The result of one user's probe."""
    walk = book.walk[0]
    row = _row(book, walk["step"])
    book.by_reading[ENERGY, rule.order[row], walk["reading"]] += rule.probe_energy
    book.gains[PROBES, rule.order[row]] += 1
    book.gains[GAIN_SUM, rule.order[row]] += gain
    if walk["best_user"] == NOBODY or gain > walk["best_gain"]:
        walk["best_user"], walk["best_row"], walk["best_reading"], walk["best_gain"] = user, row, walk["reading"], gain


@kernel
def burst_power(rule: Rule, step: int, gain: float, cutoff: float) -> tuple[float, int]:
    """And the modem's step."""
    if not rule.steps.shape[2]:
        return water_fill(gain, cutoff, rule.max_power), NO_STEP
    chosen = best_step(rule.steps[step], gain, cutoff, rule.max_power)
    return (0.0 if chosen == NO_STEP else rule.steps[step, SNR, chosen] / gain), chosen


@kernel
def end_step(rule: Rule, book: Book) -> Choice:
    nobody = Choice(NOBODY, 0, 0.0, 0.0, 0.0, NO_STEP)
    walk = book.walk[0]
    step, user, row, reading = walk["step"], walk["best_user"], walk["best_row"], walk["best_reading"]
    walk["step"] += 1
    if user == NOBODY or (rule.picks_best and walk["step"] < len(rule.airtime)):
        return nobody
    walk["best_user"] = NOBODY
    gain, channel = walk["best_gain"], rule.order[row]
    if not gain > _threshold(rule, book, row, reading):
        return nobody
    cutoff = rule.cutoffs[row, reading]
    power, modem_step = burst_power(rule, step, gain, cutoff)
    if power == 0:
        return nobody
    book.by_reading[ENERGY, channel, reading] += rule.airtime[step] * power
    book.by_reading[BURSTS, channel, reading] += 1
    book.is_served[user] = True
    walk["served"] += 1
    return Choice(user, channel, gain, power, cutoff, modem_step)


@kernel
def slot_is_over(rule: Rule, book: Book) -> bool:
    return book.walk[0]["step"] == len(rule.airtime) or book.walk[0]["served"] == len(book.is_served)


@kernel
def end_slot(rule: Rule, book: Book) -> None:
    walk = book.walk[0]
    walk["slot"] += 1
    if rule.frame_slots:
        walk["packets_left"] -= walk["served"]
        if walk["slot"] % rule.frame_slots == 0:
            walk["frames"] += 1
            walk["frames_met"] += walk["packets_left"] <= 0
            walk["packets_left"] = rule.frame_packets
    if walk["served"]:
        for user in range(len(book.is_served)):
            book.is_served[user] = False
    walk["step"] = walk["served"] = 0
    walk["best_user"] = NOBODY


def compile_for(rule: Rule) -> None:
    """Walks a spare book, so that nothing is compiled in a running flowgraph."""
    book = new_book(rule, 1)
    channel_at(rule, book, 0)
    take_reading(rule, book, 0)
    take_gain(rule, book, 0, 1.0)
    end_step(rule, book)
    slot_is_over(rule, book)
    end_slot(rule, book)
