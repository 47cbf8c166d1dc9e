"""CoDel (RFC 8289): it drops a packet now and then while a queue stands, which is how TCP learns the link's rate."""

import math

_MEMORY = 16  # intervals, within which a new spell of dropping takes up the last one's rate


class CoDel:
    """The state of one queue. Times are in any one unit."""

    def __init__(self) -> None:
        self._stands_from: float | None = None  # an interval after the wait went over the target
        self._is_dropping = False
        self._next_drop, self._count, self._first_count = -math.inf, 0, 0

    def drops(self, now: int, is_over_target: bool, interval: float) -> bool:
        """Returns whether to drop the packet that is leaving the queue."""
        if not is_over_target:
            self._stands_from, self._is_dropping = None, False
            return False
        if self._stands_from is None:
            self._stands_from = now + interval
        if now < (self._next_drop if self._is_dropping else self._stands_from):
            return False
        if self._is_dropping:
            self._count += 1
        else:
            is_recent = now - self._next_drop < _MEMORY * interval
            self._count = self._first_count = max(self._count - self._first_count, 1) if is_recent else 1
            self._is_dropping, self._next_drop = True, now
        self._next_drop += interval / math.sqrt(self._count)
        return True
