"""From the primaries that a node is told of to its Account."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.timing import Timing
from ..sensing.error_rates import SensingModel
from ..sensing.signals import Signal
from . import account as accounting
from .account import AIM, BUDGET, LAST_BURST, SLOT, Account
from .belief import CHANCE, CHANNEL, NO_PRIMARY, PRIMARY, Beliefs
from .forecast import POINTS, Forecast, forecast_of, states_of
from .harm import harm_table
from .hearing import Heard, lit_by_share, reading_chances
from .phy import LEAST_GAP, interference_of, tolerance_of
from .primary import Primary, channels_of, profile_at
from .schedule import Pattern, pattern_of

_LEAD_SLOTS = 45  # of earnings that a node starts with, up to one packet


class Sensor(NamedTuple):
    """The nodes that sense, with the one that decides first, and how they do."""

    nodes: tuple[int, ...]
    model: SensingModel
    soft: bool = False  # it keeps the statistic, and not only the decision


def pattern_at(primary: Primary, sample_rate: float) -> Pattern:
    return pattern_of(
        primary.traffic, len(channels_of(primary)), sample_rate, profile_at(primary, sample_rate).samples + LEAST_GAP
    )


def on_share(primary: Primary, sample_rate: float) -> float:
    """Returns the share of the time in which the primary is on the air, on each of its channels."""
    pattern = pattern_at(primary, sample_rate)
    return pattern.packet_rate * profile_at(primary, sample_rate).samples / pattern.hops


def new_account(
    primaries: Sequence[Primary], channels: int, timing: Timing, link: str, sensor: Sensor, limit: float | None
) -> Account:
    """The primaries must have a `heard` and an `interference_gain` for each node, as `for_nodes` gives them."""
    rows = [
        (index, hop, channel) for index, each in enumerate(primaries) for hop, channel in enumerate(channels_of(each))
    ]
    most_states = max(states_of(pattern_at(primary, timing.sample_rate)) for primary in primaries)
    beliefs = Beliefs(
        np.full(channels, NO_PRIMARY),
        np.zeros(len(primaries), PRIMARY),
        np.zeros(len(rows), CHANNEL),
        np.zeros((len(primaries), 2, most_states)),
        np.zeros((len(rows), most_states)),
        np.zeros((len(rows), most_states)),
        np.zeros((len(rows), 2, len(sensor.model.edges(sensor.soft)) + 1)),
        np.zeros((len(rows), 3, POINTS, 2, most_states), np.float32),
    )
    for row, (index, hop, channel) in enumerate(rows):
        forecast, beliefs.likelihoods[row] = _as_sensed(primaries[index], hop, timing, sensor)
        count = len(forecast.usual)
        beliefs.row_of[channel], beliefs.rows[row] = row, (index, hop, -1.0)
        beliefs.states[index, CHANCE, :count], beliefs.curves[row, ..., :count] = forecast.usual, forecast.curves
        beliefs.lit[row, :count] = beliefs.was_lit[row, :count] = forecast.lit
    tables = []
    for primary, record in zip(primaries, beliefs.primaries, strict=True):
        pattern, profile = pattern_at(primary, timing.sample_rate), profile_at(primary, timing.sample_rate)
        tolerance = tolerance_of(primary.phy, profile, interference_of(link, timing))
        record["is_periodic"], record["states"] = pattern.is_periodic, states_of(pattern)
        record["cycle"] = round(pattern.hops * (pattern.stay + pattern.pause))
        record["stay"], record["pause"], record["packet_rate"] = (
            pattern.stay,
            max(pattern.pause, 1),
            pattern.packet_rate,
        )
        record["packet"], record["preamble"], record["slot"] = profile.samples, tolerance.preamble, timing.slot_samples
        tables.append(harm_table(tolerance, profile.samples, primary.snr, primary.fading, primary.own_fading))
    account = Account(
        beliefs,
        np.array([(0.0, timing.slot_samples, 1.0, 1)], SLOT),
        np.zeros(len(primaries), BUDGET),
        np.array([(-math.inf, 0.0)] * len(rows), LAST_BURST),
        np.stack(tables),
        np.array([np.divide(primary.interference_gain or 0.0, primary.snr) for primary in primaries]),
    )
    account.budgets["burst"] = 1.0
    set_limit(account, limit)
    return account


def _as_sensed(primary: Primary, hop: int, timing: Timing, sensor: Sensor) -> tuple[Forecast, Floats]:
    """Returns one channel's forecast, and the probability of each reading of a window that is unlit and lit."""
    profile, pattern = profile_at(primary, timing.sample_rate), pattern_at(primary, timing.sample_rate)
    snrs = tuple(np.ravel(primary.heard)[list(sensor.nodes)].tolist())
    heard, window = (
        Heard(snrs, Signal(profile.signal, profile.bandwidth), primary.fading),
        sensor.model.detector.samples,
    )
    forecast = forecast_of(
        pattern, hop, profile.samples, timing.slot_samples, window, lit_by_share(sensor.model, heard)
    )
    if age := sensor.model.fusion.age:
        heard = heard._replace(peers_lit=_lit_earlier(pattern, profile.samples, age, timing.slot_samples))
    return forecast, reading_chances(sensor.model, sensor.soft, heard)


def _lit_earlier(pattern: Pattern, packet: int, age: int, slot: int) -> tuple[float, float]:
    """Returns how far a window `age` slots ago is taken to have held a packet, if this one does not and if it does.

    Only random trains last from one to the other. The filter takes misses to be independent, so to make it expect a
    train to go unseen for `age` slots, all but one reading in `age` + 1 must count as a miss.
    """
    if pattern.is_periodic or pattern.packets == 1:
        return (pattern.packet_rate * packet / pattern.hops,) * 2
    return 0.0, packet / (pattern.packet + pattern.gap) * math.exp(-age * slot / pattern.stay) / (age + 1)


def packets_in_a_slot(account: Account) -> Floats:
    """Returns how many packets each primary sends in a slot, on average."""
    return account.beliefs.primaries["packet_rate"] * account.beliefs.primaries["slot"]


def set_limit(account: Account, limit: float | None) -> None:
    """What was saved under another limit is lost, and what is owed stays."""
    budgets = account.budgets
    if (budgets["limit"] != (limit or math.inf)).any():
        lead = np.minimum(_LEAD_SLOTS * AIM * (limit or 0.0) * packets_in_a_slot(account), 1.0)
        owed = np.minimum(budgets["balance"] - budgets["doubt"], 0.0) * np.isfinite(budgets["limit"])
        budgets["limit"], budgets["balance"] = limit or math.inf, budgets["doubt"] + owed + lead
        budgets["earned"] = budgets["trim"] = 0.0


def compile_for(account: Account) -> None:
    """Compiles what a node calls from Python, so that this does not happen in a running flowgraph."""
    spare, channel = deepcopy(account), int(account.beliefs.row_of.argmax())
    accounting.open_slot(spare, 0.0, 1.0, 1.0)
    accounting.note_window(spare, channel, 0.0, 0)
    exposure = accounting.exposure_of(spare, channel, 0.0, 1.0)
    accounting.risks_of(spare, channel, 0.0, 1.0)
    accounting.loss_of(spare, channel, 0, exposure, accounting.affordable_power(spare, channel, 0, exposure, 1.0))
    accounting.can_afford_probe(spare, channel, 0, exposure, exposure, 1.0)
    accounting.charge(spare, channel, 0, 0.0, 1.0, 1.0)
