"""Shared time with no PPS: one radio sends beacons, and radios that only follow its slots fit their clocks to them."""

import math
import statistics
import threading
from collections import deque
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from .. import modem
from ..blocks.nodes.beacon_sender import POWER, BeaconSender
from ..blocks.runtime.graph import Graph
from ..blocks.samples.receiver import Receiver
from ..core.arrays import Samples
from ..core.timing import Timing, reaction
from ..errors import RunError
from ..node import envelopes, search
from ..node.clock import NetworkClock, PaceChange, SlotSchedule
from ..node.level import levels_to_try
from ..protocol.messages import Burst
from .rig import Rig
from .spec import RadioSpec
from .usrp import Usrps

_FIT_SECONDS, _LEAST_HEARD, _MOST_CARRIERS = 2.0, 4, 400
_CLEAR_DISAGREEMENT = 4  # standard errors
_WAIT_SECONDS, _WAIT_SLOTS = 10.0, 20  # for that many beacons, whichever is longer
_SLOTS_AT_EACH_LEVEL, _LEVEL_STEP_DB = 4, 10.0


class ClockFit(NamedTuple):
    """These fields of a Timing."""

    offset_samples: int
    clock_ppm: float


class BeaconFollower(Receiver):
    """Listens all the time, and needs no key. It follows a Beacon Sender, or a master that stands alone.

    `fit` is None until a beacon is heard, and `settled` is set once it can be relied on.
    """

    def __init__(self, timing: Timing, frequency: float) -> None:
        modem.warm()
        super().__init__("Beacon Follower", timing)
        self.fit: ClockFit | None = None
        self.has_heard, self.settled = threading.Event(), threading.Event()
        self._beacon_frequency, self._network_clock = frequency, NetworkClock(timing.sample_rate)
        # The master's pace, and its next. They are replaced together, as another thread reads them.
        self._paces: tuple[tuple[int, int], PaceChange | None] = (timing.slot_samples, timing.turnaround_samples), None
        self._carrier_ppms: deque[float] = deque(maxlen=_MOST_CARRIERS)
        self._first_heard = 0  # the radio's sample of the first beacon of this fit
        self._is_listening = False

    def stop(self) -> bool:
        self._clock.finish_jobs()
        return super().stop()

    def slot_from(self, time: int) -> tuple[int, int]:
        """Returns the start and the length of the master's first slot from this sample of the network's time on."""
        pace, change = self._paces
        schedule = SlotSchedule(pace)
        schedule.change = change
        number = schedule.advance_to(time)
        return number * schedule.pace[0], schedule.pace[0]

    def _on_samples(self, items: Samples) -> None:
        if not self._is_listening:
            self._is_listening, start = True, self._history.now + reaction(self._timing)
            length = min(self._timing.slot_samples + search.OVERLAP, 2 * self._timing.slot_samples)
            self._on_burst(Burst(start, length, self._beacon_frequency))

    def _answer(self, window: Burst, stream: Samples | None) -> None:
        if stream is None:
            self._is_listening = False
            return
        found = self._clock.run_aside(lambda: list(search.find_bursts(self._channel_of(window, stream))))
        found.add_done_callback(partial(self._call_soon, partial(self._take_bursts, window.start)))

    def _take_bursts(self, window_start: int, bursts: "Future[list[search.Found]]") -> None:
        self._is_listening = False
        for found in bursts.result():
            start = window_start + found.start - self._timing.guard_samples
            envelope = envelopes.parse(envelopes.payload_of(found.heard) or b"")
            if isinstance(envelope, envelopes.Beacon) and envelope.pace[0]:
                self._take_beacon(envelope, start, found.heard)
            elif isinstance(envelope, envelopes.News) and envelope.slots_left and envelope.next_pace[0] and self.fit:
                pace = self._paces[0]
                last = self._network_clock.network_time(start) // pace[0] + envelope.slots_left
                self._paces = pace, PaceChange(last * pace[0], envelope.next_pace)

    def _take_beacon(self, beacon: envelopes.Beacon, start: int, heard: modem.Reception) -> None:
        clock, timing, change = self._network_clock, self._timing, self._paces[1]
        if self.fit is not None and abs(clock.own_time(beacon.time) - start) <= max(timing.guard_samples, 8):
            clock.correct(beacon.time, start, heard.delay)
        else:  # it is the first, or its sender has been restarted
            clock.set(beacon.time, start, heard.delay)
            self._carrier_ppms.clear()
            self._first_heard, change = start, None
        self._paces = beacon.pace, change if change is not None and change.time > beacon.time else None
        self._carrier_ppms.append(1e6 * heard.offset * timing.sample_rate / (self._beacon_frequency or math.inf))
        # One oscillator makes a radio's carrier and its clock, so the carrier gives the clock's rate, and far more
        # exactly than a few seconds of arrival times do. Those overrule it only where they clearly disagree.
        ppm, is_sure = statistics.median(self._carrier_ppms), len(self._carrier_ppms) >= _LEAST_HEARD
        if is_sure and abs(clock.ppm - ppm) > _CLEAR_DISAGREEMENT * clock.ppm_error:
            ppm = min(max(clock.ppm, -1000.0), 1000.0)
        self.fit = ClockFit(clock.network_time(start) - start - round(1e-6 * ppm * start), ppm)
        self.has_heard.set()
        if is_sure and start - self._first_heard >= _FIT_SECONDS * timing.sample_rate:
            self.settled.set()


