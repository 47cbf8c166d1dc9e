"""Holds the share of each primary's packets that a node destroys to `max_primary_loss`. Times are in samples.

A node cannot see a packet that it destroys, so it limits the expected number. Each packet that a primary is expected to
send earns the node a share of one, and each burst is charged the packets that it is expected to destroy. No burst is
sent that the balance cannot pay for.

The balance is also a virtual queue, which steers the price of a destroyed packet: up while the balance is short, and
down while it grows. So a limit that binds is used, and on the bursts that are worth most.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Records
from ..core.compilation import inlined, inner, kernel
from . import belief
from .belief import NO_PRIMARY, Beliefs
from .forecast import MET, ON_TIME, STARTS
from .harm import harm_at, overlap_column

# The share of the limit that is earned. The rest is for the chance in a count of packets, and for the errors of the
# model of the receiver. About 5% more stays in the balance.
AIM = 0.9
USED = 0.955 * AIM
_UNIT_SHARE = 0.03  # of all that has been earned: a change in the balance that moves the price by a factor of e
_KEPT_UNITS, _MOST_UNITS = 1.5, 8.0  # that the balance is steered to, and that it may have beyond those
_TRIMMING_UNITS = 3.0  # are earned in the time that the price takes to correct a lasting error by a factor of e
_LEAST_PRICE, _MOST_TRIM = 0.01, 12.0  # nats a packet to start from where the solver gives less, and a logarithm
_CHEAP_PROBE = 0.05  # of what a slot earns

BUDGET = np.dtype(
    [
        ("limit", "f8"),  # a share of its packets; infinite for none
        ("balance", "f8"),  # this and the next three are in packets
        ("earned", "f8"),
        ("doubt", "f8"),  # kept back for the worst plausible phase
        ("burst", "f8"),  # that a burst usually meets, and at least 1
        ("solved_price", "f8"),  # in nats for each channel use of a slot
        ("trim", "f8"),  # the logarithm of a correction to that
        ("price", "f8"),
    ]
)
LAST_BURST = np.dtype([("end", "f8"), ("harm", "f8")])
SLOT = np.dtype([("start", "f8"), ("length", "f8"), ("share", "f8"), ("steers", "i8")])  # `share` is of the earnings


class Account(NamedTuple):
    beliefs: Beliefs
    slot: Records  # [1]: the present one
    budgets: Records  # [primary]
    last_bursts: Records  # [row]
    harm_tables: Floats  # [primary, ...], as in `harm.py`
    relative_gains: Floats  # [primary, node]: a power of 1 over the primary's, at its receiver


class Exposure(NamedTuple):
    """What a burst will meet. With a power, `harm_at` turns this into the share of those packets that it destroys."""

    packets: float
    column: float
    preambles: float


@inner
def row_at(account: Account, channel: int) -> int:
    return account.beliefs.row_of[channel]


@inlined
def primary_at(account: Account, channel: int) -> int:
    return account.beliefs.rows[row_at(account, channel)]["primary"]


@inner
def has_primary(account: Account | None, channel: int) -> bool:
    if account is None:
        return False
    return row_at(account, channel) != NO_PRIMARY


@inlined
def is_limited(account: Account | None, channel: int) -> bool:
    if account is None:
        return False
    return has_primary(account, channel) and account.budgets[primary_at(account, channel)]["limit"] < math.inf


@inner
def _time_at(account: Account, share_of_slot: float) -> float:
    return account.slot[0]["start"] + share_of_slot * account.slot[0]["length"]


@kernel
def _advance(account: Account, index: int, time: float) -> None:
    """Earns what is due by `time`, and sets the price."""
    budget, sent = account.budgets[index], belief.advance(account.beliefs, index, time)
    if budget["limit"] == math.inf:
        budget["price"] = 0.0
        return
    earned = AIM * budget["limit"] * account.slot[0]["share"] * sent
    budget["earned"] += earned
    unit = max(_UNIT_SHARE * budget["earned"], budget["burst"] / 2)
    wanted = budget["doubt"] + budget["burst"] + _KEPT_UNITS * unit
    # A balance that grew without end would later pay for a long spell of destroying every packet.
    budget["balance"] += min(earned, max(wanted + _MOST_UNITS * unit - budget["balance"], 0.0))
    budget["price"] = budget["solved_price"]
    if account.slot[0]["steers"]:
        short = min((wanted - budget["balance"]) / unit, _MOST_UNITS)
        trim = budget["trim"] + short * earned / (_TRIMMING_UNITS * unit)
        start = max(budget["solved_price"], _LEAST_PRICE)
        budget["trim"] = min(max(trim, math.log(_LEAST_PRICE / start)), _MOST_TRIM)
        budget["price"] = start * math.exp(budget["trim"] + short)


def settled_prices(account: Account) -> Floats:
    """Returns each primary's price, without the part that follows its balance from slot to slot."""
    budgets = account.budgets
    return np.maximum(budgets["solved_price"], _LEAST_PRICE) * np.exp(budgets["trim"]) * np.isfinite(budgets["limit"])


@kernel
def open_slot(account: Account, start: float, length: float, share: float) -> None:
    """Starts a slot, in which this node earns that `share`, as other nodes may draw on the same limit."""
    for index in range(len(account.budgets)):
        _advance(account, index, start)
    slot = account.slot[0]
    slot["start"], slot["length"], slot["share"] = start, length, share


@inner
def next_slot(account: Account | None) -> None:
    if account is None:
        return
    slot = account.slot[0]
    open_slot(account, slot["start"] + slot["length"], slot["length"], slot["share"])


