"""Measures bursts by our pilots or by their energy, and notices when the pilots that it expects are not there."""

import math
from collections import Counter
from collections.abc import Callable

from ...core.arrays import Samples
from ...core.notes import Code, Note
from ...core.timing import Timing
from ...core.wideband import noise_bandwidth
from ...modem.probes import pilot_for
from ...protocol.messages import Burst, Measured, measured_from
from ...sensing.pilots.burst_energy import energy_snr
from ...sensing.pilots.search import CLEAR
from ...sensing.pilots.sequence import LOUD, PilotMeter, PilotReading

_CHANCE_ERRORS = 4.0  # standard errors, by which the noise in one burst may exceed the floor
_STRANGE_BURSTS = 10  # loud and without pilots, before the operator is told
_STRANGE = Code.PILOTS_MISSING.note(
    "Bursts arrive, but our pilots are not in them, so they measure as all but silent. If the sender uses the modem, "
    "set this end's Link to Modem too. For a waveform of your own, set Own PHY at both ends, or use a PHY Sender and a "
    "PHY Receiver. Otherwise, a block on the way delays them too long, or distorts them."
)


class BurstGauge:
    def __init__(self, timing: Timing, noise_dbfs: float | None, warn: Callable[[Note], None]) -> None:
        self._timing, self._warn = timing, warn
        self._meter = PilotMeter(noise_dbfs, noise_bandwidth(timing))
        self._doubts: Counter[bool | None] = Counter()  # by a burst's `probe`, until one of that kind has had pilots
        self._settled: set[bool | None] = set()

    def measure(self, burst: Burst, samples: Samples, has_pilots: bool) -> Measured:
        if has_pilots:
            reading = self._meter.measure(samples, pilot_for(self._timing, burst.length, burst.link or 0), burst.user)
            if burst.power and burst.probe not in self._settled:
                self._look_for_pilots(burst, reading)
            is_disturbed = burst.link is not None and reading.rest > 1 + _CHANCE_ERRORS / math.sqrt(burst.length)
            return measured_from(burst, reading.snr / reading.rest if is_disturbed else reading.snr, reading.bound)
        if not self._meter.noise:
            return measured_from(burst, 0.0, math.inf)
        return measured_from(burst, *energy_snr(samples, self._meter.noise, noise_bandwidth(self._timing)))

    def _look_for_pilots(self, burst: Burst, reading: PilotReading) -> None:
        """A primary can hide the pilots of some bursts, so the doubt ends with the first whose pilots are clear."""
        if reading.snr * burst.length > CLEAR * reading.rest:
            self._settled.add(burst.probe)
        elif reading.rest > LOUD:
            self._doubts[burst.probe] += 1
            if self._doubts[burst.probe] == _STRANGE_BURSTS:
                self._settled.add(burst.probe)
                self._warn(_STRANGE)
