"""The laws of the detector statistic z: the mean of |x|^2 over a window, in units of the noise power."""

from scipy import special


def threshold(pfa: float, window: int, spread: float = 1.0, skew: float = 1.0) -> float:
    """The z that noise alone exceeds with probability `pfa`.

    White Gaussian noise makes z gamma with shape `window`. For other noise, `spread` and `skew` scale its second and
    third cumulants, and z is taken as the shifted gamma that has them.
    """
    shape = window * spread**3 / skew**2
    scale = skew / (spread * window)
    return float(1 + scale * (special.gammainccinv(shape, pfa) - shape))
