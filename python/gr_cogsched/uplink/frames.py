"""Counts slots into frames, and ends them."""

import math

from ..core.arrays import Records
from ..core.compilation import inlined
from .virtual_queues import limit_delay_queues, with_frame


@inlined
def frame_is_over(cell: Records) -> bool:
    """A frame ends when the cell empties. Near overload it may never empty, and the debts must still move."""
    state = cell[0]
    return state["frame_slots"] >= state["longest_frame"] if state["backlogged"] else state["frame_busy"] > 0


@inlined
def count_slots(cell: Records, users: Records, slots: int) -> None:
    """Counts in slots that all have the present backlogs."""
    state = cell[0]
    state["slot"] += slots
    state["frame_slots"] += slots
    for place in range(state["backlogged"]):
        state["frame_busy"] = 1
        # By Little's law, the backlogs of a frame's slots add up to the delays of its packets.
        user = users[users[place]["listed"]]
        user["waiting"] += user["backlog"] * slots


@inlined
def close_frame(cell: Records, users: Records) -> None:
    state = cell[0]
    state["interference_debt"] = with_frame(cell, state["interference_debt"] + state["frame_withheld"])
    state["excess"] = with_frame(cell, state["excess"])
    limit_delay_queues(cell, users)
    for index in range(len(users)):
        user = users[index]
        if user["waiting"] or user["admitted"]:
            debt = user["delay_debt"] + user["waiting"]
            if math.isinf(user["max_delay"]):  # where the thesis's rule hovers for any bound that is slack
                debt = min(debt, state["v"] / max(user["arrival"], 1e-12))
            elif user["delay_debt"] * user["arrival"] > state["v"]:
                debt -= user["max_delay"] * user["admitted"]
            user["delay_debt"] = max(min(debt, state["most_weight"] / max(user["arrival"], 1e-12)), 0.0)
        user["last_waiting"], user["last_admitted"] = user["waiting"], user["admitted"]
        user["last_offered"], user["last_missed"] = user["offered"], user["missed"]
        user["waiting"] = user["admitted"] = user["offered"] = user["missed"] = 0.0
    state["last_slots"] = state["frame_slots"]
    # A price that saw only what was granted would take the budget for slack, and leave it all to the allowance.
    state["last_interference"] = state["frame_interference"] + state["frame_withheld"]
    state["frame_slots"] = state["frame_busy"] = 0
    state["frame_interference"] = state["frame_withheld"] = 0.0
