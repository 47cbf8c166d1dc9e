"""A virtual queue for each bound on latency, and the price of delay that follows from it.

As in the uplink, a virtual queue holds no packets. It grows while its bound is missed, and shrinks while there is
slack. After each packet,

    Y <- Y + (latency / bound - aim)        for a bound on the mean latency
    Z <- Z + (missed - aim (1 - q))         for a deadline, of which a share q must be met

Each aims inside its bound, which leaves room for the scatter of a run. The price says what sending in this slot is
worth beyond the bits that it carries, in slots of mean throughput. It rises with the virtual queue, and as the oldest
packet's time runs out. A hopper adds it to lambda_D, its reward for sending. At 0 it waits for a good channel, and from
about 1 on it takes nearly any that is free. Times are counts of samples.
"""

import math

MOST_PRICE = 64.0
URGENT_PRICE = 1.0

_LATENCY_AIM, _MISS_AIM = 0.85, 0.25  # of the bound, and of the misses that are allowed
_LATENCY_SCALE = 50.0  # the Y that changes the longest wait by a factor of e
_MOST_CREDIT, _MOST_DEBT = 0.7 * _LATENCY_SCALE, 2000.0  # so the longest wait is at most twice the usual one
_SHORTEST_WAIT = 0.05  # of the usual one
_LEAST_Z, _MOST_Z = -2.0, 6.0
_USUAL_RATIO, _FEWEST_MISSES = 0.99, 1e-4  # with a deadline alone; and what a ratio of 1 is steered to
_FIRST_PRICE = 0.25  # of a packet that has all its time left, while Z is 0


class MeanLatencyQueue:
    """Holds the mean latency of a flow, or of a whole link, to `bound`."""

    def __init__(self, bound: float) -> None:
        self.bound, self._y = bound, 0.0

    def note(self, latency: float) -> None:
        self._y = min(max(self._y + latency / self.bound - _LATENCY_AIM, -_MOST_CREDIT), _MOST_DEBT)

    def price(self, latency: float) -> float:
        """`latency` is what the oldest packet would have if it were sent now."""
        of_debt = math.expm1(min(4 * max(self._y, 0.0) / _LATENCY_SCALE, 10.0))
        return min(of_debt + (latency / self.bound) ** 4, MOST_PRICE)

    @property
    def longest_latency(self) -> float:
        """No price makes up for more traffic than the link carries. A long queue's packets beyond this are dropped."""
        return _LATENCY_AIM * self.bound * max(math.exp(-self._y / _LATENCY_SCALE), _SHORTEST_WAIT)


class DeadlineQueue:
    """Holds the share of a flow's packets that arrive within `deadline` to `ratio`."""

    def __init__(self, deadline: float, ratio: float | None) -> None:
        self.deadline, self._z = deadline, 0.0
        self._allowed = max(1 - (ratio or _USUAL_RATIO), _FEWEST_MISSES)

    def note(self, is_missed: bool) -> None:
        self._z = min(max(self._z + is_missed - _MISS_AIM * self._allowed, _LEAST_Z), _MOST_Z)

    def price(self, slack: float) -> float:
        """`slack` is the time that the oldest packet would have to spare if it were sent in the next slot, not now.

        The risk of waiting is taken to fall geometrically with that time, from 1 down to the misses that are allowed.
        """
        used = 1 - min(max(slack / self.deadline, 0.0), 1.0)
        return min(_FIRST_PRICE * math.exp(self._z) / self._allowed**used, MOST_PRICE)

    @property
    def tolerated_loss(self) -> float:
        """The chance of losing a packet on the air, beyond which it is worth a copy."""
        return _MISS_AIM * self._allowed * math.exp(-self._z)
