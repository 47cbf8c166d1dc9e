"""Where things lie in a slot, in samples from its start.

    quiet window | master's control, each follower's control | forward segment | back segment
                 <------------ at least the turnaround ------>

The window is the only thing that a node must answer within the turnaround. The control bursts fill that time, on the
beacon's frequency, and what they say applies to the next slot. Forward is from a follower to the master.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..core.timing import Timing
from ..errors import InputError
from ..hopping.problem import Problem, link_sensing
from ..modem import LONGEST_BURST
from ..net.flows import Flow
from ..node.envelopes import control_samples
from ..sensing.error_rates import SensingModel
from ..sensing.stream.settling import earliest_window
from ..uplink.cell import Cell, sensing_of
from .bodies import body_sizes
from .peer_readings import CELL_AGE, LINK_AGE, READING_BYTES

MOST_USERS = 32
SPLIT_STEPS = 128  # in which the master states the forward segment's share of the data time
LEAST_SEGMENT = 700  # samples, without the guards: a head, and a block that holds a few TCP acknowledgements

_USUAL_SLOT_SECONDS = 0.02
_USUAL_DATA = 8000  # samples: the heads, the pilots and a short back segment then take under a fifth of them
_OVERHEADS_PER_SLOT = 3  # the data gets at least two thirds of a usual slot
_ROUNDING_HZ = 1e-3  # by which a sum of frequencies may fall short


class Pace(NamedTuple):
    """A slot's length and its turnaround, in samples."""

    slot: int
    turnaround: int


@dataclass(frozen=True, kw_only=True)
class Network:
    """What every node of one link or cell is told alike."""

    timing: Timing  # its slot and its turnaround are the first pace
    frequencies: tuple[float, ...]
    beacon_frequency: float | None  # None if there is a wire for control, and a PPS for the time
    has_wire: bool = False
    is_two_way: bool = False
    is_cell: bool = False
    followers: int = 1
    flows: tuple[Flow, ...] = ()  # of each sender's packets
    sensing: SensingModel = field(default_factory=SensingModel)
    has_fixed_slot: bool = True  # otherwise the master may change it
    has_fixed_turnaround: bool = True
    seed: int | None = None  # makes the nodes' names repeat, for virtual time; None on real radios

    @property
    def window(self) -> int:
        """The samples in which a node senses."""
        return self.sensing.detector.samples

    @property
    def shares_readings(self) -> bool:
        return self.sensing.fusion.readings > 1

    @property
    def first_pace(self) -> Pace:
        return Pace(self.timing.slot_samples, self.timing.turnaround_samples)


class Segment(NamedTuple):
    """One direction's part of a slot, in samples from the slot's start."""

    start: int
    length: int


