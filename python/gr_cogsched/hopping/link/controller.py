"""The hopping link's state machine. Events go in through its methods, and actions come out through `Actions`.

A slot is a series of rounds. Each senses a channel, probes it if it is free, and then sends or goes on. The parallel
scheme has one round, which covers every channel.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from ...core.shannon import nats_at
from ...core.timing import Timing, first_slot, reaction
from ...modem.planning import NO_MCS, SNR
from ...modem.rate_control import RateControl
from ...node.timers import TimerActions
from ...protocol.messages import Burst, BurstOutcome, Malformed, Measured, Sensed, Window
from ...sensing.fusion import ReadingPool
from ..adaptation.updater import RuleUpdater
from ..problem import sensing_of
from . import walk
from .decider import Decider

_OVERDUE_SLOTS = 2
_UNMEASURED = -1.0


class Actions(TimerActions, Protocol):
    """None of them returns anything, so the controller learns only from its events."""

    def sense(self, window: Window, retune_at: int | None) -> None:
        """Asks for a window, with a retune of the sensing radio at that sample if it needs one."""

    def send(self, user: int, burst: Burst) -> None:
        """Sends a probe or data. A retune that the same event asks for is due no later than this burst's own."""

    def report(self, outcome: BurstOutcome) -> None: ...

    def idle_until(self, sample: int) -> None:
        """Says that nothing is on the air, and that nothing will be asked before this sample."""

    def run_aside(self, job: Callable[[], walk.Rule], then: Callable[[walk.Rule], None]) -> None:
        """Runs a slow job off the live path. The call to `then` is an event like any other."""

    def lost_slot(self) -> None:
        """Says that a slot was given up, as an answer never came or the radio's time jumped."""

    def finish(self) -> None: ...


class Schedule(Protocol):
    """Where things lie in a slot, in samples from its start."""

    channels_at_once: int  # that one round covers
    window: int  # its length
    probe: int  # its length
    # Deadlines for a receiver that answers over the air, where an answer may be lost. None if it always answers.
    gains_due: int | None  # for the gains of the slot's probes
    feedback_due: int | None  # for what came of the slot's burst; it lies in a later slot

    def window_start(self, step: int) -> int: ...

    def probe_start(self, step: int, channel: int, user: int) -> int: ...

    def burst_start(self, step: int) -> int: ...

    def hop_back(self, step: int) -> int: ...


class State(Enum):
    STARTING = auto()  # waiting for the radio's first clock
    SENSING = auto()  # waiting for the round's windows
    PROBING = auto()  # waiting for the round's gains; the next round's window has been asked for
    ENDING = auto()  # waiting for the last slot's bursts


class Timer(Enum):
    GAINS_DUE = auto()  # the round is decided without the gains that are missing
    FEEDBACK_DUE = auto()  # the oldest burst on the air counts as having delivered nothing
    SLOT_OVERDUE = auto()  # the slot is given up, and the link starts again


@dataclass
class _Round:
    """The windows and probes of the steps that are taken together."""

    steps: range  # of the walk
    start: int  # of its windows
    channels: list[int]  # by step
    frequencies: list[float]  # by step
    readings: dict[int, int] = field(default_factory=dict)  # by step
    probes: dict[int, tuple[int, int]] = field(default_factory=dict)  # (step, user) of those on the air, by their start
    gains: dict[tuple[int, int], float] = field(default_factory=dict)  # by (step, user)

    def channel_at(self, step: int) -> int:
        return self.channels[step - self.steps.start]


class _OnAir(NamedTuple):
    """A data burst whose measurement has yet to come."""

    outcome: BurstOutcome  # if that never comes
    length: int
    step: int  # of the walk
    mcs: int


