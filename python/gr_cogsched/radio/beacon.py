"""Shared time with no PPS: one radio sends its time in every slot, and the others listen before they start."""

from typing import Any

from .. import modem
from ..blocks.runtime import pdus
from ..blocks.runtime.codec import encode
from ..blocks.runtime.graph import Graph
from ..blocks.runtime.reader import WindowReader
from ..core.timing import Timing, reaction
from ..errors import RunError
from ..protocol.messages import Burst
from .rig import Rig
from .spec import RadioSpec
from .tap import Tap
from .usrp import Usrps

_LENGTH = 1000
_POWER = 10.0  # 12 dB more than it needs at the calibrated gain
_MARK = b"time"
_TRIES = 50  # slots


class _Beacon(WindowReader):
    def __init__(self, timing: Timing, frequency: float) -> None:
        super().__init__("Beacon", timing, "burst")
        self._frequency, self._next = frequency, 0

    def _announce(self, message: Any) -> None:
        """It has no use for clocks, and its port goes to Power Control."""

    def _catch_up(self) -> None:
        earliest = self._history.now + 2 * reaction(self._timing)
        if self._next < earliest + self._timing.slot_samples:
            start = max(self._next, earliest)
            self._next = start + self._timing.slot_samples
            samples = modem.modulate(_MARK + start.to_bytes(8, "big"), 0, _LENGTH)
            self._publish("burst", pdus.from_samples(encode(Burst(start, _LENGTH, self._frequency, _POWER)), samples))


def add_beacon(rig: Rig, radio: int) -> None:
    """`radio` must have no other use for its transmitter."""
    hardware = rig.spec.hardware
    assert hardware is not None and hardware.beacon_frequency is not None
    modem.warm()
    beacon = _Beacon(rig.backend.timing(radio), hardware.beacon_frequency)
    rig.reader(radio, beacon)
    rig.graph.wire(beacon, "burst", rig.transmitter(radio, max_power=_POWER).control)


def follow_beacon(spec: RadioSpec, usrps: Usrps, followers: list[int], master: int | None) -> None:
    """Sets the followers' offsets. `master` is None if it is in another process, and already sending."""
    assert spec.hardware is not None
    rig = Rig(Graph("Beacon"), spec, usrps)
    if master is not None:
        add_beacon(rig, master)
    modem.warm()
    taps = {radio: Tap(rig, radio) for radio in followers}
    with rig.graph.running():
        offsets = {radio: _offset(tap, spec) for radio, tap in taps.items()}
    usrps.offsets |= offsets


def _offset(tap: Tap, spec: RadioSpec) -> int:
    assert spec.hardware is not None and spec.hardware.beacon_frequency is not None
    guard = spec.timing.slot_samples // 2 + 8
    for _ in range(_TRIES):
        start, samples = tap.listen(spec.hardware.beacon_frequency, _LENGTH + 2 * guard)
        heard = modem.Reception(0.0) if samples is None else modem.demodulate(samples, _LENGTH)
        if heard.payload is not None and heard.payload[: len(_MARK)] == _MARK:
            return int.from_bytes(heard.payload[len(_MARK) :], "big") - round(start + guard + heard.delay)
    raise RunError("No beacon was heard. Start the base station first, and check beacon_frequency and the gains.")
