"""Where things lie in an uplink slot: the primary's pilot, time for reports and the grant, the burst, its ack."""

from .._timing import Timing, reaction
from ..errors import InputError


def burst_span(timing: Timing) -> tuple[int, int]:
    """The burst's offset into the slot, and its length."""
    offset = timing.pilot_samples + reaction(timing)
    length = timing.slot_samples - offset - timing.turnaround_samples
    if length < 2:
        raise InputError(
            f"The pilot, settling and two turnarounds take {timing.slot_samples - length} samples, which leaves no "
            f"burst in a slot of {timing.slot_samples}. Raise slot_samples."
        )
    return offset, length
