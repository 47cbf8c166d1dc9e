"""Where things lie in a slot, in samples from its start. Every place is fixed, so that no burst needs announcing.

No node listens to another while it transmits itself. Each slot opens with one window that senses every channel, and
closes with one data burst.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..core.timing import Timing
from ..errors import InputError
from ..modem import LONGEST_BURST
from ..modem.planning import SHORTEST_PLANNED
from ..sensing.stream.settling import earliest_window
from ..uplink.mac.slot import DEFAULT_WINDOW, SlotLayout, Stage
from .envelopes import BRIEF_CONTROL_SAMPLES, CONTROL_SAMPLES

MOST_USERS = 32
_ROUNDING_HZ = 1e-3  # by which a sum of frequencies may fall short
_SHORTEST_PROBE, _LONGEST_PROBE, _PILOT = 192, 512, 256  # samples, without their guards
_LEAST_DATA = 2 * SHORTEST_PLANNED
_OVERHEADS_PER_SLOT = {"link": 5, "cell": 3}  # by default. Longer slots carry more, and make a packet wait longer.


@dataclass(frozen=True, kw_only=True)
class Network:
    """What every node of one link or cell is told alike."""

    timing: Timing
    frequencies: tuple[float, ...]
    beacon_frequency: float | None  # None if there is a wire for control, and a PPS for the time
    has_wire: bool = False
    is_two_way: bool = False


class _Layout:
    kind: str
    window: int  # its length
    window_start: int
    data: int

    def __init__(self, network: Network, window: int, follower_samples: int = CONTROL_SAMPLES) -> None:
        guards = 2 * network.timing.guard_samples
        # The airtime of a control burst. With a wire, the master's may still be needed to carry the time.
        self.master_length = 0 if network.beacon_frequency is None else CONTROL_SAMPLES + guards
        self.follower_length = 0 if network.has_wire else follower_samples + guards
        self.network, self.window, self.window_start = network, window, earliest_window(network.timing)
        self._sensed = self.window_start + window

    @property
    def data_length(self) -> int:
        return self.network.timing.slot_samples - self.data

    def usual_slot(self) -> int:
        wanted = max(_OVERHEADS_PER_SLOT[self.kind] * self.data, self.data + 4 * _LEAST_DATA)
        return min(math.ceil(wanted / 1000), LONGEST_BURST // 1000) * 1000

    def check(self) -> None:
        timing = self.network.timing
        # The next slot is prepared for during the data burst.
        if self.data_length < max(_LEAST_DATA, 1.25 * timing.turnaround_samples) + 2 * timing.guard_samples:
            raise InputError(
                f"Sensing, probes, control bursts and turnarounds take {self.data:,} samples, which leaves too little "
                f"of a slot of {timing.slot_samples:,}. Raise slot_samples to about {self.usual_slot():,}, or lower "
                "turnaround_samples."
            )
        if timing.slot_samples > LONGEST_BURST:
            raise InputError(f"The modem's bursts have at most {LONGEST_BURST:,} samples. Lower slot_samples.")


class LinkLayout(_Layout):
    """One way:   window, sender's control, its probes, turnaround, receiver's control, turnaround, data
    Both ways:    window, turnaround, receiver's probes, sender's probes, their controls, turnaround, data

    Each channel has a place for its probe, whether or not it is free.
    """

    kind = "link"

    def __init__(self, network: Network, window: int, sense_fraction: float) -> None:
        super().__init__(network, window, CONTROL_SAMPLES if network.is_two_way else BRIEF_CONTROL_SAMPLES)
        timing, channels = network.timing, len(network.frequencies)
        turnaround, guards = timing.turnaround_samples, 2 * timing.guard_samples
        self.sense_fraction = float(sense_fraction)
        share = round(sense_fraction * timing.slot_samples / channels) - guards
        self.probe = min(max(share, _SHORTEST_PROBE), _LONGEST_PROBE) + guards
        self.probes_length = channels * self.probe
        self.master_probes = self._sensed + turnaround
        if network.is_two_way:
            self.follower_probes = self.master_probes + self.probes_length
            self.follower_control = self.follower_probes + max(self.probes_length + guards, turnaround)
        else:
            self.follower_control = self._sensed
            self.follower_probes = self._sensed + max(turnaround, self.follower_length)
        self.master_control = max(
            self.follower_control + self.follower_length, self.follower_probes + self.probes_length + turnaround
        )
        self.data = self.master_control + self.master_length + turnaround


class CellLayout(_Layout):
    """Window and reports, first instruction, pilots, second instruction, data; with a turnaround between each two.

    In a downlink slot the station's probe follows its first instruction, and one user's answer takes the pilots' place.
    """

    kind = "cell"

    def __init__(self, network: Network, users: int) -> None:
        if users > MOST_USERS:
            raise InputError(
                f"Each user takes a control burst's time in every slot, so the most is {MOST_USERS} users."
            )
        super().__init__(network, DEFAULT_WINDOW)
        turnaround, self.users = network.timing.turnaround_samples, users
        self.pilot = _PILOT + 2 * network.timing.guard_samples
        self.reports = [self._sensed + user * self.follower_length for user in range(users)]
        self.reports_end = self.reports[-1] + self.follower_length
        self.first_instruction = self.reports_end + turnaround
        self.downlink_probe = self.first_instruction + self.master_length
        self.pilots = self.downlink_probe + self.pilot * network.is_two_way + turnaround
        answers = max(users * self.pilot, self.follower_length * network.is_two_way)
        self.second_instruction = self.pilots + answers + turnaround
        self.data = self.second_instruction + self.master_length + turnaround

    def for_controllers(self) -> SlotLayout:
        stage = Stage(window=self.window_start, soundings=self.pilots, burst=self.data)
        return SlotLayout(self.reports_end, [stage], self.network.timing.slot_samples, self.data_length)


def check_beacon(beacon_frequency: float, frequencies: Sequence[float], sample_rate: float) -> None:
    if min(abs(beacon_frequency - channel) for channel in frequencies) < sample_rate - _ROUNDING_HZ:
        raise InputError("beacon_frequency must be clear of all the channels. Move it at least sample_rate from each.")


def shared_settings(layout: LinkLayout | CellLayout) -> dict[str, object]:
    """By the scenario's names. Nodes that differ in any of them would miss each other's bursts."""
    network, timing = layout.network, layout.network.timing
    names = "sample_rate", "slot_samples", "turnaround_samples", "guard_samples", "delay_samples"
    settings: dict[str, object] = {f"radio.{name}": getattr(timing, name) for name in names}
    settings |= {"radio.frequencies": network.frequencies, "radio.control": network.has_wire}
    settings |= {"the directions of payload": network.is_two_way}
    if isinstance(layout, LinkLayout):
        return settings | {"kind, detector.samples or sense_fraction": (layout.window, layout.sense_fraction)}
    return settings | {"kind or the number of users": layout.users}
