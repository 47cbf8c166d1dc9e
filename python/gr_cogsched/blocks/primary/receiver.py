import numpy as np

from ...core import checks, wideband
from ...core.timing import is_wideband
from ...errors import InputError
from ...metrics.primary_loss import LOST, LOST_ALONE, SENT
from ...sim.air import Air, medium_of
from ...sim.band import Emission
from ...sim.medium import Medium
from ..runtime.base import DONE, Block
from ..runtime.process import every_core, use_cores
from ..runtime.streams import Streams
from .reception import Reception, load_waveforms

_POLL_MS = 20


class PrimaryReceiver(Block):
    """The receiver of the air's primary number `primary`. It decodes that primary's packets under all that is sent.

    Streams out, as floats with one item for each packet: the share that it has lost so far, and the share that it
    would have lost without any other transmitter. It works in batches, and so lags the air by up to a million samples.
    """

    _works_aside = True

    def __init__(self, *, air: Air | Medium, primary: int = 0) -> None:
        self._medium = medium = medium_of(air)
        if not medium.primaries:
            raise InputError("This air has no primaries that are links of their own. Give it some as `primaries`.")
        index, band = checks.whole("primary", primary, 0, len(medium.primaries) - 1), medium.band
        medium.claim_primary(index)
        load_waveforms(band.world, medium.primaries, band.timing.sample_rate)
        self._reception = Reception(band.world, medium.primaries[index], index, band.timing)
        super().__init__("Primary Receiver", None, [np.float32, np.float32])
        self._shares, self._cores = np.zeros((2, 0), np.float32), every_core()
        self._is_behind = False
        medium.listeners.append(self._hear)
        if not band.timing.realtime:
            medium.pause_while(lambda: self._is_behind, f"The receiver of primary {index} is slow to decode.")
        self.set_blkd_input_timer_value(_POLL_MS)

    @property
    def packets(self) -> int:
        """How many of the primary's packets it has tried to decode."""
        return int(self._reception.counts[:, SENT].sum())

    @property
    def loss(self) -> float | None:
        """The share of those that it has lost."""
        return self._share(LOST)

    @property
    def loss_alone(self) -> float | None:
        """The share that it would have lost on the same air, with nobody else sending."""
        return self._share(LOST_ALONE)

    def finish(self, slots: int | None = None) -> None:
        """Decodes what is left once the flowgraph has stopped: up to the end of so many slots, or as far as it ran."""
        timing = self._medium.band.timing
        self._reception.finish(self._known_until() if slots is None else slots * timing.slot_samples)

    def start(self) -> bool:
        use_cores(self._cores)  # it takes no turns with the simulation, so it need not share its core
        return super().start()

    def _share(self, what: int) -> float | None:
        return float(self._reception.counts[:, what].sum()) / self.packets if self.packets else None

    def _known_until(self) -> float:
        return self._medium.known_until() - self._medium.band.origin

    def _hear(self, emission: Emission) -> None:
        band, samples = self._medium.band, emission.samples
        if is_wideband(band.timing):
            samples = wideband.pick_alone(band.timing, samples, emission.frequency)
        self._reception.hear(emission.link, band.channel_at(emission.frequency), emission.start - band.origin, samples)
        self._is_behind = self._reception.is_far_behind(self._known_until())

    def _work(self, streams: Streams) -> int:
        if not self._shares.shape[1]:
            before, has_ended = self._reception.counts.sum(axis=0), self._medium.ended
            decoded = self._reception.decode_next(self._known_until(), has_ended)
            self._is_behind = decoded is not None and self._reception.is_far_behind(self._known_until())
            self._medium.resume()
            if decoded is None:
                return DONE if has_ended else 0
            lost = before[[LOST, LOST_ALONE], None] + np.cumsum(decoded, axis=1)
            self._shares = (lost / (before[SENT] + np.arange(1, lost.shape[1] + 1))).astype(np.float32)
        count = min(streams.room, self._shares.shape[1])
        for port, shares in enumerate(self._shares):
            streams.output(np.float32, count, port)[:] = shares[:count]
        self._shares = self._shares[:, count:]
        return count
