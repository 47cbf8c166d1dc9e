"""The link's state machine and its timers, with no flowgraph."""

import math

import pytest
from gr_cogsched import Timing
from gr_cogsched.hopping import Limits, Problem
from gr_cogsched.hopping.adaptation.updater import RuleUpdater
from gr_cogsched.hopping.link.controller import LinkController, State
from gr_cogsched.hopping.link.layout import HopSchedule
from gr_cogsched.protocol.messages import Malformed, Measured, Sensed
from recorder import Recorder

TIMING, CHANNELS = Timing(slot_samples=4000, turnaround_samples=100), [903e6, 904e6]
SLOT, PROBE_POWER = TIMING.slot_samples, 2.0


class Link(Recorder):
    """A started controller. `deadlines` are those of a receiver that answers over the air."""

    def __init__(self, scheme="stopping", now=0, slots=None, **deadlines):
        super().__init__()
        problem = Problem(availability=[0.5, 0.5], limits=Limits(avg_power=10, max_power=50), scheme=scheme)
        layout = HopSchedule(TIMING, problem)
        vars(layout).update(deadlines)
        updater, self.jobs = RuleUpdater(problem, 2, layout.overhead(PROBE_POWER), feedback=True), []
        self.controller = LinkController(self, TIMING, CHANNELS, layout, updater, PROBE_POWER, slots)
        self.controller.on_clock(now)

    def run_aside(self, job, then):
        self.jobs.append((job, then))

    def run_to(self, now):
        self.timers.run(now, self.controller.on_timer)

    @property
    def slot(self):
        return self.done["sense"][-1].start // SLOT

    @property
    def data(self):
        return [burst for burst in self.done["send"] if not burst.probe]

    def answer_windows(self, busy=False):
        start = self.done["sense"][-1].start
        for window in [window for window in self.done["sense"] if window.start == start]:
            self.controller.on_sensed(Sensed(start, 1.0, busy, window.frequency))

    def send_a_burst(self):
        self.answer_windows()
        self.controller.on_measured(Measured(self.done["send"][-1].start, 20.0, 10.0, 11.0, PROBE_POWER))


@pytest.mark.parametrize("state", [State.SENSING, State.PROBING])
def test_a_slot_whose_answer_is_lost_is_given_up_at_its_deadline_and_no_sooner(state):
    link, deadline = Link(), 3 * SLOT - 100
    if state is State.PROBING:
        link.answer_windows()
    link.run_to(deadline - 1)
    assert (link.controller.state, link.slot, link.done["lost_slot"]) == (state, 1, [])
    link.run_to(deadline)
    assert (link.controller.state, link.slot, len(link.done["lost_slot"])) == (State.SENSING, 4, 1)
    assert link.done["sense"][-1].retuned and link.data == [] and link.wake_ups == []


def test_each_slot_moves_the_deadline_on():
    link = Link()
    for slot in range(1, 6):
        link.run_to(slot * SLOT)
        link.send_a_burst()
    assert len(link.data) == 5 and link.done["lost_slot"] == []


def test_the_link_finishes_although_its_last_burst_is_never_measured():
    link = Link(slots=1)
    link.send_a_burst()
    assert link.controller.state is State.ENDING and link.done["finish"] == []
    link.run_to(4 * SLOT)
    assert len(link.done["finish"]) == 1


def test_when_the_clock_is_set_back_the_link_starts_again_and_keeps_its_count():
    link = Link(now=100 * SLOT)
    link.send_a_burst()
    link.controller.on_clock(99 * SLOT)  # only a message that came late
    assert link.slot == 102
    link.controller.on_clock(0)
    assert (link.slot, link.controller.slots_done) == (1, 1)
    link.run_to(3 * SLOT)
    assert len(link.done["lost_slot"]) == 2


def test_a_report_of_the_probes_picks_the_best_channel_that_was_heard():
    link = Link("parallel", gains_due=900)
    link.answer_windows()
    link.controller.on_probe_report({1: 16.0})
    assert [(burst.channel, burst.gain) for burst in link.data] == [(1, 16.0 / PROBE_POWER)]
    link.run_to(SLOT + 900)
    assert (link.controller.state, link.slot) == (State.SENSING, 2)


@pytest.mark.parametrize("has_backlog", [True, False])
def test_without_that_report_the_slot_passes_in_silence_at_the_deadline(has_backlog):
    link = Link("parallel", gains_due=900)
    link.answer_windows()
    link.controller.on_backlog(0, has_backlog)
    link.run_to(SLOT + 899)
    assert link.controller.state is State.PROBING and link.wake_ups == [SLOT + 900]
    link.run_to(SLOT + 900)
    assert (link.slot, link.data, link.done["lost_slot"]) == (2, [], [])
    assert link.controller.updater.progress.walk[0]["idle"] == (not has_backlog)


def test_each_burst_without_feedback_counts_as_empty_at_its_own_deadline():
    link = Link(feedback_due=SLOT + 500)
    link.send_a_burst()
    link.send_a_burst()
    for now, slots in (2 * SLOT + 499, []), (2 * SLOT + 500, [1]), (3 * SLOT + 500, [1, 2]):
        link.run_to(now)
        assert [(outcome.slot, outcome.nats) for outcome in link.done["report"]] == [(slot, 0) for slot in slots]
    with pytest.raises(Malformed, match="not for a probe or burst"):
        link.controller.on_measured(Measured(link.data[0].start, 9.0, 1.0, math.inf, 9.0))


def test_the_link_keeps_its_rule_and_starts_no_other_job_until_a_slow_one_has_answered():
    link = Link()
    first_rule = link.controller.updater.rule
    for _ in range(150):
        link.send_a_burst()
    ((job, then),) = link.jobs
    assert link.controller.updater.rule is first_rule
    then(new_rule := job())
    link.send_a_burst()
    assert link.controller.updater.rule is new_rule and len(link.jobs) == 2
