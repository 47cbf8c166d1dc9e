"""One burst of samples to blocks of bytes."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Phasors, Samples
from ..core.compilation import jit, vectorised
from ..core.resampling import Taps, shift
from .acquisition import as_samples, normalised, tuned
from .burst import signs_of
from .coding import decode_blocks
from .equaliser import equalise, fit_equaliser
from .head import search
from .header import VERSION, Header, encode_head
from .layout import BLOCK, DATA_RUN, END_MARK, GROUP, LEAD, SAMPLES_PER_SYMBOL, header_runs, layout
from .pulse import power_of
from .sync import strongest_ray, synchronise
from .tracking import group_gains, mean_power, track, weights_of

_SHOWN_SYMBOLS = 1000
_SHORT_BURST = 8192  # symbols. In fewer, the data's own mean is enough to disturb 256-QAM.
_STRETCH = DATA_RUN // 4  # symbols whose power is checked together
_LOUD = 2.2  # times the power that the pilots foretell: noise and data alone hardly ever reach it
_DEEP_FADE = 0.35  # of the burst's mean power. In such a fade, a small rise in the noise is taken for echoes.
_TAIL_SHARE = 16  # a burst's tail is its last sixteenth
_MISSING, _FADED = 0.02, 0.25  # of the head's power: a tail under the first is missing, and one over the second is not


class Reception(NamedTuple):
    """What was heard of one burst. If the header failed, `user`, `mcs` and `flags` are None and there are no blocks."""

    snr: float  # after the equaliser, of the blocks that did not collide. Distortion counts as noise.
    signal: float = 0.0  # powers a sample, in the window's scale, whose ratio is `snr`
    noise: float = 0.0
    user: int | None = None
    mcs: int | None = None
    flags: int | None = None
    length: int = 0  # samples
    blocks: tuple[bytes | None, ...] = ()  # None where a block's check failed
    collided: tuple[bool, ...] = ()  # by block: whether its noise rose well above the burst's usual noise
    delay: float = 0.0  # samples after the nominal start
    offset: float = 0.0  # of the carrier, in cycles a sample
    symbols: Samples | None = None  # some of the data's, after the equaliser
    is_cut_off: bool = False  # it began and did not end, as when the transmitter's buffer ran empty
    version: int | None = None  # set only if the header is of another version of the format


class SoftBurst(NamedTuple):
    """A burst's data symbols, ready for the decoder, and what was measured on the way."""

    symbols: Samples  # at unit gain
    snrs: Taps  # of each symbol
    collided: Flags  # by block
    snr: float
    noise: float
    start: float  # the instant of the preamble's first symbol
    offset: float
    has_no_tail: bool


