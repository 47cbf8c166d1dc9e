"""Finding pilots that a channel has delayed, turned in frequency or spread into echoes.

The modem has its own acquisition, but that needs its pulse-shaped probe and silent guards around it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import Ints, Phasors, Samples

CLEAR = 30.0  # noise powers: the best of a whole search through noise reaches this less than once in a million

_MOST_DELAY = 32  # samples, either way
_SEGMENT = 512  # samples over which a path is taken to hold still
_TAPS = np.arange(-3, 5)  # the delays that are fitted, around the strongest
_FINE = 16  # carrier frequencies that are tried in each bin


class Ray(NamedTuple):
    delay: int  # samples
    offset: float  # of the carrier, in cycles a sample


class PilotFit(NamedTuple):
    power: float  # of the pilots
    residue: float  # the power of the rest
    freedom: int  # how many gains were fitted


def strongest_ray(received: Samples, sent: Samples) -> Ray | None:
    """None unless the pilots are clearly there."""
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
    """By least squares over the delays around `ray`, in segments, so that a path may fade during a burst."""
    segments = -(-len(sent) // _SEGMENT)
    used = len(sent) - len(sent) % segments
    parts = (received[:used] * np.exp(-2j * np.pi * ray.offset * np.arange(used))).reshape(segments, -1)
    copies = _delayed(sent.astype(complex), ray.delay + _TAPS)[:, :used].reshape(len(_TAPS), segments, -1)
    overlaps = np.einsum("tsn,usn->stu", copies.conjugate(), copies)
    explained = _explained_energy(np.einsum("tsn,sn->st", copies.conjugate(), parts), overlaps)
    freedom = segments * len(_TAPS)
    residue = max(_energy(parts) - explained, 0.0) / (used - freedom)
    return PilotFit(max(explained - freedom * residue, 0.0) / (used - abs(ray.delay)), residue, freedom)


def _explained_energy(correlations: Phasors, overlaps: Phasors) -> float:
    """The sum over segments of c* G^-1 c, by elimination. LAPACK would leave threads spinning on the other cores."""
    energy = 0.0
    for tap in range(len(_TAPS)):
        pivots = overlaps[:, tap, tap, None].real + 1e-6
        energy += _energy(correlations[:, tap, None] / np.sqrt(pivots))
        shares = overlaps[:, :, tap] / pivots
        correlations = correlations - shares * correlations[:, tap, None]
        overlaps = overlaps - shares[:, :, None] * overlaps[:, None, tap]
    return energy


def _energy(samples: Samples | Phasors) -> float:
    return float((np.abs(samples) ** 2).sum())


def _delayed(sent: Samples, delays: Ints) -> Samples:
    """A row for each delay."""
    most = int(abs(delays).max())
    return sliding_window_view(np.pad(sent, most), len(sent))[most - delays]
