import math
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from .. import modem
from ..core import checks
from ..core.arrays import Samples
from ..core.notes import Code, wording_of
from ..core.timing import Timing
from ..core.wideband import noise_bandwidth
from ..errors import InputError
from ..modem import diagnosis
from ..modem.layout import checked_length
from ..protocol.messages import Burst, Measured, Receipt, measured_from
from .formats import pdus
from .samples.receiver import Receiver

_PULL = 0.25  # of a burst's timing error, by which the next window moves
_SEARCH_AGAIN = 4  # probes that are missed in a row, before the carrier is searched for anew
_UNHEARD_PROBES, _UNDECODED_BURSTS = 12, 10  # in a row, before the operator is told
_INSPECTED_SAMPLES = 1500  # on each side of a probe that is not heard
_MOST_INSPECTIONS = 6  # that find nothing, as any one probe may have been dropped as late
_MOST_JOBS = 4  # bursts that wait to be decoded


@dataclass
class _Sender:
    """What has been learnt of one transmitter from its bursts."""

    drift: float = 0.0  # samples by which they are late
    carriers: dict[float | None, float] = field(default_factory=dict)  # offsets in cycles a sample, by frequency
    unheard_probes: int = 0
    empty_inspections: int = 0
    undecoded_bursts: int = 0
    causes_told: set[str] = field(default_factory=set)  # their wordings, since a burst was last decoded


class _Expected(NamedTuple):
    burst: Burst
    shift: int  # of its window, in samples
    is_inspection: bool = False  # a wider look at a probe, to find out why none is heard