class LinkController:
    """Takes a hopping link through its slots: it asks for windows and probes, and sends what its `decider` chooses.

    That is the updater's own unless another is given. The link ends after `slots` slots, or between two slots once
    `is_done` returns True.
    """

    def __init__(
        self,
        actions: Actions,
        timing: Timing,
        frequencies: Sequence[float],
        layout: Schedule,
        updater: RuleUpdater,
        probe_power: float,
        slots: int | None,
        decider: Decider | None = None,
    ) -> None:
        self._actions, self._timing, self._frequencies, self._layout = actions, timing, frequencies, layout
        self.updater, self._probe_power, self._slots = updater, probe_power, slots
        self._decider = decider or updater.scheme.decider
        self.is_done: Callable[[], bool] = lambda: False
        self.on_verdict: Callable[[int, Sensed], None] = lambda _channel, _verdict: None
        self.readings = ReadingPool(sensing_of(updater.problem), ["the sender", "the receiver"])
        self._receiver_senses = updater.problem.sensing.nodes == "all"
        self.state = State.STARTING
        self.link_number: int | None = None
        self.first_slot = self._slot = -1
        self._round: _Round | None = None  # that is being probed
        self._next: _Round | None = None  # whose windows have been asked for
        self._on_air: dict[int, _OnAir] = {}  # by their start
        self._tuned: float | None = None  # the sensing radio's frequency, if it is known
        self._idle_for = -1  # the start of the window that `idle_until` was last called for
        self._overdue_after = _OVERDUE_SLOTS * timing.slot_samples - reaction(timing)
        self._has_soft_readings = updater.problem.mode == "underlay"
        self._rate_controls = [RateControl(margins) for margins in updater.progress.margins]
        self._is_idle = [False] * updater.problem.users  # by user: it has nothing to send
        self._urgencies = [0.0] * updater.problem.users
        self._probers, self._gains = np.zeros(updater.problem.users, np.bool_), np.zeros(updater.problem.users)
        # Compile now, not in a running flowgraph.
        walk.compile_for(updater.rule, updater.progress.guard)
        self._decider.compile_for(updater.rule, updater.progress)
        updater.hurry(1.0)
        updater.hurry(0.0)
        nats_at(0.0)

    @property
    def has_started(self) -> bool:
        return self.state is not State.STARTING

    @property
    def slots_done(self) -> int:
        return self._slot - self.first_slot

    @property
    def awaits_measurement(self) -> bool:
        return self.state is State.PROBING or bool(self._on_air)

    def share_band(self, link_number: int) -> None:
        """Makes this one of several links on its channels. Call it before the start.

        Each link begins its walk that many channels further on, so no two sense one channel at once. Whichever takes a
        channel first is then found there by the others' windows, or by the SINR of their probes.
        """
        self.link_number = link_number
        self.updater.rotate_order(link_number)

    def on_clock(self, now: int) -> None:
        """Starts the link. Later, it starts it again if the radio's clock has been set back, as no timer would fire."""
        slot = first_slot(self._timing, now)
        if self.state is State.STARTING:
            self.first_slot = self._slot = slot
            self._start_at(slot)
        elif slot < self._slot - _OVERDUE_SLOTS:
            self.first_slot += slot - self._slot
            self._give_up_slot()
            self._start_at(slot)

    def on_timer(self, timer: Timer, now: int) -> None:
        if timer is Timer.SLOT_OVERDUE:
            self._give_up_slot()
            self._start_at(first_slot(self._timing, now))
        elif timer is Timer.FEEDBACK_DUE:
            self._give_up_bursts_due_by(now)
        elif self._round is not None:
            self._round.probes.clear()
            self._advance()

    def on_sensed(self, sensed: Sensed) -> None:
        asked = self._next
        if asked is None or sensed.start != asked.start:
            return  # asked for ahead of a probe that then ended the slot
        if len(asked.steps) > 1 and sensed.frequency not in asked.frequencies:
            raise Malformed("its frequency is not one that was asked for")
        place = asked.frequencies.index(sensed.frequency or 0.0) if len(asked.steps) > 1 else 0
        if (verdict := self.readings.add(sensed)) is not None:
            asked.readings[asked.steps[place]] = self._reading_of(verdict)
            self._advance()
            self.on_verdict(asked.channels[place], verdict)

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

    def on_probe_report(self, snrs: Mapping[int, float]) -> None:
        """Takes the SNRs, by channel, of all the round's probes that the receiver heard. It ends the round."""
        if (probed := self._round) is None:
            return
        for step, user in probed.probes.values():
            if (snr := snrs.get(probed.channel_at(step))) is not None:
                probed.gains[step, user] = snr / self._probe_power
        probed.probes.clear()
        self._advance()

    def on_backlog(self, user: int, has_backlog: bool, urgency: float = 0.0) -> None:
        """Takes whether a user has anything to send, and the price of delay of that. An idle user suffers no delay.

        Users share one rule, which follows the most urgent.
        """
        if user >= len(self._is_idle):
            raise Malformed(f"the link has no user {user}")
        self._is_idle[user], self._urgencies[user] = not has_backlog, urgency
        self.updater.hurry(max(self._urgencies))

    def _at(self, offset: int) -> int:
        return self._slot * self._timing.slot_samples + offset

    def _reading_of(self, sensed: Sensed) -> int:
        if sensed.statistic == math.inf:
            self._tuned = None  # its retune may have been lost, so the next one is sent whatever its frequency
            return walk.UNKNOWN
        return (
            int(self.updater.rule.edges.searchsorted(sensed.statistic)) if self._has_soft_readings else int(sensed.busy)
        )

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
        """Once no measurement is awaited, it finishes or says how long it will be idle."""
        if self.state is State.PROBING or self._on_air:
            return
        if self._next is None or (self._next.steps[0] == 0 and self.is_done()):
            self._actions.finish()
        elif self._next.start != self._idle_for:
            self._idle_for = self._next.start
            self._actions.idle_until(self._next.start + self._layout.window)

    def _start_at(self, slot: int) -> None:
        self._begin_slot(slot, slot * self._timing.slot_samples - self._timing.settle_samples)
        self._rest()

    def _give_up_slot(self) -> None:
        self._actions.lost_slot()
        self.readings.give_up()
        self._on_air.clear()
        self._tuned = None
        walk.end_slot(self.updater.rule, self.updater.progress, 0)
        self._decider.close_slot()
        self._decider.give_up_bursts()

    def _begin_slot(self, slot: int, hop_at: int) -> None:
        self._slot, self._round, self._next = slot, None, None
        if self._slots is not None and self.slots_done >= self._slots:
            self.state = State.ENDING
        else:
            self.state = State.SENSING
            self.updater.update_aside_if_due(self._actions.run_aside)
            if (protection := self.updater.progress.guard.protection) is not None:  # slots may have been lost
                protection.account.slot["start"] = self.slots_done * self._timing.slot_samples
            self._decider.open_slot(self.updater.rule, self.updater.progress)
            self._sense(0, hop_at)
        self._actions.set_timer(Timer.SLOT_OVERDUE, self._at(self._overdue_after))
        if self._layout.gains_due is not None:
            self._actions.set_timer(Timer.GAINS_DUE, self._at(self._layout.gains_due), punctual=True)

    def _sense(self, step: int, hop_at: int) -> None:
        steps, start = range(step, step + self._layout.channels_at_once), self._at(self._layout.window_start(step))
        channels = [walk.channel_at(self.updater.rule, self.updater.progress, each) for each in steps]
        frequencies = [self._frequencies[channel] for channel in channels]
        self._next = _Round(steps, start, channels, frequencies)
        after = max(self._on_air, default=None) if self._receiver_senses else None
        for frequency in frequencies:
            retunes, self._tuned = frequency != self._tuned, frequency
            window = Window(start, self._layout.window, retunes or None, frequency, after)
            self._actions.sense(window, hop_at if retunes else None)

    def _probe(self, sensed: _Round) -> None:
        self.state, self._round, self._next = State.PROBING, sensed, None
        rule, progress = self.updater.rule, self.updater.progress
        for step, channel, frequency in zip(sensed.steps, sensed.channels, sensed.frequencies, strict=True):
            self._decider.choose_probers(rule, progress, step, sensed.readings[step], self._probers)
            for user, probes in enumerate(self._probers.tolist()):
                if probes:
                    start = self._at(self._layout.probe_start(step, channel, user))
                    sensed.probes[start] = step, user
                    self._actions.send(
                        user,
                        Burst(
                            start, self._layout.probe, frequency, self._probe_power, probe=True, link=self.link_number
                        ),
                    )
        # One hop is queued ahead, and no more. It is for the same moment as the probe's own retune.
        if sensed.steps.stop < progress.walk[0]["steps"] and not self._receiver_senses:
            self._sense(sensed.steps.stop, sensed.start + self._layout.window + self._timing.turnaround_samples)

    def _end_round(self, probed: _Round) -> None:
        rule, progress = self.updater.rule, self.updater.progress
        for step in probed.steps:
            for user in range(len(self._gains)):
                self._gains[user] = probed.gains.get((step, user), _UNMEASURED)
            choice = self._decider.take_step(rule, progress, probed.readings[step], self._gains)
            if choice.user != walk.NOBODY:
                self._send_data(choice, step)
                break
        for (probed_step, _), gain in probed.gains.items():
            self._decider.tracker.note_gain(progress, probed.channel_at(probed_step), gain)
        self.state, self._round = State.SENSING, None
        if walk.slot_is_over(rule, progress):
            unserved = [user for user, was_served in enumerate(progress.is_served.tolist()) if not was_served]
            for user in unserved:
                self._rate_controls[user].relax()
            hop_at = self._at(self._layout.hop_back(step))
            walk.end_slot(rule, progress, sum(self._is_idle[user] for user in unserved))
            self._decider.close_slot()
            self._begin_slot(self._slot + 1, hop_at)
        elif self._receiver_senses:
            step = probed.steps.stop
            self._sense(step, self._at(self._layout.window_start(step)) - self._timing.settle_samples)

    def _send_data(self, choice: walk.Choice, step: int) -> None:
        start = self._at(self._layout.burst_start(step))
        length, frequency = self._at(self._timing.slot_samples) - start, self._frequencies[choice.channel]
        outcome = BurstOutcome(self._slot, choice.user, choice.channel, choice.gain, choice.power, 0.0)
        self._on_air[start] = _OnAir(outcome, length, step, choice.mcs)
        burst = Burst(
            start, length, frequency, gain=choice.gain, channel=choice.channel, probe=False, link=self.link_number
        )
        if choice.mcs != NO_MCS:
            burst = burst._replace(power=choice.power, step=choice.mcs)
        else:  # this is the rule's own water level, unless a limit has cut the power
            burst = burst._replace(water_level=choice.power + 1 / choice.gain)
        self._actions.send(choice.user, burst)
        if self._layout.feedback_due is not None:
            self._actions.set_timer(Timer.FEEDBACK_DUE, self._feedback_deadline(min(self._on_air)))

    def _feedback_deadline(self, burst_start: int) -> int:
        return burst_start - burst_start % self._timing.slot_samples + (self._layout.feedback_due or 0)

    def _give_up_bursts_due_by(self, now: int) -> None:
        """Nothing is known of their reception, so they leave the MCS as it is."""
        for start in sorted(self._on_air):
            if (deadline := self._feedback_deadline(start)) > now:
                self._actions.set_timer(Timer.FEEDBACK_DUE, deadline)
                break
            self._report(self._on_air.pop(start).outcome)
        self._rest()

    def _take_outcome(self, burst: _OnAir, measured: Measured) -> None:
        if measured.decoded is not None and burst.mcs != NO_MCS:
            planned_snrs = self.updater.rule.mcs_tables[burst.step, SNR]
            control, aimed_snr = self._rate_controls[burst.outcome.user], measured.power * burst.outcome.gain
            control.report(burst.mcs, planned_snrs, measured.snr, measured.decoded, aimed_snr)
        if measured.delivered is None:
            nats = burst.length * nats_at(measured.snr)
        else:
            nats = measured.delivered * math.log(256)
        self._report(burst.outcome._replace(power=measured.power, nats=nats / self._timing.slot_samples))

    def _report(self, outcome: BurstOutcome) -> None:
        self._actions.report(outcome)
        self._decider.on_received(outcome.nats)
