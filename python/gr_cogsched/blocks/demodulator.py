import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from .. import modem
from ..core import checks
from ..core.arrays import Samples
from ..core.timing import Timing
from ..errors import InputError
from ..modem import diagnosis
from ..modem.layout import checked_length
from ..net.flows import Flow, checked_flows
from ..node.peer_link import PeerLink, new_inboxes
from ..protocol.messages import Burst, Measured, Receipt, measured_from
from .formats import pdus
from .samples.receiver import Receiver

_UNHEARD_PROBES = 12  # in a row, before one is inspected to find out why
_INSPECT_AGAIN = 8  # further probes after a cause has been told, as a stalled host can hide the true one
_INSPECTED_SAMPLES = 1500  # on each side of a probe that is not heard
_MOST_INSPECTIONS = 6  # that find nothing, as any one probe may have been dropped as late
_MOST_JOBS = 4  # bursts that wait to be decoded


@dataclass
class _Inspections:
    """The wider looks at the probes of one sender that is not heard."""

    due_at: float = _UNHEARD_PROBES  # the count of unheard probes at which the next is made; infinite while one runs
    empty: int = 0  # how many have found nothing


class _Expected(NamedTuple):
    burst: Burst
    shift: int  # of its window, in samples
    is_inspection: bool = False  # a wider look at a probe, to find out why none is heard


