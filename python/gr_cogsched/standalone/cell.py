"""What the station and the users of a cell that stands alone work out alike from its description."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..core import checks
from ..errors import InputError
from ..uplink.cell import Cell
from ..uplink.scheduler import USER_SAVING_SLOTS
from .layouts import CellLayout, Network
from .signalling import control_power


def as_standalone(cell: Cell) -> Cell:
    """It uses the modem, and hears no pilot from the primary."""
    return replace(checks.instance("cell", cell, Cell), link="modem", interference_fades=False)


def cell_layout(network: Network, cell: Cell) -> CellLayout:
    if len(network.frequencies) != (channels := len(cell.availability or [0])):
        raise InputError(f"frequencies has {len(network.frequencies)} values. Give one per channel ({channels}).")
    layout = CellLayout(network, len(cell.users))
    layout.check()
    return layout


def worst_gain(cell: Cell, user: int) -> float:
    if (gain := cell.users[user].interference_gain) is None:
        raise InputError(f"User {user} cannot measure its gain to the primary. Give its worst case in the cell.")
    return gain


def cell_control_power(cell: Cell, users: Iterable[int]) -> float:
    """For control bursts between the station and these users."""
    return control_power(cell.limits.max_power, None, min(cell.users[user].gain or 1.0 for user in users), 0.0)


def power_limits(cell: Cell, interference_gain: float) -> dict[str, Any]:
    """For the Power Control of a node with this worst-case gain to the primary."""
    return {
        "max_power": cell.limits.max_power,
        "peak_interference": cell.limits.peak_interference,
        "avg_interference": cell.limits.avg_interference,
        "avg_slots": USER_SAVING_SLOTS,
        "interference_gain": interference_gain or None,
    }
