"""The hopping link's state machine. Events go in through its methods, and actions come out through `Actions`.

A slot is a series of rounds. Each senses a channel, probes it if it is free, and then sends or goes on. The parallel
scheme has one round, which covers every channel.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from ...core.shannon import nats_at
from ...core.timing import Timing, first_slot
from ...modem.planning import NO_MCS, SNR
from ...modem.rate_control import RateControl
from ...protocol.messages import Burst, Malformed, Measured, Outcome, Sensed, Window
from ..adaptation.updater import RuleUpdater
from ..belief import memory
from ..belief.beliefs import note_probe
from ..plugin import knowledge
from ..plugin.driver import StrategyDriver
from . import walk

_OVERDUE_SLOTS = 2
_UNMEASURED = -1.0


class Actions(Protocol):
    def sense(self, window: Window, retune_at: int | None) -> None:
        """Asks for a window, with a retune of the sensing radio at that sample if it needs one."""

    def send(self, user: int, burst: Burst) -> None:
        """A hop that is asked for in the same event is due no later than this burst's radio must start to settle."""

    def report(self, outcome: Outcome) -> None: ...

    def wait_for(self, sample: int) -> None:
        """Nothing is on the air, and nothing will be asked before this sample."""

    def run_aside(self, job: Callable[[], walk.Rule]) -> "Future[walk.Rule]": ...

    def lost_slot(self) -> None:
        """An answer never came, or the radio's time jumped."""

    def finish(self) -> None: ...


class Schedule(Protocol):
    """Where things lie in a slot, in samples from its start."""

    channels_at_once: int
    window: int  # its length
    probe: int  # likewise

    def window_start(self, step: int) -> int: ...

    def probe_start(self, step: int, user: int) -> int: ...

    def burst_start(self, step: int) -> int: ...

    def hop_back(self, step: int) -> int: ...


class State(Enum):
    STARTING = auto()  # it waits for the radio's first clock
    SENSING = auto()  # for the round's windows
    PROBING = auto()  # for the round's probes; the next round's window is asked for already
    ENDING = auto()  # for the last slot's bursts


@dataclass
class _Round:
    steps: range  # of the walk
    start: int  # of its windows
    channels: list[int]  # by step
    frequencies: list[float]  # likewise
    readings: dict[int, int] = field(default_factory=dict)  # by step
    probes: dict[int, tuple[int, int]] = field(default_factory=dict)  # (step, user) of those on the air, by their start
    gains: dict[tuple[int, int], float] = field(default_factory=dict)  # by (step, user)


class _OnAir(NamedTuple):
    outcome: Outcome
    length: int
    step: int  # of the walk
    mcs: int