class Demodulator(Receiver):
    """A Burst Receiver for the modem: it follows the hops, measures probes, and delivers the packets in bursts.

    Stream in: complex samples. Message in: `listen`. Messages out: `measured`, `command`, `pdu`, `receipt` (for the
    Modulators) and `symbols` (a PDU of up to 1,000 from each burst, after the equaliser). Each packet comes once, and
    in order within its connection or flow. Its header has `user`, and of the burst that completed it the `snr`, the
    `frequency_offset` in Hz, the `frequency` and the `channel`. On a link it also has the packet's `latency` in
    seconds. Given the sender's `flows`, it adds the name of its `flow`, and drops a packet that has missed its
    deadline.

    With no `noise_dbfs`, the noise is measured in each probe. In real time, its windows follow each sender's clock as
    it drifts. When bursts are announced and none is received, it logs the likely cause.
    """

    def __init__(self, *, timing: Timing, noise_dbfs: float | None = None, flows: Sequence[Flow] = ()) -> None:
        flows = checked_flows(flows)
        super().__init__("Demodulator", timing)
        self._noise = None if noise_dbfs is None else 10 ** (checks.number("noise_dbfs", noise_dbfs, -300, 300) / 10)
        modem.warm()
        # A real node needs a new identity after each restart.
        self.inboxes = new_inboxes(timing, flows, None if timing.realtime else modem.MOST_USERS)
        self._links: dict[int | None, PeerLink] = {}  # by the user that `listen` names
        self._inspections: dict[int | None, _Inspections] = defaultdict(_Inspections)
        self._jobs = 0
        self._offer("pdu", "receipt", "symbols")

    def stop(self) -> bool:
        self._clock.finish_jobs()
        return super().stop()

    def _link_of(self, burst: Burst) -> PeerLink:
        if burst.user not in self._links:
            self._links[burst.user] = PeerLink(self._timing, self._warn, user=burst.user, inboxes=self.inboxes)
        return self._links[burst.user]

    def _expect(self, burst: Burst) -> None:
        link, inspections = self._link_of(burst), self._inspections[burst.user]
        shift = round(link.delay) if self._timing.realtime else 0
        self._request(_Expected(burst, shift), burst.start + shift, burst.length)
        if link.unheard_probes < _UNHEARD_PROBES:
            inspections.due_at = _UNHEARD_PROBES
        elif link.unheard_probes >= inspections.due_at and burst.step is None and burst.power != 0:
            margin = min(_INSPECTED_SAMPLES, (self._timing.slot_samples - burst.length) // 2)
            if margin > 0:
                inspections.due_at = math.inf
                self._request(_Expected(burst, shift, True), burst.start + shift - margin, burst.length + 2 * margin)

    def _answer(self, expected: _Expected, stream: Samples | None) -> Measured | None:
        burst = expected.burst
        try:
            if expected.is_inspection:
                self._inspect(expected, stream)
                return None
            if stream is not None and burst.power != 0:
                if burst.step is None:
                    return self._measure(expected, stream)
                if self._decode_aside(expected, stream):
                    return None
        except InputError as error:
            self._reject("a burst", str(error).rstrip("."))
        return measured_from(burst, 0.0, math.inf)._replace(delivered=None if burst.step is None else 0)

    def _length(self, burst: Burst) -> int:
        return burst.length - 2 * self._timing.guard_samples

    def _measure(self, expected: _Expected, stream: Samples) -> Measured:
        burst = expected.burst
        noise = self._noise if burst.link is None else None  # another link counts as noise
        reading = self._link_of(burst).measure(stream, burst.frequency, self._length(burst), noise, expected.shift)
        return measured_from(burst, reading.snr, reading.bound)

    def _run_aside(self, job: Callable[[], Any], then: Callable[[Any], None]) -> None:
        def finish(done: "Future[Any]") -> None:
            self._jobs -= 1
            then(done.result())

        self._jobs += 1
        self._clock.run_aside(job).add_done_callback(partial(self._call_soon, finish))

    def _decode_aside(self, expected: _Expected, stream: Samples) -> bool:
        """The next slot's first probe must not wait for it. False if the host is too far behind to take it on."""
        burst = expected.burst
        checked_length(self._length(burst))
        if self._jobs >= _MOST_JOBS:
            self._reject("a burst", "the host cannot decode as fast as they come; lower sample_rate")
            return False
        decode = partial(self._link_of(burst).decode, stream, burst.frequency)
        self._run_aside(decode, partial(self._on_reception, expected, stream))
        return True

    def _on_reception(self, expected: _Expected, stream: Samples, heard: modem.Reception) -> None:
        burst = expected.burst
        now = burst.start + burst.length
        if self._timing.realtime:
            now = max(now, self._device_time.estimate(time.monotonic()))
        delivery = self._link_of(burst).take(heard, stream, now, frequency=burst.frequency, shift=expected.shift)
        if heard.user is not None and delivery.receipt is not None:
            if delivery.packets:
                header = pdus.reception_header(heard.user, burst, heard, self._timing.sample_rate)
                for packet in delivery.packets:
                    self._publish("pdu", pdus.from_received(header, packet))
            self._publish("receipt", Receipt(heard.user, *delivery.receipt))
        measured = measured_from(burst, heard.snr, math.inf)
        self._announce(measured._replace(delivered=delivery.delivered_bytes, decoded=delivery.decoded))
        if heard.symbols is not None:
            self._publish("symbols", pdus.Symbols(heard.symbols))

    def _inspect(self, expected: _Expected, stream: Samples | None) -> None:
        burst = expected.burst
        if stream is None:
            self._inspections[burst.user].due_at = _UNHEARD_PROBES  # so that the next one is inspected
            return
        self._run_aside(
            lambda: diagnosis.find_probe(self._channel_of(burst, stream), self._length(burst)),
            partial(self._on_inspected, expected),
        )

    def _on_inspected(self, expected: _Expected, found: modem.ProbeReading) -> None:
        link, inspections = self._link_of(expected.burst), self._inspections[expected.burst.user]
        inspections.due_at = _UNHEARD_PROBES
        if link.unheard_probes < _UNHEARD_PROBES:  # one has been heard meanwhile
            return
        inspections.empty += not found.is_clear
        if found.is_clear or inspections.empty % _MOST_INSPECTIONS == 0:
            if (cause := diagnosis.why_unheard(self._timing, found, expected.shift)) is not None:
                link.warn_of(cause)
            inspections.due_at = link.unheard_probes + _INSPECT_AGAIN
