"""Decides whether a follower may follow a beacon, and tells the operator when it hears a master that it cannot."""

from collections import OrderedDict

from ..core.notes import Note
from ..errors import InputError
from ..node import envelopes, handshake
from ..node.envelopes import Beacon, Context, Tagger
from .layout import Network, Pace, SlotLayout
from .radio import Radio

_MOST_MASTERS = 256  # that are remembered
# Bursts before the operator is told. Each beacon singles out one setting, so it may take a few to learn which differs.
_STRANGE_BURSTS, _UNEXPLAINED_BEACONS = 3, 30


class BeaconCheck:
    def __init__(self, radio: Radio, network: Network, tagger: Tagger, settings: handshake.Settings) -> None:
        self._radio, self._network, self._tagger, self._settings = radio, network, tagger, settings
        self._master = "The base station" if network.is_cell else "The receiver"
        self._latest: OrderedDict[int, int] = OrderedDict()  # the time of each master's last beacon, by its name
        self._other_keys = self._other_formats = self._other_scenarios = 0  # bursts since the last good beacon
        self._differences: set[str] = set()
        self.complaint: str | None = None

    def accepted(self, sealed: bytes, time: int | None = None, is_on_wire: bool = False) -> Beacon | None:
        """Returns the beacon in a burst if it has our format, key and settings, and has not been heard before.

        It must be of `time`, if that is given. The wire has its own defence against replays, so there it may be seen
        twice: as it comes, and in its slot.
        """
        if not envelopes.has_our_format(sealed):
            self.note_other_format()
        if not isinstance(beacon := envelopes.parse(sealed), Beacon):
            return None
        if self._tagger.opened(sealed, Context()) is None:
            self._radio.reject("a control burst", "it was made with another key")
            self._other_keys += 1
            if self._other_keys == _STRANGE_BURSTS:
                self._complain(handshake.other_key(self._master))
            return None
        if not (is_on_wire or self._is_fresh(beacon, time)):
            self._radio.reject("a control burst", "it was recorded earlier")
            return None
        if (differences := self._settings.compare_summary(beacon.settings)) is not None:
            self._note_other_scenario(differences)
            return None
        if not self.allows(Pace(*beacon.pace)):
            return None
        self._other_keys = self._other_formats = self._other_scenarios = 0
        self._differences.clear()
        self.complaint = None
        return beacon

    def allows(self, pace: Pace) -> bool:
        """Whether the master's pace keeps to the values that this node was given."""
        network, own = self._network, self._network.first_pace
        differences = []
        if network.has_fixed_slot and pace.slot != own.slot:
            differences.append(handshake.difference("radio.slot_samples", own.slot, pace.slot))
        if network.has_fixed_turnaround and pace.turnaround != own.turnaround:
            differences.append(handshake.difference("radio.turnaround_samples", own.turnaround, pace.turnaround))
        if differences or not _has_room(network, pace):
            self._note_other_scenario(differences)
            return False
        return True

    def note_other_format(self) -> None:
        self._other_formats += 1
        if self._other_formats == _STRANGE_BURSTS:
            self._complain(handshake.other_format("A node on the beacon's frequency"))

    def _is_fresh(self, beacon: Beacon, time: int | None) -> bool:
        if time not in (None, beacon.time) or beacon.time <= self._latest.get(beacon.name, -1):
            return False
        self._latest[beacon.name] = beacon.time
        self._latest.move_to_end(beacon.name)
        if len(self._latest) > _MOST_MASTERS:
            self._latest.popitem(last=False)
        return True

    def _note_other_scenario(self, differences: list[str]) -> None:
        is_news = not self._differences.issuperset(differences)
        self._differences.update(differences)
        self._other_scenarios += 1
        if is_news or (self._other_scenarios == _UNEXPLAINED_BEACONS and not self._differences):
            self._complain(handshake.other_scenario(self._master, sorted(self._differences)))

    def _complain(self, note: Note) -> None:
        self.complaint = note.text
        self._radio.warn(note)


def _has_room(network: Network, pace: Pace) -> bool:
    try:
        if pace != network.first_pace:
            SlotLayout(network, pace).check()
    except InputError:
        return False
    return True
