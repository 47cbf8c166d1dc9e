"""Finding control bursts with no knowledge of their time, their pace or their carrier.

Only where the channel's energy rises does the modem look for a head, so an empty channel costs little more than its
filter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import modem
from ..core.arrays import Samples

_STEP, _STEPS_COMPARED = 16, 16  # energy is summed in steps of samples, and compared over this many on each side
_LEAST_RISE = 1.45  # noise alone hardly ever rises so far, and a burst that can be decoded rises further
_UNCERTAINTY = 96  # samples on each side of a rise, within which its burst starts
_MOST_RISES = 16  # that are tried in one window
_LONGEST_CONTROL = 1800  # samples
OVERLAP = _STEP * _STEPS_COMPARED + _LONGEST_CONTROL  # by which windows must overlap, for no burst to be missed


class Found(NamedTuple):
    start: int  # the burst's first sample after its guard is `heard.delay` after this one, of those that were searched
    heard: modem.Reception


def find_bursts(samples: Samples) -> Iterator[Found]:
    """Yields each burst whose header is heard in one channel's samples, the earliest first."""
    for start in _rises(samples):
        window = samples[start - _UNCERTAINTY : start + _LONGEST_CONTROL]
        if (heard := hear_unknown(window, _UNCERTAINTY)) is not None:
            yield Found(start, heard)


def hear_unknown(window: Samples, guard: int) -> modem.Reception | None:
    """Decodes a burst of any carrier that starts within `guard` of sample `guard`. Returns None, cheaply, for none."""
    head = modem.find_head(window, guard)
    return None if head is None else modem.demodulate(window, guard, head.offset)


def _rises(samples: Samples) -> list[int]:
    """Returns the samples at which the energy rises most, of those that a whole burst can follow."""
    reach, steps = _STEPS_COMPARED, len(samples) // _STEP
    if len(samples) <= OVERLAP:
        return []
    parts = (samples[: steps * _STEP] - samples.mean()).view(np.float32).reshape(steps, 2 * _STEP)
    energy = np.concatenate([[0.0], np.cumsum(np.einsum("ij,ij->i", parts, parts), dtype=float)])
    stretches = energy[reach:] - energy[:-reach] + 1e-30
    ratios = stretches[reach:] / stretches[:-reach]
    starts: list[int] = []
    while len(starts) < _MOST_RISES and ratios[best := int(ratios.argmax())] > _LEAST_RISE:
        starts.append((best + reach) * _STEP)
        ratios[max(best - reach, 0) : best + reach] = 0
    return sorted(start for start in starts if start + _LONGEST_CONTROL < len(samples))