class Demodulator(Receiver):
    """A Burst Receiver for the modem: it follows the hops, measures probes, and delivers the packets in bursts.

    Stream in: complex samples. Message in: `listen`. Messages out: `measured`, `command`, `pdu`, `receipt` (for the
    Modulators) and `symbols` (a PDU of up to 1,000 from each burst, after the equaliser). Each packet comes once and in
    order. Its header has `user`, and of the burst that completed it the `snr`, the `frequency_offset` in Hz, the
    `frequency` and the `channel`.

    With no `noise_dbfs`, the noise is measured in each probe. In real time, its windows follow each sender's clock as
    it drifts. When bursts are announced and none is received, it logs the likely cause.
    """

    def __init__(self, *, timing: Timing, noise_dbfs: float | None = None) -> None:
        super().__init__("Demodulator", timing)
        self._noise = None if noise_dbfs is None else 10 ** (checks.number("noise_dbfs", noise_dbfs, -300, 300) / 10)
        modem.warm()
        seed = None if timing.realtime else modem.MOST_USERS  # a real node needs a new identity after each restart
        self._links: dict[int, modem.ArqReceiver] = defaultdict(lambda: modem.ArqReceiver(seed))
        self._received: dict[int, tuple[int, int]] = {}  # by user: the stream, and how much of it has come
        self._senders: dict[int | None, _Sender] = defaultdict(_Sender)  # by the user that `listen` names
        self._jobs = 0
        self._offer("pdu", "receipt", "symbols")

    def stop(self) -> bool:
        self._clock.finish_jobs()
        return super().stop()

    def _expect(self, burst: Burst) -> None:
        sender = self._senders[burst.user]
        shift = round(sender.drift)
        self._request(_Expected(burst, shift), burst.start + shift, burst.length)
        margin = min(_INSPECTED_SAMPLES, (self._timing.slot_samples - burst.length) // 2)
        if sender.unheard_probes == _UNHEARD_PROBES and burst.step is None and burst.power != 0 and margin > 0:
            sender.unheard_probes += 1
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
        burst, sender = expected.burst, self._senders[expected.burst.user]
        samples, near = self._channel_of(burst, stream), sender.carriers.get(burst.frequency)
        reading = modem.measure_probe(samples, self._length(burst), self._noise, near)
        if reading.is_clear:
            self._follow(expected, reading.delay, reading.offset)
        else:
            sender.unheard_probes += sender.unheard_probes != _UNHEARD_PROBES  # it waits there for an inspection
            if sender.unheard_probes % _SEARCH_AGAIN == 0:
                sender.carriers.clear()
        unfiltered = 1.0 if self._noise else noise_bandwidth(self._timing)
        return measured_from(burst, reading.snr * unfiltered, reading.bound)

    def _follow(self, expected: _Expected, delay: float, offset: float) -> None:
        sender = self._senders[expected.burst.user]
        sender.unheard_probes, sender.carriers[expected.burst.frequency] = 0, offset
        if self._timing.realtime:
            sender.drift += _PULL * (delay + expected.shift - sender.drift)

    def _run_aside(self, job: Callable[[], Any], then: Callable[[Any], None]) -> None:
        def finish(done: "Future[Any]") -> None:
            self._jobs -= 1
            then(done.result())

        self._jobs += 1
        self._clock.run_aside(job).add_done_callback(partial(self._call_soon, finish))

    def _decode_aside(self, expected: _Expected, stream: Samples) -> bool:
        """The next slot's first probe must not wait for it. False if the host is too far behind to take it on."""
        burst = expected.burst
        length, near = checked_length(self._length(burst)), self._senders[burst.user].carriers.get(burst.frequency)
        if self._jobs >= _MOST_JOBS:
            self._reject("a burst", "the host cannot decode as fast as they come; lower sample_rate")
            return False
        self._run_aside(
            lambda: modem.demodulate(self._channel_of(burst, stream), length, near),
            partial(self._on_reception, expected, stream),
        )
        return True

    def _on_reception(self, expected: _Expected, stream: Samples, heard: modem.Reception) -> None:
        burst, delivered = expected.burst, 0
        sender = self._senders[burst.user]
        if heard.user is not None and heard.payload is not None:
            if burst.user in (None, heard.user):
                self._follow(expected, heard.delay, heard.offset)
            sender.causes_told.clear()
            sender.undecoded_bursts, delivered = 0, self._deliver(burst, heard, heard.user, heard.payload)
        else:
            sender.undecoded_bursts += 1
            if sender.undecoded_bursts == _UNDECODED_BURSTS and sender.unheard_probes < _SEARCH_AGAIN:
                self._warn_of(burst, diagnosis.why_undecoded(heard, diagnosis.clips(stream)))
        # No MCS survives an underflow, so that loss must not lower the rate. If it goes on, it may be something else.
        is_accident = heard.is_cut_off and 0 < sender.undecoded_bursts <= _UNDECODED_BURSTS
        decoded = None if is_accident else heard.payload is not None
        self._announce(measured_from(burst, heard.snr, math.inf)._replace(delivered=delivered, decoded=decoded))
        if heard.symbols is not None:
            self._publish("symbols", pdus.Symbols(heard.symbols))

    def _deliver(self, burst: Burst, heard: modem.Reception, user: int, payload: bytes) -> int:
        """Returns by how many bytes the sender's stream has advanced."""
        packets, ack = self._links[user].receive(payload)
        if packets:
            header = pdus.reception_header(user, burst, heard, self._timing.sample_rate)
            for packet in packets:
                self._publish("pdu", pdus.from_bytes(header, packet))
        if ack is None:
            return 0
        self._publish("receipt", Receipt(user, *ack))
        stream, before = self._received.get(user, (0, 0))
        self._received[user] = ack.stream, ack.offset
        return max(ack.offset - before * (stream == ack.stream), 0)

    def _inspect(self, expected: _Expected, stream: Samples | None) -> None:
        burst = expected.burst
        if stream is None:
            self._senders[burst.user].unheard_probes = _UNHEARD_PROBES  # so that the next one is inspected
            return
        self._run_aside(
            lambda: diagnosis.find_probe(self._channel_of(burst, stream), self._length(burst)),
            partial(self._on_inspected, expected),
        )

    def _on_inspected(self, expected: _Expected, found: modem.ProbeReading) -> None:
        sender = self._senders[expected.burst.user]
        if sender.unheard_probes < _UNHEARD_PROBES:  # one has been heard meanwhile
            return
        sender.empty_inspections += not found.is_clear
        if found.is_clear or sender.empty_inspections % _MOST_INSPECTIONS == 0:
            if (cause := diagnosis.why_unheard(self._timing, found, expected.shift)) is not None:
                self._warn_of(expected.burst, cause)
            sender.unheard_probes = _SEARCH_AGAIN  # it looks again later, as a stalled host can hide the true cause
        else:
            sender.unheard_probes = _UNHEARD_PROBES

    def _warn_of(self, burst: Burst, cause: str) -> None:
        whose = "" if burst.user is None else f" of user {burst.user}"
        sender = self._senders[burst.user]
        if wording_of(cause) not in sender.causes_told:
            sender.causes_told.add(wording_of(cause))
            text = f"The last bursts{whose} went out, and none was received. {cause}"
            self._warn(Code.BURSTS_NOT_RECEIVED.note(text))
