"""The block that records a receiver's stream for `run --iq`."""

from pathlib import Path

from ..blocks.samples.napping import NappingReader
from ..core.arrays import Samples
from ..core.timing import Timing
from ..recordings.iq_writer import IqWriter


class Recorder(NappingReader):
    def __init__(self, timing: Timing, path: Path) -> None:
        super().__init__("Recorder", timing, "unused")
        self._writer = IqWriter(timing, path)
        self.note, self.close = self._writer.note, self._writer.close

    def _on_time_jump(self, samples: int) -> None:
        self._writer.note_gap()

    def _take(self, items: Samples) -> None:
        start = self._history.now
        self._history.add(items)
        self._writer.add(start, items)