def add_beacon(rig: Rig, radio: int, unit_dbfs: float) -> BeaconSender:
    """`radio` must have no other use for its transmitter."""
    hardware = rig.spec.hardware
    assert hardware is not None and hardware.beacon_frequency is not None
    beacon = BeaconSender(rig.backend.timing(radio), hardware.beacon_frequency, unit_dbfs)
    rig.receive(radio, beacon, has_commands=False)
    rig.transmit(radio, beacon)
    return beacon


def add_follower(rig: Rig, radio: int) -> BeaconFollower:
    hardware = rig.spec.hardware
    assert hardware is not None and hardware.beacon_frequency is not None
    follower = BeaconFollower(rig.backend.timing(radio), hardware.beacon_frequency)
    rig.receive(radio, follower)
    return follower


def beacon_levels(spec: RadioSpec, usrps: Usrps, master: int, peak_power: float) -> list[float]:
    """Returns the levels of power 1 that its beacon may have, from the quietest. A fixed level gives only one."""
    assert spec.hardware is not None
    if (unit := usrps.unit_dbfs(master)) is None:
        return levels_to_try(POWER, _LEVEL_STEP_DB)
    # In dBm, power 1 is the noise at the sender's own antenna. The beacon then takes the most that a burst may have.
    return [unit if spec.hardware.unit_dbm is None else unit + 10 * math.log10(peak_power / POWER)]


def follow_beacon(spec: RadioSpec, usrps: Usrps, followers: list[int], master: int, levels: list[float]) -> list[float]:
    """Sets the followers' clocks. The master's beacon rises through `levels` until they all hear it.

    Returns those from its last one on. There are none for a master that is in another process, and already sending.
    """
    rig, slot_seconds = Rig(Graph("Beacon"), spec, usrps), spec.timing.slot_samples / spec.timing.sample_rate
    beacon = add_beacon(rig, master, levels[0]) if levels else None
    listening = {radio: add_follower(rig, radio) for radio in followers}
    with rig.graph.running():
        is_heard = False
        while beacon is not None and len(levels) > 1 and not is_heard:  # it ends a step above the first that is heard
            is_heard = all(each.has_heard.wait(_SLOTS_AT_EACH_LEVEL * slot_seconds) for each in listening.values())
            levels = levels[1:]
            beacon.set_level(levels[0])
        for radio, follower in listening.items():
            if not follower.settled.wait(max(_WAIT_SECONDS, _WAIT_SLOTS * slot_seconds)):
                raise RunError(
                    f"Radio {radio} hears no beacon. Start the base station or the receiver first, check "
                    "beacon_frequency, and see that the beacon's radio can transmit to it. Then raise tx_gain by 20 dB."
                )
    for radio, follower in listening.items():
        assert follower.fit is not None
        usrps.follow(radio, *follower.fit)
    return levels
