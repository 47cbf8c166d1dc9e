import threading
from collections.abc import Sequence

import numpy as np
import pmt

from ...core import checks
from ...core.timing import stream_rate
from ...errors import InputError
from ...protocol.commands import RX
from ...sim.air import Air
from ...sim.medium import Medium
from ..channel_sensor import ChannelSensor
from ..formats import uhd
from ..formats.tags import Tags
from ..runtime.base import DONE
from ..runtime.streams import Streams
from ..runtime.wiring import Wiring, wiring_of
from ..samples.padding import STRETCH, Padder, padding_for
from ..samples.reader import WindowReader
from .radio_block import RadioBlock
from .stall_watch import watch


class SimSource(RadioBlock):
    """The receiver of simulated radio number `radio`, with the `command` port and the tags of a USRP source.

    It hears the transmitting radios in `hears`: by default all others. Only a radio that has a sink too and no Channel
    Sensor, such as a cell's user, leaves out those that a controller runs. It starts on `frequency`, or else on the
    first channel.

    While `held`, its time advances only as far as a controller's commands release it. Set `held` to False where no
    controller is connected. When any source of an Air finishes, they all do.

    gr-channels' blocks may follow it. If virtual time stands still for 3 s, it logs what is waited for.
    """

    def __init__(
        self,
        *,
        air: Air | Medium,
        radio: int = 0,
        hears: Sequence[int] | None = None,
        held: bool = True,
        frequency: float | None = None,
    ) -> None:
        heard = None if hears is None else [checks.whole("hears", other) for other in hears]
        super().__init__(air, radio, RX, bool(held), frequency, heard)
        self._is_held = bool(held) and not self._timing.realtime
        self._rest = self._has_seen_end = False
        self._expected = -1  # the time of the next sample, unless some are lost
        self._padder: Padder | None = None  # for the blocks on the way to its readers
        self._padding_due = self._tail = np.zeros(0, np.complex64)
        self._stretch_end = 0
        self._watch: threading.Event | None = None
        if self._timing.realtime:
            self.set_blkd_input_timer_value(1)  # ms
        self.set_min_output_buffer(0, max(4 * self._timing.slot_samples * self._timing.oversampling, 1 << 15))
        self.set_output_multiple(self._timing.oversampling)
        self._allow_waking()

    def start(self) -> bool:
        wiring = wiring_of(self)
        self._prepare_readers(wiring)
        self._refuse_channels_off_the_air(wiring)
        self._has_seen_end = False
        if self._has_lost_samples(has_output=True):
            self._show_gap(wiring)
        if not self._timing.realtime:
            self._watch = watch(self._medium, wiring, self)
        return super().start()

    def stop(self) -> bool:
        if self._watch is not None:
            self._watch.set()
        return super().stop()

    def _refuse_channels_off_the_air(self, wiring: Wiring) -> None:
        """Nothing would cross there, and nothing would say why."""
        readers = {block.gateway.alias() for block, _ in wiring.paths(self.gateway.alias()) if block is not None}
        users, band = readers | {edge.target for edge in wiring.messages if edge.source in readers}, self._medium.band
        for block in (wiring.ours[alias] for alias in sorted(users & wiring.ours.keys())):
            if strays := [frequency for frequency in block._channels if band.channel_at(frequency) < 0]:
                channels = ", ".join(f"{frequency / 1e6:g}" for frequency in band.frequencies)
                fault = (
                    f"The {block._title} uses {strays[0] / 1e6:g} MHz, and the Air's channels are at {channels} MHz."
                )
                self._fail(InputError(f"{fault} Give both the same frequencies."))
                return

    def _show_gap(self, wiring: Wiring) -> None:
        """A reader learns that samples are lost only from a later one's tag, and time may not release another."""
        self._expected, self._padding_due, self._stretch_end = -1, self._tail[:0], 0
        readers = [block for block, _ in wiring.paths(self.gateway.alias()) if isinstance(block, WindowReader)]
        if any(reader.received_until < self._medium.position(self._radio) for reader in readers):
            self._medium.repeat_last_sample(self._radio)

    def _prepare_readers(self, wiring: Wiring) -> None:
        """A stream that never stops needs no padding, only its time put right."""
        paths = list(wiring.paths(self.gateway.alias()))
        if any(isinstance(block, ChannelSensor) for block, _ in paths):
            self._medium.note_sensing(self._radio)
        needs = {block: padding_for(path) for block, path in paths if isinstance(block, WindowReader)}
        if self._is_held and any(need.kept for need in needs.values()):
            self._padder = Padder([*needs.values()], self._medium.noise_power, self._timing.oversampling)
            self._medium.keep_stops(self._radio)
        for index, (reader, need) in enumerate(needs.items()):
            reader._allow_for_channel(need.advance, self._padder.unpadders[index] if self._padder else None)

    def _work(self, streams: Streams) -> int:
        if self._rest:  # until the timer, or the next call would find a few new samples, and so on for ever
            self._rest = False
            return 0
        if len(self._padding_due):
            return self._pad(streams)
        ended, factor = self._medium.ended, self._timing.oversampling
        count = int(min(self._medium.available(self._radio, self._wake), streams.room // factor))
        if count <= 0:
            if ended and not self._has_seen_end:
                # Once round the scheduler, which ends this thread if the flowgraph is only being stopped or locked.
                # Finishing would leave the neighbours a message that ends them again after the next start.
                self._has_seen_end = True
                self._wake()
                return 0
            return DONE if ended else 0
        now = self._medium.position(self._radio)
        if self._padder is None:
            self._tag_if_due(now)
        else:
            if now >= self._stretch_end:
                self._open_stretch(self._padder, now)
            if len(self._padding_due):
                return self._pad(streams)
            count = min(count, self._stretch_end - now)
            if now + count == self._stretch_end:
                self._padding_due = self._tail
        self._expected = now + count
        self._rest = self._timing.realtime and count < streams.room // factor
        self._medium.receive(self._radio, streams.output(np.complex64, count * factor))
        return count * factor

    def _open_stretch(self, padder: Padder, now: int) -> None:
        """It ends where a controller will next wait for its samples, so the padding falls alike in every run."""
        self._stretch_end = self._medium.next_stop(self._radio)
        length = (self._stretch_end - now) * self._timing.oversampling
        self._padding_due, self._tail = padder.around(length, self._tag_if_due(now))
        self.add_item_tag(0, self.nitems_written(0), STRETCH, pmt.PMT_T)

    def _pad(self, streams: Streams) -> int:
        part, self._padding_due = self._padding_due[: streams.room], self._padding_due[streams.room :]
        streams.output(np.complex64, len(part))[:] = part
        return len(part)

    def _tag_if_due(self, now: int) -> Tags:
        if not self._commands.wants_tags and now == self._expected:
            return []
        self._commands.wants_tags = False
        tags = [
            (uhd.RX_TIME, uhd.time_tag(self._timing, now)),
            (uhd.RX_RATE, pmt.from_double(stream_rate(self._timing))),
            (uhd.RX_FREQ, pmt.from_double(self._medium.frequency(self._radio))),
        ]
        for key, value in tags:
            self.add_item_tag(0, self.nitems_written(0), key, value)
        return tags
