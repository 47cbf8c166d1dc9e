"""Writes a receiver's samples as SigMF, annotated with the bursts that were meant for it."""

import math
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.arrays import Samples
from ..core.timing import Timing, is_wideband, stream_rate, to_time
from ..protocol.messages import Burst

MOST_SAMPLES = 1 << 24  # 128 MiB


class IqWriter:
    """Keeps the first MOST_SAMPLES. A new capture starts at each retune, and after each gap.

    If the disk fills up, it deletes what it has written, and the run goes on.
    Its annotations count slots from the second one that it holds.
    """

    def __init__(self, timing: Timing, path: Path) -> None:
        self._timing = timing
        self._data, self._meta = Path(f"{path}.sigmf-data"), Path(f"{path}.sigmf-meta")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self._data.open("wb")
        self._count, self._stretches = 0, [(0, -1)]  # (index in the file, time) after each gap
        self._after_gap = True
        self._bursts: list[Burst] = []

    @property
    def is_full(self) -> bool:
        return self._count >= MOST_SAMPLES

    def note(self, burst: Burst) -> None:
        if not self.is_full:
            self._bursts.append(burst)

    def note_gap(self) -> None:
        self._after_gap = True

    def add(self, start: int, items: Samples) -> None:
        """Appends items of the stream, the first of which is at sample `start`."""
        if len(samples := items[: MOST_SAMPLES - self._count]):
            if self._after_gap:
                self._stretches.append((self._count, start))
                self._after_gap = False
            try:
                self._file.write(samples.tobytes())
                self._count += len(samples)
            except OSError:
                self._give_up()

    def _give_up(self) -> None:
        self._count = MOST_SAMPLES
        with suppress(OSError):
            self._file.close()
        self._data.unlink(missing_ok=True)
        self._meta.unlink(missing_ok=True)

    def close(self, hardware: str) -> None:
        import sigmf

        if self._file.closed:
            return
        about = {"core:datatype": "cf32_le", "core:sample_rate": stream_rate(self._timing), "core:hw": hardware}
        about |= {"core:recorder": f"gr-cogsched {__version__}"}
        captures: dict[int, dict[str, Any]] = {index: {} for index, _ in self._stretches[1:]}
        annotations, frequency, is_wide = [], None, is_wideband(self._timing)
        for burst in sorted(self._bursts, key=lambda burst: burst.start):
            if (index := self._index(burst.start, burst.length)) is not None:
                if burst.frequency != frequency and not is_wide:
                    captures[index], frequency = {"core:frequency": burst.frequency}, burst.frequency
                annotations += (
                    [self._annotation(index, burst)]
                    if burst.power or (burst.power is None and burst.step is not None)
                    else []
                )
        listed = []
        known: dict[str, Any] = {"core:frequency": self._timing.centre_frequency} if is_wide else {}
        for index in sorted(captures):
            known |= captures[index]
            listed.append({"core:sample_start": index, **known, **self._when(index)})
        metadata = {"global": about, "captures": listed, "annotations": annotations}
        try:
            self._file.close()
            self._meta.write_text(sigmf.SigMFFile(metadata, skip_checksum=True).dumps())
        except OSError:
            self._give_up()

    def _index(self, start: int, length: int) -> int | None:
        """Where a span lies in the file, if it is there whole."""
        ends = [index for index, _ in self._stretches[2:]] + [self._count]
        for (index, time), end in zip(self._stretches[1:], ends, strict=False):
            if time <= start and start + length <= time + (end - index) // self._timing.oversampling:
                return index + (start - time) * self._timing.oversampling
        return None

    def _when(self, at: int) -> dict[str, Any]:
        index, time = next(stretch for stretch in reversed(self._stretches) if stretch[0] <= at)
        seconds, fraction = to_time(self._timing, time + (at - index) // self._timing.oversampling)
        moment = datetime.fromtimestamp(seconds, timezone.utc).replace(microsecond=math.floor(fraction * 1e6))
        return {
            "core:global_index": time * self._timing.oversampling + at - index,
            "core:datetime": f"{moment:%Y-%m-%dT%H:%M:%S.%f}Z",
        }

    def _annotation(self, index: int, burst: Burst) -> dict[str, Any]:
        slot = burst.start // self._timing.slot_samples - self._stretches[1][1] // self._timing.slot_samples - 1
        is_probe = burst.length < self._timing.slot_samples // 8 and burst.step is None and burst.gain is None
        power = f", power {burst.power:.4g}" if burst.power else ""  # a stand-alone receiver is not told it
        mcs = "" if burst.step is None else f", MCS {burst.step}"
        edges = {}
        if is_wideband(self._timing) and burst.frequency is not None:
            low, high = (burst.frequency + side * self._timing.sample_rate / 2 for side in (-1, 1))
            edges = {"core:freq_lower_edge": low, "core:freq_upper_edge": high}
        return edges | {
            "core:sample_start": index,
            "core:sample_count": burst.length * self._timing.oversampling,
            "core:label": "probe" if is_probe else "burst",
            "core:comment": f"slot {slot}{power}{mcs}",
        }
