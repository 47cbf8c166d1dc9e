"""The fast uplink engine, stopped at each decision for a policy in plain Python or a learning agent to make."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, Ints, Records
from ..core.compilation import entry_point, kernel
from ..metrics.log import NO_CHANNEL, Log, is_open
from ..metrics.scoring import Score
from ..metrics.tally import Tally, pieces
from ..uplink.frames import close_frame, count_slots, frame_is_over
from ..uplink.model.queues import Queues, bits_to_send
from ..uplink.scheduler import Scheduler, stops
from ..uplink.state import NOBODY
from .fast_uplink import GainModel, Scoring, ends_early, gain_model_of, next_channel, report_due, review_if_due, serve
from .sensors import Sensors
from .world import World

_PIECE = 10_000
_PLACE = np.dtype(
    [
        # The burst that came of the policy's last answer.
        ("sender", "i8"),
        ("power", "f8"),
        ("bits", "f8"),
        ("interference", "f8"),
        # Where the engine has stopped.
        ("slot", "i8"),
        ("channel", "i8"),  # the channel that is on offer, or NO_CHANNEL
        ("soonest", "i8"),  # the next slot in which a queue changes without being served
    ]
)


class SteppedCell:
    """Runs a cell until the policy has a channel to decide on. `resume` takes the answer."""

    def __init__(
        self, scheduler: Scheduler, queues: Queues, world: World, sensors: Sensors, tally: Tally, score: Score
    ) -> None:
        self._scheduler, self._queues = scheduler, queues
        self._places, due = np.zeros(1, _PLACE), np.zeros(len(scheduler.users), np.int64)
        self._places["channel"] = NO_CHANNEL
        self.waiting = np.zeros(len(due))  # packets times slots, by user, until cleared
        state = scheduler.cell, scheduler.users, scheduler.airtimes, self._places, self.waiting, queues, due
        self._fixed = gain_model_of(scheduler, world, sensors), *state, world, score, tally.log, tally.peaks
        self._resume = entry_point(_resume, *self._fixed, scheduler.thresholds, tally.batch(0), 0, 0, 0.0)
        review_if_due(scheduler, queues, 0)

    @property
    def place(self) -> np.void:
        """The _PLACE record. It is looked up each time, as in a copy of this object a stored view would be detached."""
        return self._places[0]

    def resume(self, sums: Floats, end: int, user: int = NOBODY, power: float = 0.0) -> bool:
        """Applies the answer to the last offer, and runs to the next. Returns False if slot `end` comes first."""
        while not self._resume(*self._fixed, self._scheduler.thresholds, sums, end, user, power):
            if (slot := int(self.place["slot"])) >= end:
                return False
            review_if_due(self._scheduler, self._queues, slot)
        return True


def run_own_policy(
    scheduler: Scheduler,
    queues: Queues,
    world: World,
    sensors: Sensors,
    tally: Tally,
    score: Score,
    progress: Callable[[int], bool | None],
) -> None:
    cell = SteppedCell(scheduler, queues, world, sensors, tally, score)
    place = cell.place
    for first, end in pieces(tally, _PIECE):
        sums = tally.batch(first)
        is_offering = cell.resume(sums, end)
        while is_offering:
            slot = int(place["slot"])
            is_offering = cell.resume(sums, end, *scheduler.policy.choose(scheduler.cell, scheduler.users))
            if place["slot"] != slot:
                scheduler.policy.on_outcome(slot, place["sender"], place["power"], place["bits"], place["interference"])
        if ends_early(queues, tally, end, progress):
            return


@kernel
def _resume(
    gain_model: GainModel,
    cell: Records,
    users: Records,
    airtimes: Floats,
    places: Records,
    waiting: Floats,
    queues: Queues,
    due: Ints,
    world: World,
    score: Score,
    log: Log,
    peaks: Floats,
    thresholds: Floats,
    sums: Floats,
    end: int,
    user: int,
    asked: float,
) -> bool:
    """Runs to the next offer, and returns True. Returns False at `end`, or when the scheduler wants a review."""
    state, place = cell[0], places[0]
    slot, channel = place["slot"], place["channel"]
    if channel != NO_CHANNEL:
        place["sender"], place["power"], place["bits"], place["interference"] = NOBODY, 0.0, 0.0, 0.0
        if stops(users, thresholds, user, min(channel, len(airtimes) - 1)):
            scoring = Scoring(score, log, is_open(log, slot), peaks, sums)
            power, bits, ends_packet = serve(
                gain_model, cell, users, queues, world, scoring, user, asked, channel, slot
            )
            if power > 0:
                place["sender"], place["power"], place["bits"] = user, power, bits
                place["interference"] = power * users[user]["interference_gain"] * state["airtime"]
            if ends_packet:
                due[user] = place["soonest"] = slot + 1
            users[user]["bits_left"], channel = bits_to_send(queues, user, state["takes_any"]), NO_CHANNEL
        else:
            channel = next_channel(gain_model, cell, users, airtimes, world, channel, slot)
        slot += channel == NO_CHANNEL
    while channel == NO_CHANNEL and slot < min(end, state["next_review"]):
        if slot >= place["soonest"]:
            place["soonest"] = report_due(cell, users, queues, due, slot)
        if frame_is_over(cell):
            close_frame(cell, users)
        slots = 1 if state["backlogged"] else min(place["soonest"], end, state["next_review"]) - slot
        count_slots(cell, users, slots)
        for index in range(len(users)):
            waiting[index] += users[index]["backlog"]
        if state["backlogged"]:
            channel = next_channel(gain_model, cell, users, airtimes, world, NO_CHANNEL, slot)
        slot += slots * (channel == NO_CHANNEL)
    place["slot"], place["channel"] = slot, channel
    return channel != NO_CHANNEL