class SlotLayout:
    """The places in a slot of one pace. No node has to hear another while it transmits."""

    def __init__(self, network: Network, pace: Pace) -> None:
        self.network, self.pace = network, pace
        guards = 2 * network.timing.guard_samples
        self.window_start, self.window = earliest_window(network.timing), network.window
        self.window_end = self.window_start + self.window
        readings = READING_BYTES * len(network.frequencies) * network.shares_readings
        sizes = body_sizes(network.is_cell, network.is_two_way)
        self.master_body, self.follower_body = (size + readings for size in sizes)  # in bytes
        # A control burst takes no airtime on a wire, though the master's may still be needed to carry the time.
        self.master_length = 0 if network.beacon_frequency is None else control_samples(True, self.master_body) + guards
        self.follower_length = 0 if network.has_wire else control_samples(False, self.follower_body) + guards
        self.master_control = self.window_end
        first = self.master_control + self.master_length
        self.follower_controls = [first + number * self.follower_length for number in range(network.followers)]
        self.data = max(first + network.followers * self.follower_length, self.window_end + pace.turnaround)
        self.data_length = pace.slot - self.data
        self.least_segment = LEAST_SEGMENT + guards

    def segments(self, split: int) -> tuple[Segment, Segment]:
        """Returns the forward segment and the back one, when the first has `split` of SPLIT_STEPS."""
        forward = self.data_length * min(split, SPLIT_STEPS) // SPLIT_STEPS
        return Segment(self.data, forward), Segment(self.data + forward, self.data_length - forward)

    def split_for(self, forward_demand: float, back_demand: float) -> int:
        """Shares the data time between two demands, given in samples.

        Each direction keeps a short segment, so that an answer never waits for a turn. The smaller demand is met first,
        up to half of the time, and time that neither asks for is shared equally.
        """
        if not self.network.is_two_way:
            return SPLIT_STEPS
        forward, back = (
            math.ceil(SPLIT_STEPS * min(max(demand, self.least_segment) / self.data_length, 1))
            for demand in (forward_demand, back_demand)
        )
        if (spare := SPLIT_STEPS - forward - back) >= 0:
            return forward + spare // 2
        return max(min(forward, SPLIT_STEPS // 2), SPLIT_STEPS - back)

    def check(self) -> None:
        network, slot = self.network, self.pace.slot
        if self.data_length < 2 * self.least_segment + SPLIT_STEPS:
            raise InputError(
                f"Sensing, control bursts and the turnaround take {self.data:,} samples, which leaves too little of a "
                f"slot of {slot:,}. Raise slot_samples to about {usual_slot(network, self.pace.turnaround):,}, or "
                "lower turnaround_samples."
            )
        if slot > LONGEST_BURST:
            raise InputError(f"The modem's bursts have at most {LONGEST_BURST:,} samples. Lower slot_samples.")


def usual_slot(network: Network, turnaround: int) -> int:
    """Returns the slot that suits a turnaround: 20 ms, or as many whole ms more as its overheads need."""
    overhead, rate = SlotLayout(network, Pace(0, turnaround)).data, network.timing.sample_rate
    wanted = max(_USUAL_SLOT_SECONDS * rate, overhead + _USUAL_DATA, _OVERHEADS_PER_SLOT * overhead)
    return min(math.ceil(math.ceil(1e3 * wanted / rate - 1e-9) * rate / 1e3 - 1e-9), LONGEST_BURST)


def link_network(network: Network, problem: Problem) -> Network:
    """Returns `network` with what a link's problem says of its slot. Raises InputError if the two do not fit."""
    channels = len(network.frequencies)
    if problem.users > 1:
        raise InputError("A link that stands alone is one user's. Set users to 1, or use a cell.")
    if problem.availability is not None and len(problem.availability) != channels:
        raise InputError(f"frequencies has {channels} values. Give one for each value of availability.")
    return replace(
        network,
        is_cell=False,
        followers=1,
        sensing=link_sensing(problem.detector, replace(problem.sensing, _age=LINK_AGE)),
    )


def with_old_readings(cell: Cell) -> Cell:
    return replace(cell, sensing=replace(cell.sensing, _age=CELL_AGE))


def cell_network(network: Network, cell: Cell) -> Network:
    """Returns `network` with what a cell says of its slot. Raises InputError if the two do not fit."""
    if len(network.frequencies) != (channels := len(cell.availability or [0])):
        raise InputError(f"frequencies has {len(network.frequencies)} values. Give one per channel ({channels}).")
    if len(cell.users) > MOST_USERS:
        raise InputError(f"Each user takes a control burst's time in every slot, so the most is {MOST_USERS} users.")
    return replace(network, is_cell=True, followers=len(cell.users), sensing=sensing_of(with_old_readings(cell)))


def check_beacon(beacon_frequency: float, frequencies: Sequence[float], sample_rate: float) -> None:
    if min(abs(beacon_frequency - channel) for channel in frequencies) < sample_rate - _ROUNDING_HZ:
        raise InputError("beacon_frequency must be clear of all the channels. Move it at least sample_rate from each.")
