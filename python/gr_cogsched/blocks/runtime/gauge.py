"""Measures bursts by our pilots or by their energy, and notices when the pilots that it expects are not there."""

import math
from collections import Counter
from collections.abc import Callable

from ...core.arrays import Samples
from ...core.timing import Timing
from ...core.wideband import noise_bandwidth
from ...modem.probes import pilot_for
from ...protocol.messages import Burst, Measured, measured_from
from ...sensing.burst_energy import energy_snr
from ...sensing.pilots import PilotMeter

_LOUD = 3.0  # times the noise
_CLEAR = 20.0  # standard errors squared, at which pilots are surely there
_STRANGE_BURSTS = 20  # loud and without pilots, before the operator is told
_STRANGE = (
    "Bursts arrive, but our pilots are not in them, so they measure as all but silent. For a waveform of your own, "
    "use a PHY Sender and a PHY Receiver. Through a channel that shifts time or frequency, use the modem."
)


class BurstGauge:
    def __init__(self, timing: Timing, noise_dbfs: float | None, warn: Callable[[str], None]) -> None:
        self._timing, self._warn = timing, warn
        self._meter = PilotMeter(noise_dbfs, noise_bandwidth(timing))
        self._doubts: Counter[bool | None] = Counter()  # by a burst's `probe`, until one of that kind has had pilots
        self._settled: set[bool | None] = set()

    def measure(self, burst: Burst, samples: Samples, has_pilots: bool) -> Measured:
        meter = self._meter
        if has_pilots:
            snr, bound = meter.measure(samples, pilot_for(self._timing, burst.length))
            if burst.power and burst.probe not in self._settled and bound < math.inf:
                self._look_for_pilots(burst, snr)
        elif meter.noise:
            snr, bound = energy_snr(samples, meter.noise, noise_bandwidth(self._timing))
        else:
            snr, bound = 0.0, math.inf
        return measured_from(burst, snr, bound)

    def _look_for_pilots(self, burst: Burst, snr: float) -> None:
        """A primary can hide the pilots of some bursts, so the doubt ends with the first whose pilots are clear."""
        rest = self._meter.last_residue / self._meter.noise
        if snr > rest or (snr * burst.length > _CLEAR * rest and rest < _LOUD):
            self._settled.add(burst.probe)
        elif rest > _LOUD and snr * burst.length < _CLEAR * rest:
            self._doubts[burst.probe] += 1
            if self._doubts[burst.probe] == _STRANGE_BURSTS:
                self._settled.add(burst.probe)
                self._warn(_STRANGE)
