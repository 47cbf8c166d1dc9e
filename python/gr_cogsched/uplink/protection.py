"""Holds a hopping cell's `max_collision` and `max_primary_loss`, whatever its policy asks for.

A channel whose bursts the limits cannot pay for is passed up as if it were busy. On the others, a burst's power is
lowered where the packets that it spares are worth more than the rate that it loses. Times are shares of the slot.

`protection` is None for a cell that needs neither. Numba compiles a version with the tests of None taken out.
"""

import math
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.arrays import Floats, Records
from ..core.compilation import inlined, inner, kernel
from ..core.shannon import nats_at
from ..core.timing import Timing
from ..errors import InputError
from ..hopping.solver.exposure import exposure, switch_rates
from ..hopping.solver.loss_choice import Toll, weigh
from ..modem.planning import NO_MARGINS
from ..primaries import account as accounting
from ..primaries import planning
from ..primaries.account import Account, exposure_of, has_primary, is_limited, primary_at
from ..sensing.error_rates import SensingModel
from .cell import Cell, Limits, primaries_of, sensing_nodes
from .mac.slot import SlotLayout, mini_slot
from .model.channels import airtimes

WINDOW, PILOTS, PILOT_SPACING, PILOT_LENGTH, BURST, END = range(6)

_MOST_SAVED_SLOTS = 1000.0  # of collisions
_LEAST_WORTH = 0.1  # of a burst at full power: what one must be worth after the price, for its channel to be tried
_STATE = np.dtype([(name, "f8") for name in ("max_collision", "collisions", "slot", "share")])
_SHANNON = np.zeros((2, 0))


class Protection(NamedTuple):
    account: Account | None
    state: Records  # [1]: `collisions` is the balance of expected ones
    switch_rates: Floats  # [channel, start or stop]: of the modelled primaries
    places: Floats  # [position in the sensing order, what]
    missed: Floats  # [channel]: the probability that a modelled primary is on, where the channel reads free


def new_protection(
    cell: Cell, timing: Timing | None, places: Floats, node: int, sensing: SensingModel
) -> Protection | None:
    """`node` decides, and `places` are as `places_of` gives them."""
    if cell.availability is None or not (cell.primaries or cell.limits.max_collision):
        return None
    count, account = len(cell.availability), None
    if cell.primaries:
        if timing is None:
            raise InputError("What a burst costs the primaries depends on the length of a slot. Give the timing too.")
        sensor = planning.Sensor(sensing_nodes(cell, node), sensing)
        account = planning.new_account(primaries_of(cell), count, timing, cell.link, sensor, None)
        account.budgets["solved_price"] = 1 / np.maximum(planning.packets_in_a_slot(account), 0.1)  # a first guess
    stays = checks.each("busy_slots", cell.busy_slots or 0.0, count, "channel")
    rates = switch_rates(cell.availability, stays) * (not cell.slotted)
    free = np.array(cell.availability)
    when_free, when_busy = sensing.likelihoods(False, sensing.lowest_floor)[:, :1] * [free, 1 - free]
    missed = when_busy / (when_free + when_busy + 1e-300) * (cell.detector is not None)
    protection = Protection(account, np.zeros(1, _STATE), rates, places, missed)
    set_limits(protection, cell.limits)
    return protection


def places_of(cell: Cell, timing: Timing | None, layout: SlotLayout | None) -> Floats:
    """With no layout, they are the thesis's: each window opens its step, and the burst ends with the slot."""
    if timing is None or layout is None:
        bursts = 1 - airtimes(cell)
        return np.array([[burst - cell.sense_fraction, 0, 0, 0, burst, 1] for burst in bursts])
    spacing, length = mini_slot(timing, cell)
    first = (spacing - length) / 2
    rows = [
        [stage.window, stage.soundings + first, spacing, length, stage.burst, layout.end] for stage in layout.stages
    ]
    return np.array(rows, float) / timing.slot_samples


