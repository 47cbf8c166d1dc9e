"""The radio that gives wired nodes its time, where no PPS does. `radio/beacon.py` has the other end."""

from typing import Any

from ... import modem
from ...core.arrays import Samples
from ...core.timing import Timing, first_slot, is_wideband, reaction
from ...node.envelopes import Beacon, Context, Tagger, control_burst
from ...protocol.messages import Burst
from ..power_control import PowerControl
from ..samples.napping import NappingReader
from ..samples.waveforms import Modulated, Shaped
from .node import Node

_MCS, POWER = 0, 10.0  # the sturdiest, and 12 dB more than that needs at the calibrated gain


class BeaconSender(Node):
    """Sends a master's beacon with no body in every slot. Stream in: the radio's source. Stream out: its sink."""

    def __init__(self, timing: Timing, frequency: float, unit_dbfs: float) -> None:
        modem.warm()
        super().__init__("Beacon Sender", transmitters=1)
        beacon, control = _Beacon(timing, frequency), PowerControl(timing=timing, max_power=POWER, unit_dbfs=unit_dbfs)
        self.connect(self, beacon)
        self._wire(beacon, "burst", control)
        self.connect(control, self)
        self._control = control

    def set_level(self, unit_dbfs: float) -> None:
        """From the next beacon on."""
        self._control._unit = 10 ** (unit_dbfs / 10)


class _Beacon(NappingReader):
    """It speaks at the start of a slot, when nobody sends to its radio. Only its time is read, so it has no key."""

    def __init__(self, timing: Timing, frequency: float) -> None:
        super().__init__("Beacon", timing, "burst")
        # A sink that retunes starts on this frequency, as a retune would hold up the receiver's in the device's queue.
        self._frequency = frequency if is_wideband(timing) else None
        self._last_slot, self._tagger = -1, Tagger(b"")

    def _announce(self, message: Any) -> None:
        """It has no use for clocks, and its port goes to Power Control."""

    def _on_samples(self, items: Samples) -> None:
        timing, guard = self._timing, self._timing.guard_samples
        slot = first_slot(timing, self._history.now + 2 * reaction(timing))
        if slot > self._last_slot:
            self._last_slot, start = slot, slot * timing.slot_samples
            beacon = Beacon(0, start, (timing.slot_samples, timing.turnaround_samples))
            data = control_burst(self._tagger.sealed(beacon.packed(), Context()), _MCS)
            burst = Burst(start, data.length + 2 * guard, self._frequency, POWER)
            self._publish("burst", Shaped(burst, Modulated.of(data, guard)))
