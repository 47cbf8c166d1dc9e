"""First-in first-out packet queues: their arrivals, their drops and their service."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.arrays import Floats, Records
from ...core.compilation import inlined
from ...core.draws import ADMISSION, ARRIVAL, stream_key, uniform
from ...errors import InputError
from ..cell import User
from ..state import NEVER

DEFAULT_BUFFER = 10_000  # packets
_MOST_PACKETS = 20_000_000  # in all buffers: 320 MB when they are full
_LATEST = 1e15
_FILE_PACKETS = 8  # that may be queued at a time
_SLOT, _BITS = range(2)

# The counts of drops, by cause.
DROPS = {"buffer": "overflowed", "admission": "refused", "deadline": "expired", "leaving": "abandoned"}

QUEUE = np.dtype(
    [
        ("batch_chance", "f8"),  # the probability that a batch arrives in a slot; or if over 1, their Poisson rate
        ("more_chance", "f8"),  # the probability that a packet is followed by another in its batch
        ("period", "f8"),  # in slots, between periodic packets; 0 for random ones
        ("due", "f8"),  # when the next comes, in fractions of a slot, if they are periodic or over one batch a slot
        ("packet_bits", "f8"),
        ("admit", "f8"),  # the share of packets that admission control lets in
        ("bits_left", "f8"),  # of the packet at the head
        ("queued_bits", "f8"),  # of all the packets that wait, each counted whole
        ("arrived_bits", "f8"),
        ("delivered_bits", "f8"),
        ("file_bits", "f8"),  # arrivals end after this many bits
        ("queued_slots", "f8"),  # the sum of the slots in which the waiting packets arrived
        ("abandoned_wait", "f8"),  # the sum of the slots that packets had waited when their user left
        ("key", "i8"),  # of the random draws for arrivals
        ("admission_key", "i8"),  # of those for admission
        ("draws", "i8"),  # made so far for arrivals
        ("next_arrival", "i8"),  # a slot
        ("trace_at", "i8"),  # the row of `Queues.traces` that holds its next packet
        ("trace_end", "i8"),
        ("join", "i8"),
        ("leave", "i8"),
        ("deadline", "i8"),
        ("head", "i8"),  # the place in its ring of the oldest packet
        ("backlog", "i8"),
        ("arrived", "i8"),
        ("delivered", "i8"),
        ("last_delivery", "i8"),  # a slot
        *((count, "i8") for count in DROPS.values()),
    ]
)


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """One user's packets: random or periodic ones, or the (slot, bits) of `trace`. None come outside [join, leave).

    With `file_bits`, the random ones are the parts of a file. They hold back while a few are queued, and end with it.
    """

    arrival: float = 0.0
    packet_bits: float = 1000.0
    burst: float = 1.0
    trace: Sequence[Sequence[float]] | Floats | None = None
    join: int = 0
    leave: int | None = None
    deadline: int | None = None
    file_bits: float = math.inf
    every: float | None = None  # the slots between periodic packets, from which `arrival` then follows

    def __post_init__(self) -> None:
        own = {"packet_bits": self.packet_bits, "burst": self.burst, "deadline": self.deadline, "every": self.every}
        object.__setattr__(self, "arrival", User(arrival=self.arrival or None, **own).arrival or 0.0)  # type: ignore[arg-type]
        checks.whole("join", self.join, 0, _LATEST)
        if self.leave is not None and checks.whole("leave", self.leave, 0, _LATEST) <= self.join:
            raise InputError(f"leave ({self.leave}) must be a later slot than join ({self.join}).")
        if self.trace is not None and self.arrival:
            raise InputError("arrival and trace both give this user's packets. Keep one of them.")

    @property
    def is_modelled(self) -> bool:
        """Whether the model makes or drops its packets. If not, all are real ones that wait until they are sent."""
        return bool(self.arrival or self.trace is not None or self.deadline or self.leave)

    def without_arrivals(self) -> "Traffic":
        """Returns the traffic of the same user when its packets are real ones."""
        return replace(self, arrival=0.0, every=None, file_bits=math.inf)

    def traced(self) -> Floats:
        """Returns the trace's packets that arrive while the user is present, in order."""
        try:
            packets = np.array([] if self.trace is None else self.trace, float)
        except (TypeError, ValueError):
            packets = np.zeros(1)
        packets = packets if packets.size else np.zeros((0, 2))
        if packets.shape[1:] != (2,) or not ((packets >= (0, 1)) & (packets <= _LATEST)).all():
            raise InputError("trace must list (slot, bits) pairs, with slots from 0 and at least 1 bit in each.")
        packets[:, _SLOT] //= 1
        packets = packets[np.argsort(packets[:, _SLOT], kind="stable")]
        return packets[(packets[:, _SLOT] >= self.join) & (packets[:, _SLOT] < (self.leave or NEVER))]