@inlined
def note_window(account: Account | None, channel: int, start: float, reading: int) -> None:
    """Takes the reading of a window at this share of the slot. The same window may be given more than once."""
    if account is None:
        return
    if reading >= 0 and has_primary(account, channel):
        _note_window(account, channel, _time_at(account, start), reading)


@kernel
def _note_window(account: Account, channel: int, time: float, reading: int) -> None:
    row, index = row_at(account, channel), primary_at(account, channel)
    if account.beliefs.rows[row]["window_start"] != time:
        _advance(account, index, time)
        account.budgets[index]["balance"] -= belief.take_reading(account.beliefs, row, reading)
        account.budgets[index]["doubt"] = belief.worst_extra_loss(account.beliefs, index)


@kernel
def exposure_of(account: Account, channel: int, start: float, end: float) -> Exposure:
    """Returns that of a burst between two shares of the slot. Packets that the last burst destroyed do not count."""
    beliefs, row = account.beliefs, row_at(account, channel)
    primary, last = beliefs.primaries[primary_at(account, channel)], account.last_bursts[row]
    first, final = _time_at(account, start), _time_at(account, end)
    over, by_end = (
        belief.expected(beliefs, row, STARTS, first - primary["packet"]),
        belief.expected(beliefs, row, STARTS, final),
    )
    packets = by_end - over
    preambles = by_end - belief.expected(beliefs, row, STARTS, first - primary["preamble"] / 2)
    if last["end"] > first - primary["packet"]:
        packets -= last["harm"] * (belief.expected(beliefs, row, STARTS, min(last["end"], final)) - over)
    column = overlap_column(final - first, primary["packet"])
    return Exposure(max(packets, 0.0), column, min(preambles / packets, 1.0) if packets > 0 else 1.0)


@kernel
def risks_of(account: Account, channel: int, start: float, end: float) -> tuple[float, float]:
    """Returns the probability that such a burst meets a packet, and the mean share of the burst that does."""
    beliefs, row = account.beliefs, row_at(account, channel)
    first, final = _time_at(account, start), _time_at(account, end)
    packet = beliefs.primaries[primary_at(account, channel)]["packet"]
    packets = belief.expected(beliefs, row, STARTS, final) - belief.expected(beliefs, row, STARTS, first - packet)
    on_time = belief.expected(beliefs, row, ON_TIME, final) - belief.expected(beliefs, row, ON_TIME, first)
    meets = min(belief.expected(beliefs, row, MET, final), packets, 1.0)
    return max(meets, 0.0), min(max(on_time / (final - first), 0.0), 1.0)


@inner
def _harm(account: Account, channel: int, node: int, exposure: Exposure, power: float) -> float:
    index = primary_at(account, channel)
    relative_power = power * account.relative_gains[index, node]
    return harm_at(account.harm_tables[index], relative_power, exposure.column, exposure.preambles)


@kernel
def loss_of(account: Account, channel: int, node: int, exposure: Exposure, power: float) -> float:
    """Returns the packets that a burst is expected to destroy."""
    return exposure.packets * _harm(account, channel, node, exposure, power)


@inlined
def room(account: Account, channel: int) -> float:
    """Returns the packets that may still be destroyed. A burst whose loss is far below a slot's earnings always may."""
    budget = account.budgets[primary_at(account, channel)]
    return max(budget["balance"] - budget["doubt"], 1e-3 * _earned_in_a_slot(account, channel))


@inner
def _earned_in_a_slot(account: Account, channel: int) -> float:
    index = primary_at(account, channel)
    return account.budgets[index]["limit"] * account.beliefs.primaries[index]["packet_rate"] * account.slot[0]["length"]


@kernel
def affordable_power(account: Account, channel: int, node: int, exposure: Exposure, wanted: float) -> float:
    """Returns the most of `wanted` that the balance can pay for."""
    left = room(account, channel)
    if loss_of(account, channel, node, exposure, wanted) <= left:
        return wanted
    low, high = -70.0, math.log(min(wanted, 1e30))
    for _ in range(20):
        middle = (low + high) / 2
        is_affordable = loss_of(account, channel, node, exposure, math.exp(middle)) <= left
        low, high = (middle, high) if is_affordable else (low, middle)
    return math.exp(low)


@kernel
def can_afford_probe(account: Account, channel: int, node: int, probe: Exposure, burst: Exposure, power: float) -> bool:
    """A probe that does harm is sent only if a burst could follow it, or probes alone would use up the limit."""
    loss = loss_of(account, channel, node, probe, power)
    if loss > _CHEAP_PROBE * _earned_in_a_slot(account, channel):
        loss += loss_of(account, channel, node, burst, power)
    return loss <= room(account, channel)


@kernel
def charge(account: Account, channel: int, node: int, start: float, end: float, power: float) -> None:
    """Charges a probe or a burst between two shares of the slot."""
    row, index = row_at(account, channel), primary_at(account, channel)
    exposure, budget, last = exposure_of(account, channel, start, end), account.budgets[index], account.last_bursts[row]
    harm = _harm(account, channel, node, exposure, power)
    payload_harm = _harm(account, channel, node, Exposure(0.0, exposure.column, 0.0), power)
    preamble_harm = _harm(account, channel, node, Exposure(0.0, exposure.column, 1.0), power)
    first, final = _time_at(account, start), _time_at(account, end)
    belief.note_loss(account.beliefs, row, first, final, exposure.packets * harm, payload_harm, preamble_harm)
    budget["balance"] -= exposure.packets * harm
    budget["doubt"] = belief.worst_extra_loss(account.beliefs, index)
    last["end"], last["harm"] = final, harm
