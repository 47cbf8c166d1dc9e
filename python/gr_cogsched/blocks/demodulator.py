import math
from collections import defaultdict

import pmt

from .. import modem
from ..core import checks
from ..core.arrays import Samples
from ..core.timing import Timing
from ..errors import InputError
from ..protocol.messages import Burst, Measured, Receipt
from .burst_receiver import BurstReceiver
from .runtime import pdus

_USER = pmt.intern("user")
_PULL = 0.25  # of a burst's timing error, by which the next window moves


class Demodulator(BurstReceiver):
    """A Burst Receiver for the modem: it follows the hops, measures probes, and delivers the packets in bursts.

    Stream in: complex samples. Message in: `listen`. Messages out: `measured`, `command`, `pdu` (each packet once and
    in order, with `user` in its header) and `receipt` (for the Modulators). With no `noise_dbfs`, the noise is
    measured in each burst. In real time, its windows follow each sender's clock as it drifts.
    """

    _TITLE = "Demodulator"

    def __init__(self, *, timing: Timing, noise_dbfs: float | None = None) -> None:
        super().__init__(timing=timing, noise_dbfs=noise_dbfs)
        self._noise = None if noise_dbfs is None else 10 ** (checks.number("noise_dbfs", noise_dbfs) / 10)
        modem.warm()
        seed = None if timing.realtime else modem.MOST_USERS  # a real node needs a new identity after each restart
        self._links: dict[int, modem.LinkReceiver] = defaultdict(lambda: modem.LinkReceiver(seed))
        self._received: dict[int, tuple[int, int]] = {}  # by user: the stream, and how much of it has come
        self._drift: dict[int | None, float] = defaultdict(float)
        self._offer("pdu", "receipt")

    def _shift(self, burst: Burst) -> int:
        return round(self._drift.get(burst.user, 0.0))

    def _answer(self, burst: Burst, samples: Samples | None) -> Measured:
        power = 1.0 if burst.power is None else burst.power
        length, nothing = burst.length - 2 * self._timing.guard_samples, None if burst.step is None else 0
        if samples is not None and power > 0:
            try:
                if burst.step is None:
                    snr, bound = modem.measure_probe(samples, length, self._noise)
                    return Measured(burst.start, snr, min(snr / power, 1e300), bound / power, power)
                heard = modem.demodulate(samples, length, self._noise)
            except InputError as error:
                self._reject("a burst", str(error).rstrip("."))
            else:
                gain = min(heard.snr / power, 1e300)
                return Measured(burst.start, heard.snr, gain, math.inf, power, self._deliver(burst, heard))
        return Measured(burst.start, 0.0, 0.0, math.inf, power, nothing)

    def _deliver(self, burst: Burst, heard: modem.Reception) -> int:
        """Returns by how many bytes the sender's stream has advanced."""
        if heard.user is None or heard.payload is None:
            return 0
        if self._timing.realtime and burst.user in (None, heard.user):
            self._drift[burst.user] += _PULL * (heard.delay + self._shift(burst) - self._drift[burst.user])
        packets, ack = self._links[heard.user].receive(heard.payload)
        for packet in packets:
            header = pmt.dict_add(pmt.make_dict(), _USER, pmt.from_long(heard.user))
            self._publish("pdu", pdus.from_bytes(header, packet))
        if ack is None:
            return 0
        self._publish("receipt", Receipt(heard.user, *ack))
        stream, before = self._received.get(heard.user, (0, 0))
        self._received[heard.user] = ack.stream, ack.offset
        return max(ack.offset - before * (stream == ack.stream), 0)