class Queues(NamedTuple):
    states: Records
    rings: Floats  # [queue, place]: a packet's (slot, bits)
    traces: Floats  # (slot, bits), for one queue after another


def new_queues(traffic: Mapping[int, Traffic], seed: int, buffer: int) -> Queues:
    """Makes a queue for each user number in `traffic`."""
    if checks.whole("buffer", buffer, 1) * len(traffic) > _MOST_PACKETS:
        raise InputError(f"buffer is too large. All users together may hold {_MOST_PACKETS:,} packets.")
    traces = [source.traced() for source in traffic.values()]
    queues = Queues(np.zeros(len(traffic), QUEUE), np.zeros((len(traffic), int(buffer), 2)), np.concatenate(traces))
    queues.states["trace_end"] = np.cumsum([len(trace) for trace in traces])
    for index, (user, source) in enumerate(traffic.items()):
        queue = queues.states[index]
        queue["batch_chance"], queue["more_chance"] = source.arrival / source.burst, 1 - 1 / source.burst
        queue["packet_bits"], queue["admit"], queue["file_bits"] = source.packet_bits, 1.0, source.file_bits
        queue["key"], queue["admission_key"] = (stream_key(seed, stream, user, 0) for stream in (ARRIVAL, ADMISSION))
        queue["trace_at"] = queue["trace_end"] - len(traces[index])
        queue["join"], queue["leave"], queue["deadline"] = source.join, source.leave or NEVER, source.deadline or NEVER
        queue["period"], queue["due"] = source.every or 0.0, source.join
        if source.every:  # each user has a phase of its own
            queue["due"] += source.every * (_draw(queues, index) - 1)
        queue["next_arrival"] = _next_arrival(queues, index, int(source.join) - 1)
    return queues


@inlined
def _draw(queues: Queues, index: int) -> float:
    queue = queues.states[index]
    queue["draws"] += 1
    return uniform(queue["key"], queue["draws"])


@inlined
def _next_arrival(queues: Queues, index: int, after: int) -> int:
    """Returns the slot of the next batch. It draws the geometric gap, so that idle slots cost no time."""
    queue = queues.states[index]
    if queue["trace_at"] < queue["trace_end"]:
        return int(queues.traces[queue["trace_at"], _SLOT])
    if queue["batch_chance"] == 0 or queue["arrived_bits"] >= queue["file_bits"]:
        return NEVER
    if queue["period"] or queue["batch_chance"] > 1:
        queue["due"] += queue["period"] if queue["period"] else -math.log(_draw(queues, index)) / queue["batch_chance"]
        slot = max(int(queue["due"]), after)
    else:
        gap = math.log(_draw(queues, index)) / math.log1p(-queue["batch_chance"]) if queue["batch_chance"] < 1 else 0.0
        slot = after + 1 + int(min(gap, _LATEST))
    return slot if slot < queue["leave"] else NEVER


@inlined
def is_present(queues: Queues, index: int, slot: int) -> bool:
    return queues.states[index]["join"] <= slot < queues.states[index]["leave"]


@inlined
def head_slot(queues: Queues, index: int) -> int:
    """Returns the slot in which the packet at the head arrived."""
    return int(queues.rings[index, queues.states[index]["head"], _SLOT])


@inlined
def head_bits(queues: Queues, index: int) -> float:
    return queues.rings[index, queues.states[index]["head"], _BITS]


def queued_sizes(queues: Queues, index: int) -> Iterator[float]:
    """Yields the bits of each packet that waits, from the head on."""
    queue, ring = queues.states[index], queues.rings[index]
    return (float(ring[(queue["head"] + place) % len(ring), _BITS]) for place in range(queue["backlog"]))


@inlined
def admit(queues: Queues, index: int, slot: int, bits: float, is_full: bool) -> bool:
    """Counts a packet that arrives at the start of `slot`. Returns whether it may be queued; counts it if not."""
    queue = queues.states[index]
    queue["arrived"] += 1
    queue["arrived_bits"] += bits
    if not is_present(queues, index, slot):
        queue["abandoned"] += 1
    elif queue["admit"] < 1 and uniform(queue["admission_key"], queue["arrived"]) >= queue["admit"]:
        queue["refused"] += 1
    elif is_full:
        queue["overflowed"] += 1
    else:
        return True
    return False


