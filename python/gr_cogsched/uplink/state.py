"""The scheduler's state, as record arrays that compiled code and plain Python both read and write."""

import math

import numpy as np

from ..core import allowance, checks
from ..core.arrays import Records
from ..core.draws import CHOICE, stream_key
from ..modem import MCS_TABLE
from .cell import Cell, takes_any_packets

NOBODY = -1
NEVER = 1 << 62  # a slot that no run reaches
WORTH_POINTS = 32  # in each user's table of `policies/bit_worth.py`
MOST_LOAD = 0.9  # 1 - epsilon, the thesis's margin

_DEFAULT_V = 10.0
_DEFAULT_V_WITH_BUDGET = 1000.0  # at 10, an interference budget drives the delays up to their bounds


USER = np.dtype(
    [
        # The user's statistics and bounds, as given or learnt.
        ("arrival", "f8"),  # lambda: admitted packets a slot, and 0 while the user is away
        ("packet_bits", "f8"),
        ("mean_gain", "f8"),
        ("mean_bits", "f8"),  # what a slot carries on average, at full power
        ("max_delay", "f8"),  # d, the bound on the mean delay
        ("deadline", "f8"),
        ("delivery_ratio", "f8"),
        ("exponent", "f8"),  # of the backlog, in max-weight
        # This slot's values. Both gains are at their worst case.
        ("bits_left", "f8"),  # of the packet at the head of the queue; of all in it, if the cell `takes_any`
        ("gain", "f8"),  # gamma, to the base station
        ("interference_gain", "f8"),  # g, to the primary
        # Sums over the frame in progress.
        ("waiting", "f8"),  # the backlog of each slot, which adds up to the packets' delays
        ("admitted", "f8"),  # packets that got into the queue
        ("offered", "f8"),  # packets that arrived, admitted or not
        ("missed", "f8"),  # packets that were refused or that expired
        # The same sums over the last frame.
        ("last_waiting", "f8"),
        ("last_admitted", "f8"),
        ("last_offered", "f8"),
        ("last_missed", "f8"),
        # What the policies plan with.
        ("delay_queue", "f8"),  # the virtual queue Y
        ("power", "f8"),  # planned for this frame
        ("delay_price", "f8"),  # the logarithm of the weight that its delay bound needs; see `policies/prices.py`
        ("miss_price", "f8"),  # the same for its delivery ratio
        ("weight", "f8"),  # Y mu in a priority policy, and w in an auction
        ("urgency", "f8"),  # what a slot of its service is worth, in an auction
        ("bit_worth", "f8"),  # what one of its bits is worth
        ("full_interference", "f8"),  # the mean interference of a slot at full power
        # Totals since the start, from which its statistics are learnt.
        ("total_bits", "f8"),
        ("gain_sum", "f8"),
        ("interference_gain_sum", "f8"),
        ("gain_count", "f8"),
        # Its latest report.
        ("backlog", "i8"),  # packets in the queue
        ("head_slot", "i8"),  # the slot in which the packet at the head arrived
        ("active", "i8"),  # 0 while the user is away
        ("total_arrivals", "i8"),
        ("total_refused", "i8"),
        ("total_expired", "i8"),
        # This frame's plan.
        ("rank", "i8"),  # 0 is served first
        ("level", "i8"),  # its power level, as a column of the service table
        # Two lists of user numbers. They are kept here so that compiled code need not allocate them.
        ("listed", "i8"),  # the first `backlogged` entries are the users that have a packet
        ("ranked", "i8"),  # all users, in order of rank
        ("worth_factors", "f8", (WORTH_POINTS,)),  # the table of `policies/bit_worth.py`
    ]
)

CELL = np.dtype(
    [
        ("v", "f8"),  # the Lyapunov parameter V
        ("max_power", "f8"),  # P_max
        ("peak_interference", "f8"),  # I_inst
        ("avg_interference", "f8"),  # I_avg, the budget
        ("pilot_power", "f8"),  # before the limits on interference
        ("symbols", "f8"),  # in a whole slot
        ("airtime", "f8"),  # the share of this slot that is left to send in
        # Interference; see `virtual_queues.py`.
        ("interference_queue", "f8"),  # the virtual queue X
        ("frame_interference", "f8"),  # the sum over the frame in progress
        ("last_interference", "f8"),  # the sum over the last frame, with what was withheld in it
        ("frame_withheld", "f8"),  # what the policy asked for in this frame and the allowance did not grant
        ("excess", "f8"),  # X as it would be had it started at 0
        ("excess_alarm", "f8"),  # above this excess, the delay queues give way
        ("most_excess", "f8"),  # above this excess, nobody is served
        ("most_weight", "f8"),  # the cap on the largest Y lambda
        # For the policies of `policies/prices.py`.
        ("pace", "f8"),  # the mean slots between two packets of the whole cell
        ("log_price", "f8"),  # the running estimate from which `price` is set
        ("price", "f8"),  # of a unit of interference
        # Time.
        ("slot", "i8"),  # slots counted so far, the current one included
        ("next_review", "i8"),  # the slot in which the scheduler next updates what it has learnt
        ("backlogged", "i8"),  # how many users have a packet
        ("longest_frame", "i8"),  # in slots
        ("frame_slots", "i8"),  # in the frame so far
        ("frame_busy", "i8"),  # 1 once the frame has had a packet
        ("last_slots", "i8"),  # in the last frame
        ("key", "i8"),  # of the policy's random draws
        ("has_modem", "i8"),  # 0 for Shannon's rate
        ("takes_any", "i8"),  # 1 if a slot carries any number of one user's packets
        ("adapts_power", "i8"),  # 1 if the policy fits its powers to the budget; otherwise silence holds the budget
        # At `mcs_snr`, each MCS of the modem carries `mcs_base` + `mcs_slope` times the airtime, in bits.
        ("mcs_snr", "f8", (len(MCS_TABLE),)),
        ("mcs_base", "f8", (len(MCS_TABLE),)),
        ("mcs_slope", "f8", (len(MCS_TABLE),)),
        *allowance.FIELDS,  # the allowance of interference
    ]
)


def new_state(cell: Cell, seed: int) -> tuple[Records, Records]:
    """Returns a one-element CELL array and a USER array, with the fields that never change filled in.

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
    state["most_weight"], state["takes_any"] = math.inf, takes_any_packets(cell)
    return state, users


def has_budget(cell: Records) -> bool:
    return math.isfinite(cell["avg_interference"][0])
