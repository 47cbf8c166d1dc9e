"""The scheduler's state, as record arrays that compiled code and plain Python both read and write."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import allowance, checks
from ..core.arrays import Records
from ..core.draws import CHOICE, stream_key
from ..modem import MCS_TABLE
from .cell import Cell

NOBODY = -1
NEVER = 1 << 62  # a slot
WORTH_POINTS = 32
MOST_LOAD = 0.9  # 1 - epsilon, the thesis's margin

_DEFAULT_V = 10.0
_DEFAULT_V_WITH_BUDGET = 1000.0  # at 10, an interference budget drives the delays up to their bounds


def record(floats: str, integers: str, per_mcs: str = "", others: Sequence[Any] = ()) -> np.dtype:
    numbers = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype([*numbers, *((name, "f8", (len(MCS_TABLE),)) for name in per_mcs.split()), *others])


USER = record(
    # Given or learnt. `arrival` is what gets in: 0 while the user is away. `mean_bits` is a slot's, at full power.
    "arrival packet_bits mean_bits max_delay deadline delivery_ratio exponent "
    # This slot's, with both gains at their worst case.
    "bits_left gain interference_gain "
    # Sums over the frame in progress, and over the last one.
    "waiting admitted offered missed last_waiting last_admitted last_offered last_missed "
    # Y, the frame's plan, and the logarithms of the prices in `prices.py`.
    "delay_debt power delay_price miss_price weight "
    # For the auction: what a slot of its service is worth and what a bit is; and a mean slot's harm at full power.
    "urgency bit_worth full_interference "
    # For learning.
    "total_bits gain_sum interference_gain_sum gain_count",
    # As last reported. The packet at the head arrived in slot `head_slot`.
    "backlog head_slot active total_arrivals total_refused total_expired "
    # The frame's plan.
    "rank level "
    # Columns of user numbers: the `cell.backlogged` users that have a packet, and all users in order of rank.
    "listed ranked",
    others=[("worth_factors", "f8", (WORTH_POINTS,))],  # see `bit_worth.py`
)

CELL = record(
    "v max_power peak_interference avg_interference symbols "
    # The share of the slot that is left to send in.
    "airtime "
    # X, which starts where it is predicted to settle, and the frames' sums.
    "interference_debt frame_interference last_interference "
    # What the policy asked for in this frame and the allowance did not grant.
    "frame_withheld "
    # The same queue started at 0. Above one value Y lambda is held to `most_weight`; above the other nobody is served.
    "excess excess_alarm most_excess most_weight "
    # For the policies that adapt by ratios: the slots per packet of the whole cell, and the price of interference.
    "pace log_price price",
    "slot next_review backlogged longest_frame frame_slots frame_busy last_slots key has_modem "
    # Whether the policy sets its powers by the budget. Otherwise silence holds it.
    "adapts_power",
    # Each MCS of the modem: at `mcs_snr`, it carries `mcs_base` + `mcs_slope` times the airtime, in bits.
    "mcs_snr mcs_base mcs_slope",
    allowance.FIELDS,  # of interference
)


def new_state(cell: Cell, seed: int) -> tuple[Records, Records]:
    """A one-element CELL array and a USER array, with the fields that never change filled in.

    The allowance is left to the Scheduler, as its lead depends on the policy.
    """
    users = np.zeros(len(cell.users), USER)
    users["max_delay"] = [user.max_delay or math.inf for user in cell.users]
    users["deadline"] = [user.deadline or math.inf for user in cell.users]
    users["delivery_ratio"] = [user.delivery_ratio or 0.0 for user in cell.users]
    users["exponent"] = [user.exponent for user in cell.users]
    users["active"], users["rank"] = 1, np.arange(len(users))
    state = np.zeros(1, CELL)
    for name in ("max_power", "peak_interference", "avg_interference"):
        state[name] = checks.limit(name, getattr(cell.limits, name))
    state["v"] = cell.v or (_DEFAULT_V_WITH_BUDGET if has_budget(state) else _DEFAULT_V)
    state["symbols"], state["airtime"], state["key"] = cell.symbols_per_slot, 1.0, stream_key(seed, CHOICE, 0, 0)
    state["most_weight"] = math.inf
    return state, users


def has_budget(cell: Records) -> bool:
    return math.isfinite(cell["avg_interference"][0])
