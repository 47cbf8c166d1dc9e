"""First-in first-out packet queues, and their arrivals."""

import numpy as np

from .._arrays import Ints, Records
from .._draws import ARRIVAL, stream_key, uniform
from .._jit import kernel

DEFAULT_BUFFER = 10_000  # packets

QUEUE = np.dtype(
    [
        ("arrival", "f8"),
        ("key", "i8"),
        ("packet_bits", "f8"),
        ("bits_left", "f8"),  # of the packet at the head
        ("admitted", "i8"),
        ("delivered", "i8"),
        ("dropped", "i8"),
    ]
)


def new_queues(arrivals: dict[int, float], packet_bits: float, seed: int, buffer: int) -> tuple[Records, Ints]:
    """A queue for each {user: arrival probability}, and the ring of arrival slots that goes with each."""
    queues = np.zeros(len(arrivals), QUEUE)
    queues["arrival"] = list(arrivals.values())
    queues["key"] = [stream_key(seed, ARRIVAL, user, 0) for user in arrivals]
    queues["packet_bits"] = queues["bits_left"] = packet_bits
    return queues, np.zeros((len(arrivals), buffer), np.int64)


@kernel
def backlog(queues: Records, index: int) -> int:
    return queues[index]["admitted"] - queues[index]["delivered"]


@kernel
def arrive(queues: Records, rings: Ints, index: int, slot: int) -> int:
    """Draws the arrival at the start of `slot`. Returns the number of packets admitted; a full buffer drops."""
    queue = queues[index]
    if uniform(queue["key"], slot) >= queue["arrival"]:
        return 0
    if backlog(queues, index) == rings.shape[1]:
        queue["dropped"] += 1
        return 0
    rings[index, queue["admitted"] % rings.shape[1]] = slot
    queue["admitted"] += 1
    return 1


@kernel
def serve(queues: Records, rings: Ints, index: int, bits: float, slot: int) -> int:
    """Credits `bits` to the packet at the head. Returns its delay if that completes it (1 in its own slot), else 0."""
    queue = queues[index]
    if backlog(queues, index) == 0:
        return 0
    queue["bits_left"] -= bits
    if queue["bits_left"] > 0:
        return 0
    arrived = rings[index, queue["delivered"] % rings.shape[1]]
    queue["delivered"] += 1
    queue["bits_left"] = queue["packet_bits"]
    return slot - arrived + 1
