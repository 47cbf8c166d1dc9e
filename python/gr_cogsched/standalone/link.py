"""One end of a hopping link that stands alone. The hopper's own controller takes its decisions."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from ..errors import InputError
from ..hopping.adaptation.updater import RuleUpdater, averaging_slots
from ..hopping.detection import Detector, sensor_settings
from ..hopping.fading import mean_gain
from ..hopping.link import walk
from ..hopping.link.controller import LinkController, Timer
from ..hopping.link.layout import Overhead, guard_of
from ..hopping.link.probing import Probing
from ..hopping.problem import Limits, Problem, laws_of
from ..modem.planning import SHORTEST_PLANNED
from ..protocol.messages import Burst, BurstOutcome, Malformed, Sensed, Window, measured_from
from .bodies import Feedback, Readings
from .follower import Follower
from .layouts import LinkLayout, Network
from .node import Node
from .peer_link import ANSWER_SLOTS
from .radio import PlannedSlot, Radio
from .sensor import BandSensor
from .signalling import Master, control_power

_EAGER_SLOTS = 2  # after the peer has had a backlog, in which an answer is probed for before it has come


@dataclass
class _SlotState:
    """What one slot has shown so far."""

    slot: PlannedSlot
    probes: list[Burst] = field(default_factory=list)  # that the controller asked for, in its own time
    has_probed: bool = False
    wants_slot: bool = False  # as the peer has been told
    snrs: dict[int, float] = field(default_factory=dict)  # of the peer's probes, by channel
    theirs: Readings | None = None
    is_sending: bool = False


class _Schedule:
    """The layout as one end's controller sees it: one round, which covers every channel."""

    def __init__(self, layout: LinkLayout, is_master: bool, channels_at_once: int) -> None:
        self._layout, self.channels_at_once = layout, channels_at_once
        self._first_probe = layout.master_probes if is_master else layout.follower_probes
        self.window, self.probe = layout.window, layout.probe
        timing = layout.network.timing
        self.gains_due: int | None = layout.data - timing.turnaround_samples
        self.feedback_due: int | None = ANSWER_SLOTS * timing.slot_samples + layout.data

    def window_start(self, step: int) -> int:
        return self._layout.window_start

    def probe_start(self, step: int, channel: int, user: int) -> int:
        return self._first_probe + channel * self.probe

    def burst_start(self, step: int) -> int:
        return self._layout.data

    def hop_back(self, step: int) -> int:
        return self._layout.data


def link_layout(network: Network, problem: Problem) -> LinkLayout:
    channels = len(network.frequencies)
    if problem.users > 1:
        raise InputError("A link that stands alone is one user's. Set users to 1, or use a cell.")
    if problem.availability is not None and len(problem.availability) != channels:
        raise InputError(f"frequencies has {channels} values. Give one for each value of availability.")
    layout = LinkLayout(network, (problem.detector or Detector()).samples, problem.sense_fraction)
    layout.check()
    return layout


def _least_mean_gain(layout: LinkLayout, problem: Problem) -> float:
    return min(mean_gain(law) for law in laws_of(problem, len(layout.network.frequencies)))


def link_control_power(layout: LinkLayout, problem: Problem, is_master: bool) -> tuple[float, float]:
    """Returns the power of an end's control bursts, and what they add to its mean power."""
    limits = problem.limits
    share = (layout.master_length if is_master else layout.follower_length) / layout.network.timing.slot_samples
    power = control_power(limits.max_power, limits.avg_power, _least_mean_gain(layout, problem), share)
    return power, power * share


def updater_for(layout: LinkLayout, problem: Problem, is_master: bool, feedback: bool) -> tuple[RuleUpdater, float]:
    """Returns an end's rule updater, and the power of its probes.

    Every channel is probed at once, so where only power is limited, the rule takes the best.
    """
    timing, channels = layout.network.timing, len(layout.network.frequencies)
    limits = problem.limits
    needs_thresholds = limits.max_delay or limits.avg_interference or limits.max_collision or problem.deadline
    if problem.scheme in ("stopping", "belief") and problem.mode == "overlay" and not needs_thresholds:
        problem = replace(problem, scheme="parallel")
    problem = replace(problem, limits=_less(problem.limits, link_control_power(layout, problem, is_master)[1]))
    sounding = layout.probe - guard_of(problem, timing)
    probe_power = Probing(problem, channels).power(timing, sounding)
    overhead = Overhead(
        per_burst=layout.data / timing.slot_samples,
        least_airtime=SHORTEST_PLANNED / timing.slot_samples,
        probe_energy=probe_power * sounding / timing.slot_samples,
        timing=timing,
        first_window=layout.window_start / timing.slot_samples,
        senses_all_at_once=True,
    )
    return RuleUpdater(problem, channels, overhead, feedback), probe_power


