"""Scoring a hopping flowgraph. Throughput is what was received; in simulation, power and harm are the air's truth."""

import math
import threading
from collections import Counter

from ..core.timing import Timing
from ..hopping.link.controller import LinkController
from ..hopping.link.layout import guard_of
from ..hopping.problem import Problem
from ..metrics.log import NO_CHANNEL, log_burst
from ..metrics.scoring import score_burst, score_collision, score_reception
from ..metrics.tally import FRAMES_MET, IDLE, PROBE_ENERGY, Tally
from ..protocol.messages import Burst, BurstOutcome
from ..sim.band import Truth
from ..sim.medium import Medium

_KEPT_FRAMES = 10_000  # idle slots are counted late, when the next packet is delivered


class Scorer:
    def __init__(
        self, problem: Problem, timing: Timing, controller: LinkController, medium: Medium | None, tally: Tally
    ) -> None:
        self._problem, self._timing, self._controller, self._tally = problem, timing, controller, tally
        self._length = timing.slot_samples
        self._served: Counter[int] = Counter()  # slots, by frame
        self._frames_lock = threading.Lock()  # the hopper's thread and the receiver's both count them
        # Compile now, not in a running flowgraph.
        log_burst(tally.log, -1, 0, 0, 0.0, 0.0, 0.0, False, 0.0)
        spare = tally.batch(0).copy()
        score_burst(spare, tally.peaks, 0, 0.0, 0.0, 0.0, 0.0)
        score_collision(spare, 0, False)
        score_reception(spare, 0, 0.0)
        if medium is not None:
            self._origin = medium.band.origin // self._length
            medium.score = self._emission

    def sent(self, user: int, burst: Burst) -> None:
        """On hardware, all that is known of a burst is what Power Control says."""
        slot, offset = divmod(burst.start, self._length)
        sounding = burst.length - guard_of(self._problem, self._timing)
        self._add(slot, Truth(user, slot, offset, burst.length, -1, burst.power or 0.0, 0.0, 0.0, sounding))

    def _emission(self, truth: Truth) -> None:
        self._add(self._origin + truth.slot, truth)

    def _add(self, slot: int, truth: Truth) -> None:
        slot -= self._controller.first_slot
        sums, airtime = self._tally.batch(slot), truth.sounding / self._length
        energy, is_probe = truth.power * airtime, truth.offset + truth.length < self._length
        to_primary, collides = truth.primary_gain * truth.overlap, truth.primary_on and not is_probe
        score_burst(sums, self._tally.peaks, truth.link, truth.power, truth.primary_gain, airtime, truth.overlap)
        score_collision(sums, truth.link, collides)
        sums[truth.link, PROBE_ENERGY] += energy * is_probe
        log_burst(self._tally.log, slot, truth.link, NO_CHANNEL, 0.0, energy, energy * to_primary, collides, 0.0)

    def outcome(self, outcome: BurstOutcome) -> None:
        if outcome.power == 0:
            return
        slot = outcome.slot - self._controller.first_slot
        score_reception(self._tally.batch(slot), outcome.user, outcome.nats)
        bits = outcome.nats / math.log(2)
        log_burst(self._tally.log, slot, outcome.user, outcome.channel, outcome.power, 0.0, 0.0, False, bits)
        self._count_for_frame(slot)

    def slot_at(self, sample: int) -> int:
        """Returns the run's slot: -1 before the run, and one past its last after it.

        A radio's clock may show billions of slots, and other blocks may hear it before the hopper has.
        """
        if not self._controller.has_started:
            return -1
        return min(max(sample // self._length - self._controller.first_slot, -1), self._tally.slots)

    def idle(self, user: int, slot: int) -> None:
        """In this slot the user had nothing to send, so it adds to no delay and fails no frame."""
        self._tally.batch(slot)[user, IDLE] += 1
        self._count_for_frame(slot)

    def _count_for_frame(self, slot: int) -> None:
        if (deadline := self._problem.deadline) is None:
            return
        frame = slot // deadline.slots
        last = (frame + 1) * deadline.slots - 1
        with self._frames_lock:
            self._served[frame] += 1
            self._served.pop(frame - _KEPT_FRAMES, None)
            if self._served[frame] == deadline.packets and last < self._tally.slots:
                self._tally.batch(last)[0, FRAMES_MET] += 1