def demodulate(window: Samples, guard: int, near: float | None = None) -> Reception:
    """Receives a burst that starts within `guard` samples of sample `guard`. Any samples are safe.

    The window may be longer or shorter than the burst. Giving `near`, the carrier's offset in earlier bursts,
    shortens the search.
    """
    window = as_samples(window)
    header, delay, offset, signal, noise = search(window, guard, near)
    if header is None or header.version != VERSION:
        version = None if header is None else header.version
        return Reception(signal / noise if noise else 0.0, signal, noise, delay=delay, offset=offset, version=version)
    plan = layout(header.mcs, header.steps)
    soft = soft_burst(window, header, guard + delay + LEAD, offset)
    blocks = tuple(map(_unfilled, decode_blocks(soft.symbols, soft.snrs, header.mcs, plan.block_symbols)))
    return Reception(
        soft.snr,
        soft.snr * soft.noise,
        soft.noise,
        header.user,
        header.mcs,
        header.flags,
        plan.length,
        blocks,
        tuple(soft.collided.tolist()),
        soft.start - LEAD - guard,
        soft.offset,
        soft.symbols[:: -(-len(soft.symbols) // _SHOWN_SYMBOLS)],
        soft.has_no_tail and blocks[-1] is None,
    )


def soft_burst(window: Samples, header: Header, start: float, offset: float) -> SoftBurst:
    """Equalises the burst that has this header, whose first symbol is at the instant `start`."""
    plan = layout(header.mcs, header.steps)
    known = np.concatenate((encode_head(header.packed(), header_runs(header.mcs)), plan.pilots))
    return _soft_burst(window, known, plan.groups, plan.head // GROUP, signs_of(header.user), start, offset)


def _unfilled(block: bytes | None) -> bytes | None:
    """Returns a block's payload, without what fills the block after it."""
    marked = b"" if block is None else block.rstrip(b"\0")
    return marked[: -len(END_MARK)] if marked.endswith(END_MARK) else None


@jit
def _soft_burst(
    window: Samples, known: Samples, groups: Ints, head_groups: int, signs: Taps, start: float, offset: float
) -> SoftBurst:
    """`known` has the symbols of the `groups`, of which the first `head_groups` make the head."""
    first, length = max(int(start) - 2 * LEAD, 0), (groups[-1] + GROUP) * SAMPLES_PER_SYMBOL
    samples, power = normalised(window[first : int(start + length * 1.0001) + 2 * LEAD])
    planes = tuned(samples, offset)
    start = strongest_ray(planes, known[GROUP * head_groups :], groups[head_groups:], start - first)
    lock = synchronise(planes, known, groups, start)
    equaliser = fit_equaliser(planes, known, groups, lock)
    symbols = equalise(planes, groups, lock, equaliser)
    shift(symbols, -lock.turn / (2 * math.pi), np.int64(0))
    offset += lock.turn / (2 * math.pi * SAMPLES_PER_SYMBOL)
    if len(symbols) < _SHORT_BURST:
        _remove_dc(symbols, known, groups, -offset * lock.pace)

    values, noises, usual = group_gains(_seen(symbols, known, groups))
    gains = np.empty(len(groups), np.complex128)
    parameters = track(values, weights_of(noises), groups, gains)[1]
    # The data has the errors of both fits, and the equaliser's fit also hid that much of the known symbols' noise.
    misfit = 1 + (parameters + 2 * equaliser.parameters) / len(known)
    data, snrs, collided, snr = _read_data(symbols, groups, head_groups, gains, noises, usual, misfit, signs)
    noise = usual * misfit * power
    has_no_tail = _has_no_tail(values, noises, usual, head_groups)
    return SoftBurst(data, snrs, collided, snr / SAMPLES_PER_SYMBOL, noise, first + lock.start, offset, has_no_tail)


@jit
def _seen(symbols: Samples, known: Samples, groups: Ints) -> Phasors:
    """Returns each known symbol as heard, over as sent."""
    seen = np.empty(len(known), np.complex128)
    for index in range(len(known)):
        seen[index] = symbols[groups[index // GROUP] + index % GROUP] * known[index].conjugate()
    return seen


@jit
def _remove_dc(symbols: Samples, known: Samples, groups: Ints, cycles: float) -> None:
    """Takes out what is left of DC, which is by now a tone of `cycles` a symbol.

    Removing the window's mean took the data's own mean too. The known symbols show how much that was.
    """
    tone = np.empty(len(symbols), np.complex64)
    tone.fill(1)
    shift(tone, cycles, np.int64(0))
    seen, shown = _seen(symbols, known, groups), _seen(tone, known, groups)
    gains, noises, _ = group_gains(seen)
    total, weight = 0j, len(symbols) / (power_of(gains[0]) + noises[0])  # the inverse of that mean's variance
    for index in range(len(known)):
        total += (seen[index] - gains[index // GROUP]) * shown[index].conjugate() * (1 / noises[index // GROUP])
        weight += (1 - 1 / GROUP) / noises[index // GROUP]
    dc = np.complex64(total * (1 / weight))
    for place in range(len(symbols)):
        symbols[place] -= dc * tone[place]


@vectorised
def _divide(heard: Samples, gain: complex, slope: complex, signs: Taps, data: Samples, powers: Taps) -> float:
    """Fills `data` with `heard` over a gain that changes by `slope` a symbol, and `powers` with the gain's power.

    Returns the mean power of `heard`.
    """
    real, imag = np.float32(gain.real), np.float32(gain.imag)
    real_slope, imag_slope, energy = np.float32(slope.real), np.float32(slope.imag), np.float32(0)
    for index in range(len(heard)):
        a, b = real + real_slope * np.float32(index), imag + imag_slope * np.float32(index)
        i, q = heard[index].real, heard[index].imag
        powers[index] = a * a + b * b
        scale = signs[index] / (powers[index] + np.float32(1e-20))
        data[index] = complex((i * a + q * b) * scale, (q * a - i * b) * scale)
        energy += i * i + q * q
    return energy / len(heard)  # type: ignore[return-value]


@jit
def _read_data(
    symbols: Samples,
    groups: Ints,
    head_groups: int,
    gains: Phasors,
    noises: Floats,
    usual: float,
    misfit: float,
    signs: Taps,
) -> tuple[Samples, Taps, Flags, float]:
    """Returns the data symbols at unit gain, their SNRs, which blocks collided, and the others' SNR a symbol.

    A loud interferer shows in the power of the very stretches that it hits, and a weak one only in the pilots.
    """
    count = len(symbols) - GROUP * len(groups)
    data, snrs = np.empty(count, np.complex64), np.empty(count, np.float32)
    blocks = (count - 1) // BLOCK + 1
    collided, capacities = np.zeros(blocks, np.bool_), np.zeros(blocks)
    faded = _DEEP_FADE * mean_power(gains, noises)
    for first in range(0, count, _STRETCH):
        end, group, within = min(first + _STRETCH, count), head_groups + first // DATA_RUN, first % DATA_RUN
        slope = (gains[group] - gains[group - 1]) * (1 / (groups[group] - groups[group - 1]))
        gain, place = gains[group - 1] + slope * (within + (GROUP + 1) / 2), groups[group - 1] + GROUP + within
        heard = symbols[place : place + end - first]
        power = _divide(heard, gain, slope, signs[first:], data[first:end], snrs[first:end])
        signal, noise = snrs[(first + end) // 2], usual
        loud = (signal + usual) * (1 + (_LOUD - 1) * math.sqrt(_STRETCH / (end - first)))
        for at_pilots in noises[group - 1], noises[group]:
            if at_pilots < 2 * loud:
                noise = max(noise, at_pilots)
        if power > loud:
            noise = max(noise, power - signal)
        is_hit = noise > usual and max(noise, signal) > faded
        collided[first // BLOCK] |= is_hit
        capacities[first // BLOCK] += math.log1p(signal / ((usual if is_hit else noise) * misfit)) * (end - first)
        scale, stretch = np.float32(1 / (noise * misfit)), snrs[first:end]
        for index in range(len(stretch)):
            stretch[index] *= scale
    total = counted = 0.0
    for block in range(blocks):  # if all collided, all count
        share = 1e-9 if collided[block] else 1.0
        total, counted = total + share * capacities[block], counted + share * min(BLOCK, count - block * BLOCK)
    return data, snrs, collided, math.expm1(total / counted)


@jit
def _has_no_tail(gains: Phasors, noises: Floats, usual: float, head_groups: int) -> bool:
    """Returns whether the last pilots are missing, and not merely faded or drowned. `gains` are not smoothed."""
    count, head, tail, noise = max((len(gains) - head_groups) // _TAIL_SHARE, 1), 0.0, 0.0, 0.0
    for group in range(head_groups):
        head += (power_of(gains[group]) - noises[group] / GROUP) / head_groups
    for group in range(len(gains) - count, len(gains)):
        tail, noise = tail + (power_of(gains[group]) - noises[group] / GROUP) / count, noise + noises[group] / count
    by_chance = 3 * noise / GROUP / math.sqrt(count)
    return noise < 2 * (head + usual) and tail < min(_MISSING * head + by_chance, _FADED * head)
