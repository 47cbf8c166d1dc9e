"""Groups slots into frames. A frame runs from one moment when the cell is empty to the next.

The virtual queues are updated, and the policy plans, only between frames.
"""

from ..core.arrays import Records
from ..core.compilation import inlined
from .virtual_queues import cap_delay_queues, update_delay_queue, update_interference_queues


@inlined
def frame_is_over(cell: Records) -> bool:
    """Returns whether the cell has emptied, or the frame has reached its longest.

    Near overload the cell may never empty, and the virtual queues must still be updated.
    """
    state = cell[0]
    return state["frame_slots"] >= state["longest_frame"] if state["backlogged"] else state["frame_busy"] > 0


@inlined
def count_slots(cell: Records, users: Records, slots: int) -> None:
    """Adds `slots` slots to the frame. The backlogs must be the same in all of them."""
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
    """Updates the virtual queues, keeps the frame's sums as the last frame's, and starts a new frame."""
    state = cell[0]
    excess_before = state["excess"]
    update_interference_queues(cell)
    for index in range(len(users)):
        user = users[index]
        if user["waiting"] or user["admitted"]:
            update_delay_queue(cell, user)
        user["last_waiting"], user["last_admitted"] = user["waiting"], user["admitted"]
        user["last_offered"], user["last_missed"] = user["offered"], user["missed"]
        user["waiting"] = user["admitted"] = user["offered"] = user["missed"] = 0.0
    cap_delay_queues(cell, users, excess_before)
    state["last_slots"] = state["frame_slots"]
    # A price that saw only what was granted would take the budget for slack, and leave it all to the allowance.
    state["last_interference"] = state["frame_interference"] + state["frame_withheld"]
    state["frame_slots"] = state["frame_busy"] = 0
    state["frame_interference"] = state["frame_withheld"] = 0.0
