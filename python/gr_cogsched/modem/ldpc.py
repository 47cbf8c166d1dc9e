"""The quasi-cyclic LDPC code of 5G NR, for any number of data bits and code bits, with a layered decoder.

gr-fec's codes do not serve. Each of its encoders and decoders is made for one frame size and one rate, where our blocks
change both from burst to burst. Its LDPC decoders work on one edge at a time, and its convolutional code needs about
2 dB more.

A code word is a number of columns, each of `lifting` bits: the data, zeros that fill the data's columns, and a column
of parity for each row of checks. The first two columns and the zeros are not sent. The rate is set by how many rows are
used, and where all of them are too few, the word is repeated.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Ints
from ..core.compilation import inlined, jit
from .base_graphs import FAMILIES, HIGH_RATE_EDGES, LOW_RATE_EDGES
from .lanes import LANES, Shorts, filled, larger, load, magnitude, smaller, store, where_above

Bits = NDArray[np.uint8]

LLR_UNIT = 32  # a log-likelihood ratio of 1. Positive ratios speak for a 0.
_SUREST_MESSAGE = 24 * LLR_UNIT
_KNOWN_ZERO = 400 * LLR_UNIT  # with all its messages added, this still fits 16 bits
_MOST_CORRECTION = 17  # log(2) is 22 of these units, but a quarter less decodes best
_UNSENT_COLUMNS = 2
_CORE_ROWS = 4  # these check all the data; each later row adds a parity column that no other row checks

# Both graphs' rows and edges are numbered through, the high-rate graph's first.
_HIGH_RATE_ROWS, _LOW_RATE_ROWS = int(HIGH_RATE_EDGES[-1, 0]) + 1, int(LOW_RATE_EDGES[-1, 0]) + 1
_ROWS = np.concatenate([HIGH_RATE_EDGES[:, 0], LOW_RATE_EDGES[:, 0] + _HIGH_RATE_ROWS])
_FIRST_EDGES = np.searchsorted(_ROWS, np.arange(_ROWS[-1] + 2))
_EDGES = np.concatenate([HIGH_RATE_EDGES, LOW_RATE_EDGES])
_COLUMNS, _SHIFTS = _EDGES[:, 1].copy(), _EDGES[:, 2:].T.copy()
_MOST_EDGES_IN_ROW = int(np.diff(_FIRST_EDGES).max())
_LIFTINGS = np.array(sorted((a << j, family) for family, a in enumerate(FAMILIES) for j in range(8) if a << j <= 384))


class Word(NamedTuple):
    """A code word that is being encoded or decoded.

    Each column is stored twice over, so that any cyclic shift of it is a plain stretch of memory.
    """

    data_bits: int
    lifting: int
    data_columns: int
    first_row: int
    rows: int
    shifts: Ints  # by edge
    values: Shorts  # the encoder's bits, or the decoder's log-likelihood ratios
    rotations: Ints  # by column: which of its bits is stored first
    starts: Ints  # for the edges of the row at hand: where in `values` the row's first check finds its bit
    sums: Shorts  # for the checks of the row at hand


@jit
def new_word(data_bits: int, code_bits: int) -> Word:
    """Picks the graph, the lifting size and the rows, much as the standard does, and returns a word of zeros."""
    if (data_bits > 292 and data_bits > 0.66 * code_bits) or data_bits > 3840:
        first_row, most_rows, data_columns, used_columns = 0, _HIGH_RATE_ROWS, 22, 22
    else:
        first_row, most_rows, data_columns = _HIGH_RATE_ROWS, _LOW_RATE_ROWS, 10
        used_columns = 10 if data_bits > 640 else 9 if data_bits > 560 else 8 if data_bits > 192 else 6
    size = 0
    while _LIFTINGS[size, 0] * used_columns < data_bits:
        size += 1
    lifting, family = _LIFTINGS[size, 0], _LIFTINGS[size, 1]
    parity_bits = code_bits - data_bits + _UNSENT_COLUMNS * lifting
    rows = min(max((parity_bits + lifting - 1) // lifting, _CORE_ROWS), most_rows)
    shifts = np.empty(len(_COLUMNS), np.int64)
    for edge in range(_FIRST_EDGES[first_row], _FIRST_EDGES[first_row + rows]):
        shifts[edge] = np.uint32(_SHIFTS[family, edge]) % np.uint32(lifting)
    values = np.zeros((data_columns + rows) * _column_room(lifting), np.int16)
    rotations, starts = np.zeros(data_columns + rows, np.int64), np.empty(_MOST_EDGES_IN_ROW, np.int64)
    sums = np.empty(3 * (lifting + LANES), np.int16)
    return Word(data_bits, lifting, data_columns, first_row, rows, shifts, values, rotations, starts, sums)


@inlined
def _column_room(lifting: int) -> int:
    return (2 * lifting + 2 * LANES - 1) // LANES * LANES


@inlined
def _start(word: Word, column: int, shift: int) -> int:
    """Returns where in `word.values` a column's bits lie in order, from bit `shift` on."""
    ahead = shift - word.rotations[column]
    return column * _column_room(word.lifting) + (ahead + word.lifting if ahead < 0 else ahead)


