"""Measures the SINR at which a primary's receiver loses packets, and fits the model of `primaries/phy.py` to it."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from ...core.arrays import Flags, Floats, Samples
from ...errors import InputError
from ...modem.probes import narrow_pilot, probe
from ...primaries.phy import MODEM, NARROW_PILOTS, PACKETS, PILOTS, Profile, Tolerance
from ...sensing.pilots.sequence import pilot
from .offline import Blocks, noise, received, waveforms

_LEAST_DB, _MOST_DB = -25.0, 45.0  # the SINRs that are tried
_SPAN_DB = 3.0  # on each side of where half are lost
_QUIET_SNR_DB = 60.0  # at which the noise does not count
_GAP = 600  # samples before each packet
_STORED = 1 << 16  # samples of interference

_Trial = Callable[[Floats], Flags]  # sends a batch of packets at these SINRs, in dB, and returns which were lost


def measure(phy: Blocks, profile: Profile, interference: str, batches: int = 2, preamble: int = 0) -> Tolerance:
    """Tries whole packets under that `interference`, their second halves under it, and whole packets under noise.

    Each takes so many `batches` of packets. Unless it is given, the `preamble` is taken to be an eighth of a packet.
    """
    random, length = np.random.default_rng(0), profile.samples
    ours = {PILOTS: pilot, NARROW_PILOTS: narrow_pilot, MODEM: probe}[interference](_STORED)
    fits = []
    for signal, first in (ours, 0), (ours, length // 2), (noise(_STORED, random), 0):
        fits.append(_fit(_trial(phy, profile, signal, first, random), batches, random))
    whole, half, under_noise = fits
    if whole is None or under_noise is None:
        raise InputError(
            f"The PHY {type(phy).__name__}'s receiver does not find its transmitter's packets at an SNR of "
            f"{_MOST_DB:g} dB. It must put out each packet's bytes as they went in."
        )
    half = half or whole
    noise_weight = _half_lost_at(*under_noise) / _half_lost_at(*whole)
    per_sample = half[0] - math.log(length - length // 2), half[1]
    return Tolerance(*_less_payload(whole, per_sample, length), *per_sample, noise_weight, preamble or length / 8)


def _trial(phy: Blocks, profile: Profile, signal: Samples, first: int, random: np.random.Generator) -> _Trial:
    """The interference is on from sample `first` of each packet. If that is 0, it is on before the packet too."""
    packets, amplitude = waveforms(phy, profile), 10 ** (_QUIET_SNR_DB / 20)

    def run(sinrs_db: Floats) -> Flags:
        rows = np.pad(packets * np.exp(2j * np.pi * random.random((PACKETS, 1))), ((0, 0), (_GAP, 0)))
        places = random.integers(len(signal), size=(PACKETS, 1)) + np.arange(rows.shape[1])
        interference = signal.take(places, mode="wrap") * 10 ** (-sinrs_db[:, None] / 20)
        interference[:, : _GAP + first if first else 0] = 0
        samples = (amplitude * (rows + interference)).astype(np.complex64).ravel()
        return ~np.array(received(phy, profile, samples + noise(len(samples), random), range(PACKETS)))

    return run


def _fit(trial: _Trial, batches: int, random: np.random.Generator) -> tuple[float, float] | None:
    """Returns the likeliest level and scale of a packet's hazard, or None if the best packets are lost too."""
    lost = trial(np.linspace(_MOST_DB, _LEAST_DB, PACKETS))  # the best first, as the worst may mislead a receiver
    if lost[: PACKETS // 16].mean() > 0.5:
        return None
    middle_db = _LEAST_DB + (_MOST_DB - _LEAST_DB) * lost.mean()
    sinrs_db = middle_db + random.uniform(-_SPAN_DB, _SPAN_DB, (batches, PACKETS))
    lost, relative = np.concatenate([trial(batch) for batch in sinrs_db]), 10 ** ((sinrs_db.ravel() - middle_db) / 10)

    def misfit(guess: Floats) -> float:
        hazards = np.exp(np.clip(guess[0] - math.exp(guess[1]) * (relative - 1), -30, 5))
        return float(hazards[~lost].sum() - np.log(-np.expm1(-hazards[lost])).sum())

    at_middle, log_slope = optimize.minimize(misfit, [0.0, 1.5], method="Nelder-Mead", bounds=[(-9, 5), (0, 4)]).x
    return at_middle + math.exp(log_slope), 10 ** (middle_db / 10) / math.exp(log_slope)


def _half_lost_at(level: float, scale: float) -> float:
    return scale * (level - math.log(math.log(2)))


def _less_payload(whole: tuple[float, float], per_sample: tuple[float, float], length: int) -> tuple[float, float]:
    """Returns the preamble's part of a packet's hazard. It has the same scale, and is matched where half are lost."""
    payloads = length * math.exp(per_sample[0] - _half_lost_at(*whole) / per_sample[1])
    return whole[0] + math.log(max(1 - payloads / math.log(2), 0.01)), whole[1]
