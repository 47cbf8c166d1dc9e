"""Runs a link's scheme on a radio that hears every channel at once, and knows their gains only by forecast.

The stopping rule, the belief scheme and a user's strategy walk through the channels as they do on a wire, but within
one call, as all the windows are in. For each gain they are offered the sure gain that its forecast is worth, and the
rule is solved for the law of the gains that are on offer. That is how thresholds and prices allow for the age.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.fading import Fading
from ..hopping.adaptation.updater import RuleUpdater
from ..hopping.link import guard, walk
from ..hopping.link import protection as protecting
from ..hopping.link.layout import Overhead
from ..hopping.plugin.driver import StrategyDriver, problem_for
from ..hopping.plugin.strategy import Strategy
from ..hopping.problem import Limits, Problem, laws_of
from ..modem.planning import SHORTEST_PLANNED
from ..primaries import account as accounting
from ..protocol.messages import Sensed
from .forecast import GainForecast
from .layout import Segment, SlotLayout
from .peer_readings import LINK_AGE
from .protection import LossMeter, SlotCounter, shares_of
from .radio import PlannedSlot, Radio
from .rate_choice import RateChoice

_UNMEASURED = -1.0
_KEPT_OFFERS, _LEAST_OFFERS = 256, 16  # slots whose gains the law is estimated from
_LAW_POINTS = 16
_RANKS = (np.arange(_LAW_POINTS) + 0.5) / _LAW_POINTS
# A steady gain would pass a threshold always or never, and a budget may call for a share of the slots. So our schemes'
# gains are dithered by up to this much, which decides only whether to send.
_DITHER_DB, _GOLDEN_RATIO = 1.0, (5**0.5 - 1) / 2
_WORTH_SOLVING = 0.35  # a change in a mean gain or in the gains' spread, as a share of that spread


def offered_laws(means_db: Floats, deviations_db: Floats) -> list[Fading]:
    """Returns each channel's law of offered gains, from its mean and from all channels' deviations."""
    points_db = np.quantile(deviations_db, _RANKS)
    shape = Fading(law="samples", samples=(10 ** (points_db / 10)).tolist())
    return [replace(shape, mean=float(np.mean(10 ** ((mean_db + points_db) / 10)))) for mean_db in means_db]


def _first_laws(told: Sequence[Fading]) -> list[Fading]:
    """Returns the gains that are offered until a burst has been measured: as if no reading could foretell them."""
    rates = RateChoice(told[0])
    gains = [rates.sure_gain(outlook.gain_db) for outlook in GainForecast(told).outlooks(0)]
    return offered_laws(10 * np.log10(gains), np.array([-_DITHER_DB, _DITHER_DB]))


def problem_on_air(problem: Problem, control_power: float) -> Problem:
    """Returns the problem of a link's end, whose control bursts add that much to its mean power.

    With all gains known at once, the best rule takes the best free channel, unless harm or a deadline weighs in.
    """
    limits = problem.limits
    needs_thresholds = limits.avg_interference or limits.max_collision or limits.max_primary_loss
    needs_thresholds = needs_thresholds or bool(problem.deadline) or problem.mode == "underlay"
    scheme = "parallel" if problem.scheme in ("stopping", "belief") and not needs_thresholds else problem.scheme
    sensing = replace(problem.sensing, _age=LINK_AGE)
    return replace(problem, scheme=scheme, sensing=sensing, limits=less_control(limits, control_power))


def less_control(limits: Limits, control_power: float) -> Limits:
    return replace(limits, avg_power=limits.avg_power - control_power) if limits.avg_power else limits


def overhead_of(layout: SlotLayout) -> Overhead:
    """Returns what the slot costs a rule, whose burst may take all the data time."""
    slot = layout.pace.slot
    return Overhead(
        per_burst=layout.data / slot,
        least_airtime=SHORTEST_PLANNED / slot,
        timing=replace(layout.network.timing, slot_samples=slot, turnaround_samples=layout.pace.turnaround),
        first_window=layout.window_start / slot,
        senses_all_at_once=True,
    )


class AirHopper:
    """Picks one end's channel in each slot, and holds its limits.

    In every slot, call `open_slot` and `choose`, then any of `most_power` and `charge`, and then `close_slot`. The
    rule is charged as if its burst took all the data time, so refund that, and `charge` what the burst really takes.
    """

    def __init__(
        self,
        radio: Radio,
        layout: SlotLayout,
        problem: Problem,
        control_power: float,
        feedback: bool,
        strategy: Strategy | type[Strategy] | None,
    ) -> None:
        self._radio, channels = radio, len(layout.network.frequencies)
        problem = problem_on_air(problem_for(strategy, problem), control_power)
        laws = _first_laws(laws_of(problem, channels))
        updater = RuleUpdater(problem, channels, overhead_of(layout), feedback, strategy is not None, laws)
        self.updater = updater
        self.decider = updater.scheme.decider if strategy is None else StrategyDriver(strategy, updater)
        self._has_soft_readings = problem.mode == "underlay"
        self._dither_db = _DITHER_DB if strategy is None else 0.0
        self._readings = [0] * channels  # of this slot
        self._probers, self._gain = np.zeros(1, np.bool_), np.zeros(1)
        self._offers: deque[Sequence[float]] = deque(maxlen=_KEPT_OFFERS)
        self._solved_for_db = np.full(channels + 1, math.inf)  # each channel's mean offer, and their spread
        self._protection, self._counter = updater.progress.guard.protection, SlotCounter(layout.network)
        self.meter = None if self._protection is None else LossMeter(self._protection.account, 0)
        # Compile now, not in a running flowgraph.
        walk.compile_for(updater.rule, updater.progress.guard)
        self.decider.compile_for(updater.rule, updater.progress)
        updater.hurry(1.0)
        updater.hurry(0.0)
        self.most_power(0, 1.0, 0.0)
        self.charge(0, 0.0)
        protecting.note_window(self._protection, 0, 0, 0.0, walk.UNKNOWN)

    @property
    def full_airtime(self) -> float:
        """The share of a slot that the rule takes a burst to last."""
        return float(self.updater.rule.airtime[0])

    def open_slot(self, slot: PlannedSlot, segment: Segment, verdicts: Sequence[Sensed], may_earn: bool) -> None:
        """Tells the account of the primaries' losses where this end's burst would lie, and what every window shows."""
        if (protection := self._protection) is None:
            return
        (start, length), samples = self._counter.span_of(slot), slot.layout.network.timing.slot_samples
        share = may_earn * segment.length / slot.layout.data_length
        accounting.open_slot(protection.account, start * samples, length * samples, share)
        protection.bursts[:] = shares_of(slot, segment.start, segment.start + max(segment.length, 1))
        for channel, verdict in enumerate(verdicts):
            protecting.note_window(protection, channel, 0, self.updater.rule.sensed_at[0], self._reading_of(verdict))

    def choose(self, verdicts: Sequence[Sensed], gains: Sequence[float] | None) -> walk.Choice | None:
        """Returns the burst that the scheme wants, if any. `gains` is None if there is nothing to send."""
        rule, progress, decider = self.updater.rule, self.updater.progress, self.decider
        self._readings = readings = [self._reading_of(verdict) for verdict in verdicts]
        if gains is not None:
            dither = 10 ** (self._dither_db * (2 * (progress.walk[0]["slot"] * _GOLDEN_RATIO % 1) - 1) / 10)
            self._offers.append(gains := [dither * gain for gain in gains])
        decider.open_slot(rule, progress)
        for step in range(progress.walk[0]["steps"]):
            channel = walk.channel_at(rule, progress, step)
            decider.choose_probers(rule, progress, step, readings[channel], self._probers)
            self._gain[0] = gain = gains[channel] if gains is not None and self._probers[0] else _UNMEASURED
            choice = decider.take_step(rule, progress, readings[channel], self._gain)
            if gain != _UNMEASURED:
                decider.tracker.note_gain(progress, channel, gain)
            if choice.user != walk.NOBODY:
                return choice
        return None

    def most_power(self, channel: int, airtime: float, charged: float) -> float:
        """Returns the most power that the limits allow for this share of the slot, if `charged` is paid already."""
        progress = self.updater.progress
        left = guard.affordable_energy(
            progress.guard, int(progress.walk[0]["slot"]), 0, channel, self._readings[channel]
        )
        return min(self.updater.rule.max_power, (charged + left) / airtime)

    def charge(self, channel: int, energy: float) -> bool:
        """Charges energy on a channel to the limits, or refunds it if it is negative. Returns False if too much."""
        progress, reading = self.updater.progress, self._readings[channel]
        is_allowed = guard.take_probe(progress.guard, int(progress.walk[0]["slot"]), 0, channel, reading, energy)
        progress.by_reading[walk.ENERGY, channel, reading] += energy * is_allowed
        return bool(is_allowed)

    def close_slot(self, was_idle: bool) -> None:
        """An idle slot had nothing to send, and adds to no delay."""
        updater = self.updater
        walk.end_slot(updater.rule, updater.progress, int(was_idle))
        self.decider.close_slot()
        if updater.is_due:
            self._follow_offers()
            updater.update_aside_if_due(self._radio.run_aside)

    def _reading_of(self, verdict: Sensed) -> int:
        if verdict.statistic == math.inf:
            return walk.UNKNOWN
        edges = self.updater.rule.edges
        return int(edges.searchsorted(verdict.statistic)) if self._has_soft_readings else int(verdict.busy)

    def _follow_offers(self) -> None:
        """Has the rule solved again if the gains on offer are no longer those that it was solved for."""
        if len(self._offers) < _LEAST_OFFERS:
            return
        offers_db = 10 * np.log10(np.array(self._offers))
        means_db = offers_db.mean(axis=0)
        summary_db = np.append(means_db, (offers_db - means_db).std())
        if np.abs(summary_db - self._solved_for_db).max() > _WORTH_SOLVING * max(summary_db[-1], _DITHER_DB / 2):
            self._solved_for_db = summary_db
            self.updater.change_fading(offered_laws(means_db, offers_db - means_db))
