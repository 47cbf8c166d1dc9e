"""Runs a primary's transmitter or receiver over a batch of packets, in a flowgraph of its own.

Stock receivers keep samples back until more come, and answer through messages whose timing varies. In the flowgraph of
a simulation they would stall virtual time, and no run would repeat.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from gnuradio import blocks, gr

from ...core.arrays import Samples
from ...core.plugins import FAILURES, Caller
from ...errors import InputError, RunError
from ...primaries.phy import LEAST_BYTES, MOST_BYTES, PACKETS, Profile
from ...sensing.signals import white_noise
from ..runtime.process import writable_home

LENGTH_TAG = "packet_len"

_PATIENCE_SECONDS = 60.0
_MOST_SAMPLES_A_BYTE = 2048
_SEARCH_STEP = 32  # bytes
_BINS = 64  # of a packet's spectrum
_LEAST_BUFFER = 8192  # items
_STEADY_CREST = 1.5  # of the power: under it, an envelope counts as constant

_making = threading.Lock()


class Blocks(Protocol):
    def transmitter(self) -> Any: ...

    def receiver(self) -> Any: ...

    def __hash__(self) -> int: ...


@lru_cache(maxsize=16)
def payloads(size: int) -> list[bytes]:
    random = np.random.default_rng(size)
    return [random.bytes(size) for _ in range(PACKETS)]


@lru_cache(maxsize=16)
def waveforms(phy: Blocks, profile: Profile) -> Samples:
    """Returns the samples of `payloads`, as [packet, sample], at a mean power of 1."""
    samples = _modulated(phy, payloads(profile.payload_bytes), profile.samples)
    if samples.shape[1] != profile.samples:
        raise InputError(
            f"{_title(phy)}'s packets of {profile.payload_bytes} bytes have {samples.shape[1]} samples, and had "
            f"{profile.samples} before. Packets of one size must all be equally long."
        )
    return samples


def longest_packet(phy: Blocks, room: int) -> Profile | int:
    """Returns the profile of the longest packet that has at most `room` samples, or else the shortest one's samples."""
    best = _modulated(phy, payloads(LEAST_BYTES)[:2], room)
    if best.shape[1] > room:
        return int(best.shape[1])
    fits, too_many = LEAST_BYTES, MOST_BYTES + 1
    while too_many - fits > 1:
        size = min(fits * room // best.shape[1] + _SEARCH_STEP, (fits + too_many) // 2)
        try:
            tried = _modulated(phy, payloads(size)[:2], room)
        except InputError:  # a buffer inside the transmitter cannot hold it
            tried = np.zeros((0, room + 1), np.complex64)
        fits, too_many, best = (size, too_many, tried) if tried.shape[1] <= room else (fits, size, best)
    is_steady = np.quantile(np.abs(best) ** 2, 0.95) < _STEADY_CREST
    return Profile(best.shape[1], fits, "constant" if is_steady else "noiselike", _bandwidth(best))


def _bandwidth(packets: Samples) -> float:
    """Returns the share of the channel that a flat spectrum with as much power and power squared would fill."""
    frames = packets.ravel()[: packets.size // _BINS * _BINS].reshape(-1, min(_BINS, packets.size))
    powers = np.mean(np.abs(np.fft.fft(frames * np.hanning(frames.shape[1]))) ** 2, axis=0)
    return max(round(float(powers.mean() ** 2 / np.mean(powers**2)), 1), 0.1)


def received(phy: Blocks, profile: Profile, samples: Samples, packets: Iterable[int]) -> list[bool]:
    """Returns whether the receiver finds each of these `packets` in the samples. None may be listed twice."""
    # Noise after the last packet pushes it through every filter.
    flush = np.resize(white_noise(np.random.default_rng(0), _LEAST_BUFFER), 2 * profile.samples + _LEAST_BUFFER)
    source, sink = blocks.vector_source_c(np.concatenate([samples, flush])), blocks.vector_sink_b()
    _run(phy, "receiver", [source, new_block(phy, phy.receiver, profile.samples), sink])
    found, sent = bytes(sink.data()), payloads(profile.payload_bytes)
    return [sent[packet % PACKETS] in found for packet in packets]


def new_block(phy: Blocks, make: Callable[[], Any], packet_samples: int) -> Any:
    """Calls the PHY's `transmitter` or `receiver`. A tagged stream's buffers must each hold a whole packet."""
    with _quietly():
        block = Caller("PHY", phy).call(make)
    if not hasattr(block, "to_basic_block"):
        raise InputError(f"{_title(phy)}'s {make.__name__} returned {block!r:.60}. Return a GNU Radio block.")
    if 4 * packet_samples > _LEAST_BUFFER:
        block.set_min_output_buffer(4 * packet_samples)
    return block


@contextmanager
def _quietly() -> Iterator[None]:
    """Blocks keep the log level that they are made under, and the stock ones log every lost packet on standard output.

    gr-digital also seeds NumPy's global generator, which belongs to the user.
    """
    with _making:
        level, state = gr.logging().default_level(), np.random.get_state()
        gr.logging().set_default_level(gr.log_levels.warn if level.value < gr.log_levels.warn.value else level)
        try:
            yield
        finally:
            gr.logging().set_default_level(level)
            np.random.set_state(state)


def _modulated(phy: Blocks, packets: list[bytes], about_samples: int) -> Samples:
    size = len(packets[0])
    source = blocks.vector_source_b(list(b"".join(packets)))
    tagger, sink = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, size, LENGTH_TAG), blocks.vector_sink_c()
    most = len(packets) * max(size * _MOST_SAMPLES_A_BYTE, 4 * about_samples)
    transmitter = new_block(phy, phy.transmitter, about_samples)
    _run(phy, "transmitter", [source, tagger, transmitter, blocks.head(gr.sizeof_gr_complex, most), sink])
    samples = np.array(sink.data(), np.complex64)
    power = float(np.mean(np.abs(samples) ** 2, dtype=float)) if len(samples) else 0.0
    if len(samples) == most or len(samples) % len(packets) or not 0 < power < np.inf:
        raise InputError(
            f"{_title(phy)}'s transmitter made {len(samples):,} samples of power {power:g} from {len(packets)} packets "
            f"of {size} bytes. It must make equally many for each packet, and none between them."
        )
    return samples.reshape(len(packets), -1) * np.float32(power**-0.5)


def _run(phy: Blocks, part: str, chain: list[Any]) -> None:
    """The flowgraph gets a thread of its own. The caller's may be a block's, which GNU Radio interrupts at a stop, or
    the main one, in which `wait` would swallow Ctrl-C."""
    top, failures = gr.top_block(f"Primary's {part}"), []

    def run() -> None:
        try:
            top.connect(*chain)
            with writable_home():
                top.start()
            top.wait()
        except FAILURES as error:
            failures.append(error)

    runner = threading.Thread(target=run, daemon=True)
    runner.start()
    try:
        runner.join(_PATIENCE_SECONDS)
    finally:
        if is_stuck := runner.is_alive():
            top.stop()
    if is_stuck:
        raise RunError(f"{_title(phy)}'s {part} did not finish in {_PATIENCE_SECONDS:g} s. It must end with its input.")
    if failures:
        ports = "bytes in and complex samples out" if part == "transmitter" else "complex samples in and bytes out"
        raise InputError(f"{_title(phy)}'s {part} cannot be run ({failures[0]}). It must have {ports}.")


def _title(phy: Blocks) -> str:
    return f"The PHY {type(phy).__name__}"
