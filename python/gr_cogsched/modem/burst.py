"""Blocks of bytes to one burst of samples."""

import threading
from collections.abc import Sequence

import numpy as np

from ..core import checks
from ..core.arrays import Ints, Samples
from ..core.compilation import brief
from ..core.resampling import Taps
from ..errors import InputError
from .coding import encode_blocks
from .header import FLAG_BITS, MOST_USERS, VERSION, Header, encode_head
from .layout import (
    BLOCK,
    DATA_RUN,
    END_MARK,
    GROUP,
    LEAD,
    LONGEST_BURST,
    SAMPLES_PER_SYMBOL,
    header_runs,
    layout,
    steps_for,
    steps_within,
)
from .mcs import MCS_TABLE, checked_mcs
from .pulse import MARGIN, REACH, Planes, at_unit_power, empty_planes, limit, put, shape

_BLOCK_SPAN = BLOCK + BLOCK // DATA_RUN * GROUP  # symbols, with its pilots
_SIGNS = 1 - 2 * np.unpackbits(np.random.PCG64(3).random_raw(LONGEST_BURST // 64).astype("<u8").view(np.uint8)).astype(
    np.float32
)


def signs_of(user: int) -> Taps:
    """Returns the sign by which each data symbol is multiplied.

    They depend on the user, so a wrong header that passes its check cannot give a block to the wrong user.
    """
    return _SIGNS[user:]


class DataBurst:
    """A burst whose samples are made on demand, so that its head can leave for the radio before the rest exists.

    Each of `blocks` is one block's payload, and may be shorter than its block. The burst is as short as they allow,
    unless `length` is given: it then has all the blocks of `block_sizes(mcs, length)`. `flags` has two bits, which
    the receiver gets with the header.
    """

    def __init__(
        self, blocks: Sequence[bytes], mcs: int, user: int = 0, flags: int = 0, length: int | None = None
    ) -> None:
        self.mcs, self.blocks = checked_mcs(mcs), tuple(blocks)
        self.user = checks.whole("user", user, 0, MOST_USERS - 1)
        self.flags = checks.whole("flags", flags, 0, (1 << FLAG_BITS) - 1)
        sizes = [len(payload) for payload in self.blocks]
        steps = steps_for(self.mcs, sizes)
        if length is not None:
            needed, steps = steps, steps_within(self.mcs, length)
            if needed > steps or len(sizes) != len(layout(self.mcs, steps).block_sizes):
                raise InputError(
                    f"These {len(sizes)} payloads are not those of the blocks in {length} samples of "
                    f"{MCS_TABLE[self.mcs].name}. Cut them as block_sizes says."
                )
        self._header, self._plan = Header(VERSION, self.mcs, self.flags, self.user, steps), layout(self.mcs, steps)
        self.length = self._plan.length
        self._symbols: Planes | None = None
        self._coded = 0  # blocks that are among the symbols so far
        self._coding = threading.Lock()

    def samples(self, first: int, end: int) -> Samples:
        """Returns any stretch from 0 to `length`. Its mean power is 1, give or take what its data makes it."""
        if not 0 <= first <= end <= self.length:
            raise InputError(f"A burst of {self.length} samples has none from {first} to {end}.")
        last_symbol = int((end - LEAD + REACH) / SAMPLES_PER_SYMBOL)
        with self._coding:
            symbols = self._symbols_with(min((last_symbol - self._plan.head) // _BLOCK_SPAN + 1, len(self.blocks)))
        samples = np.empty(end - first, np.complex64)
        shape(symbols, LEAD, self.length, int(first), samples)
        return samples

    def _symbols_with(self, count: int) -> Planes:
        """Returns the burst's symbols, with at least its first `count` blocks coded."""
        done, plan = self._coded, self._plan
        if self._symbols is None:
            self._symbols = _frame(self._header.packed(), header_runs(self.mcs), plan.groups, plan.pilots)
        if count > done:
            filled = [
                (bytes(payload) + END_MARK).ljust(size + len(END_MARK), b"\0")
                for payload, size in zip(self.blocks[done:count], plan.block_sizes[done:count], strict=True)
            ]
            data = encode_blocks(filled, self.mcs, plan.block_symbols[done:count])
            _put_data(self._symbols, plan.head + done * _BLOCK_SPAN, data, signs_of(self.user)[done * BLOCK :])
            self._coded = count
        return self._symbols


def modulate(blocks: Sequence[bytes], mcs: int, user: int = 0, flags: int = 0, length: int | None = None) -> Samples:
    """Returns all the samples of a `DataBurst`, at unit mean power."""
    burst = DataBurst(blocks, mcs, user, flags, length)
    samples = at_unit_power(burst.samples(0, burst.length))
    limit(samples)
    return samples


@brief
def _frame(word: int, runs: int, groups: Ints, pilots: Samples) -> Planes:
    """Returns a burst's symbols, with zeros for its data."""
    symbols, head = empty_planes(groups[-1] + GROUP), encode_head(word, runs)
    put(symbols, np.int64(0), head)
    for group in range(len(pilots) // GROUP):
        put(symbols, groups[len(head) // GROUP + group], pilots[GROUP * group : GROUP * (group + 1)])
    return symbols


@brief
def _put_data(symbols: Planes, first: int, data: Samples, signs: Taps) -> None:
    """Writes whole blocks between the pilots, from symbol `first` on."""
    for start in range(0, len(data), DATA_RUN):
        place = MARGIN + first + start // DATA_RUN * (DATA_RUN + GROUP)
        real, imag, run, run_signs = symbols[0, place:], symbols[1, place:], data[start:], signs[start:]
        for index in range(min(DATA_RUN, len(run))):
            real[index], imag[index] = run[index].real * run_signs[index], run[index].imag * run_signs[index]
