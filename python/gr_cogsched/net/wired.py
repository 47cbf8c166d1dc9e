"""The outbox of a radio whose receipts come by wire, and whose bursts last until their slot ends."""

from collections.abc import Sequence

from .. import modem
from ..core.timing import Timing
from .fair_queue import Pace
from .flows import Flow
from .outbox import Outbox
from .sources import Clock

_RESEND_SLOTS = 3  # on real radios, a receipt misses the next slot's burst


def wired_outbox(
    timing: Timing, flows: Sequence[Flow], limit: int = 1 << 24, seed: int | None = None, clock: Clock = lambda: None
) -> Outbox:
    burst_bytes = modem.capacity(len(modem.MCS_TABLE) - 1, min(timing.slot_samples, modem.LONGEST_BURST))
    pace = Pace(timing.sample_rate, timing.slot_samples, burst_bytes)
    outbox = Outbox(limit, pace, flows, seed, clock)
    outbox.set_pace(pace, _RESEND_SLOTS)
    return outbox
