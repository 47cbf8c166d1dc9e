"""Random numbers addressed by (seed, stream, index, counter).

Any thread can read any draw in any order and get the same value. That is what makes a flowgraph repeatable, and
what gives both engines the same primaries, fading and arrivals for one seed.
"""

import math

import numpy as np

from .compilation import inlined, kernel

OCCUPANCY, GAIN, PRIMARY_GAIN, ARRIVAL, PHASE, PRIMARY_SIGNAL, NOISE, STATISTIC, FAULT = range(9)
CHOICE, ADMISSION, GAIN_ERROR, PRIMARY_GAIN_ERROR = range(100, 104)  # the uplink's
PRIMARY_TRAFFIC, PRIMARY_PATHS, PRIMARY_NOISE = range(200, 203)  # of primaries that are links of their own
MAX_SEED = 2**63 - 1

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def bits(key: int, counter: int) -> int:
    """Returns 63 random bits: output number `counter` of the SplitMix64 generator that starts at `key`."""
    x = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * _GOLDEN
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@kernel
def stream_key(seed: int, stream: int, node: int, channel: int) -> int:
    return bits(bits(bits(seed, stream), node), channel)


@inlined
def uniform(key: int, counter: int) -> float:
    """Draws uniformly from (0, 1), both ends excluded."""
    return ((bits(key, counter) >> 11) + 0.5) * 2.0**-52


@kernel
def exponential(key: int, counter: int) -> float:
    """Draws an exponential of mean 1, which is the power gain of a Rayleigh channel."""
    return -math.log(uniform(key, counter))
