"""Measuring a set of radios: the noise floor, the level of a burst of power 1, and the host's turnaround."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pmt

from .. import modem
from ..blocks.runtime import pdus
from ..core.arrays import Samples
from ..core.timing import reaction
from ..errors import RunError
from ..protocol.messages import Burst
from ..sensing.detector import Detector
from .rig import Rig
from .tap import Tap, post

_WINDOW, _PFA = 64, 1e-7
_LOOKS = 6  # at each channel
_LEVELS_DBFS = range(-70, -9, 10)
_ENOUGH_SNR = 30.0
_BURSTS = 16
_TRIALS, _TIMED_BURST = 60, 30_000


class Findings(NamedTuple):
    noise_dbfs: dict[int, float]
    unit_dbfs: dict[int, float]
    reaction_samples: int
    modem_share: float


class Calibrator:
    """`links` are the (transmitter, receiver) pairs to measure. The radios need no shared time."""

    def __init__(self, rig: Rig, radios: int, links: Sequence[tuple[int, int]]) -> None:
        self._rig, self._links, self._timing = rig, links, rig.spec.timing
        self._length = self._timing.slot_samples // _WINDOW * _WINDOW
        self._taps = {radio: Tap(rig, radio) for radio in range(radios)}
        # With a unit of 0 dBFS, a burst's power is its level.
        self._controls = {radio: rig.transmitter(radio, max_power=0.1, unit_dbfs=0).control for radio, _ in links}
        modem.warm()

    def run(self) -> Findings:
        with self._rig.graph.running():
            noise = {radio: self._noise_floor(radio) for radio in self._taps}
            units = {sender: self._unit(sender, receiver, noise) for sender, receiver in self._links}
            return Findings(noise, units, max(map(self._reaction, self._taps)), self._modem_share())

    def _windows(self, radio: int, frequency: float) -> Samples:
        for _ in range(10):
            if (samples := self._taps[radio].listen(frequency, self._length)[1]) is not None:
                return samples.reshape(-1, _WINDOW)
        raise RunError(f"Radio {radio} overflows all the time. Lower sample_rate.")

    def _noise_floor(self, radio: int) -> float:
        """The lowest of the channels', as an error on that side only makes the detector more careful."""
        floors = []
        for frequency in self._rig.spec.frequencies:
            detector = Detector(_WINDOW, _PFA)
            detector.prime(np.concatenate([self._windows(radio, frequency) for _ in range(_LOOKS)]))
            floors += [] if detector.noise_dbfs is None else [detector.noise_dbfs]
        if not floors or min(floors) < -200:
            raise RunError(
                f"Radio {radio} hears no plain noise on any channel. Check rx_gain, or turn the primaries off."
            )
        return min(floors)

    def _free_channel(self, radio: int, noise_dbfs: float) -> float:
        for frequency in [*self._rig.spec.frequencies] * _LOOKS:
            windows = self._windows(radio, frequency)
            if not Detector(_WINDOW, _PFA, noise_dbfs + 1, False).process(windows - windows.mean())[1].any():
                return frequency
        raise RunError("No channel is free, so nothing was sent. Turn the primaries off while you calibrate.")

    def _unit(self, sender: int, receiver: int, noise: dict[int, float]) -> float:
        """Raises the level only until the receiver hears it well."""
        for level in _LEVELS_DBFS:
            if self._snr(sender, receiver, level, noise) > _ENOUGH_SNR:
                break
        snr = float(np.mean([self._snr(sender, receiver, level, noise) for _ in range(_BURSTS)]))
        if snr < 1:
            raise RunError(f"Radio {receiver} does not hear radio {sender}. Check the cables, tx_gain and rx_gain.")
        return level - 10 * math.log10(snr)

    def _snr(self, sender: int, receiver: int, level: float, noise: dict[int, float]) -> float:
        frequency, length = self._free_channel(sender, noise[sender]), self._length
        backend, lead = self._rig.backend, 4 * reaction(self._timing)
        # The two clocks are read one after the other, so the burst is long and only its middle is measured.
        start, middle = backend.now(sender) + lead, backend.now(receiver) + lead + length // 2
        self._taps[receiver].request(frequency, length // 2, middle)
        post(self._controls[sender], "burst", Burst(start, 2 * length, frequency, 10 ** (level / 10)))
        heard = self._taps[receiver].take()
        self._taps[sender].request(frequency, 1, start + 2 * length)
        self._taps[sender].take()
        if heard is None:
            return self._snr(sender, receiver, level, noise)
        return max(float(heard.var()) / 10 ** (noise[receiver] / 10) - 1, 0.0)

    def _reaction(self, radio: int) -> int:
        """From a window's end until the host has had it, and has had the device's answer to a call."""
        delays = []
        for _ in range(_TRIALS):
            start, _ = self._taps[radio].listen(self._rig.spec.frequencies[0], _WINDOW)
            delays.append(self._rig.backend.now(radio) - start - _WINDOW)
        return math.ceil(np.quantile(delays, 0.99))

    def _modem_share(self) -> float:
        """The share of a burst's own duration that the host takes to make one, hand it on and receive one."""
        step, seconds = len(modem.STEPS) - 1, []
        payload = bytes(modem.capacity(step, _TIMED_BURST))
        for _ in range(9):
            start = time.perf_counter()
            pdu = pdus.from_samples(pmt.PMT_NIL, modem.modulate(payload, step, _TIMED_BURST))
            modem.demodulate(pdus.to_samples(pdu), _TIMED_BURST)
            seconds.append(time.perf_counter() - start)
        return float(np.median(seconds)) * self._timing.sample_rate / _TIMED_BURST
