"""What a node knows of another from its bursts."""

import math
from dataclasses import dataclass

LOST_SLOTS = 8  # with no control burst, after which a peer counts as gone
_PULL = 0.25


@dataclass
class Peer:
    name: int = 0  # that it drew when it started
    heard_in: float = -math.inf  # our own number of the last slot with a fresh control burst from it
    delay: float = 0.0  # samples by which its bursts are late
    carrier: float | None = None  # their offset, in cycles a sample
    unheard_probes: int = 0  # in a row
    control_snr: float | None = None  # a running mean
    controls_heard: int = 0
    controls_missed: int = 0  # while it was present

    def is_present(self, own_number: int) -> bool:
        return own_number - self.heard_in <= LOST_SLOTS

    def follow(self, delay: float, carrier: float, is_first: bool = False) -> None:
        """`delay` is measured from where the burst was listened for."""
        miss = round(self.delay) + delay - self.delay
        self.delay += miss if is_first else _PULL * miss
        self.carrier, self.unheard_probes = carrier, 0

    def note_snr(self, snr: float) -> None:
        self.control_snr = snr if self.control_snr is None else self.control_snr + 0.05 * (snr - self.control_snr)
