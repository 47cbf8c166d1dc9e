"""How soon in a slot a channel can be sensed."""

from ...core.timing import Timing, is_wideband
from ...core.wideband import REACH


def earliest_window(timing: Timing) -> int:
    """Returns the first sample of a slot at which a window may start.

    Filters carry the last slot's signals into this one, and delay this slot's primaries.
    """
    radio_filters = timing.delay_samples + timing.guard_samples if timing.delay_samples else 0
    return radio_filters + (2 * REACH if is_wideband(timing) else 0)
