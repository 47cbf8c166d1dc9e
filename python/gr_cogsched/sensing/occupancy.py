"""How often each channel of a band is free for a whole slot."""

import numpy as np

from ..core.arrays import Samples
from ..errors import InputError
from .detector import Detector

WINDOW = 64
_SLOT_PFA = 1e-4
_HIGHEST_FLOOR_DB = 6.0  # above the quieter channels: more than that is a primary that never pauses


class Occupancy:
    """`studied[window, sample, channel]` are windows from all over the recording, to find the noise in."""

    def __init__(self, studied: Samples, slot_samples: int) -> None:
        self._windows = slot_samples // WINDOW
        channels, pfa = studied.shape[2], _SLOT_PFA / self._windows
        self.detectors = [Detector(WINDOW, pfa) for _ in range(channels)]
        for channel, detector in enumerate(self.detectors):
            detector.prime(np.ascontiguousarray(studied[:, :, channel]))
        floors = [detector.noise_dbfs for detector in self.detectors]
        if not (found := [floor for floor in floors if floor is not None]):
            raise InputError("No channel has a stretch of noise to compare with. Record a wider band, or for longer.")
        usual = float(np.quantile(found, 0.25, method="higher" if len(found) > 4 else "lower"))
        for channel, floor in enumerate(floors):
            if floor is None or floor > usual + _HIGHEST_FLOOR_DB:
                self.detectors[channel] = Detector(WINDOW, pfa, usual, remove_dc=False)
        self._slot_samples = slot_samples
        self._rest = np.empty((0, channels), np.complex64)
        self._was_busy = np.zeros(channels, np.bool_)
        self.slots = 0
        self.busy_slots, self.stays, self._busy_windows, self._log_snr = np.zeros((4, channels))

    def add(self, samples: Samples) -> None:
        """`samples[time, channel]`."""
        samples = np.concatenate([self._rest, samples])
        slots = len(samples) // self._slot_samples
        self._rest = samples[slots * self._slot_samples :]
        if not slots:
            return
        self.slots += slots
        for channel, detector in enumerate(self.detectors):
            by_slot = samples[: slots * self._slot_samples, channel].reshape(slots, -1)
            statistic, busy = detector.process(by_slot[:, : self._windows * WINDOW].reshape(-1, WINDOW))
            heard = statistic[busy & np.isfinite(statistic)]
            self._busy_windows[channel] += len(heard)
            self._log_snr[channel] += np.log(np.maximum(heard - 1, 1e-3)).sum()
            # The first window is left to the slot before: the channel filter carries a burst's end into it.
            taken = busy.reshape(slots, -1)[:, 1:].any(axis=1)
            self.busy_slots[channel] += taken.sum()
            self.stays[channel] += (np.diff(taken.astype(int), prepend=int(self._was_busy[channel])) > 0).sum()
            self._was_busy[channel] = taken[-1]

    def primary_snr(self, channel: int) -> float | None:
        """The geometric mean over its busy windows."""
        count = self._busy_windows[channel]
        return float(np.exp(self._log_snr[channel] / count)) if count and self.busy_slots[channel] else None
