"""What stand-alone nodes tell each other of their levels.

Every node says in its control bursts how loud a peer's last one was. A node with an automatic level steers by that.
Where its control goes by wire, it steers by the feedback on its data instead.
"""

from collections.abc import Sequence

from ..node.envelopes import Reading
from ..node.level import AutomaticLevel
from .bodies import SLOT_NAMES, snr_byte, snr_from

# From one call to the next. A master calls in every other slot, and slowly, as a follower's search misses some.
_MASTER_STEP_DB, _FOLLOWER_STEP_DB = 2.0, 3.0
SLOTS_TO_FIND_LEVELS = 70  # by which both have risen through their whole range


class LevelReports:
    """`automatic` is None while the level is fixed."""

    def __init__(self, is_master: bool, peers: int) -> None:
        self.automatic: AutomaticLevel | None = None
        self.steers_by_data = False
        self._step_db = _MASTER_STEP_DB if is_master else _FOLLOWER_STEP_DB
        self._told_gains: Sequence[float] = ()
        self._readings = [Reading()] * peers  # of each peer's last control burst
        self._last_taken = [Reading()] * peers  # a peer repeats its reading until it has another
        self._sent: dict[int, tuple[int, float]] = {}  # our control bursts' starts and powers, by their slots' names

    def steer(self, level: AutomaticLevel, told_gains: Sequence[float], by_data: bool) -> None:
        """`told_gains` are the scenario's mean gains to each peer."""
        self.automatic, self._told_gains, self.steers_by_data = level, told_gains, by_data

    def note_heard(self, peer: int, slot_number: int, snr: float) -> None:
        self._readings[peer] = Reading(slot_number % SLOT_NAMES, snr_byte(snr))

    def reading_of(self, peer: int) -> Reading:
        return self._readings[peer]

    def note_sending(self, slot_number: int, start: int, power: float, is_call: bool) -> None:
        """Call it just before a control burst goes on the air. A call is for a peer that does not answer."""
        if self.automatic is not None:
            self._sent[slot_number % SLOT_NAMES] = start, power
            if is_call:
                self.automatic.call(start, self._step_db)

    def note_answered(self) -> None:
        if self.automatic is not None:
            self.automatic.end_calls()

    def note_absent(self, peer: int) -> None:
        """The path may be another by the time that it is back."""
        if self.automatic is not None:
            self.automatic.forget(peer)

    def take_reading(self, peer: int, reading: Reading) -> None:
        """Takes what a peer has said of one of our control bursts."""
        snr, sent = snr_from(reading.snr), self._sent.get(reading.slot)
        if self.automatic is not None and snr and sent and reading != self._last_taken[peer]:
            self._last_taken[peer], (start, power) = reading, sent
            self.automatic.note_gain(peer, start, snr / power / self._told_gains[peer])