def set_limits(protection: Protection, limits: Limits) -> None:
    protection.state["max_collision"] = checks.limit("max_collision", limits.max_collision)
    if protection.account is not None:
        planning.set_limit(protection.account, limits.max_primary_loss)


@inlined
def open_slot(protection: Protection | None, slot: float, length: float, share: float) -> None:
    """`slot` and `length` are in the slots that the protection was made for. This node earns that `share` in it."""
    if protection is None:
        return
    state = protection.state[0]
    limit = state["max_collision"]
    if limit < math.inf:
        earned = limit * state["share"] * max(slot - state["slot"], 0.0)
        state["collisions"] = min(state["collisions"] + earned, 1 + _MOST_SAVED_SLOTS * limit)
    state["slot"], state["share"] = slot, share
    _open_account(protection.account, slot, length, share)


@inner
def _open_account(account: Account | None, slot: float, length: float, share: float) -> None:
    if account is not None:
        samples = account.beliefs.primaries[0]["slot"]
        accounting.open_slot(account, slot * samples, length * samples, share)


@inlined
def note_window(protection: Protection | None, channel: int, position: int, is_busy: bool) -> None:
    if protection is not None:
        accounting.note_window(protection.account, channel, protection.places[position, WINDOW], int(is_busy))


@inner
def _collision_risk(account: Account | None, protection: Protection, channel: int, position: int) -> float:
    places, rates = protection.places[position], protection.switch_rates[channel]
    if account is not None:  # noqa: SIM102 (Numba drops the branch only for a plain test of None)
        if has_primary(account, channel):
            return accounting.risks_of(account, channel, places[BURST], places[END])[0]
    lead, airtime = places[BURST] - places[WINDOW], places[END] - places[BURST]
    return exposure(protection.missed[channel], rates[0], rates[1], lead, airtime)[0]


@inner
def _best_burst(
    account: Account | None, places: Floats, channel: int, node: int, gain: float, most: float
) -> tuple[float, float]:
    """Returns the worth and the power of the best burst that the balance can pay for, by Shannon's rate."""
    if account is None:
        return math.inf, most
    if not is_limited(account, channel):
        return math.inf, most
    burst, index = exposure_of(account, channel, places[BURST], places[END]), primary_at(account, channel)
    nats = account.budgets[index]["price"] * burst.packets / (places[END] - places[BURST])
    toll = Toll(nats, account.harm_tables[index], account.relative_gains[index, node], burst.column, burst.preambles)
    best = weigh(
        _SHANNON, NO_MARGINS, gain, 0.0, accounting.affordable_power(account, channel, node, burst, most), toll
    )
    return best.worth, best.power


@inner
def _pilot_span(places: Floats, user: int) -> tuple[float, float]:
    start = places[PILOTS] + user * places[PILOT_SPACING]
    return start, start + places[PILOT_LENGTH]


@inner
def pilot_loss(protection: Protection | None, channel: int, position: int, user: int, power: float) -> float:
    if protection is None:
        return 0.0
    return _pilot_loss(protection.account, protection.places[position], channel, user, power)


@inner
def _pilot_loss(account: Account | None, places: Floats, channel: int, user: int, power: float) -> float:
    if account is None:
        return 0.0
    if not (places[PILOT_LENGTH] and is_limited(account, channel)):
        return 0.0
    start, end = _pilot_span(places, user)
    return accounting.loss_of(account, channel, user, exposure_of(account, channel, start, end), power)


@inlined
def may_try(
    protection: Protection | None, channel: int, position: int, node: int, gain: float, power: float, pilots: float
) -> bool:
    """Returns whether a free channel can pay for a usual burst of this node's, after pilots that destroy so much."""
    if protection is None:
        return True
    return _may_try(protection.account, protection, channel, position, node, gain, power, pilots)


