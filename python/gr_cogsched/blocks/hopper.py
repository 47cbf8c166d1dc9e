import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from ..core import checks
from ..core.timing import Timing, first_slot
from ..errors import InputError
from ..hopping import walk
from ..hopping.layout import Layout
from ..hopping.probing import Probing
from ..hopping.problem import Limits, Problem
from ..hopping.steering import Steering
from ..modem.planning import NO_STEP
from ..protocol.commands import RX
from ..protocol.messages import Burst, Clock, Malformed, Measured, Outcome, Sensed, Window
from .runtime import uhd
from .runtime.base import Block, port_names

_OVERDUE_SLOTS = 2


class Hopper(Block):
    """Senses `frequencies` in turn in each slot, probes the free ones, and stops by the rule that solves `problem`.

    Messages in: `sensed` (from a Channel Sensor) and `measured` (from the links' Burst Receivers). Messages out:
    `command` (timed retunes, for the sensing radio's source), `window` (to the sensor), `burst` (to Power Control;
    `burst0`, `burst1`... with several users) and `outcome` (one for each burst that was received).

    With `feedback`, the prices follow what was really spent, so the limits hold when the model is wrong. New rules
    are solved in a thread of their own. Virtual time waits for it, which makes runs repeatable.
    `probe_power` defaults to what measures a mean gain well. The block finishes after `slots` slots, if given.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        frequencies: Sequence[float],
        problem: Problem,
        feedback: bool = True,
        probe_power: float | None = None,
        slots: int | None = None,
    ) -> None:
        self._timing = checks.instance("timing", timing, Timing)
        self._frequencies = checks.numbers("frequencies", frequencies, 0)
        channels = len(self._frequencies)
        if checks.instance("problem", problem, Problem).availability and len(problem.availability or ()) != channels:
            raise InputError(f"frequencies has {channels} values. Give one for each value of availability.")
        self._slots = None if slots is None else checks.whole("slots", slots, 1)
        self._layout = Layout(timing, problem)
        self._layout.check()
        if probe_power is None:
            probe_power = Probing(problem, channels).power(timing)
        self._probe_power = checks.positive("probe_power", probe_power)
        self._steering = Steering(problem, channels, self._layout.overhead(self._probe_power), bool(feedback))
        self._soft, self._wait = problem.mode == "underlay", not timing.realtime
        walk.compile_for(self._steering.rule)

        super().__init__("Hopper")
        self._worker = ThreadPoolExecutor(1, "cogsched-solver")
        self._job: Future[walk.Rule] | None = None
        self._first = self._slot = -1
        self._awaited = -1  # the start of the window that was last asked for
        self._early: Sensed | None = None  # its answer, if that has overtaken the probes before it
        self._probes: dict[int, int] = {}  # users, by the start of their probe
        self._gains: dict[int, float] = {}
        self._bursts: dict[int, tuple[Outcome, int]] = {}  # on the air, by their start; with their length
        self._tuned: float | None = None
        self._tune: Any = None  # waiting to go out with the next release
        self._released = -1
        self._is_done: Callable[[], bool] = lambda: False  # asked when nothing is on the air, between two slots
        self._burst_ports = port_names("burst", problem.users)
        self._offer("command", "window", *self._burst_ports, "outcome")
        self._listen("sensed", self._on_sensed, Sensed, Clock)
        self._listen("measured", self._on_measured, Measured, Clock)

    def set_limits(self, limits: Limits) -> None:
        """They apply within some 100 slots. If they conflict, the budgets hold and the delay is the least possible."""
        self._steering.change_limits(checks.instance("limits", limits, Limits))

    def stop(self) -> bool:
        if self._job is not None:
            self._job.exception()  # waits for it
        return True

    @property
    def _progress(self) -> int:
        return self._slot - self._first

    @property
    def _state(self) -> tuple[walk.Rule, walk.Book]:
        return self._steering.rule, self._steering.book

    def _at(self, offset: int) -> int:
        return self._slot * self._timing.slot_samples + offset

    def _on_sensed(self, message: Sensed | Clock) -> None:
        if isinstance(message, Clock):
            self._on_clock(message.now)
        elif message.start != self._awaited:
            return  # asked for ahead of a probe that then ended the slot
        elif self._probes:
            self._early = message
        else:
            self._judge(message)
        self._flush()

    def _on_clock(self, now: int) -> None:
        """Starts, or starts again when an answer was lost or the radio's clock was set."""
        slot = first_slot(self._timing, now)
        if self._first < 0:
            self._first = slot
        elif abs(slot - self._slot) > _OVERDUE_SLOTS:
            self._reject("a slot", "an answer never came, or the radio's time jumped")
            self._first += min(slot - self._slot, 0)
            self._probes.clear()
            self._gains.clear()
            self._bursts.clear()
            self._tuned = None
            walk.end_slot(*self._state)
        else:
            return
        self._begin_slot(slot, slot * self._timing.slot_samples - self._timing.settle_samples)

    def _on_measured(self, message: Measured | Clock) -> None:
        if isinstance(message, Clock):
            return
        if message.start in self._bursts:
            outcome, length = self._bursts.pop(message.start)
            nats = length * math.log1p(message.snr) if message.delivered is None else message.delivered * math.log(256)
            self._publish("outcome", outcome._replace(power=message.power, nats=nats / self._timing.slot_samples))
        elif message.start in self._probes:
            user = self._probes.pop(message.start)
            if message.gain_bound < math.inf:
                self._gains[user] = message.gain
            if not self._probes:
                self._end_step()
        else:
            raise Malformed("it is not for a probe or burst that is on the air")
        self._flush()

    def _begin_slot(self, slot: int, hop_at: int) -> None:
        self._slot, self._early, self._awaited = slot, None, -1
        if self._slots is not None and self._progress >= self._slots:
            return
        steering = self._steering
        if steering.book.walk[0]["slot"] >= steering.due and (self._wait or self._job is None or self._job.done()):
            if self._job is not None:
                steering.adopt(self._job.result())
            self._job = self._worker.submit(steering.next_job())
        self._sense(0, hop_at)

    def _sense(self, step: int, hop_at: int) -> None:
        frequency = self._frequencies[walk.channel_at(*self._state, step)]
        if retuned := frequency != self._tuned:
            self._send_tune()
            self._tuned, self._tune = frequency, uhd.tune(self._timing, RX, hop_at, frequency)
        if self._timing.realtime:  # before the request, which vouches for it
            self._send_tune()
        self._awaited = self._at(self._layout.window_start(step))
        self._publish("window", Window(self._awaited, self._layout.window, retuned or None))

    def _judge(self, sensed: Sensed) -> None:
        rule, book = self._state
        step = int(book.walk[0]["step"])
        reading = int(np.searchsorted(rule.edges, sensed.statistic)) if self._soft else int(sensed.busy)
        probe = walk.take_reading(rule, book, reading if sensed.statistic < math.inf else walk.UNKNOWN)
        self._awaited = -1
        # One hop is queued ahead, and no more: a device's queue is first in, first out, and the probe's retune follows.
        if step + 1 < len(rule.airtime):
            self._sense(step + 1, sensed.start + self._layout.window + self._timing.turnaround_samples)
        if not probe:
            self._end_step()
            return
        self._send_tune()
        frequency = self._frequencies[walk.channel_at(rule, book, step)]
        for user in np.flatnonzero(~book.is_served).tolist():
            start = self._at(self._layout.probe_start(step, user))
            self._probes[start] = user
            self._publish(self._burst_ports[user], Burst(start, self._layout.probe, frequency, self._probe_power))

    def _end_step(self) -> None:
        rule, book = self._state
        step = int(book.walk[0]["step"])
        for user in sorted(self._gains):
            walk.take_gain(rule, book, user, self._gains.pop(user))
        user, channel, gain, power, cutoff, modem_step = walk.end_step(rule, book)
        burst = None
        if user != walk.NOBODY:
            start = self._at(self._layout.burst_start(step))
            length, level = self._at(self._timing.slot_samples) - start, 1 / cutoff if cutoff else math.inf
            self._bursts[start] = Outcome(self._slot, user, channel, gain, 0.0, 0.0), length
            # At a cut-off of 0 the level is infinite, and only the cap bounds the power.
            level = min(level, rule.max_power + 1 / gain)
            burst = Burst(start, length, self._frequencies[channel], gain=gain, water_level=level)
            if modem_step != NO_STEP:
                burst = burst._replace(water_level=None, power=power, step=modem_step)
        if walk.slot_is_over(rule, book):
            hop_at = self._at(self._layout.window_start(step + 1)) + self._timing.turnaround_samples
            walk.end_slot(rule, book)
            self._begin_slot(self._slot + 1, hop_at)
        if burst is not None:  # after the hop back, whose time is no later than the burst's own retune
            self._send_tune()
            self._publish(self._burst_ports[user], burst)
        if self._early is not None:
            early, self._early = self._early, None
            self._judge(early)

    def _send_tune(self) -> None:
        if self._tune is not None:
            self._publish("command", self._tune)
            self._tune = None

    def _flush(self) -> None:
        """Virtual time may reach the end of the awaited window once all that we have sent is on the air."""
        if not (self._probes or self._bursts):
            at_start = self._awaited == self._at(0)
            if (self._slots is not None and self._progress >= self._slots) or (at_start and self._is_done()):
                self._finish()
            elif self._awaited != self._released and not self._timing.realtime:
                self._released = self._awaited
                self._tune = uhd.release(self._awaited + self._layout.window, self._tune)
        self._send_tune()
