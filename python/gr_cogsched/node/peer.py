"""Whether another node is there, and how well its control messages arrive."""

import math
from dataclasses import dataclass

# A peer counts as gone after a silence this long, in time and in slots. That outlasts a deep fade and a stalled host.
TIMEOUT_SECONDS, TIMEOUT_SLOTS = 0.5, 8
_SNR_WEIGHT = 0.05  # of each control burst, in the running mean


def timeout_slots(slot_samples: int, sample_rate: float) -> int:
    """Returns how many slots of silence make a peer count as gone."""
    return max(TIMEOUT_SLOTS, math.ceil(TIMEOUT_SECONDS * sample_rate / slot_samples))


@dataclass
class Peer:
    """Slots are counted by our own numbers, which never jump."""

    name: int = 0  # which it drew at random; a new name means that it has started again
    present_until: float = -math.inf  # the last slot in which it counts as present, unless it is heard again
    control_snr: float | None = None  # a running mean
    controls_heard: int = 0
    controls_missed: int = 0  # while it was present

    def is_present(self, slot: int) -> bool:
        return slot <= self.present_until

    def note_heard(self, slot: int, timeout: int) -> None:
        """Takes a fresh message. `timeout` comes from `timeout_slots`."""
        self.present_until = slot + timeout
        self.controls_heard += 1

    def note_missed(self, slot: int) -> None:
        self.controls_missed += slot <= self.present_until

    def note_snr(self, snr: float) -> None:
        mean = snr if self.control_snr is None else self.control_snr
        self.control_snr = mean + _SNR_WEIGHT * (snr - mean)
