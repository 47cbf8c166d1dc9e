"""Where a link's walk meets its account of the primaries' lost packets.

`protection` is None for a link that is told of no primaries that are links of their own. Numba compiles a version with
the tests of None taken out, so the walk calls these in every case, at no cost.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, Records
from ...core.compilation import inlined, inner, kernel
from ...core.shannon import nats_at
from ...primaries import account as accounting
from ...primaries.account import Account, Exposure, exposure_of, has_primary, is_limited, loss_of, primary_at
from ..solver.induction import COLLISIONS, INTERFERENCE, TOTALS
from ..solver.loss_choice import Toll, weigh, weighed_means_above

_CHANNEL = np.dtype([(name, "f8") for name in ("window", "start", "end", "collision", "overlap")])
_FREE_PROBE = 1e-4  # nats


class Protection(NamedTuple):
    """Times are shares of the slot."""

    account: Account
    bursts: Floats  # [step, start or end]
    probes: Floats  # [step, user, start or end]
    probe_power: float
    charges_bursts: bool  # if not, the node charges each burst itself, once it knows its length
    channels: Records  # the last window on each, and the burst that would follow it
    charged: Floats  # [total]: the guard's charges on these channels, which need no later correction


class GainTables(NamedTuple):
    """The laws of the gains, as in `solver/induction.py`."""

    tables: Floats
    table_of: Ints


def new_protection(account: Account, airtime: Floats, probes: Floats, probe_power: float, charges: bool) -> Protection:
    bursts, channels = (
        np.stack([1 - airtime, np.ones_like(airtime)], axis=1),
        np.zeros(len(account.beliefs.row_of), _CHANNEL),
    )
    return Protection(account, bursts, probes, probe_power, charges, channels, np.zeros(TOTALS))


@inner
def covers(protection: Protection | None, channel: int) -> bool:
    if protection is None:
        return False
    return has_primary(protection.account, channel)


@inner
def next_slot(protection: Protection | None) -> None:
    if protection is not None:
        accounting.next_slot(protection.account)


@inlined
def note_window(protection: Protection | None, channel: int, step: int, start: float, reading: int) -> None:
    """Takes a window's reading. The same window may be given more than once."""
    if protection is None:
        return
    if reading >= 0 and covers(protection, channel):
        _note_window(protection, channel, step, start, reading)


@kernel
def _note_window(protection: Protection, channel: int, step: int, start: float, reading: int) -> None:
    account, seen = protection.account, protection.channels[channel]
    accounting.note_window(account, channel, start, reading)
    window = account.beliefs.rows[accounting.row_at(account, channel)]["window_start"]
    if seen["window"] != window or not seen["end"]:
        seen["window"], seen["start"], seen["end"] = window, protection.bursts[step, 0], protection.bursts[step, 1]
        seen["collision"], seen["overlap"] = accounting.risks_of(account, channel, seen["start"], seen["end"])


@inner
def risks_on(protection: Protection | None, channel: int) -> tuple[float, float]:
    if protection is None:
        return 0.0, 0.0
    return protection.channels[channel]["collision"], protection.channels[channel]["overlap"]


@inner
def note_charge(protection: Protection | None, channel: int, interference: float, collisions: float) -> None:
    if protection is None:
        return
    if covers(protection, channel):
        protection.charged[INTERFERENCE] += interference
        protection.charged[COLLISIONS] += collisions


@inner
def _burst_on(protection: Protection, channel: int) -> Exposure:
    seen = protection.channels[channel]
    return exposure_of(protection.account, channel, seen["start"], seen["end"])


@inner
def _toll(account: Account, channel: int, user: int, burst: Exposure, airtime: float) -> Toll:
    index = primary_at(account, channel)
    nats, gain = account.budgets[index]["price"] * burst.packets / airtime, account.relative_gains[index, user]
    return Toll(nats, account.harm_tables[index], gain, burst.column, burst.preambles)


@inner
def priced_burst(
    protection: Protection | None,
    channel: int,
    user: int,
    mcs_table: Floats,
    margins: Floats,
    airtime: float,
    gain: float,
    cutoff: float,
    most: float,
) -> tuple[float, float]:
    """Returns the worth of the best burst that the balance can pay for, and the power to cap it at."""
    if protection is None:
        return -math.inf, 0.0
    if not is_limited(protection.account, channel):
        free = Toll(0.0, protection.account.harm_tables[0], 0.0, 0.0, 0.0)
        return weigh(mcs_table, margins, gain, cutoff, most, free).worth, most
    account, burst = protection.account, _burst_on(protection, channel)
    most = accounting.affordable_power(account, channel, user, burst, most)
    best = weigh(mcs_table, margins, gain, cutoff, most, _toll(account, channel, user, burst, airtime))
    return best.worth, min(best.power * (1 + 1e-12), most)


@inner
def probe_pays(
    protection: Protection | None,
    gains: GainTables | None,
    channel: int,
    step: int,
    served: int,
    mcs_table: Floats,
    airtime: float,
    surplus: float,
    cutoff: float,
    most: float,
) -> bool:
    """Returns whether the bursts that may follow a probe are worth the packets that the probe itself destroys."""
    if protection is None:
        return True
    if gains is None:
        return True
    if not (protection.probe_power and is_limited(protection.account, channel)):
        return True
    account, span = protection.account, protection.probes[step, 0]
    loss = loss_of(account, channel, 0, exposure_of(account, channel, span[0], span[1]), protection.probe_power)
    cost = account.budgets[primary_at(account, channel)]["price"] * loss * (protection.probes.shape[1] - served)
    if cost < _FREE_PROBE:
        return True
    toll = _toll(account, channel, 0, _burst_on(protection, channel), airtime)
    table = gains.tables[gains.table_of[min(served, len(gains.table_of) - 1), channel]]
    chance, rate, power, harm = weighed_means_above(table, mcs_table, surplus, cutoff, most, toll)
    return airtime * (rate - cutoff * power - toll.nats * harm - chance * surplus) > cost


@inner
def allows_probe(protection: Protection | None, channel: int, step: int, user: int) -> bool:
    if protection is None:
        return True
    if not is_limited(protection.account, channel):
        return True
    account, span, burst = protection.account, protection.probes[step, user], _burst_on(protection, channel)
    probe = exposure_of(account, channel, span[0], span[1])
    return accounting.can_afford_probe(account, channel, user, probe, burst, protection.probe_power)


@inner
def charge_probe(protection: Protection | None, channel: int, step: int, user: int) -> None:
    if protection is None:
        return
    if is_limited(protection.account, channel):
        span = protection.probes[step, user]
        accounting.charge(protection.account, channel, user, span[0], span[1], protection.probe_power)


@inner
def allowed_power(protection: Protection | None, channel: int, user: int, gain: float, wanted: float) -> float:
    """Returns how much of `wanted` the balance pays for. It is 0 if saving up for all of it would carry more."""
    if protection is None:
        return wanted
    if not is_limited(protection.account, channel):
        return wanted
    account, burst = protection.account, _burst_on(protection, channel)
    power = accounting.affordable_power(account, channel, user, burst, wanted)
    if power == wanted:
        return wanted
    now = nats_at(power * gain) * loss_of(account, channel, user, burst, wanted)
    return power if now > nats_at(wanted * gain) * loss_of(account, channel, user, burst, power) else 0.0


@inner
def charge_burst(protection: Protection | None, channel: int, user: int, power: float) -> None:
    if protection is None:
        return
    if protection.charges_bursts and is_limited(protection.account, channel):
        seen = protection.channels[channel]
        accounting.charge(protection.account, channel, user, seen["start"], seen["end"], power)
