"""The base station and its users on ideal radios whose time runs free, with a control channel that misbehaves."""

import heapq
import math
import random
from collections import Counter, defaultdict
from functools import partial
from itertools import count

from gr_cogsched import Timing
from gr_cogsched.blocks import BaseStation, UserQueue
from gr_cogsched.protocol.messages import Clock, Malformed, Measured
from uplink.cases import GAINS

TIMING = Timing(slot_samples=5000, turnaround_samples=200)
SLOT, FREQUENCY = TIMING.slot_samples, 903e6


class Bench:
    """`fault` is the share of control messages that are lost or late; as many again are repeated later."""

    def __init__(self, cell, policy, fault=0.0, **queue_options):
        self.now, self._events, self._order, self._random, self._fault = 0, [], count(), random.Random(1), fault
        self.station = BaseStation(timing=TIMING, cell=cell, policy=policy, frequency=FREQUENCY)
        options = {"timing": TIMING, "frequency": FREQUENCY, "packet_bits": cell.packet_bits, "pilot_power": 1}
        self.users = [UserQueue(user=index, **options | queue_options) for index in range(len(GAINS))]
        self.on_air = []  # (start, end, user, power, true gain to the primary)
        self.heard = defaultdict(list)  # by (user, port)
        self.ignored = Counter()
        self.mute = set()  # users whose reports never arrive
        self._signals, self._last_answer = {}, {}
        for index, node in enumerate([*self.users, self.station]):
            node._publish, node._has_listeners = partial(self._route, node, index), lambda _: True
            self._answer(node, Clock(0))

    def run(self, slots):
        end = self.now + slots * SLOT
        while self._events and self._events[0][0] < end:
            self.now, _, action = heapq.heappop(self._events)
            try:
                action()
            except Malformed as reason:
                self.ignored[str(reason)] += 1
        self.now = end

    def _at(self, time, action, *arguments):
        heapq.heappush(self._events, (max(time, self.now), next(self._order), partial(action, *arguments)))

    def _gain(self, user, which, time):
        draw = hash((user, which, time // SLOT * 2654435761, 0.1)) % 1_000_003
        return -GAINS[user][which] * math.log((draw + 0.5) / 1_000_003)

    def _answer(self, node, message):
        """As a Burst Receiver does, with a clock after two idle slots."""
        self._last_answer[id(node)] = self.now
        self._at(self.now + 2 * SLOT, self._tick, node, self.now)
        self._at(self.now, node._on_measured, message)

    def _tick(self, node, since):
        if self._last_answer[id(node)] == since:
            self._answer(node, Clock(self.now))

    def _measure(self, node, index, burst):
        if node is self.station:
            gain = self._signals.pop(burst.start, 0.0) / burst.power if burst.power else 0.0
        else:
            gain = self._gain(index, 1, burst.start)
        self._answer(node, Measured(burst.start, gain * burst.power, gain, gain, burst.power))

    def _send_control(self, handler, message):
        luck, late = self._random.random(), self.now + self._random.randrange(3 * SLOT)
        if luck >= self._fault:
            self._at(self.now + 5, handler, message)
        if self._fault / 2 <= luck < 2 * self._fault:
            self._at(late, handler, message)

    def _route(self, node, index, port, message):
        if port == "listen":
            self._at(message.start + message.length, self._measure, node, index, message)
        elif port == "report" and index not in self.mute:
            self._send_control(self.station._on_report, message)
        elif port == "grant":
            for user in self.users:
                self._send_control(user._on_grant, message)
        elif port == "burst" and message.power and message.start >= self.now:  # a radio drops a late burst
            to_primary = self._gain(index, 1, message.start)
            self.on_air.append((message.start, message.start + message.length, index, message.power, to_primary))
            self._signals[message.start] = message.power * self._gain(index, 0, message.start)
        elif port in ("delivered", "acked"):
            self.heard[index, port].append(message)
