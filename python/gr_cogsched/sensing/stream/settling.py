"""How soon in a slot a channel can be sensed."""

from ...core.timing import Timing, is_wideband
from ...core.wideband import REACH


def earliest_window(timing: Timing) -> int:
    """In samples from the slot's start. Filters carry the last slot's signals into it, and delay its primaries."""
    radio_filters = timing.delay_samples + timing.guard_samples if timing.delay_samples else 0
    return radio_filters + (2 * REACH if is_wideband(timing) else 0)