@inlined
def offer(queues: Queues, index: int, slot: int, bits: float) -> bool:
    """Adds a packet that arrives at the start of `slot`, unless it is dropped. Returns whether it got in."""
    queue, room = queues.states[index], queues.rings.shape[1]
    if not admit(queues, index, slot, bits, queue["backlog"] == room):
        return False
    if queue["backlog"] == 0:  # starting over keeps the unused part of a ring out of memory
        queue["head"], queue["bits_left"] = 0, bits
    place = queue["head"] + queue["backlog"]
    place -= room if place >= room else 0
    queues.rings[index, place, _SLOT], queues.rings[index, place, _BITS] = slot, bits
    queue["backlog"] += 1
    queue["queued_bits"] += bits
    queue["queued_slots"] += slot
    return True


@inlined
def _generate(queues: Queues, index: int, slot: int) -> None:
    queue = queues.states[index]
    bits = min(queue["packet_bits"], queue["file_bits"] - queue["arrived_bits"])
    if math.isinf(queue["file_bits"]) or (bits > 0 and queue["backlog"] < min(_FILE_PACKETS, queues.rings.shape[1])):
        offer(queues, index, slot, bits)


@inlined
def _pop(queues: Queues, index: int) -> None:
    queue = queues.states[index]
    queue["queued_slots"] -= head_slot(queues, index)
    queue["queued_bits"] = queue["queued_bits"] - head_bits(queues, index) if queue["backlog"] > 1 else 0.0
    queue["head"] = queue["head"] + 1 if queue["head"] + 1 < queues.rings.shape[1] else 0
    queue["backlog"] -= 1
    queue["bits_left"] = queues.rings[index, queue["head"], _BITS] if queue["backlog"] else 0.0


@inlined
def advance(queues: Queues, index: int, slot: int) -> int:
    """Brings a queue to the start of `slot`. Returns the next slot in which it changes without being served."""
    queue = queues.states[index]
    while True:
        now = min(queue["next_arrival"], slot)
        while queue["backlog"] and now - head_slot(queues, index) >= queue["deadline"]:
            queue["expired"] += 1
            _pop(queues, index)
        if queue["next_arrival"] > slot:
            break
        if queue["trace_at"] < queue["trace_end"]:
            offer(queues, index, now, queues.traces[queue["trace_at"], _BITS])
            queue["trace_at"] += 1
        else:
            _generate(queues, index, now)
            while queue["more_chance"] and _draw(queues, index) < queue["more_chance"]:
                _generate(queues, index, now)
        queue["next_arrival"] = _next_arrival(queues, index, now)
    if slot >= queue["leave"]:
        queue["abandoned"] += queue["backlog"]
        queue["abandoned_wait"] += queue["backlog"] * queue["leave"] - queue["queued_slots"]
        queue["backlog"], queue["bits_left"], queue["queued_bits"], queue["queued_slots"] = 0, 0.0, 0.0, 0.0
        return NEVER
    change = min(queue["next_arrival"], queue["join"] if slot < queue["join"] else queue["leave"])
    return min(change, head_slot(queues, index) + queue["deadline"]) if queue["backlog"] else change


@inlined
def bits_to_send(queues: Queues, index: int, takes_any: int) -> float:
    """Returns the bits that a slot could serve: what the first packet still needs, and if it `takes_any`, the rest."""
    queue = queues.states[index]
    has_more = takes_any and queue["backlog"] > 1
    return queue["bits_left"] + queue["queued_bits"] - head_bits(queues, index) if has_more else queue["bits_left"]


@inlined
def credit(queue: np.void, bits: float) -> bool:
    """Credits `bits` to the packet at the head of one of the `states`. Returns whether it is ready for `deliver`."""
    queue["bits_left"] = max(queue["bits_left"] - bits, 0.0)
    return queue["bits_left"] == 0 and queue["backlog"] > 0


@inlined
def deliver(queues: Queues, index: int, slot: int) -> int:
    """Removes the packet at the head. Returns its delay, which is 1 if it leaves in the slot in which it arrived."""
    delay = slot - head_slot(queues, index) + 1
    queue = queues.states[index]
    queue["delivered"] += 1
    queue["delivered_bits"] += head_bits(queues, index)
    queue["last_delivery"] = slot
    _pop(queues, index)
    return delay


def unserved_wait(states: Records, slot: int) -> Floats:
    """Returns each queue's total wait of the packets that are still there in `slot`, or were when the user left."""
    return states["abandoned_wait"] + np.maximum(states["backlog"] * float(slot) - states["queued_slots"], 0)
