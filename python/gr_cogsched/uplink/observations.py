"""Writes what the base station hears of its users into the scheduler's state: queue reports and measured gains."""

from ..core.arrays import Records
from ..core.compilation import inlined


@inlined
def take_report(
    cell: Records,
    users: Records,
    index: int,
    backlog: int,
    bits_left: float,
    head_slot: int,
    arrivals: int,
    bits: float,
    refused: int,
    expired: int,
    active: bool,
) -> None:
    """Takes in one user's report. Call `list_backlogged` after all the reports of a slot.

    The counts are totals since the start, so the next report makes up for one that is lost.
    """
    user = users[index]
    new, turned_away = max(arrivals - user["total_arrivals"], 0), max(refused - user["total_refused"], 0)
    user["offered"] += new
    user["admitted"] += max(new - turned_away, 0)
    user["missed"] += turned_away + max(expired - user["total_expired"], 0)
    user["total_arrivals"], user["total_refused"], user["total_expired"] = arrivals, refused, expired
    user["backlog"], user["bits_left"], user["head_slot"], user["total_bits"] = backlog, bits_left, head_slot, bits
    if active != user["active"]:
        user["active"] = active
        cell[0]["next_review"] = min(cell[0]["next_review"], cell[0]["slot"] + 1)


@inlined
def list_backlogged(cell: Records, users: Records) -> None:
    """Lists the users that have a packet, so that a policy need not look at the others."""
    count = 0
    for index in range(len(users)):
        if users[index]["backlog"] > 0:
            users[count]["listed"] = index
            count += 1
    cell[0]["backlogged"] = count


@inlined
def note_gain(users: Records, index: int, gain: float) -> None:
    """Stores a measured gain to the base station. Adds it and this slot's gain to the primary to the learnt sums."""
    user = users[index]
    user["gain"] = gain
    user["gain_sum"] += gain
    user["interference_gain_sum"] += user["interference_gain"]
    user["gain_count"] += 1
