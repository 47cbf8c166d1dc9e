"""What the station and the users of a cell that stands alone work out alike from its description."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..core import checks
from ..core.fading import Fading
from ..errors import InputError
from ..uplink.cell import Cell
from ..uplink.scheduler import USER_SAVING_SLOTS
from .signalling import control_power


def as_standalone(cell: Cell) -> Cell:
    """Returns the cell as these nodes run it: with the modem, and with no pilot from the primary."""
    return replace(checks.instance("cell", cell, Cell), link="modem", interference_fades=False)


def worst_gain(cell: Cell, user: int) -> float:
    if (gain := cell.users[user].interference_gain) is None:
        raise InputError(f"User {user} cannot measure its gain to the primary. Give its worst case in the cell.")
    return gain


def told_laws(cell: Cell, user: int) -> list[Fading]:
    """Returns the fading that is expected between the station and a user, on each channel, until it is measured."""
    return [replace(cell.users[user].fading, mean=cell.users[user].gain or 1.0)] * len(cell.availability or [0])


def cell_control_power(cell: Cell, users: Iterable[int]) -> float:
    """Returns the power of control bursts between the station and these users."""
    return control_power(cell.limits.max_power, None, min(cell.users[user].gain or 1.0 for user in users), 0.0)


def power_limits(cell: Cell, interference_gain: float) -> dict[str, Any]:
    """Returns the settings of the Power Control of a node with this worst-case gain to the primary."""
    return {
        "max_power": cell.limits.max_power,
        "peak_interference": cell.limits.peak_interference,
        "avg_interference": cell.limits.avg_interference,
        "avg_slots": USER_SAVING_SLOTS,
        "interference_gain": interference_gain or None,
    }