@kernel
def _may_try(
    account: Account | None,
    protection: Protection,
    channel: int,
    position: int,
    node: int,
    gain: float,
    power: float,
    pilots: float,
) -> bool:
    state, places = protection.state[0], protection.places[position]
    if (
        state["max_collision"] < math.inf
        and _collision_risk(account, protection, channel, position) > state["collisions"]
    ):
        return False
    if account is None:
        return True
    if not is_limited(account, channel):
        return True
    if pilots > accounting.room(account, channel):
        return False
    cost = account.budgets[primary_at(account, channel)]["price"] * pilots / (places[END] - places[BURST])
    return _best_burst(account, places, channel, node, gain, power)[0] - cost > _LEAST_WORTH * nats_at(power * gain)


@inlined
def allowed_power(
    protection: Protection | None, channel: int, position: int, node: int, gain: float, power: float
) -> float:
    if protection is None:
        return power
    worth, allowed = _best_burst(protection.account, protection.places[position], channel, node, gain, power)
    return allowed if worth > 0 else 0.0


@inner
def _charge_loss(account: Account | None, channel: int, node: int, start: float, end: float, power: float) -> None:
    if account is None:
        return
    if end > start and is_limited(account, channel):
        accounting.charge(account, channel, node, start, end, power)


@inlined
def charge_pilot(protection: Protection | None, channel: int, position: int, user: int, power: float) -> None:
    if protection is not None:
        start, end = _pilot_span(protection.places[position], user)
        _charge_loss(protection.account, channel, user, start, end, power)


@inlined
def charge_collision(protection: Protection | None, channel: int, position: int) -> None:
    if protection is None:
        return
    if protection.state[0]["max_collision"] < math.inf:
        protection.state[0]["collisions"] -= _collision_risk(protection.account, protection, channel, position)


@inlined
def charge_burst(protection: Protection | None, channel: int, position: int, user: int, power: float) -> None:
    if protection is None:
        return
    if power > 0:
        charge_collision(protection, channel, position)
        places = protection.places[position]
        _charge_loss(protection.account, channel, user, places[BURST], places[END], power)


@inner
def pilots_loss(protection: Protection | None, cell: Records, users: Records, channel: int, position: int) -> float:
    """Returns the packets that the pilots of all users with a backlog are expected to destroy."""
    loss = 0.0
    for place in range(cell[0]["backlogged"]):
        user = users[place]["listed"]
        loss += pilot_loss(protection, channel, position, user, pilot_power_of(cell, users, user))
    return loss


@inner
def pilot_power_of(cell: Records, users: Records, user: int) -> float:
    """Returns the most that a user's pilot has. Under a budget, it causes no more interference than the average."""
    limit, gain = min(cell[0]["peak_interference"], cell[0]["avg_interference"]), users[user]["interference_gain"]
    return min(cell[0]["pilot_power"], limit / gain) if 0 < gain < math.inf else cell[0]["pilot_power"]


@inlined
def may_sound(protection: Protection | None, cell: Records, users: Records, channel: int, position: int) -> bool:
    """Returns whether a free channel can pay for the users' pilots, and for a burst of any of them."""
    if protection is None:
        return True
    pilots = pilots_loss(protection, cell, users, channel, position)
    for place in range(cell[0]["backlogged"]):
        user, gain = users[place]["listed"], users[users[place]["listed"]]["interference_gain"]
        power = min(cell[0]["max_power"], cell[0]["peak_interference"] / gain) if gain else cell[0]["max_power"]
        if may_try(protection, channel, position, user, users[user]["mean_gain"], power, pilots):
            return True
    return False


def compile_for(protection: Protection, cell: Records, users: Records) -> None:
    """Compiles what a station calls from Python, so that this does not happen in a running flowgraph."""
    spare = deepcopy(protection)
    open_slot(spare, 0.0, 1.0, 1.0)
    note_window(spare, 0, 0, False)
    may_sound(spare, cell, users, 0, 0)
    charge_pilot(spare, 0, 0, 0, 1.0)
    charge_burst(spare, 0, 0, 0, allowed_power(spare, 0, 0, 0, 1.0, 1.0))
