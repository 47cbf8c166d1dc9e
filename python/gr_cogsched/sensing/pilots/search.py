"""Finds pilots that a channel has delayed, shifted in frequency or spread into echoes.

The modem has its own acquisition, but that needs its pulse-shaped probe and silent guards around it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import Ints, Phasors, Samples

CLEAR = 30.0  # noise powers; the best peak of a search through noise reaches this less than once in a million

_MOST_DELAY = 32  # samples, either way
_SEGMENT = 512  # samples over which the channel is taken to be constant
_TAPS = np.arange(-3, 5)  # the delays that are fitted, around the strongest
_FINE = 16  # carrier frequencies that are tried in each bin
_RIDGE = 1e-6  # added to each delay's energy, so that the fit is defined even where two delays look alike


class Ray(NamedTuple):
    """One path from the sender."""

    delay: int  # samples
    offset: float  # of the carrier, in cycles a sample


class PilotFit(NamedTuple):
    power: float  # of the pilots
    residue: float  # the power of the rest
    freedom: int  # how many gains were fitted


def strongest_ray(received: Samples, sent: Samples) -> Ray | None:
    """Returns the delay and the carrier offset of the strongest path, or None unless the pilots are clearly there."""
    length = min(len(sent), _SEGMENT)
    reach = min(_MOST_DELAY, length // 4)
    delays = np.arange(-reach, reach + 1)
    products = received[:length] * _delayed(sent[: length + reach], delays)[:, :length].conjugate()
    best = int(abs(np.fft.fft(products, 2 * length)).max(axis=1).argmax())
    energies = abs(np.fft.fft(products[best], _FINE * length)) ** 2 / length
    rest = (_energy(received[:length]) - energies.max()) / length
    if not energies.max() > CLEAR * max(rest, 0.0):
        return None
    return Ray(int(delays[best]), float(np.fft.fftfreq(len(energies), 1.0)[energies.argmax()]))


def fit_pilots(received: Samples, sent: Samples, ray: Ray) -> PilotFit:
    """Fits the pilots by least squares over the delays around `ray`, in segments, so that a path may fade."""
    segments = -(-len(sent) // _SEGMENT)
    used = len(sent) - len(sent) % segments
    parts = (received[:used] * np.exp(-2j * np.pi * ray.offset * np.arange(used))).reshape(segments, -1)
    copies = _delayed(sent.astype(complex), ray.delay + _TAPS)[:, :used].reshape(len(_TAPS), segments, -1)
    overlaps = np.einsum("tsn,usn->stu", copies.conjugate(), copies)
    energy = _energy(parts)
    explained = _explained_energy(np.einsum("tsn,sn->st", copies.conjugate(), parts), overlaps, energy)
    freedom = segments * len(_TAPS)
    residue = max(energy - explained, 0.0) / (used - freedom)
    return PilotFit(max(explained - freedom * residue, 0.0) / (used - abs(ray.delay)), residue, freedom)


def _explained_energy(correlations: Phasors, overlaps: Phasors, energy: float) -> float:
    """Returns the energy that the least-squares fit explains: the sum over the segments of c* G^-1 c.

    c is a segment's `correlations` with the delayed pilots, G their `overlaps`, and `energy` that of all the samples.
    If G is bordered with c, the last row of its Cholesky factor has the squared norm c* G^-1 c, without its corner.
    numpy.linalg.solve is more direct, but it leaves OpenBLAS's threads spinning on the cores that the radio needs.
    """
    segments, taps = correlations.shape
    bordered = np.zeros((segments, taps + 1, taps + 1), complex)  # only the lower triangle is read
    bordered[:, :taps, :taps] = overlaps + _RIDGE * np.eye(taps)
    bordered[:, taps, :taps] = correlations.conjugate()
    bordered[:, taps, taps] = 2 * energy + 1  # any value above c* G^-1 c keeps the matrix positive definite
    return _energy(np.linalg.cholesky(bordered)[:, taps, :taps])


def _energy(samples: Samples | Phasors) -> float:
    return float((np.abs(samples) ** 2).sum())


def _delayed(sent: Samples, delays: Ints) -> Samples:
    """Returns a row for each delay, with the pilots delayed by that much."""
    most = int(abs(delays).max())
    return sliding_window_view(np.pad(sent, most), len(sent))[most - delays]
