"""The radio that gives the others its time, where no PPS does. `radio/beacon.py` has the other end."""

from typing import Any

from ... import modem
from ...core.arrays import Samples
from ...core.timing import Timing, first_slot, is_wideband, reaction
from ...protocol.messages import Burst
from ..power_control import PowerControl
from ..samples.napping import NappingReader
from ..samples.waveforms import Shaped, Stored
from .node import Node

BEACON_SAMPLES = 1000
BEACON_MARK = b"time"  # starts its payload, and the sample at which it was sent follows
_POWER = 10.0  # 12 dB more than it needs at the calibrated gain


class BeaconSender(Node):
    """Sends the radio's time in every slot. Stream in: the radio's source. Stream out: its sink."""

    def __init__(self, timing: Timing, frequency: float, unit_dbfs: float) -> None:
        modem.warm()
        super().__init__("Beacon Sender", transmitters=1)
        beacon, control = _Beacon(timing, frequency), PowerControl(timing=timing, max_power=_POWER, unit_dbfs=unit_dbfs)
        self.connect(self, beacon)
        self._wire(beacon, "burst", control)
        self.connect(control, self)


class _Beacon(NappingReader):
    """It speaks at the start of a slot, when nobody sends to its radio."""

    def __init__(self, timing: Timing, frequency: float) -> None:
        super().__init__("Beacon", timing, "burst")
        # A sink that retunes starts on this frequency, as a retune would hold up the receiver's in the device's queue.
        self._frequency = frequency if is_wideband(timing) else None
        self._last_slot = -1

    def _announce(self, message: Any) -> None:
        """It has no use for clocks, and its port goes to Power Control."""

    def _on_samples(self, items: Samples) -> None:
        slot = first_slot(self._timing, self._history.now + 2 * reaction(self._timing))
        if slot > self._last_slot:
            self._last_slot, start = slot, slot * self._timing.slot_samples
            samples = modem.modulate(BEACON_MARK + start.to_bytes(8, "big"), 0, BEACON_SAMPLES)
            self._publish("burst", Shaped(Burst(start, BEACON_SAMPLES, self._frequency, _POWER), Stored(samples)))
