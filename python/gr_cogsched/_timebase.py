"""Device time as a sample count.

Sample n is at device time n / rate. Whole numbers stay exact at epoch times, where a float resolves only 0.24 us.
"""

from fractions import Fraction

from . import _checks


class Timebase:
    def __init__(self, sample_rate: float) -> None:
        self.rate = _checks.positive("sample_rate", sample_rate)
        self._samples, self._seconds = Fraction(self.rate).as_integer_ratio()

    def to_time(self, sample: int) -> tuple[int, float]:
        """Whole seconds and their fraction, as UHD keeps them."""
        seconds, rest = divmod(sample * self._seconds, self._samples)
        return seconds, rest / self._samples

    def to_sample(self, seconds: int, fraction: float) -> int:
        samples, rest = divmod(seconds * self._samples, self._seconds)
        return samples + round(rest / self._seconds + fraction * self.rate)
