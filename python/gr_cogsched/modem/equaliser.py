"""A linear equaliser that follows echoes as they fade.

Its output is a sum of copies of the matched filter's output. Each copy has a delay, and a weight that changes through
the burst. Matching pursuit picks the delays one at a time, for as long as another lowers the known symbols' errors by
more than chance would. So a path without echoes pays for no taps, and a path with one pays for two or three.

gr-digital's equalisers adapt as a stream goes by, and need hundreds of symbols to converge.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Phasors, Samples
from ..core.compilation import jit, vectorised
from ..core.resampling import Taps
from .layout import GROUP, SAMPLES_PER_SYMBOL
from .pulse import MATCHED, WIDTH, Planes, filtered, locate, power_of
from .sync import Lock
from .tracking import group_gains, mean_power, smooth, track, weights_of

# The copies lie a quarter of a symbol apart, from 15 symbols before the symbol that is read to nearly 9 after it.
_FINENESS, _COPIES, _DIRECT = 4, 96, 60
_GROUP_CELLS = _COPIES + _FINENESS * (GROUP - 1)
_WIDTH = WIDTH + 32  # taps of the filter that all the copies add up to
_MOST_PICKS = 24
_LEAST_PROGRESS = 4.0  # noise powers by which a pick should lower the errors. After two that do not, it stops.
_FADING_SPANS = 768, 3072, 1 << 20  # symbols over which an echo may keep its phase
_DROWNED = 1.5  # times the signal's mean power. A rise in the noise to more than this is not from echoes.
_FAINTEST_NOISE = 3e-4  # of the signal's power: errors under -35 dB are not worth a tap


class Equaliser(NamedTuple):
    copies: Ints  # those in use, of which the first is _DIRECT
    weights: Phasors  # [copy in use, group]
    parameters: float  # that were fitted


class _Training(NamedTuple):
    cells: Planes  # the matched filter's output around the known symbols, at every quarter of a symbol
    firsts: Ints  # by group: the cell of copy 0 for its first symbol
    errors: Phasors  # by known symbol: what it should be, less the equaliser's output
    gains: Phasors  # by group: those that the output should have, with the carrier's turn taken out
    trusts: Floats  # by group: the inverse of its noise, or 0 if interference drowns it


@jit
def _training(planes: Planes, known: Samples, groups: Ints, lock: Lock) -> _Training:
    firsts = np.zeros(len(groups), np.int64)
    for group in range(1, len(groups)):  # groups that touch share their cells
        firsts[group] = firsts[group - 1] + min(_FINENESS * (groups[group] - groups[group - 1]), _GROUP_CELLS)
    cells, errors = np.empty((2, firsts[-1] + _GROUP_CELLS), np.float32), np.empty(len(known), np.complex128)
    trusts, drowned = np.empty(len(groups)), max(_DROWNED * mean_power(lock.gains, lock.noises), lock.noise)
    for group in range(len(groups)):
        # The least error in a drowned group would come from turning the equaliser down, and not from undoing echoes.
        trusts[group] = 0.0 if lock.noises[group] > drowned else 1 / lock.noises[group]
        for cell in range(firsts[group - 1] + _GROUP_CELLS if group else 0, firsts[group] + _GROUP_CELLS):
            place = groups[group] + (cell - firsts[group] - _DIRECT) / _FINENESS
            value = filtered(planes, MATCHED, lock.start + lock.pace * place)
            cells[0, cell], cells[1, cell] = value.real, value.imag
        gain = lock.gains[group] * cmath.rect(1.0, lock.turn * groups[group])
        for index in range(GROUP * group, GROUP * (group + 1)):
            cell = firsts[group] + _FINENESS * (index % GROUP) + _DIRECT
            errors[index] = gain * known[index] - complex(cells[0, cell], cells[1, cell])
    return _Training(cells, firsts, errors, lock.gains.copy(), trusts)


@jit
def _follow(training: _Training, known: Samples, groups: Ints, turn: float, is_changed: bool) -> None:
    """Sets the trust in each group from its errors. If the equaliser `is_changed`, it tracks the gains anew too.

    The fewer echoes are left, the more closely the gains can be followed.
    """
    _, _, errors, gains, trusts = training
    seen, carriers = np.empty(len(known), np.complex128), np.empty(len(groups), np.complex128)
    for group in range(len(groups)):
        carriers[group] = cmath.rect(1.0, turn * groups[group])
        for index in range(GROUP * group, GROUP * (group + 1)):
            seen[index] = gains[group] - errors[index] * (known[index] * carriers[group]).conjugate()
    values, noises, usual = group_gains(seen)
    for group in range(len(groups)):
        if trusts[group]:
            trusts[group] = 1 / max(noises[group], _FAINTEST_NOISE * power_of(gains[group]))
    if is_changed:
        tracked = np.empty(len(groups), np.complex128)
        track(values, weights_of(noises), groups, tracked)
        for group in range(len(groups)):
            # A least-squares output falls short of its target by the share that is noise, and would shrink each time.
            gain = tracked[group] * (1 + usual / (power_of(tracked[group]) + usual))
            change, gains[group] = (gain - gains[group]) * carriers[group], gain
            for index in range(GROUP * group, GROUP * (group + 1)):
                errors[index] += change * known[index]


@jit
def _refit(training: _Training, groups: Ints, copy: int, weights: Phasors, reach: float) -> tuple[float, float]:
    """Fits one copy's `weights` anew, with the others held. A `reach` of 0 asks for the best smoothing.

    Returns the reach and the number of parameters.
    """
    cells, firsts, errors, _, trusts = training
    values, precisions = np.empty(len(groups), np.complex128), np.empty(len(groups))
    for group in range(len(groups)):
        total, energy = 0j, 1e-20
        for within in range(GROUP):
            cell = firsts[group] + _FINENESS * within + copy
            value = complex(np.float64(cells[0, cell]), np.float64(cells[1, cell]))
            total, energy = total + errors[GROUP * group + within] * value.conjugate(), energy + power_of(value)
        values[group] = weights[group] + total * (1 / energy if trusts[group] else 0.0)
        precisions[group] = energy * trusts[group] + 1e-3
    fitted = np.empty(len(groups), np.complex128)
    if reach:
        parameters = smooth(values, precisions, groups, reach, fitted)[1]
    else:
        reach, parameters = track(values, precisions, groups, fitted)
    for group in range(len(groups)):
        change, weights[group] = fitted[group] - weights[group], fitted[group]
        for within in range(GROUP):
            cell = firsts[group] + _FINENESS * within + copy
            errors[GROUP * group + within] -= change * complex(cells[0, cell], cells[1, cell])
    return reach, parameters


@vectorised
def _correlate(sums: Taps, cells: Planes, first: int, error: complex, trust: float) -> None:
    """Adds one known symbol's part to each copy's correlation with the errors, and to its energy."""
    a, b, c = np.float32(error.real * trust), np.float32(error.imag * trust), np.float32(trust)
    real, imag = cells[0, first:], cells[1, first:]
    for copy in range(_COPIES):
        sums[0, copy] += a * real[copy] + b * imag[copy]
        sums[1, copy] += b * real[copy] - a * imag[copy]
        sums[2, copy] += c * (real[copy] * real[copy] + imag[copy] * imag[copy])


@jit
def _most_useful_copy(training: _Training, groups: Ints) -> int:
    """Returns the copy that would lower the errors most, or -1 if none would by more than chance."""
    cells, firsts, errors, _, trusts = training
    spans = len(_FADING_SPANS)
    sums, scores = np.zeros((spans + 1, 3, _COPIES), np.float32), np.zeros((spans, _COPIES), np.float32)
    stretches = np.zeros(spans, np.int64)
    for group in range(len(groups)):
        for within in range(GROUP):
            _correlate(
                sums[0], cells, firsts[group] + _FINENESS * within, errors[GROUP * group + within], trusts[group]
            )
        for level in range(spans):  # at the end of a stretch, score its sums and pass them to the next longer one
            span = _FADING_SPANS[level]
            if group + 1 < len(groups) and groups[group + 1] // span == groups[group] // span:
                break
            stretches[level] += 1
            for copy in range(_COPIES):
                explained = sums[level, 0, copy] ** 2 + sums[level, 1, copy] ** 2
                scores[level, copy] += explained / (sums[level, 2, copy] + np.float32(1e-20))
                for row in range(3):
                    sums[level + 1, row, copy] += sums[level, row, copy]
                    sums[level, row, copy] = 0
    best, most = -1, 0.0
    for level in range(spans):
        by_chance = stretches[level] + 4.0 * math.sqrt(stretches[level]) + 4.0
        for copy in range(_COPIES):
            if scores[level, copy] > by_chance and scores[level, copy] - 2 * stretches[level] > most:
                best, most = copy, scores[level, copy] - 2 * stretches[level]
    return best


@jit
def fit_equaliser(planes: Planes, known: Samples, groups: Ints, lock: Lock) -> Equaliser:
    """Returns the equaliser whose output at the known symbols comes nearest to them, at the gains of `lock`."""
    training = _training(planes, known, groups, lock)
    copies, weights = np.zeros(_MOST_PICKS + 1, np.int64), np.zeros((_MOST_PICKS + 1, len(groups)), np.complex128)
    reaches, parameters, count = np.zeros(_MOST_PICKS + 1), np.zeros(_MOST_PICKS + 1), 1
    copies[0], reaches[0], misfit, stalls = _DIRECT, math.inf, math.inf, 0
    weights[0].fill(1)
    _follow(training, known, groups, lock.turn, count > 1)
    for pick in range(_MOST_PICKS):
        for _ in range(2 if pick else 1):
            for row in range(count - 1, -1, -1):
                reaches[row], parameters[row] = _refit(training, groups, copies[row], weights[row], reaches[row])
        if pick:
            _follow(training, known, groups, lock.turn, count > 1)
        before, misfit = misfit, 0.0
        for group in range(len(groups)):
            if training.trusts[group]:
                misfit -= GROUP * math.log(training.trusts[group] * (power_of(training.gains[group]) + 1e-20))
        stalls = stalls + 1 if misfit > before - _LEAST_PROGRESS else 0
        copy = _most_useful_copy(training, groups)
        if copy < 0 or stalls == 2 or pick + 1 == _MOST_PICKS:
            break
        row = 0
        while row < count and copies[row] != copy:
            row += 1
        copies[row], reaches[row], count = copy, 0.0, max(count, row + 1)
    total = 0.0
    for row in range(1, count):
        total += parameters[row]
    return Equaliser(copies[:count], weights[:count], total)


@vectorised
def _add_copy(taps: Taps, first: int, phase: int, weight: complex) -> None:
    a, b, real, imag = np.float32(weight.real), np.float32(weight.imag), taps[0, first:], taps[1, first:]
    for tap in range(min(WIDTH, len(real))):
        real[tap] += a * MATCHED[phase, tap]
        imag[tap] += b * MATCHED[phase, tap]


@vectorised
def _apply(planes: Planes, column: int, taps: Taps, symbols: Samples, first: int, end: int) -> None:
    """Fills every third symbol from `first` to `end`, for which the filter moves on by four samples."""
    energy = np.float32(1e-20)
    for tap in range(_WIDTH):
        energy += taps[0, tap] * taps[0, tap] + taps[1, tap] * taps[1, tap]
    scale = np.float32(1 / math.sqrt(energy))
    for place in range(first, end, 3):
        if 0 <= column <= planes.shape[1] - _WIDTH:
            real = imag = np.float32(0)
            for tap in range(_WIDTH):
                i, q = planes[0, np.uint64(column) + np.uint64(tap)], planes[1, np.uint64(column) + np.uint64(tap)]
                real += taps[0, tap] * i - taps[1, tap] * q
                imag += taps[0, tap] * q + taps[1, tap] * i
            symbols[place] = complex(real * scale, imag * scale)
        column += 4


@jit
def equalise(planes: Planes, groups: Ints, lock: Lock, equaliser: Equaliser) -> Samples:
    """Returns all of a burst's symbols. The filter passes noise at unit gain, so only interference changes the noise.

    The filter is made anew for the symbols from the middle of each group to the middle of the next.
    """
    symbols, taps = np.zeros(groups[-1] + GROUP, np.complex64), np.empty((2, _WIDTH), np.float32)
    if len(equaliser.copies) == 1:  # the gain is tracked later, so the matched filter will do
        for place in range(len(symbols)):
            symbols[place] = filtered(planes, MATCHED, lock.start + lock.pace * place)
        return symbols
    for group in range(1, len(groups)):
        first = groups[group - 1] + GROUP // 2 if group > 1 else 0
        end = groups[group] + GROUP // 2 if group + 1 < len(groups) else len(symbols)
        drift = (lock.pace - SAMPLES_PER_SYMBOL) * (first + end) / 2
        for place in range(first, first + 3):
            instant = lock.start + drift + SAMPLES_PER_SYMBOL * place
            column = locate(instant - _DIRECT / _FINENESS * SAMPLES_PER_SYMBOL)[0]
            taps.fill(0)
            for row in range(len(equaliser.copies)):
                at, phase = locate(instant + (equaliser.copies[row] - _DIRECT) / _FINENESS * SAMPLES_PER_SYMBOL)
                weight = (equaliser.weights[row, group - 1] + equaliser.weights[row, group]) * 0.5
                _add_copy(taps, at - column, phase, weight)
            _apply(planes, column, taps, symbols, place, end)
    return symbols
