"""Shared time with no PPS: one radio sends its time in every slot, and the others fit their clocks to it."""

import threading
from collections import deque
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import modem
from ..blocks.nodes.beacon_sender import BEACON_MARK, BEACON_SAMPLES, BeaconSender
from ..blocks.runtime.graph import Graph
from ..blocks.samples.receiver import Receiver
from ..core.arrays import Samples
from ..core.timing import Timing, reaction
from ..errors import RunError
from ..protocol.messages import Burst
from ..standalone.envelopes import CONTROL_SAMPLES, MasterEnvelope
from ..standalone.search import find_bursts
from .rig import Rig
from .spec import RadioSpec
from .usrp import Usrps

_MOST_CONTROL_BURSTS = 8  # of a slot, that are tried
_FIT_SECONDS, _LEAST_HEARD, _MOST_HEARD = 2.0, 4, 400
_WAIT_SECONDS, _WAIT_SLOTS = 10.0, 20  # for that many beacons, whichever is longer


class _Heard(NamedTuple):
    device: int  # the sample at which a beacon came, by this radio's clock
    beyond: float  # and the part of a sample after that
    network: int  # the sample that it named
    carrier_ppm: float


def _find_beacon(timing: Timing, window: Burst, samples: Samples) -> _Heard | None:
    """Our own, or the control burst of a master that stands alone, whose time can be read without its key."""
    if not window.frequency:
        return None
    for length, most in (BEACON_SAMPLES, 1), (CONTROL_SAMPLES, _MOST_CONTROL_BURSTS):
        for start, heard, payload in find_bursts(samples, length, most):
            if payload.startswith(BEACON_MARK):
                named = int.from_bytes(payload[len(BEACON_MARK) :], "big")
            elif (envelope := MasterEnvelope.parse(payload)) is not None:
                named = envelope.time + timing.guard_samples
            else:
                continue
            carrier_ppm = 1e6 * heard.offset * timing.sample_rate / window.frequency
            return _Heard(window.start + start, heard.delay, named, carrier_ppm)
    return None


class ClockFit(NamedTuple):
    """These fields of a Timing."""

    offset_samples: int
    clock_ppm: float


def _fit_clock(heard: list[_Heard]) -> ClockFit:
    """One oscillator makes a radio's carrier and its clock, so the carrier gives the clock's rate, and far more
    exactly than a few seconds of arrival times do. Those overrule it only where they clearly disagree.
    """
    last = heard[-1]
    elapsed = np.array([each.device - last.device + each.beyond for each in heard])
    gained = np.array([each.network - last.network for each in heard]) - elapsed
    ppm = float(np.median([each.carrier_ppm for each in heard]))
    if len(heard) >= _LEAST_HEARD:
        slope, level = np.polyfit(elapsed, gained, 1)
        scatter = max(float(np.std(gained - slope * elapsed - level)), 0.05)
        if abs(slope - 1e-6 * ppm) > 4 * scatter / (np.std(elapsed) * len(heard) ** 0.5):
            ppm = float(np.clip(1e6 * slope, -1000, 1000))
    level = np.mean(gained - 1e-6 * ppm * elapsed)
    return ClockFit(last.network - last.device + round(level - 1e-6 * ppm * last.device), ppm)


class BeaconFollower(Receiver):
    """Listens all the time. `fit` is None until a beacon is heard, and `settled` is set once it can be relied on."""

    def __init__(self, timing: Timing, frequency: float) -> None:
        modem.warm()
        super().__init__("Beacon Follower", timing)
        self.fit: ClockFit | None = None
        self.settled = threading.Event()
        self._beacon_frequency = frequency
        self._heard: deque[_Heard] = deque(maxlen=_MOST_HEARD)
        self._is_listening = False

    def stop(self) -> bool:
        self._clock.finish_jobs()
        return super().stop()

    def _on_samples(self, items: Samples) -> None:
        if not self._is_listening:
            self._is_listening, start = True, self._history.now + reaction(self._timing)
            length = min(self._timing.slot_samples + CONTROL_SAMPLES, 2 * self._timing.slot_samples)
            self._on_burst(Burst(start, length, self._beacon_frequency))

    def _answer(self, window: Burst, stream: Samples | None) -> None:
        if stream is None or window.length <= BEACON_SAMPLES:
            self._is_listening = False
            return
        found = self._clock.run_aside(lambda: _find_beacon(self._timing, window, self._channel_of(window, stream)))
        found.add_done_callback(partial(self._call_soon, self._take_beacon))

    def _take_beacon(self, found: "Future[_Heard | None]") -> None:
        self._is_listening = False
        if (heard := found.result()) is None:
            return
        if self.fit is not None:
            expected = self.fit.offset_samples + heard.device + round(1e-6 * self.fit.clock_ppm * heard.device)
            if abs(heard.network - expected) > self._timing.guard_samples:  # its sender has been restarted
                self._heard.clear()
        self._heard.append(heard)
        self.fit = _fit_clock(list(self._heard))
        span = (heard.device - self._heard[0].device) / self._timing.sample_rate
        if span >= _FIT_SECONDS and len(self._heard) >= _LEAST_HEARD:
            self.settled.set()


def add_beacon(rig: Rig, radio: int) -> None:
    """`radio` must have no other use for its transmitter."""
    hardware = rig.spec.hardware
    assert hardware is not None and hardware.beacon_frequency is not None
    beacon = BeaconSender(rig.backend.timing(radio), hardware.beacon_frequency, rig.backend.unit_dbfs(radio))
    rig.receive(radio, beacon, has_commands=False)
    rig.transmit(radio, beacon)


def add_follower(rig: Rig, radio: int) -> BeaconFollower:
    hardware = rig.spec.hardware
    assert hardware is not None and hardware.beacon_frequency is not None
    follower = BeaconFollower(rig.backend.timing(radio), hardware.beacon_frequency)
    rig.receive(radio, follower)
    return follower


def follow_beacon(spec: RadioSpec, usrps: Usrps, followers: list[int], master: int | None) -> None:
    """Sets the followers' clocks. `master` is None if it is in another process, and already sending."""
    rig = Rig(Graph("Beacon"), spec, usrps)
    if master is not None:
        add_beacon(rig, master)
    listening = {radio: add_follower(rig, radio) for radio in followers}
    patience = max(_WAIT_SECONDS, _WAIT_SLOTS * spec.timing.slot_samples / spec.timing.sample_rate)
    with rig.graph.running():
        for radio, follower in listening.items():
            if not follower.settled.wait(patience):
                raise RunError(
                    f"Radio {radio} hears no beacon. Start the base station or the receiver first, check "
                    "beacon_frequency and the gains, and see that the beacon's radio can transmit to it."
                )
    for radio, follower in listening.items():
        assert follower.fit is not None
        usrps.follow(radio, *follower.fit)
