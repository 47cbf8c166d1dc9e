"""Where the network's slots lie on this radio's clock."""

_PULL, _RATE_PULL = 0.4, 0.05  # the shares of an error that go to the offset and to the drift


class SlotClock:
    """Until it is set, the radio's clock is the network's. It then keeps its drift through any pause."""

    def __init__(self, slot_samples: int) -> None:
        self._length = slot_samples
        self.set(0, 0)

    def set(self, network_sample: int, own_sample: int) -> None:
        """These two are the same moment."""
        self._number = network_sample // self._length  # of the slot that it was last corrected in
        self._offset = own_sample - network_sample  # whole, as a float would not hold a count of samples since 1970
        self._error = self._drift = 0.0  # samples to add to that, and as many more in each slot

    def origin(self, number: int) -> int:
        return number * self._length + self._offset + round(self._error_at(number))

    def first_from(self, own_sample: int) -> int:
        """The number of the first slot that starts at this sample or later."""
        number = (own_sample - self.origin(self._number)) // self._length + self._number - 1
        while self.origin(number) < own_sample:
            number += 1
        return number

    def correct(self, number: int, origin: int, delay: float) -> None:
        """That slot really started `delay` samples after `origin`."""
        miss = origin - number * self._length - self._offset + delay - self._error_at(number)
        self._error = self._error_at(number) + _PULL * miss
        self._drift += _RATE_PULL * miss / max(number - self._number, 1)
        self._number = number

    def _error_at(self, number: int) -> float:
        return self._error + self._drift * (number - self._number)