def _less(limits: Limits, control: float) -> Limits:
    return replace(limits, avg_power=limits.avg_power - control) if limits.avg_power else limits


class LinkEnd(Node):
    """The receiver is the master. With traffic both ways, a slot that both ends want goes to each in turn."""

    def __init__(
        self,
        radio: Radio,
        layout: LinkLayout,
        problem: Problem,
        is_master: bool,
        key: bytes,
        noise_dbfs: float | None,
        feedback: bool = True,
    ) -> None:
        power = link_control_power(layout, problem, is_master)[0]
        signalling = Master(radio, layout, key, power, 1) if is_master else Follower(radio, layout, key, power, 0)
        super().__init__(signalling, layout.data)
        self._layout, self._frequencies, self._link = layout, layout.network.frequencies, self.links[0]
        self._is_master, is_two_way = is_master, layout.network.is_two_way
        # Of the other end's control bursts, if its level is what we were told.
        self.expected_snr = link_control_power(layout, problem, not is_master)[0] * _least_mean_gain(layout, problem)
        self._receives = is_master or is_two_way
        self._peer_backlog_in = -math.inf  # our own number of the last slot in which the peer had one
        self._state: _SlotState | None = None
        self._windows: list[Window] = []  # that the controller has asked for
        self._acknowledged = self.waiting_slots = self.bursts = 0
        self._answers_in = -1  # the number of a slot
        self.controller: LinkController | None = None
        self.power_limits = {"max_power": problem.limits.max_power, "avg_power": problem.limits.avg_power}
        if problem.limits.avg_power:
            self.power_limits["window"] = problem.limits.window
        if is_two_way or not is_master:
            updater, probe_power = updater_for(layout, problem, is_master, feedback)
            schedule = _Schedule(layout, is_master, len(updater.rule.airtime))
            self.controller = LinkController(
                self, self._timing, self._frequencies, schedule, updater, probe_power, None
            )
            self.sensor = BandSensor(radio, layout, noise_dbfs, sensor_settings(problem.detector))
            self.power_limits["avg_slots"] = averaging_slots(updater)
            self.controller.on_clock(0)

    def _plan(self, slot: PlannedSlot) -> None:
        layout, state = self._layout, _SlotState(slot)
        own_control, peer_control = layout.follower_control, layout.master_control
        peer_probes = layout.master_probes
        if self._is_master:
            own_control, peer_control, peer_probes = peer_control, own_control, layout.follower_probes
        if self.sensor is not None:
            self.sensor.sense(slot, partial(self._probe, state))
        if self._receives and self.is_present(0):
            peer_has_backlog = slot.own_number - self._peer_backlog_in <= _EAGER_SLOTS
            for channel in range(len(self._frequencies)):
                may_search = peer_has_backlog and channel == slot.own_number % len(self._frequencies)
                offset, note = peer_probes + channel * layout.probe, partial(self._note_probe, state, channel)
                self._link.measure(slot, offset, layout.probe, channel, may_search, note)
        ready = own_control - self._timing.turnaround_samples
        if self._receives:
            ready = peer_probes + layout.probes_length + max(round(self._link.peer.delay), 0)
        self._at(slot, ready, partial(self._tell, state, own_control))
        self.signalling.receive(slot, peer_control, 0, partial(self._hear, state))
        if self._is_master and self.controller is not None:  # as late as it can, as an answer may be on its way
            self._at(slot, layout.data - self._timing.turnaround_samples, partial(self._decide, state))
        if self._receives:
            self._at(slot, layout.data, partial(self._listen_for_data, state))

    def _probe(self, state: _SlotState, verdicts: list[Sensed]) -> None:
        assert self.controller is not None
        self._state, start = state, self._own_time(state.slot, self._layout.window_start)
        asked = [window for window in self._windows if window.start == start]
        self._windows = [window for window in self._windows if window.start > start]
        for window in asked:
            verdict = verdicts[self._frequencies.index(window.frequency or 0.0)]
            self.controller.on_sensed(verdict._replace(start=start))
        expects_answer = self._receives and state.slot.own_number - self._peer_backlog_in <= _EAGER_SLOTS
        if self.is_present(0) and (self._link.has_backlog() or expects_answer):
            for probe in sorted(state.probes, key=lambda probe: probe.start):
                self._radio.transmit(probe._replace(start=self._radio_time(state.slot, probe.start)))
                state.has_probed = True

    @staticmethod
    def _note_probe(state: _SlotState, channel: int, snr: float | None) -> None:
        if snr is not None:
            state.snrs[channel] = snr

    def _tell(self, state: _SlotState, offset: int) -> None:
        has_backlog = self.controller is not None and self._link.has_backlog()
        state.wants_slot = has_backlog and state.has_probed
        readings = Readings(state.snrs, has_backlog, state.wants_slot, self._link.feedback(state.slot))
        self.signalling.send(state.slot, offset, readings.packed())

    def _hear(self, state: _SlotState, body: bytes | None) -> None:
        state.theirs = theirs = None if body is None else Readings.parse(body)
        self._link.take_feedback(state.slot, None if theirs is None else theirs.feedback)
        if theirs is not None and theirs.has_backlog:
            self._peer_backlog_in = state.slot.own_number
        if not self._is_master:
            self._decide(state)

    def _decide(self, state: _SlotState) -> None:
        theirs, has_backlog = state.theirs, self._link.has_backlog()
        is_ours = theirs is not None and has_backlog and state.has_probed and self._may_take(state, theirs)
        if self.controller is not None and state.probes:
            self.controller.on_backlog(0, has_backlog)
            if theirs is not None and is_ours:  # otherwise the controller lets the slot pass at its deadline
                self.controller.on_probe_report(theirs.snrs)
        self.waiting_slots += has_backlog and self.is_present(0)
        self.bursts += state.is_sending
        if theirs is not None and theirs.wants_slot and not state.wants_slot:
            self._answers_in = state.slot.number + 1

    def _may_take(self, state: _SlotState, theirs: Readings) -> bool:
        """Both ends work it out from the same flags, so they never both send.

        The end that left the last slot to the other may take this one unannounced: its answer came too late to say so.
        """
        if not self._layout.network.is_two_way:
            return True
        if theirs.wants_slot:
            return state.wants_slot and state.slot.number % 2 == self._is_master
        return state.wants_slot or state.slot.number == self._answers_in

    def _listen_for_data(self, state: _SlotState) -> None:
        if state.snrs and not state.is_sending:
            self._link.receive(state.slot, self._layout.data, list(state.snrs))

    def _take_feedback(self, burst: Burst, feedback: Feedback) -> None:
        assert self.controller is not None
        delivered = self._link.outbox.acknowledged_bytes - self._acknowledged
        self._acknowledged += delivered
        measured = measured_from(burst, feedback.snr, math.inf)._replace(delivered=delivered, decoded=feedback.decoded)
        with suppress(Malformed):  # the controller gave the burst up when the radio's clock was set back
            self.controller.on_measured(measured)

    def change_limits(self, problem: Problem) -> None:
        """May be called from any thread. `problem` differs from the first only in its limits."""
        power, mean = link_control_power(self._layout, problem, self._is_master)
        self.signalling.power = power
        if self.controller is not None:
            self.controller.updater.change_limits(_less(problem.limits, mean))

    def _on_timer(self, timer: Timer, now: int) -> None:
        assert self.controller is not None
        self.controller.on_timer(timer, now)

    # The controller's actions.

    def sense(self, window: Window, retune_at: int | None) -> None:
        self._windows.append(window)

    def send(self, user: int, burst: Burst) -> None:
        assert self._state is not None
        if burst.step is None:
            self._state.probes.append(burst)
            return
        slot, self._state.is_sending = self._state.slot, True
        on_air = burst._replace(start=self._radio_time(slot, burst.start))
        self._link.send(slot, on_air, partial(self._take_feedback, burst))

    def report(self, outcome: BurstOutcome) -> None:
        self._radio.show(outcome)

    def idle_until(self, sample: int) -> None:
        """The radio needs no notice of that."""

    def run_aside(self, job: Callable[[], walk.Rule], then: Callable[[walk.Rule], None]) -> None:
        self._radio.run_aside(job, then)

    def lost_slot(self) -> None:
        self._radio.reject("a slot", "the radio's clock was set back")

    def finish(self) -> None:
        """It is given no number of slots, so it never ends."""