class LinkController:
    """It ends after `slots` slots, or between two slots once `is_done` returns True."""

    def __init__(
        self,
        actions: Actions,
        timing: Timing,
        frequencies: Sequence[float],
        layout: Schedule,
        updater: RuleUpdater,
        probe_power: float,
        slots: int | None,
        strategy: StrategyDriver | None = None,
    ) -> None:
        self._actions, self._timing, self._frequencies, self._layout = actions, timing, frequencies, layout
        self.updater, self._probe_power, self._slots, self._strategy = updater, probe_power, slots, strategy
        self.is_done: Callable[[], bool] = lambda: False
        self.state = State.STARTING
        self.first_slot = self._slot = -1
        self._round: _Round | None = None  # that is being probed
        self._next: _Round | None = None  # whose windows have been asked for
        self._on_air: dict[int, _OnAir] = {}  # data bursts, by their start
        self._tuned: float | None = None
        self._waits_for = -1
        self._new_rule: Future[walk.Rule] | None = None
        self._is_soft = updater.problem.mode == "underlay"
        self._rate_controls = [RateControl(margins) for margins in updater.progress.margins]
        self._is_idle = [False] * updater.problem.users  # as each one's last probe showed
        self._probers, self._gains = np.zeros(updater.problem.users, np.bool_), np.zeros(updater.problem.users)
        walk.compile_for(updater.rule, updater.progress.guard)
        if updater.memory is not None:
            updater.memory.compile_for(updater.rule, updater.progress)
        if strategy is not None:
            strategy.warm_up()
        nats_at(0.0)

    @property
    def slots_done(self) -> int:
        return self._slot - self.first_slot

    @property
    def awaits_measurement(self) -> bool:
        return self.state is State.PROBING or bool(self._on_air)

    def on_clock(self, now: int) -> None:
        """Starts, or starts again when an answer was lost or the radio's clock was set."""
        slot = first_slot(self._timing, now)
        if self.state is State.STARTING:
            self.first_slot = slot
        elif abs(slot - self._slot) > _OVERDUE_SLOTS:
            self._actions.lost_slot()
            self.first_slot += min(slot - self._slot, 0)
            self._on_air.clear()
            self._tuned = None
            walk.end_slot(*self._walk, 0)
            if self._strategy is not None:
                self._strategy.close_slot()
                self._strategy.give_up_bursts()
        else:
            return
        self._begin_slot(slot, slot * self._timing.slot_samples - self._timing.settle_samples)
        self._rest()

    def on_sensed(self, sensed: Sensed) -> None:
        asked = self._next
        if asked is None or sensed.start != asked.start:
            return  # asked for ahead of a probe that then ended the slot
        if len(asked.steps) > 1 and sensed.frequency not in asked.frequencies:
            raise Malformed("its frequency is not one that was asked for")
        place = asked.frequencies.index(sensed.frequency or 0.0) if len(asked.steps) > 1 else 0
        asked.readings[asked.steps[place]] = self._reading_of(sensed)
        self._advance()

    def on_measured(self, measured: Measured) -> None:
        if measured.start in self._on_air:
            self._take_outcome(self._on_air.pop(measured.start), measured)
        elif self._round is not None and measured.start in self._round.probes:
            step_and_user = self._round.probes.pop(measured.start)
            self._is_idle[step_and_user[1]] = measured.power == 0  # a Modulator with no packet sends none
            if measured.gain_bound < math.inf:
                self._round.gains[step_and_user] = measured.gain
        else:
            raise Malformed("it is not for a probe or burst that is on the air")
        self._advance()

    @property
    def _walk(self) -> tuple[walk.Rule, walk.Progress]:
        return self.updater.rule, self.updater.progress

    def _at(self, offset: int) -> int:
        return self._slot * self._timing.slot_samples + offset

    def _reading_of(self, sensed: Sensed) -> int:
        if sensed.statistic == math.inf:
            self._tuned = None  # its retune may have been lost, so the next one is sent whatever its frequency
            return walk.UNKNOWN
        return int(self.updater.rule.edges.searchsorted(sensed.statistic)) if self._is_soft else int(sensed.busy)

    def _advance(self) -> None:
        """Takes every step whose answers are all in."""
        while True:
            if self.state is State.PROBING and self._round is not None and not self._round.probes:
                self._end_round(self._round)
            elif self.state is State.SENSING and self._next and len(self._next.readings) == len(self._next.steps):
                self._probe(self._next)
            else:
                self._rest()
                return

    def _rest(self) -> None:
        if self.state is State.PROBING or self._on_air:
            return
        if self._next is None or (self._next.steps[0] == 0 and self.is_done()):
            self._actions.finish()
        elif self._next.start != self._waits_for:
            self._waits_for = self._next.start
            self._actions.wait_for(self._next.start + self._layout.window)

    def _begin_slot(self, slot: int, hop_at: int) -> None:
        self._slot, self._round, self._next = slot, None, None
        if self._slots is not None and self.slots_done >= self._slots:
            self.state = State.ENDING
            return
        self.state, updater = State.SENSING, self.updater
        if updater.progress.walk[0]["slot"] >= updater.due and (self._new_rule is None or self._new_rule.done()):
            if self._new_rule is not None:
                updater.adopt(self._new_rule.result())
            self._new_rule = self._actions.run_aside(updater.next_job())
        if updater.memory is not None:
            memory.open_slot(updater.memory.beliefs, updater.memory.planner, *self._walk)
        if self._strategy is not None:
            self._strategy.open_slot()
        self._sense(0, hop_at)

    def _sense(self, step: int, hop_at: int) -> None:
        steps, start = range(step, step + self._layout.channels_at_once), self._at(self._layout.window_start(step))
        channels = [walk.channel_at(*self._walk, each) for each in steps]
        frequencies = [self._frequencies[channel] for channel in channels]
        self._next = _Round(steps, start, channels, frequencies)
        for frequency in frequencies:
            retunes, self._tuned = frequency != self._tuned, frequency
            window = Window(start, self._layout.window, retunes or None, frequency)
            self._actions.sense(window, hop_at if retunes else None)

    def _probe(self, sensed: _Round) -> None:
        self.state, self._round, self._next = State.PROBING, sensed, None
        for step, frequency in zip(sensed.steps, sensed.frequencies, strict=True):
            self._choose_probers(step, sensed.readings[step])
            for user, probes in enumerate(self._probers.tolist()):
                if probes:
                    start = self._at(self._layout.probe_start(step, user))
                    sensed.probes[start] = step, user
                    self._actions.send(user, Burst(start, self._layout.probe, frequency, self._probe_power, probe=True))
        # One hop is queued ahead, and no more. It is for the same moment as the probe's own retune.
        if sensed.steps.stop < self.updater.progress.walk[0]["steps"]:
            self._sense(sensed.steps.stop, sensed.start + self._layout.window + self._timing.turnaround_samples)

    def _choose_probers(self, step: int, reading: int) -> None:
        asked, known = (*self._walk, step, reading), self.updater.memory
        if self._strategy is not None:
            if known is not None:
                memory.recall(known.beliefs, known.planner, *asked)
            knowledge.note_window(self._strategy.known, *asked)
            walk.choose_probers(*asked, self._probers)
        elif known is not None:
            memory.recall_and_choose_probers(known.beliefs, known.planner, *asked, self._probers)
        else:
            walk.choose_probers(*asked, self._probers)

    def _take_step(self, reading: int) -> walk.Choice:
        if (strategy := self._strategy) is None:
            return walk.take_step(*self._walk, reading, self._gains)
        walk.take_measurements(*self._walk, reading, self._gains)
        is_offered = knowledge.make_offer(strategy.known, *self._walk, self.updater.prices)
        return knowledge.take_answer(strategy.known, *self._walk, strategy.ask_power() if is_offered else 0.0)

    def _end_round(self, probed: _Round) -> None:
        rule, progress = self._walk
        for step in probed.steps:
            for user in range(len(self._gains)):
                self._gains[user] = probed.gains.get((step, user), _UNMEASURED)
            choice = self._take_step(probed.readings[step])
            if choice.user != walk.NOBODY:
                self._actions.send(choice.user, self._burst_for(choice, step))
                break
        if (known := self.updater.memory) is not None and known.fading is not None:
            for (probed_step, _), gain in probed.gains.items():
                channel = probed.channels[probed_step - probed.steps.start]
                note_probe(known.beliefs, channel, int(progress.walk[0]["slot"]), float(gain))
        self.state, self._round = State.SENSING, None
        if walk.slot_is_over(rule, progress):
            unserved = [user for user, was_served in enumerate(progress.is_served.tolist()) if not was_served]
            for user in unserved:
                self._rate_controls[user].relax()
            hop_at = self._at(self._layout.hop_back(step))
            walk.end_slot(rule, progress, sum(self._is_idle[user] for user in unserved))
            if self._strategy is not None:
                self._strategy.close_slot()
            self._begin_slot(self._slot + 1, hop_at)

    def _burst_for(self, choice: walk.Choice, step: int) -> Burst:
        start = self._at(self._layout.burst_start(step))
        length, frequency = self._at(self._timing.slot_samples) - start, self._frequencies[choice.channel]
        outcome = Outcome(self._slot, choice.user, choice.channel, choice.gain, 0.0, 0.0)
        self._on_air[start] = _OnAir(outcome, length, step, choice.mcs)
        burst = Burst(start, length, frequency, gain=choice.gain, channel=choice.channel, probe=False)
        if choice.mcs != NO_MCS:
            return burst._replace(power=choice.power, step=choice.mcs)
        # The rule's own water level, unless a limit has cut the power.
        return burst._replace(water_level=choice.power + 1 / choice.gain)

    def _take_outcome(self, burst: _OnAir, measured: Measured) -> None:
        if measured.decoded is not None and burst.mcs != NO_MCS:
            planned_snrs = self.updater.rule.mcs_tables[burst.step, SNR]
            self._rate_controls[burst.outcome.user].report(burst.mcs, planned_snrs, measured.snr, measured.decoded)
        if measured.delivered is None:
            nats = burst.length * nats_at(measured.snr)
        else:
            nats = measured.delivered * math.log(256)
        nats /= self._timing.slot_samples
        self._actions.report(burst.outcome._replace(power=measured.power, nats=nats))
        if self._strategy is not None:
            self._strategy.on_received(nats)
