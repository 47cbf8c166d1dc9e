import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pmt

from .. import modem
from ..core import checks
from ..core.timing import Timing, reaction
from ..errors import InputError
from ..modem.layout import checked_length
from ..net.fair_queue import Cause
from ..net.flows import Flow, checked_flows, checked_latency
from ..net.frames import LONGEST_PACKET, Ack
from ..net.packet import Packet
from ..net.sources import Intake
from ..net.wired import wired_outbox
from ..protocol.messages import Backlog, Burst, Clock, Latency, Malformed, Receipt, Sensed
from ..protocol.uplink_messages import Remaining
from ..sensing.stream.retunes import DeviceTime
from .formats import pdus
from .formats.codec import look_up
from .runtime.base import Block, as_pmt
from .samples.waveforms import Modulated, Shaped, Waveform, stored_probe

REPLACE, APPEND = pmt.intern("replace"), pmt.intern("append")


class Modulator(Block):
    """Fills the bursts that a controller schedules with the bytes of PDUs, and sends again what was lost.

    Messages in: `pdu`, `burst` (from the controller) and `receipt` (from the far Demodulator). Messages out: `samples`
    (to Power Control's `burst`) and `remaining` (to a User Queue). A burst with a `step` (its MCS) carries data, and
    any other is a probe. Data fills its burst, if need be by repeating. While nothing waits, nothing is sent, not even
    probes. PDUs that find `buffer_bytes` waiting are dropped, and counted in `dropped`. A User Queue's PDUs are never
    dropped: one with the key `replace` replaces all that waits, and one with `append` joins it.

    On a link, it classes the packets by `flows`, and holds their bounds and `max_latency`, a bound on the mean of all
    packets in seconds. For that it needs the time at `clock` (from the Channel Sensor's `sensed`), and its `backlog`
    must go to the Hopper. `latency` tells a Limit View of each packet.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        user: int = 0,
        buffer_bytes: int = 1 << 24,
        flows: Sequence[Flow] = (),
        max_latency: float | None = None,
    ) -> None:
        self._timing, self._guard = checks.instance("timing", timing, Timing), timing.guard_samples
        self._user = checks.whole("user", user, 0, modem.MOST_USERS - 1)
        seed = None if timing.realtime else self._user  # a real node needs a new identity after each restart
        limit = checks.whole("buffer_bytes", buffer_bytes, 16)
        self.outbox = wired_outbox(timing, checked_flows(flows), limit, seed, self._time)
        self.outbox.watchers.append(self._on_settled)
        self.set_max_latency(max_latency)
        modem.warm()
        super().__init__("Modulator")
        self._longest, self._too_long = min(limit, LONGEST_PACKET), 0  # in bytes; and how many packets were longer
        self._draws_ahead, self._last_room = timing.realtime, 0  # the bytes that the last data burst held
        self._now: int | None = None  # the radio's time, as far as messages have shown it
        self._device_time = DeviceTime(timing.sample_rate)
        self._early = Intake(limit)  # packets that come before the time is known
        self.outbox.take_from(self._early)
        self._offer("samples", "remaining", "backlog", "latency")
        self._listen("pdu", self._on_pdu)
        self._listen("receipt", self._on_receipt, Receipt)
        self._listen("clock", self._on_clock, Sensed, Clock, after=("receipt", "pdu"))
        self._listen("burst", self._on_burst, Burst, after=("receipt", "pdu"))
        self._needed_ports = ["burst", "samples"]

    @property
    def dropped(self) -> int:
        return self._too_long + self._early.dropped + self.outbox.dropped[Cause.BUFFER]

    def draw_from(self, supply: Callable[[], bytes | None]) -> None:
        """Calls `supply` for a packet whenever a burst has room; it returns None if it has none. Nothing is dropped."""
        self.outbox.supply = supply

    def set_max_latency(self, max_latency: float | None) -> None:
        self.outbox.bounds.set_max_latency(checked_latency("max_latency", max_latency))

    def _time(self) -> int | None:
        """From any thread. Between two messages, real time is followed by the host's clock."""
        if self._now is None or not self._timing.realtime:
            return self._now
        return max(self._now, self._device_time.estimate(time.monotonic()))

    def _advance(self, now: int, arrives_at: int | None = None) -> None:
        """By default the next burst arrives as this slot ends."""
        slot = self._timing.slot_samples
        if self._now is None or now < self._now - slot:  # or the radio's clock has been set back
            self._now = now
            self._device_time.reset()
        self._now = max(self._now, now)
        if self._timing.realtime:
            self._device_time.at(time.monotonic(), self._now)
        self.outbox.advance(self._time() or 0, (now // slot + 1) * slot if arrives_at is None else arrives_at)

    def _on_clock(self, message: Sensed | Clock) -> None:
        self._advance(now := message.start if isinstance(message, Sensed) else message.now)
        waiting = self.outbox.backlog(1) or self.outbox.bytes_left
        self._publish("backlog", Backlog(now, self._user, waiting, self.outbox.price()))

    def _on_settled(self, packet: Packet, latency: int | None, _cause: Cause | None) -> None:
        if packet.queued_at is not None and self._is_heard("latency"):
            seconds = None if latency is None else latency / self._timing.sample_rate
            self._publish("latency", Latency((self._now or 0) // self._timing.slot_samples, seconds, packet.flow))

    def _on_pdu(self, pdu: Any) -> None:
        if not pdus.holds_bytes(pdu := as_pmt(pdu)):
            raise Malformed("it is not a PDU of bytes")
        header, offered = pmt.car(pdu), pdus.to_offered(pdu, self.outbox.flows, self._reject)
        replaces, appends = (pmt.is_dict(header) and look_up(header, key) is not None for key in (REPLACE, APPEND))
        if len(offered.data) > (most := LONGEST_PACKET if replaces or appends else self._longest):
            self._too_long += 1
            raise Malformed(f"A packet of {len(offered.data)} bytes can never be queued. Split it into parts of {most}")
        if replaces or appends:
            (self.outbox.replace if replaces else self.outbox.append)(offered.data)
        elif self._now is None or len(self._early):
            self._early.put(offered)
        else:
            self.outbox.offer(offered._replace(queued_at=self._time()))

    def _on_receipt(self, receipt: Receipt) -> None:
        if receipt.user == self._user:
            packets = self.outbox.acknowledge(Ack(*receipt[1:]))
            self._publish("remaining", Remaining(self.outbox.bytes_left, packets))

    def _on_burst(self, burst: Burst) -> None:
        length, end = burst.length - 2 * self._guard, burst.start + burst.length
        self._advance(max(burst.start - reaction(self._timing), 0), None if burst.step is None else end)
        signal = None
        if burst.power != 0:
            try:
                signal = self._signal(burst.step, length)
            except InputError as error:
                self._reject("a burst", str(error).rstrip("."))
        if signal is None:  # the controller still needs its answer
            self._publish("samples", burst._replace(power=0.0))
        else:
            self._publish("samples", Shaped(burst, signal))
        if isinstance(signal, Modulated):
            signal.complete()  # before any other message can change the link's state
        elif signal is not None and self._draws_ahead:  # while the probe is on its way, and not once its gain is known
            self.outbox.backlog(self._last_room)

    def _signal(self, mcs: int | None, length: int) -> Waveform | None:
        if self.outbox.is_empty and not (self.outbox.needs_stream or self.outbox.backlog(1)):
            return None
        if mcs is None:
            return stored_probe(length, self._guard)
        sizes = modem.block_sizes(mcs, checked_length(length))
        if not sizes:
            return None
        return Modulated(partial(self._fill, mcs, sizes, length), modem.burst_length(mcs, sizes), self._guard)

    def _fill(self, mcs: int, sizes: tuple[int, ...], length: int) -> modem.DataBurst:
        """Every block is sent, so the burst has the energy that its controller has counted against the limits."""
        self._last_room = sum(sizes)
        return modem.DataBurst(self.outbox.fill(sizes, repeats=True) or [b""], mcs, self._user, length=length)
