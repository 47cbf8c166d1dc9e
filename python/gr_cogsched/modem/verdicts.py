"""What a received burst says of its MCS. A fade calls for a slower one, and a collision or an underflow does not."""

from .rate_control import ABSENT_SNR
from .receiver import Reception

_BEARABLE_LOSS = 1 / 6  # of a burst's blocks. With more, the next slower MCS would have carried more.
_NOISE_RISE = 4.0  # over the usual noise, at which a whole burst counts as collided
_MOST_COLLISIONS, _MOST_CUT_OFF = 2, 10  # bursts in a row that are excused. What lasts longer is part of the path.
_PULL = 0.25  # of the way from the usual powers to those of a burst that arrived


class LossJudge:
    """Judges one peer's bursts for rate control."""

    def __init__(self) -> None:
        self._signal = self._noise = 0.0  # the usual powers in bursts that arrive
        self._failures = 0  # bursts in a row of which no block arrived

    def verdict(self, heard: Reception) -> bool | None:
        """Returns whether the burst's MCS held, or None if the burst does not tell."""
        arrived = len(heard.blocks) - heard.blocks.count(None)
        faded = sum(block is None and not hit for block, hit in zip(heard.blocks, heard.collided, strict=True))
        self._failures = 0 if arrived else self._failures + 1
        if arrived and faded <= _BEARABLE_LOSS * (arrived + faded):
            pull = _PULL if self._noise else 1.0
            self._signal += pull * (heard.signal - self._signal)
            self._noise += pull * (heard.noise - self._noise)
            return True
        if heard.mcs is None and heard.snr < ABSENT_SNR:
            return None
        if heard.is_cut_off and self._failures <= _MOST_CUT_OFF:
            return None
        is_collided = (heard.mcs is not None and not faded) or self._has_noise_risen(heard)
        return None if is_collided and 0 < self._failures <= _MOST_COLLISIONS else False

    def _has_noise_risen(self, heard: Reception) -> bool:
        """Distortion rises with the signal, so only a rise beyond the signal's own is somebody else's."""
        if not self._signal:
            return False
        return heard.noise > _NOISE_RISE * self._noise * max(heard.signal / self._signal, 1.0)
