import numpy as np

from ...core import checks
from ...core.notes import Code
from ...core.timing import Timing
from ...protocol.messages import Burst
from ...protocol.uplink_messages import Frames
from ..runtime.base import Block
from ..runtime.hierarchy import HierBlock
from ..runtime.virtual_time import VirtualTime
from ..samples.waveforms import Shaped, Stored
from .frame_intake import FrameIntake
from .transmitter import END, Transmitter

_HELD_SLOTS = 64  # of samples that wait, before the transmitter has to
_EMPTY_BURSTS = 50  # in a row that no waiting frame could take, before the operator is told


class PhySender(HierBlock):
    """Fills the bursts that a controller schedules with the frames of a transmitter of your own, such as `ofdm_tx`.

    Stream in: frames of samples at any level, each with `length_tag` on its first. Message in: `burst` (from the
    controller, whose link is "shannon"). Messages out: `samples` (to Power Control's `burst`) and `frames` (to a User
    Queue, whose packets they then are).

    A burst takes as many whole frames as fit between its guards, and each is sent once. Probes carry our pilots. While
    no frame waits, nothing is sent. Frames stay back from a Hopper's burst whose SNR would be under `min_snr`.
    """

    def __init__(self, *, timing: Timing, length_tag: str = "packet_len", min_snr: float = 0.0) -> None:
        checks.instance("timing", timing, Timing)
        self._filler = filler = _Filler(timing, length_tag, checks.number("min_snr", min_snr, 0))
        super().__init__("PHY Sender", inputs=1, outputs=0)
        self._keep(filler.intake)
        self.connect(self, filler.intake)
        self._add_input("burst", (filler, "burst"))
        self._add_output("samples", (filler, "samples"))
        self._add_output("frames", (filler, "frames"))


class _Filler(Block):
    def __init__(self, timing: Timing, length_tag: str, min_snr: float) -> None:
        super().__init__("PHY Sender")
        self._guard, self._min_snr = timing.guard_samples, min_snr
        self._count, self._empty_bursts = Frames(queued=0, sent=0), 0
        self._times: set[VirtualTime] = set()  # that wait for the transmitter
        self.intake = FrameIntake(
            length_tag,
            most_held=_HELD_SLOTS * timing.slot_samples,
            longest=timing.slot_samples - 2 * self._guard,
            on_change=lambda: self._call_soon(self._on_intake, None),
        )
        self._offer("samples", "frames")
        self.message_port_register_out(END)
        self._listen("burst", self._on_burst, Burst)
        self._needed_ports = ["burst", "samples"]

    def start(self) -> bool:
        transmitter = Transmitter(self.intake)
        transmitter.end_with(self)
        self._times = transmitter.times_that_wait()
        for time in self._times:
            reason = "A PHY Sender is taking in frames ahead of its bursts, and its transmitter is slow."
            time.pause_while(self._awaits_frames, reason)
        return super().start()

    def stop(self) -> bool:
        self.intake.close()
        return super().stop()

    def _awaits_frames(self) -> bool:
        """From any thread. Idle slots pass faster than frames come, so a run would otherwise depend on the host."""
        return self.intake.expects_frames or self._count.queued < self.intake.count

    def _on_intake(self, _: None) -> None:
        if (queued := self.intake.count) > self._count.queued:
            count = self._count._replace(queued=queued)
            self._publish("frames", count)
            self._count = count  # only now, as it lets simulated time go on
        if not self._awaits_frames():
            for time in self._times:
                time.resume()

    def _on_burst(self, burst: Burst) -> None:
        if self.intake._failure is not None:  # it has said why, and nothing more will come
            self._finish()
        elif burst.power == 0 or not self.intake.frames:  # the controller still needs its answer
            self._publish("samples", burst._replace(power=0.0))
        elif burst.probe:
            self._publish("samples", burst)
        else:
            self._fill(burst)

    def _fill(self, burst: Burst) -> None:
        room, is_weak = burst.length - 2 * self._guard, _expected_snr(burst) < self._min_snr
        if not is_weak and (frames := self.intake.take(room)):
            self._count, self._empty_bursts = self._count._replace(sent=self._count.sent + len(frames)), 0
            self._publish("frames", self._count)
            self._publish(
                "samples", Shaped(burst._replace(own_samples=True), Stored(np.concatenate(frames), self._guard))
            )
            return
        self._empty_bursts += 1
        if self._empty_bursts == _EMPTY_BURSTS:
            cause = f"it has {len(self.intake.frames[0]):,} samples, and they had room for {room:,}. Shorten it"
            if is_weak:
                cause = "they were under min_snr. Lower that, or raise the power"
            text = f"The last {_EMPTY_BURSTS} bursts could not take the next frame: {cause}."
            self._warn(Code.FRAME_NOT_SENT.note(text))
        self._publish("samples", burst._replace(power=0.0))


def _expected_snr(burst: Burst) -> float:
    """Infinite where the burst does not say."""
    if burst.gain is not None and burst.power is not None:
        return burst.gain * burst.power
    return np.inf if burst.gain is None or burst.water_level is None else burst.gain * burst.water_level - 1
