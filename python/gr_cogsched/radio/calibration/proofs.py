"""Checks by listening what USRPs are assumed to do, and measures what they send beside their channels.

Two radios with the same fault would hear each other. So for each proof, the other end is tuned afresh and with no timed
command, and wherever it can be with its LO in another place.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from scipy import fft, signal

from ... import modem
from ...core.arrays import Samples
from ...core.timing import is_wideband
from ...protocol.commands import RX, TX
from ...protocol.messages import Burst
from ..usrp import Usrps
from .bench import Bench, Link
from .measuring import Findings

_HEARD = 0.1  # of the SNR that the level should give, which leaves room for a path that differs between channels
_LEAST_SNR = 0.5
_SILENT = 0.25  # of the SNR after a hop, before it
_EDGE_SAMPLES, _EDGE_MARGIN = 256, 8  # that are judged on each side of a hop, and left out for an echo
_TRIES, _PASSES = 5, 3  # a host that is late spoils a try
_TONE_CYCLES, _TONE_BOOST_DB = 0.1, 10.0
_TONE_TAPER, _PEAK_BINS = 0.2, 2


@dataclass
class Proofs:
    heard_on: set[float] = field(default_factory=set)  # the frequencies on which bursts were found
    missing: tuple[int, float] | None = None  # the first sender and frequency on which none was
    hops: dict[tuple[int, str], bool] = field(default_factory=dict)  # whether they landed, by radio and side
    lo_leakage_dbfs: dict[int, float] = field(default_factory=dict)  # by radio
    tx_image_db: dict[int, float] = field(default_factory=dict)
    rx_image_db: dict[int, float] = field(default_factory=dict)


class Prover:
    """Runs on a bench whose `links` have all been measured."""

    def __init__(self, bench: Bench, usrps: Usrps, found: Findings) -> None:
        self._bench, self._usrps, self._found, self._proofs = bench, usrps, found, Proofs()

    def run(self, links: Sequence[Link]) -> Proofs:
        for link in links:
            self._prove_frequencies(link)
            if self._proofs.missing is not None:  # nothing more should be sent
                return self._proofs
            self._measure_spurs(link)
        if not is_wideband(self._bench.timing):
            self._prove_hops([link for link in links if link.frequency is None])
        return self._proofs

    def _expected_snr(self, link: Link) -> float:
        return float(10 ** ((self._bench.levels_dbfs[link.sender] - self._found.unit_dbfs[link.sender]) / 10))

    def _heard_at(
        self, link: Link, sent_on: float, heard_on: float, level_dbfs: float, samples: Samples
    ) -> Samples | None:
        """Sends on a channel, and listens on any frequency. Returns None if the receiver cannot tune there."""
        bench, home = self._bench, self._bench.rig.spec.frequencies[0]
        receiver = bench.taps[link.receiver]
        bench.taps[link.sender].tune_transmitter(sent_on)
        receiver.tune_receiver(home)
        try:
            if not self._usrps.move_receiver(link.receiver, heard_on - home):
                return None
            return bench.middle_of(link, sent_on, level_dbfs, samples, heard_on=home)
        finally:
            self._usrps.park(link.receiver, RX, home)

    def _prove_frequencies(self, link: Link) -> None:
        bench = self._bench
        level, least = bench.levels_dbfs[link.sender], max(_HEARD * self._expected_snr(link), _LEAST_SNR)
        self._usrps.move_receiver(link.receiver, bench.timing.sample_rate)  # UHD may skip a tune that changes nothing
        self._usrps.park(link.receiver, RX, bench.rig.spec.frequencies[0])

        def is_heard(frequency: float) -> bool:
            heard = self._heard_at(link, frequency, frequency, level, modem.probe(bench.length))
            return heard is not None and bench.snr_of(link.receiver, heard) > least

        for frequency in bench.free_channels(link.sender) if link.frequency is None else [link.frequency]:
            if not any(is_heard(frequency) for _ in range(_PASSES)):
                self._proofs.missing = link.sender, frequency
                return
            self._proofs.heard_on.add(frequency)

    def _measure_spurs(self, link: Link) -> None:
        """Sends a tone, and looks for it on its channel, at the sender's LO, and mirrored around either end's LO."""
        bench, usrps, proofs = self._bench, self._usrps, self._proofs
        channel, home = bench.frequency_for(link), bench.rig.spec.frequencies[0]
        flat_dbfs = min(bench.levels_dbfs[link.sender] + _TONE_BOOST_DB, bench.highest_dbfs[link.sender])
        taper = signal.windows.tukey(bench.length, _TONE_TAPER)
        level = flat_dbfs + 10 * math.log10(float(np.mean(taper**2)))  # a burst's level is its mean
        tone = (taper * np.exp(2j * np.pi * _TONE_CYCLES * np.arange(bench.length))).astype(np.complex64)
        slack = abs(self._found.frequency_offsets[link.sender]) / bench.timing.sample_rate

        def line_db(frequency: float, cycles: float) -> float | None:
            heard = self._heard_at(link, channel, frequency, level, tone)
            return None if heard is None else _line_db(heard, cycles, slack)

        # A burst that is late reads as noise, so each figure is the higher of two.
        def highest_db(frequency: float, cycles: float) -> float | None:
            return max(filter(None, [line_db(frequency, cycles), line_db(frequency, cycles)]), default=None)

        if (own := highest_db(channel, _TONE_CYCLES)) is None:
            return
        bench.taps[link.sender].tune_transmitter(channel)
        bench.taps[link.receiver].tune_receiver(home)
        tx_lo, rx_lo = usrps.lo(link.sender, TX), usrps.lo(link.receiver, RX)
        if (leakage := highest_db(tx_lo, 0.0)) is not None:
            proofs.lo_leakage_dbfs[link.sender] = flat_dbfs + leakage - own
        if (image := highest_db(2 * tx_lo - channel, -_TONE_CYCLES)) is not None:
            proofs.tx_image_db[link.sender] = image - own
        # The receiver's LO moves with it, and is then midway between the tone and where it listens.
        if (image := highest_db(channel + 2 * (home - rx_lo), -_TONE_CYCLES)) is not None:
            proofs.rx_image_db[link.receiver] = image - own

    def _prove_hops(self, links: Sequence[Link]) -> None:
        """A radio that only senses is tried with the first sender's bursts, if it hears them."""
        bench, hops = self._bench, self._proofs.hops
        receivers = {link.receiver for link in links}
        for link in [*links, *(Link(links[0].sender, radio) for radio in bench.taps if radio not in receivers)]:
            snr = self._expected_snr(link) if link in links else bench.snr(link, bench.levels_dbfs[link.sender])
            if link in links and (landed := self._lands(link, snr, self._transmitter_hop)) is not None:
                hops[link.sender, TX] = landed
            is_due = (link.receiver, RX) not in hops and snr > _LEAST_SNR / _HEARD
            if is_due and (landed := self._lands(link, snr, self._receiver_hop)) is not None:
                hops[link.receiver, RX] = landed

    def _lands(
        self, link: Link, snr: float, hop: Callable[[Link, float, float, int], tuple[Samples | None, Samples | None]]
    ) -> bool | None:
        """Whether the signal is absent up to the hop, and there once it has settled. None if it could not be tried."""
        bench, outcomes = self._bench, []
        for _ in range(_TRIES):
            channels, arrival = list(islice(bench.free_channels(link.sender), 2)), bench.arrival(link)
            if len(channels) < 2 or arrival is None:
                continue
            before, after = hop(link, channels[0], channels[1], round(arrival.delay))
            if before is not None and after is not None:
                early, landed = (bench.snr_of(link.receiver, heard) for heard in (before, after))
                outcomes.append(landed > max(_HEARD * snr, _LEAST_SNR) and early < _SILENT * landed)
            if outcomes.count(True) == _PASSES:
                return True
        return False if len(outcomes) >= _PASSES else None

    def _transmitter_hop(self, link: Link, old: float, new: float, delay: int) -> tuple[Samples | None, Samples | None]:
        """Two bursts are handed over together, with a hop between them. The receiver waits on the second's channel."""
        bench, length = self._bench, self._bench.length // 2
        sender, receiver = bench.taps[link.sender], bench.taps[link.receiver]
        sender.tune_transmitter(old)
        receiver.tune_receiver(new)
        first = sender.soonest()
        second, power = first + length + bench.timing.settle_samples, 10 ** (bench.levels_dbfs[link.sender] / 10)
        receiver.request(new, first + length + delay - _EDGE_MARGIN - _EDGE_SAMPLES, _EDGE_SAMPLES)
        receiver.request(new, second + delay + _EDGE_MARGIN, _EDGE_SAMPLES)
        for start, frequency in (first, old), (second, new):
            sender.send(Burst(start, length, frequency, power), modem.probe(length))
        heard = receiver.take(), receiver.take()
        sender.wait_until(second + length)
        return heard

    def _receiver_hop(self, link: Link, old: float, new: float, delay: int) -> tuple[Samples | None, Samples | None]:
        """The receiver hops onto a channel in the middle of a long burst there."""
        bench = self._bench
        sender, receiver = bench.taps[link.sender], bench.taps[link.receiver]
        sender.tune_transmitter(new)
        receiver.tune_receiver(old)
        start, power = sender.soonest(), 10 ** (bench.levels_dbfs[link.sender] / 10)
        hop_at = start + delay + bench.length // 4
        receiver.request(old, hop_at - _EDGE_MARGIN - _EDGE_SAMPLES, _EDGE_SAMPLES)
        receiver.request(new, hop_at + bench.timing.settle_samples, _EDGE_SAMPLES)
        sender.send(Burst(start, bench.length, new, power), modem.probe(bench.length))
        heard = receiver.take(), receiver.take()
        sender.wait_until(start + bench.length)
        return heard


def _line_db(samples: Samples, cycles: float, slack: float) -> float:
    """Returns the level of the strongest spectral line within about `slack` of `cycles` a sample."""
    powers = np.abs(fft.fft(samples * signal.windows.hann(len(samples)))) ** 2
    lines = np.convolve(np.pad(powers, _PEAK_BINS, "wrap"), np.ones(2 * _PEAK_BINS + 1), "valid")
    is_near = np.abs(fft.fftfreq(len(samples)) - cycles) <= 1.1 * slack + _PEAK_BINS / len(samples)
    return 10 * math.log10(float(lines[is_near].max()) + 1e-300)
