"""The fast engine for an uplink: the base station's scheduler, slot by slot, with perfect measurements."""

from collections.abc import Callable

import numba
from numba import types

from .._arrays import Floats, Ints, Records
from .._jit import kernel
from ..uplink.queues import arrive, backlog, serve
from ..uplink.scheduler import Scheduler, grant, open_slot
from ..uplink.service import shannon_bits
from ..uplink.state import NOBODY
from .tally import DELAY, DELIVERED, ENERGY, INTERFERENCE, PEAK_INTERFERENCE, PEAK_POWER, Tally, pieces
from .world import World, direct_gain, gain_to_primary

_PIECE = 200_000


def run_uplink(
    scheduler: Scheduler, queues: Records, rings: Ints, symbols: float, world: World, tally: Tally,
    progress: Callable[[int], None],
) -> None:  # fmt: skip
    state = (scheduler.cell, scheduler.users, scheduler.service)
    rest = (*state, queues, rings, symbols, world, tally.peaks)
    cell, users, service = (numba.typeof(part) for part in state)
    # Typed as plain function pointers, the policies share one compiled loop, which Numba can cache.
    plan = types.FunctionType(types.none(cell, users, service))
    choose = types.FunctionType(types.Tuple((types.int64, types.float64))(cell, users))
    run = _run.compile((plan, choose, *(numba.typeof(part) for part in (*rest, tally.batch(0), 0, 0))))
    for first, end in pieces(tally, _PIECE):
        run(scheduler.policy.plan, scheduler.policy.choose, *rest, tally.batch(first), first, end)
        progress(end)


@kernel
def _run(
    plan: Callable[[Records, Records, Floats], None], choose: Callable[[Records, Records], tuple[int, float]],
    cell: Records, users: Records, service: Floats, queues: Records, rings: Ints, symbols: float, world: World,
    peaks: Floats, sums: Floats, first: int, end: int,
) -> None:  # fmt: skip
    for slot in range(first, end):
        for index in range(len(users)):
            users[index]["arrivals"] = arrive(queues, rings, index, slot)
            users[index]["backlog"] = backlog(queues, index)
            if users[index]["backlog"]:
                users[index]["interference_gain"] = gain_to_primary(world, index, 0, slot)
        frame_ended, busy = open_slot(cell, users)
        if frame_ended:
            plan(cell, users, service)
        if not busy:
            continue
        user, power = choose(cell, users)
        user, power = grant(cell, users, user, power)
        if user == NOBODY:
            continue
        interference = power * users[user]["interference_gain"]
        sums[user, ENERGY] += power
        sums[user, INTERFERENCE] += interference
        peaks[PEAK_POWER] = max(peaks[PEAK_POWER], power)
        peaks[PEAK_INTERFERENCE] = max(peaks[PEAK_INTERFERENCE], interference)
        delay = serve(queues, rings, user, shannon_bits(symbols, power * direct_gain(world, user, 0, slot)), slot)
        if delay:
            sums[user, DELIVERED] += 1
            sums[user, DELAY] += delay
