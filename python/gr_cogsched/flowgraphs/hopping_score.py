"""Scoring a hopping flowgraph. Throughput is what was received; in simulation, power and harm are the air's truth."""

import math

from ..core.timing import Timing
from ..hopping.controller import LinkController
from ..hopping.layout import guard_of
from ..hopping.problem import Problem
from ..metrics.log import NO_CHANNEL, log_burst
from ..metrics.scoring import score_burst, score_collision, score_reception
from ..metrics.tally import FRAMES_MET, PROBE_ENERGY, Tally
from ..protocol.messages import Burst, Outcome
from ..sim.band import Truth
from ..sim.medium import Medium


class Scorer:
    def __init__(
        self, problem: Problem, timing: Timing, controller: LinkController, medium: Medium | None, tally: Tally
    ) -> None:
        self._problem, self._timing, self._controller, self._tally = problem, timing, controller, tally
        self._length = timing.slot_samples
        self._frame = self._packets = 0
        # Compile now, not in a running flowgraph.
        log_burst(tally.log, -1, 0, 0, 0.0, 0.0, 0.0, False, 0.0)
        spare = tally.batch(0).copy()
        score_burst(spare, tally.peaks, 0, 0.0, 0.0, 0.0)
        score_collision(spare, 0, False)
        score_reception(spare, 0, 0.0)
        if medium is not None:
            self._origin = medium.band.origin // self._length
            medium.score = self._emission

    def sent(self, user: int, burst: Burst) -> None:
        """On hardware, all that is known of a burst is what Power Control says."""
        slot, offset = divmod(burst.start, self._length)
        sounding = burst.length - guard_of(self._problem, self._timing)
        self._add(slot, Truth(user, slot, offset, burst.length, -1, burst.power or 0.0, 0.0, False, sounding))

    def _emission(self, truth: Truth) -> None:
        self._add(self._origin + truth.slot, truth)

    def _add(self, slot: int, truth: Truth) -> None:
        slot -= self._controller.first_slot
        sums, airtime = self._tally.batch(slot), truth.sounding / self._length
        energy, is_probe = truth.power * airtime, truth.offset + truth.length < self._length
        to_primary, collides = truth.primary_gain * truth.primary_on, truth.primary_on and not is_probe
        score_burst(sums, self._tally.peaks, truth.link, truth.power, to_primary, airtime)
        score_collision(sums, truth.link, collides)
        sums[truth.link, PROBE_ENERGY] += energy * is_probe
        log_burst(self._tally.log, slot, truth.link, NO_CHANNEL, 0.0, energy, energy * to_primary, collides, 0.0)

    def outcome(self, outcome: Outcome) -> None:
        if outcome.power == 0:
            return
        slot, deadline = outcome.slot - self._controller.first_slot, self._problem.deadline
        score_reception(self._tally.batch(slot), outcome.user, outcome.nats)
        bits = outcome.nats / math.log(2)
        log_burst(self._tally.log, slot, outcome.user, outcome.channel, outcome.power, 0.0, 0.0, False, bits)
        if deadline is not None:
            frame = slot // deadline.slots
            self._frame, self._packets = frame, 1 + self._packets * (frame == self._frame)
            last = (frame + 1) * deadline.slots - 1
            if self._packets == deadline.packets and last < self._tally.slots:
                self._tally.batch(last)[0, FRAMES_MET] += 1
