"""Measures the SINR at which a primary's receiver loses packets, and fits the model of `primaries/phy.py` to it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ... import modem
from ...core.arrays import Flags, Floats, Samples
from ...errors import InputError
from ...modem.probes import narrow_pilot
from ...primaries.phy import MODEM, NARROW_PILOTS, PACKETS, PILOTS, Profile, Tolerance
from ...sensing.pilots.sequence import pilot
from ...sensing.signals import white_noise
from .offline import Blocks, received, waveforms

_LEAST_DB, _MOST_DB = -25.0, 45.0  # the SINRs that are tried
_SPAN_DB, _TAIL_DB = 3.0, 9.0  # on each side of where half are lost; and above it, for a third of the packets
# A steeper shape fits OFDM under our pilots alone, but gives too little loss once some of the disturbance is noise.
_SHAPES = 0.3, 2.0
_MATCHED_LOSS = 0.1  # at which noise is compared with our bursts
_QUIET_SNR_DB = 60.0  # at which the noise does not count
_GAP = 600  # samples before each packet
_TRIED_MCS = 5  # 16-QAM, whose peaks harm more than QPSK's, and about as much as the higher orders'
_STORED = 1 << 16  # samples of interference

_Trial = Callable[[Floats], Flags]  # sends a batch of packets at these SINRs, in dB, and returns which were lost


class _Tried(NamedTuple):
    """Of each packet."""

    sinrs: Floats
    lost: Flags
    middle: float  # about the SINR at which half are lost


def measure(phy: Blocks, profile: Profile, interference: str, batches: int = 8, preamble: int = 0) -> Tolerance:
    """Tries whole packets under that `interference`, their second halves under it, and whole packets under noise.

    Each takes so many `batches` of packets. Unless it is given, the `preamble` is taken to be an eighth of a packet.
    """
    random, length = np.random.default_rng(0), profile.samples
    makers: dict[str, Callable[[int], Samples]] = {PILOTS: pilot, NARROW_PILOTS: narrow_pilot, MODEM: _modem_burst}
    ours = makers[interference](_STORED)
    whole, half, under_noise = (
        _try(_trial(phy, profile, signal, first, random), batches, random)
        for signal, first in ((ours, 0), (ours, length // 2), (white_noise(random, _STORED), 0))
    )
    if whole is None or under_noise is None:
        raise InputError(
            f"The PHY {type(phy).__name__}'s receiver does not find its transmitter's packets at an SNR of "
            f"{_MOST_DB:g} dB. It must put out each packet's bytes as they went in."
        )
    half_level, sample_scale = _fit_payload(half or whole)
    payload = half_level + math.log(2), sample_scale
    fitted, fitted_to_noise = _fit_packet(whole, *payload), _fit_packet(under_noise, *payload)
    return Tolerance(
        fitted.preamble_level,
        fitted.preamble_scale,
        fitted.payload_level - math.log(length),
        sample_scale,
        fitted_to_noise.sinr_for(_MATCHED_LOSS) / fitted.sinr_for(_MATCHED_LOSS),
        preamble or length / 8,
        fitted.preamble_shape,
    )


def _modem_burst(length: int) -> Samples:
    random = np.random.default_rng(0)
    return modem.modulate([random.bytes(size) for size in modem.block_sizes(_TRIED_MCS, length)], _TRIED_MCS)


def _trial(phy: Blocks, profile: Profile, signal: Samples, first: int, random: np.random.Generator) -> _Trial:
    """The interference is on from sample `first` of each packet. If that is 0, it is on before the packet too."""
    packets, amplitude = waveforms(phy, profile), 10 ** (_QUIET_SNR_DB / 20)

    def run(sinrs_db: Floats) -> Flags:
        rows = np.pad(packets * np.exp(2j * np.pi * random.random((PACKETS, 1))), ((0, 0), (_GAP, 0)))
        places = random.integers(len(signal), size=(PACKETS, 1)) + np.arange(rows.shape[1])
        interference = signal.take(places, mode="wrap") * 10 ** (-sinrs_db[:, None] / 20)
        interference[:, : _GAP + first if first else 0] = 0
        samples = (amplitude * (rows + interference)).astype(np.complex64).ravel()
        return ~np.array(received(phy, profile, samples + white_noise(random, len(samples)), range(PACKETS)))

    return run


def _try(trial: _Trial, batches: int, random: np.random.Generator) -> _Tried | None:
    """Sends packets around and above the SINR at which half are lost. Returns None if the best are lost too."""
    lost = trial(np.linspace(_MOST_DB, _LEAST_DB, PACKETS))  # the best first, as the worst may mislead a receiver
    if lost[: PACKETS // 16].mean() > 0.5:
        return None
    middle_db, size = _LEAST_DB + (_MOST_DB - _LEAST_DB) * lost.mean(), (batches, PACKETS)
    highest_db = np.where(random.random(size) < 1 / 3, _TAIL_DB, _SPAN_DB)
    sinrs_db = middle_db + random.uniform(np.where(highest_db > _SPAN_DB, _SPAN_DB, -_SPAN_DB), highest_db)
    sinrs_db = -np.sort(-sinrs_db, axis=None).reshape(size)  # for the same reason
    lost = np.concatenate([trial(batch) for batch in sinrs_db])
    return _Tried(10 ** (sinrs_db.ravel() / 10), lost, 10 ** (middle_db / 10))


def _likeliest(tried: _Tried, hazards: Callable[[Floats], Floats], starts: list[list[float]], bounds: Any) -> Floats:
    """Returns the parameters whose `hazards` explain best which packets were lost."""

    def misfit(guess: Floats) -> float:
        each = np.clip(hazards(guess), 1e-12, 100)
        return float(each[~tried.lost].sum() - np.log(-np.expm1(-each[tried.lost])).sum())

    fits = [optimize.minimize(misfit, start, method="Nelder-Mead", bounds=bounds) for start in starts]
    return min(fits, key=lambda fit: fit.fun).x


def _fit_payload(tried: _Tried) -> tuple[float, float]:
    """Returns the level and the scale of a hazard that falls exponentially."""

    def figures(guess: Floats) -> tuple[float, float]:
        return guess[0] + math.exp(guess[1]), tried.middle / math.exp(guess[1])

    def hazards(guess: Floats) -> Floats:
        level, scale = figures(guess)
        return np.exp(level - tried.sinrs / scale)

    return figures(_likeliest(tried, hazards, [[0.0, 1.5]], [(-9, 5), (0, 4)]))


class _PacketModel(NamedTuple):
    """The two hazards of a packet that is disturbed throughout."""

    preamble_level: float
    preamble_scale: float
    preamble_shape: float
    payload_level: float
    payload_scale: float

    def hazards(self, sinrs: Floats) -> Floats:
        of_preamble = np.exp(self.preamble_level - (sinrs / self.preamble_scale) ** self.preamble_shape)
        return of_preamble + np.exp(self.payload_level - sinrs / self.payload_scale)

    def sinr_for(self, loss: float) -> float:
        sinrs = np.logspace(_LEAST_DB / 10, _MOST_DB / 10, 7000)
        return float(sinrs[np.argmax(self.hazards(sinrs) < -math.log1p(-loss))])


def _fit_packet(tried: _Tried, payload_level: float, payload_scale: float) -> _PacketModel:
    """The payload's hazard may move by a factor of 2, as the first half of a packet can be more or less robust.

    The preamble's may be the steep one that decides, as in OFDM, or a low and long tail, as where clock recovery hangs.
    """

    def model(guess: Floats) -> _PacketModel:
        at_middle, slope, shape, shift = guess[0], math.exp(guess[1]), guess[2], guess[3]
        scale = tried.middle / slope ** (1 / shape)
        return _PacketModel(at_middle + slope, scale, shape, payload_level + shift, payload_scale)

    bounds = [(-9, 5), (-2, 4), _SHAPES, (-math.log(2), math.log(2))]
    starts = [[0.0, 1.5, 1.5, 0.01], [-3.0, 0.1, 0.6, 0.01]]
    return model(_likeliest(tried, lambda guess: model(guess).hazards(tried.sinrs), starts, bounds))
