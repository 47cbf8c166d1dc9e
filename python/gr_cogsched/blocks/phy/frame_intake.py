"""Cuts a transmitter's stream into its frames."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np
import pmt

from ...core.arrays import Samples
from ...core.power import sample_powers
from ...errors import RunError
from ..runtime.base import DONE, Block
from ..runtime.streams import Streams

_NAP_SECONDS = 0.1
_QUIET_SECONDS = 2.0  # without a usable frame, after which no more are expected
# Silence after each frame: ofdm_rx misses 3 to 8% of frames that touch. It stays a small share of a short one.
_GAP_SAMPLES, _MOST_GAP_SHARE = 16, 0.02


class FrameIntake(Block):
    """It has no message ports: GNU Radio would end their listeners with its stream, before the last frames had left.

    While `most_held` samples wait in `frames`, it takes no more, and so holds the transmitter back. It calls
    `on_change` after each frame, and when the stream ends.
    """

    def __init__(self, length_tag: str, most_held: int, longest: int, on_change: Callable[[], None]) -> None:
        super().__init__("PHY Sender", [np.complex64])
        self.frames: deque[Samples] = deque()  # each at unit power, with its gap
        self.count = 0  # of frames, since the start
        self._tag_name, self._length_tag = length_tag, pmt.intern(length_tag)
        self._most_held, self._longest, self._on_change = most_held, longest, on_change
        self._parts: list[Samples] = []  # of the frame that is coming in
        self._missing = self._taken_in = self._given_out = 0  # samples; each count has one thread that writes it
        self._has_room = threading.Event()
        self._is_closed = False
        self._offered_at = 0.0  # the host's time when the transmitter last gave a frame, or was held back
        sample_powers(np.ones(1, np.complex64))  # compile now, not in a running flowgraph

    def start(self) -> bool:
        self._is_closed, self._offered_at = False, time.monotonic()
        return super().start()

    def stop(self) -> bool:
        self._offered_at = -math.inf
        self._on_change()
        return super().stop()

    @property
    def _is_full(self) -> bool:
        return self._taken_in - self._given_out >= self._most_held

    @property
    def expects_frames(self) -> bool:
        """Whether it has room, and its transmitter has neither ended nor gone quiet."""
        return not self._is_full and time.monotonic() - self._offered_at < _QUIET_SECONDS

    def take(self, room: int) -> list[Samples]:
        """The oldest frames that fit in so many samples."""
        taken = []
        while self.frames and len(self.frames[0]) <= room:
            taken.append(self.frames.popleft())
            room, self._given_out = room - len(taken[-1]), self._given_out + len(taken[-1])
        self._has_room.set()
        return taken

    def close(self) -> None:
        self._is_closed = True
        self._has_room.set()

    def _run_work(self, streams: Streams) -> int:
        self._has_room.clear()
        if self._is_closed:
            return DONE
        if self._is_full:
            self._offered_at = time.monotonic()
            self._has_room.wait(_NAP_SECONDS)
            return 0
        return super()._run_work(streams)

    def _work(self, streams: Streams) -> int:
        if not self._missing:
            self._missing = self._next_length()
        part = streams.input(np.complex64)[: self._missing].copy()
        self.gateway.consume_each(len(part))
        self._parts.append(part)
        self._missing -= len(part)
        if not self._missing:
            frame, self._parts = np.concatenate(self._parts), []
            if 0 < (power := sample_powers(frame)[0]) < np.inf:
                frame = np.pad(frame, (0, min(_GAP_SAMPLES, int(_MOST_GAP_SHARE * len(frame)))))
                self.frames.append(frame * np.float32(power**-0.5))
                self.count, self._offered_at = self.count + 1, time.monotonic()
                self._taken_in += len(frame)
                self._on_change()
            else:
                self._reject("a frame", "its samples are all zero, or not finite")
        return 0

    def _next_length(self) -> int:
        tags = self.gateway.get_tags_in_window(0, 0, 1)
        lengths = [
            pmt.to_long(tag.value) for tag in tags if pmt.eq(tag.key, self._length_tag) and pmt.is_integer(tag.value)
        ]
        if not lengths and self.gateway.nitems_read(0):
            raise RunError(
                f"The next frame does not start where the last tag '{self._tag_name}' said. That tag must count "
                "samples, and most modulators leave it in bytes: put a Tagged Stream Multiply Length Tag after yours."
            )
        if not lengths or lengths[-1] < 1:
            found = ", ".join(sorted({str(tag.key) for tag in tags})) or "none"
            raise RunError(
                f"A frame starts with no length in a tag '{self._tag_name}' (its tags are: {found}). Give the PHY "
                "Sender and the transmitter the same length tag."
            )
        if lengths[-1] > self._longest:
            raise RunError(
                f"A frame has {lengths[-1]:,} samples, and a slot holds at most {self._longest:,}. Send shorter "
                "packets, or raise slot_samples."
            )
        return lengths[-1]
