"""Sends and receives on one radio, for a procedure that runs step by step in the calling thread."""

import queue

from ...blocks.nodes.sounder import Sounder
from ...blocks.runtime.graph import STALL_SECONDS
from ...blocks.samples.waveforms import Shaped, Stored
from ...core.arrays import Samples
from ...core.timing import is_wideband, reaction
from ...errors import RunError
from ...protocol.commands import RX, TX
from ...protocol.messages import Burst
from ..rig import Rig


class Tap:
    """Make it before the graph runs, on a radio whose time runs free."""

    def __init__(self, rig: Rig, radio: int, transmits: bool) -> None:
        self._rig, self._radio = rig, radio
        self._sounder = sounder = Sounder(rig.backend.timing(radio), transmits)
        self._collector, self._control = sounder.parts
        rig.receive(radio, sounder)
        if transmits:
            rig.transmit(radio, sounder)

    @property
    def lateness(self) -> float:
        """The part of a sample by which the last window was late, as a radio's samples fall between its clock's."""
        return self._collector.lateness

    def soonest(self) -> int:
        """The first sample that the radio can surely be tuned for."""
        return self._rig.backend.now(self._radio) + 3 * reaction(self._rig.backend.timing(self._radio))

    def tune_receiver(self, frequency: float) -> None:
        """Tunes at once, so that a request for this frequency needs no timed hop. Call it before `soonest`."""
        self._park(RX, frequency)

    def tune_transmitter(self, frequency: float) -> None:
        """Likewise, for a burst."""
        self._park(TX, frequency)

    def _park(self, side: str, frequency: float) -> None:
        backend = self._rig.backend
        if not is_wideband(backend.timing(self._radio)) and backend.park(self._radio, side, frequency):
            self._sounder.take_as_tuned(side, frequency)

    def wait_until(self, sample: int) -> None:
        """Returns once the radio has received up to there, wherever it is tuned."""
        self._rig.graph.post(self._collector, "listen", Burst(sample, 1, power=0.0))
        self.take()

    def send(self, burst: Burst, samples: Samples) -> None:
        """The burst's power is its level against full scale."""
        assert self._control is not None
        self._rig.graph.post(self._control, "burst", Shaped(burst, Stored(samples)))

    def request(self, frequency: float, start: int, length: int) -> None:
        self._rig.graph.post(self._collector, "listen", Burst(start, length, frequency))

    def take(self) -> Samples | None:
        """The next window that was requested; None if an overflow broke it."""
        try:
            return self._collector.windows.get(timeout=STALL_SECONDS)
        except queue.Empty:
            raise RunError(f"Radio {self._radio} delivers no samples. Check its connection.") from None

    def listen(self, frequency: float, start: int, length: int) -> Samples | None:
        self.request(frequency, start, length)
        return self.take()
