"""The burst format: where each symbol sits, and how many bytes fit.

    preamble | header, pilots, header, pilots | data, pilots, data, pilots, ...

Every run of header or data symbols ends in a group of pilots, and four runs of data make a block.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.arrays import Ints, Samples
from ..errors import InputError
from .mcs import MCS_TABLE, block_bytes, checked_mcs

SAMPLES_PER_SYMBOL = 4 / 3
SHORTEST_BURST, LONGEST_BURST = 500, 1 << 18  # the room that a caller may offer. Few bytes make a shorter burst.
LEAD = 8  # samples at each end, in which the outermost pulses die away

# In symbols.
PREAMBLE, GROUP = 32, 8
HEADER_RUN, DATA_RUN = 48, 184
BLOCK = 4 * DATA_RUN
STEP = 23  # the last block is a whole number of these

SHORT_HEADER_RUNS, LONG_HEADER_RUNS = 2, 3
END_MARK = b"\x80"  # follows a block's payload, before the zeros that fill the block
BLOCK_OVERHEAD = 6  # bytes of each block's payload that the link layer takes (net/frames.py)
_LONG_HEADER_MCS = 2  # the schemes under this one would outlast a short header
_FEWEST_BYTES = 8  # a smaller block would hold nothing but the link layer's own bytes


def _qpsk(count: int) -> Samples:
    """Returns pseudorandom QPSK in which every 16 symbols sum to 0, so that removing a DC offset leaves it whole."""
    order = np.argsort(np.random.PCG64(2).random_raw(count).reshape(-1, 16), axis=1).ravel()
    return (np.array([1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j]) / math.sqrt(2)).astype(np.complex64)[order % 4]


_KNOWN = _qpsk(4096)


def known_symbols(count: int) -> Samples:
    """Returns the first symbols of the sequence that preambles, pilots and probes are taken from."""
    return _KNOWN[:count] if count <= len(_KNOWN) else _qpsk(-(-count // 16) * 16)[:count]


def header_runs(mcs: int) -> int:
    return LONG_HEADER_RUNS if mcs < _LONG_HEADER_MCS else SHORT_HEADER_RUNS


def head_symbols(runs: int) -> int:
    """Returns the symbols before the first data symbol, for a header of this many runs."""
    return PREAMBLE + runs * (HEADER_RUN + GROUP)


def samples_of(symbols: int) -> int:
    """Returns the length of a burst of this many symbols."""
    return -(-4 * (symbols - 1) // 3) + 1 + 2 * LEAD


HEAD_SAMPLES = samples_of(head_symbols(LONG_HEADER_RUNS))
# The first symbol of each group that is known before the header is: the preamble's, and then the header's pilots.
HEAD_GROUPS = np.array(
    [*range(0, PREAMBLE, GROUP), *(head_symbols(runs + 1) - GROUP for runs in range(LONG_HEADER_RUNS))]
)


class Layout(NamedTuple):
    """One burst's plan. Symbols are numbered from the preamble's first."""

    length: int  # samples
    symbols: int
    head: int  # symbols before the data
    groups: Ints  # the first symbol of each group that the receiver knows once it has the header
    pilots: Samples  # of the groups after the head
    block_symbols: tuple[int, ...]
    block_sizes: tuple[int, ...]  # payload bytes


def _symbols_with(mcs: int, steps: int) -> int:
    return head_symbols(header_runs(mcs)) + steps * STEP + GROUP * -(-steps * STEP // DATA_RUN)


def _payload_bytes(mcs: int, symbols: int) -> int:
    return block_bytes(mcs, symbols) - len(END_MARK)


@lru_cache(maxsize=64)
def _last_block_sizes(mcs: int) -> dict[int, int]:
    """Returns the payload bytes by the steps in a block, for the blocks that are worth sending."""
    sizes = {steps: _payload_bytes(mcs, steps * STEP) for steps in range(1, BLOCK // STEP + 1)}
    return {steps: size for steps, size in sizes.items() if size >= _FEWEST_BYTES}


def is_valid(mcs: int, steps: int) -> bool:
    """Returns whether a sender could have made a burst with this many steps of data."""
    return (
        mcs < len(MCS_TABLE)
        and steps > 0
        and (steps - 1) % (BLOCK // STEP) + 1 in _last_block_sizes(mcs)
        and samples_of(_symbols_with(mcs, steps)) <= LONGEST_BURST
    )


@lru_cache(maxsize=1024)
def layout(mcs: int, steps: int) -> Layout:
    """Returns the plan of a burst with this many steps of data. All callers share its arrays."""
    head, symbols = head_symbols(header_runs(mcs)), _symbols_with(mcs, steps)
    pilot_groups = [*range(head + DATA_RUN, symbols - GROUP, DATA_RUN + GROUP), symbols - GROUP]
    groups = np.array([*range(0, head, GROUP), *pilot_groups])
    pilots = known_symbols(GROUP * (len(HEAD_GROUPS) + len(pilot_groups)))[GROUP * len(HEAD_GROUPS) :]
    whole, rest = divmod(steps * STEP, BLOCK)
    counts = (BLOCK,) * whole + ((rest,) if rest else ())
    sizes = tuple(_payload_bytes(mcs, count) for count in counts)
    return Layout(samples_of(symbols), symbols, head, groups, pilots, counts, sizes)


@lru_cache(maxsize=4096)
def steps_within(mcs: int, length: int) -> int:
    """Returns the steps of data in the longest burst within `length` samples. It is 0 if none fits."""
    mcs, length = checked_mcs(mcs), checks.whole("A burst's length", length, 0, LONGEST_BURST)
    room = (length - 2 * LEAD - 1) * 3 // 4 + 1 - head_symbols(header_runs(mcs))
    runs, rest = divmod(max(room, 0), DATA_RUN + GROUP)
    steps = (runs * DATA_RUN + max(rest - GROUP, 0)) // STEP
    while steps and not is_valid(mcs, steps):
        steps -= 1
    return steps


def steps_for(mcs: int, sizes: Sequence[int]) -> int:
    """Returns the steps of data in the shortest burst whose blocks hold payloads of these sizes."""
    last_sizes, whole_steps = _last_block_sizes(checked_mcs(mcs)), BLOCK // STEP
    if not len(sizes):
        raise InputError("A burst needs at least one block. Give it one, which may be empty.")
    if max(sizes) > last_sizes[whole_steps]:
        raise InputError(
            f"A block of {MCS_TABLE[mcs].name} holds {last_sizes[whole_steps]} bytes, not {max(sizes)}. "
            "Cut the payload as block_sizes says."
        )
    steps = (len(sizes) - 1) * whole_steps + next(steps for steps, size in last_sizes.items() if size >= sizes[-1])
    if not is_valid(mcs, steps):
        raise InputError(f"{len(sizes)} blocks make a burst of over {LONGEST_BURST} samples. Send fewer.")
    return steps


def checked_length(length: int) -> int:
    return checks.whole("A burst's length", length, SHORTEST_BURST, LONGEST_BURST)


def block_sizes(mcs: int, length: int) -> tuple[int, ...]:
    """Returns the payload bytes of each block of the longest burst within `length` samples, or () if none fits."""
    return layout(mcs, steps).block_sizes if (steps := steps_within(mcs, length)) else ()


def capacity(mcs: int, length: int) -> int:
    """Returns the payload bytes of the longest burst within `length` samples."""
    return sum(block_sizes(mcs, length))


def burst_length(mcs: int, sizes: Sequence[int]) -> int:
    """Returns the samples of the shortest burst whose blocks hold payloads of these sizes."""
    return samples_of(_symbols_with(mcs, steps_for(mcs, sizes)))
