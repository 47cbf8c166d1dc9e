"""An estimate of a receiver's noise: its power, its statistics and its DC offset."""

from dataclasses import dataclass

import numpy as np

DB_PER_SHARE = 10 / np.log(10)  # a power that changes by a small share x changes by x times this in dB
LEAST_POWER = 1e-30
_NARROW_COLOUR = 3.0


@dataclass(frozen=True)
class Noise:
    """Describes the noise in a window. Powers are relative to full scale.

    A window's energy is its variance, plus `dc_weight` times the power of its mean less the DC offset.
    """

    power: float  # the mean energy
    spread: float = 1.0  # the energy's variance, over what white Gaussian noise would give
    skew: float = 1.0  # the same ratio for its third cumulant
    step: float = 0.0  # between two levels of the analogue-to-digital converter
    first_dc: complex = 0j  # the DC offset in the first quiet window of the fit
    last_dc: complex = 0j  # the DC offset in the last one
    error: float = 0.0  # the standard error of `power`, as a share of it
    dc_weight: float = 1.0  # under 1 where the level at 0 Hz wanders
    left_out: float = 0.0  # the noise that this weight leaves out of the energy, as a share of `power`
    colour: float = 1.0  # 1 over the share of the band that the noise fills
    pause_frame: int = 0  # the length of the frames in which it was found, if whole windows hold none
    recovers: bool = False  # it dips after bursts, and those dips were left out
    is_squelched: bool = False  # it was found among the few windows that are not silence

    @property
    def floor(self) -> float:
        """The noise's energy, or the converter's quantisation noise where that is more."""
        return max(self.power, self.step**2 / 6, LEAST_POWER)

    @property
    def dbfs(self) -> float:
        return float(10 * np.log10(max(self.power * (1 + self.left_out), self.floor)))

    @property
    def is_narrow(self) -> bool:
        """Whether it fills so little of the band that it may well be a signal."""
        return self.colour > _NARROW_COLOUR and self.power > self.step**2

    @property
    def is_quantised(self) -> bool:
        """Whether it is so weak that the converter's steps, and not chance, set a window's energy."""
        return self.power < 2 * self.step**2

    def scatter(self, window: int) -> float:
        """The standard deviation of a window's energy, as a share of the mean."""
        return float((self.spread / window) ** 0.5)