@inlined
def _find_row(word: Word, row: int) -> tuple[int, int]:
    """Fills `word.starts` for a row, and returns its first edge and its number of edges."""
    first = _FIRST_EDGES[word.first_row + row]
    degree = _FIRST_EDGES[word.first_row + row + 1] - first
    for edge in range(degree):
        word.starts[edge] = _start(word, _COLUMNS[first + edge], word.shifts[first + edge])
    return first, degree


@inlined
def _copy(source: Shorts, target: Shorts, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@jit
def _repeat_column(word: Word, column: int) -> None:
    """Continues a column cyclically from its first `lifting` values."""
    values = word.values[column * _column_room(word.lifting) :]
    if word.lifting >= LANES:
        for bit in range(0, word.lifting, LANES):
            store(values, word.lifting + bit, load(values, bit))
    else:
        for bit in range(LANES):
            values[word.lifting + bit] = values[bit]


@jit
def _add_row(word: Word, row: int) -> None:
    """Puts the exclusive or of each check's values into `word.sums`."""
    degree = _find_row(word, row)[1]
    for check in range(0, word.lifting, LANES):
        total = filled(0)
        for edge in range(degree):
            total = total ^ load(word.values, word.starts[edge] + check)
        store(word.sums, check, total)


@inlined
def _sent_bits(word: Word, column: int) -> int:
    """Returns how many of a column's bits are data or parity, and not the zeros that fill it."""
    if column >= word.data_columns:
        return word.lifting
    return min(max(word.data_bits - column * word.lifting, 0), word.lifting)


@inlined
def _next_sent(word: Word, column: int) -> int:
    return column + 1 if column + 1 < word.data_columns + word.rows else 0


@jit
def encode(data: Shorts, code_bits: int) -> Shorts:
    """Returns the code bits for `data`. Both hold a 0 or a 1 in each place."""
    word = new_word(len(data), code_bits)
    lifting, room = word.lifting, _column_room(word.lifting)
    for column in range(word.data_columns):
        _copy(data[column * lifting :], word.values[column * room :], _sent_bits(word, column))
        _repeat_column(word, column)
    _set_first_parity(word)
    for row in range(word.rows):
        if row != _CORE_ROWS - 1:  # every other row ends in the one column that is still unknown, without a shift
            column = _COLUMNS[_FIRST_EDGES[word.first_row + row + 1] - 1]
            _add_row(word, row)
            _copy(word.sums, word.values[column * room :], lifting)
            _repeat_column(word, column)
    code, done, column = np.empty(code_bits, np.int16), 0, _UNSENT_COLUMNS
    while done < code_bits:
        count = min(_sent_bits(word, column), code_bits - done)
        _copy(word.values[_start(word, column, 0) :], code[done:], count)
        done, column = done + count, _next_sent(word, column)
    return code


@jit
def _set_first_parity(word: Word) -> None:
    """Solves for the first parity column. In the sum of the core rows, all parity cancels but one shift of it."""
    column, total = word.data_columns, np.zeros(word.lifting, np.int16)
    for row in range(_CORE_ROWS):
        _add_row(word, row)
        for check in range(word.lifting):
            total[check] ^= word.sums[check]
    for edge in range(_FIRST_EDGES[word.first_row], _FIRST_EDGES[word.first_row + _CORE_ROWS]):
        if _COLUMNS[edge] == column:
            word.rotations[column] ^= word.shifts[edge]  # two of its three shifts are equal
    _copy(total, word.values[column * _column_room(word.lifting) :], word.lifting)
    _repeat_column(word, column)


@jit
def start_decoding(llrs: Shorts, data_bits: int) -> tuple[Word, Shorts]:
    """Returns the word as it was received, and the checks' messages, which are all 0 as yet."""
    word = new_word(data_bits, len(llrs))
    room, done, column = _column_room(word.lifting), 0, _UNSENT_COLUMNS
    while done < len(llrs):
        count = min(_sent_bits(word, column), len(llrs) - done)
        values, received = word.values[column * room :], llrs[done:]
        for bit in range(count):
            values[bit] += received[bit]
        done, column = done + count, _next_sent(word, column)
    for column in range(word.data_columns + word.rows):
        zeros = word.values[column * room + _sent_bits(word, column) : column * room + word.lifting]
        for bit in range(len(zeros)):
            zeros[bit] = _KNOWN_ZERO
        _repeat_column(word, column)
    edges = _FIRST_EDGES[word.first_row + word.rows] - _FIRST_EDGES[word.first_row]
    return word, np.zeros(edges * ((word.lifting + LANES - 1) // LANES * LANES), np.int16)


@inlined
def _combined(first: Shorts, second: Shorts) -> Shorts:
    """Returns how sure the sum of two bits is: belief propagation's rule, with log(1 + exp(-x)) as a straight line."""
    low, high = smaller(first, second), larger(first, second)
    corrected = low - filled(_MOST_CORRECTION) + ((high - low) >> filled(2))
    return larger(smaller(corrected, low), low >> filled(1))


@jit
def iterate(word: Word, messages: Shorts) -> None:
    """Lets each row of checks in turn improve the word's log-likelihood ratios.

    The rule is "approximate min*": a check works out the exact message for its least sure bit, and one message for all
    the others. That is nearly as good as belief propagation, at little more than the cost of min-sum.
    """
    values, starts, sums, lifting = word.values, word.starts, word.sums, word.lifting
    zero, surest, row_place = filled(0), filled(_SUREST_MESSAGE), 0
    for row in range(word.rows - 1, -1, -1):  # the short rows first: they are the quickest to fill the unsent columns
        first, degree = _find_row(word, row)
        place = row_place
        for check in range(0, lifting, LANES):
            signs, least, others = zero, filled(_KNOWN_ZERO), filled(_KNOWN_ZERO)
            for edge in range(degree):
                incoming = load(values, starts[edge] + check) - load(messages, place)
                store(messages, place, incoming)
                signs, sureness = signs ^ incoming, magnitude(incoming)
                least, others = smaller(least, sureness), _combined(others, larger(least, sureness))
                place += LANES
            store(sums, 3 * check, signs)
            store(sums, 3 * check + LANES, least)
            store(sums, 3 * check + 2 * LANES, others)
        for edge in range(degree):  # each column is written back in this row's order, which saves shifting it back
            word.rotations[_COLUMNS[first + edge]] = word.shifts[first + edge]
            starts[edge] = _COLUMNS[first + edge] * _column_room(lifting)
        place = row_place
        for check in range(0, lifting, LANES):
            signs, least = load(sums, 3 * check), load(sums, 3 * check + LANES)
            to_least = smaller(load(sums, 3 * check + 2 * LANES), surest)
            to_others = _combined(to_least, smaller(least, surest))
            for edge in range(degree):
                incoming = load(messages, place)
                sureness = where_above(magnitude(incoming), least, to_others, to_least)
                message = where_above(zero, signs ^ incoming, zero - sureness, sureness)
                store(messages, place, message)
                store(values, starts[edge] + check, incoming + message)
                store(values, starts[edge] + check + lifting, incoming + message)
                place += LANES
        row_place = place


@jit
def failed_share(word: Word) -> float:
    """Returns the share of the core rows' checks that the likeliest bits fail."""
    failed = 0
    for row in range(_CORE_ROWS):
        _add_row(word, row)
        for check in range(word.lifting):
            failed += word.sums[check] < 0
    return failed / (_CORE_ROWS * word.lifting)


@jit
def likeliest_data(word: Word) -> Bits:
    data = np.empty(word.data_bits, np.uint8)
    for column in range(word.data_columns):
        values, bits = word.values[_start(word, column, 0) :], data[column * word.lifting :]
        for bit in range(_sent_bits(word, column)):
            bits[bit] = values[bit] < 0
    return data
