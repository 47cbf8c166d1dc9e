"""Finding the master's control bursts with no knowledge of its time or its carrier."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import modem
from ..core.arrays import Samples

_MARGIN = 160  # samples on each side of where its energy puts a burst


class Found(NamedTuple):
    start: int  # of the burst's first sample, in the samples that were searched
    heard: modem.Reception
    payload: bytes


def find_bursts(samples: Samples, length: int, most: int) -> Iterator[Found]:
    """Those that decode, of the `most` loudest stretches of `length` in one channel's samples."""
    energy = np.concatenate([[0.0], np.cumsum(np.square(np.abs(samples - samples.mean())), dtype=float)])
    stretches, padded = energy[length:] - energy[:-length], np.pad(samples, _MARGIN)
    for _ in range(most if len(stretches) else 0):
        start = int(stretches.argmax())
        if not stretches[start] > 0:
            return
        stretches[max(start - length + _MARGIN // 2, 0) : start + length - _MARGIN // 2] = 0
        heard = modem.demodulate(padded[start : start + length + 2 * _MARGIN], length)
        if heard.payload is not None:
            yield Found(start, heard, heard.payload)
