"""The uplink's problem: a cell's users, their traffic and bounds, and the limits on power and interference."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core import checks
from ..core.allowance import checked_window
from ..core.fading import LEAST_LEVEL, MOST_LEVEL, Fading, unit_mean
from ..errors import InputError
from ..hopping.problem import LONGEST_STAY
from ..modem.planning import LINKS
from ..primaries.primary import Primary, checked_loss_limit, checked_primaries, for_nodes, need_primaries
from ..sensing.error_rates import SensingModel
from ..sensing.settings import Detector, Sensing, fusion_of

ANY = "any"
MOST_ARRIVAL = 1e4  # packets in a slot
_FALSE_ALARMS = 1e-6


@dataclass(frozen=True, kw_only=True)
class User:
    """What the base station is told about a user. It learns `arrival` and the two gains where they are None.

    `arrival` (lambda) is the mean number of packets in a slot. They come in batches of `burst` on average, and have
    `packet_bits` (by default the cell's). `gain` and `interference_gain` are the means of the power gains to the base
    station (gamma) and to the primary (g). gamma has the law of `fading`, whatever that one's own mean; g is Rayleigh.

    `max_delay` (d) bounds the mean delay. `delivery_ratio` (q) is the share of packets that must leave within
    `deadline` (tau) slots. `exponent` (alpha) is the power of the backlog in max-weight's rule.

    With `every` in place of `arrival`, its packets are periodic: one comes in every so many slots.
    """

    arrival: float | None = None
    gain: float | None = None
    interference_gain: float | None = None
    max_delay: float | None = None
    packet_bits: float | None = None
    burst: float = 1.0
    deadline: int | None = None
    delivery_ratio: float | None = None
    exponent: float = 1.0
    fading: Fading = Fading()
    every: float | None = None

    def __post_init__(self) -> None:
        if self.every is not None:
            rate = 1 / checks.number("every", self.every, 1 / MOST_ARRIVAL, 1e12)
            if self.arrival not in (None, rate):
                raise InputError("every and arrival both give this user's packets. Keep one of them.")
            if self.burst != 1:
                raise InputError("burst is for random arrivals. With every, leave it out.")
            object.__setattr__(self, "arrival", rate)
        ranges = {"arrival": (0, MOST_ARRIVAL), "gain": (LEAST_LEVEL, MOST_LEVEL), "interference_gain": (0, MOST_LEVEL)}
        ranges |= {"max_delay": (1, 1e15), "packet_bits": (1, 1e15), "delivery_ratio": (0, 1)}
        for name, (low, high) in ranges.items():
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), low, high)
        object.__setattr__(self, "fading", unit_mean(checks.instance("fading", self.fading, Fading)))
        checks.number("burst", self.burst, 1, 1e4)
        checks.number("exponent", self.exponent, 0.01, 10)
        if self.deadline is not None:
            checks.whole("deadline", self.deadline, 1, 1e12)
        elif self.delivery_ratio is not None:
            raise InputError("delivery_ratio needs a deadline. Add one, in slots.")


@dataclass(frozen=True, kw_only=True)
class Limits:
    """P <= `max_power` and P g <= `peak_interference` in every slot, and E[P g] <= `avg_interference` over all slots.

    P is the power in units of the receiver's noise, and g the gain to the primary. The thesis calls these limits P_max,
    I_inst and I_avg. None is no limit. With `window`, the mean also holds over every run of that many slots.

    A cell that hops can also limit, over a whole run, the bursts in a slot that fall on an active primary
    (`max_collision`), and the share of each primary's packets that it destroys (`max_primary_loss`).
    """

    max_power: float
    peak_interference: float | None = None
    avg_interference: float | None = None
    window: int | None = None
    max_collision: float | None = None
    max_primary_loss: float | None = None

    def __post_init__(self) -> None:
        checks.number("max_power", checks.positive("max_power", self.max_power), LEAST_LEVEL, MOST_LEVEL)
        for name in ("peak_interference", "avg_interference"):
            checks.number(name, min(checks.limit(name, getattr(self, name)), MOST_LEVEL), LEAST_LEVEL)
        object.__setattr__(self, "window", checked_window(self.window, avg_interference=self.avg_interference))
        if self.max_collision is not None:
            checks.number("max_collision", checks.positive("max_collision", self.max_collision), 0, 1)
        checked_loss_limit(self.max_primary_loss)


@dataclass(frozen=True, kw_only=True)
class Cell:
    """Users that share one base station. The aim is the least sum of their mean delays, within all limits.

    A slot carries `symbols_per_slot` log2(1 + P gamma) bits of one user's packet. `v` is the Lyapunov parameter V of
    the thesis's policies, which trades optimality against time to adapt.

    Measured gains may be off by half of `estimation_error` (alpha) either way, and the worst case is assumed. With
    `admission`, packets that would overload the cell are refused.

    With no `availability` there is one channel, whose primary is always on. With it, each entry is a channel's
    probability of being free, and the base station spends `sense_fraction` of a slot on each channel that it tries.
    A user's `interference_gain` is then a fixed worst case, because an idle primary sends no pilot. On one channel it
    is a fixed worst case too if `interference_fades` is False.

    With `link` "modem", a slot carries the bits of the fastest MCS that works at its SNR.

    With `packets_per_slot` 1, as in the thesis, a slot's bits go to one packet, and what that does not need is lost.
    With "any", they go on to the same user's next packets.

    In a cell that hops, `primaries` are links of their own; the users are their first nodes, and the base station the
    last. The other channels' primaries start and stop at any moment if they are not `slotted`, and stay for
    `busy_slots`. Only the limits on harm use these three. It senses with `detector`, at the nodes that `sensing` says.
    """

    users: Sequence[User]
    limits: Limits
    packet_bits: float = 1000.0
    symbols_per_slot: float = 6.931472
    v: float | None = None
    estimation_error: float = 0.0
    admission: bool = False
    availability: Sequence[float] | None = None
    sense_fraction: float = 0.05
    interference_fades: bool = True
    link: str = "shannon"
    packets_per_slot: int | str = 1
    primaries: Sequence[Primary] = ()
    slotted: bool = True
    busy_slots: float | Sequence[float] | None = None
    detector: Detector | None = None
    sensing: Sensing = field(default_factory=Sensing)

    def __post_init__(self) -> None:
        object.__setattr__(self, "users", tuple(checks.instance("Each user", user, User) for user in self.users))
        if not self.users:
            raise InputError("users is empty. List at least one user.")
        checks.instance("limits", self.limits, Limits)
        checks.number("packet_bits", self.packet_bits, 1, 1e15)
        checks.number("symbols_per_slot", self.symbols_per_slot, 1e-6, 1e15)
        if self.v is not None:
            checks.number("v", checks.positive("v", self.v), 1e-9, 1e15)
        checks.number("estimation_error", self.estimation_error, 0, 1)
        checks.number("sense_fraction", self.sense_fraction, 1e-4, 1)
        checks.choice("link", self.link, LINKS)
        object.__setattr__(self, "packets_per_slot", checked_packets_per_slot(self.packets_per_slot))
        for index, user in enumerate(self.users):
            check_arrival(f"users[{index}]", user.arrival or 0.0, self.packets_per_slot)
        if self.availability is not None:
            object.__setattr__(self, "availability", checks.numbers("availability", self.availability, 0, 1))
            if max(self.availability) < 1e-3:
                raise InputError("availability leaves no channel to send on. At least one must be 0.001 or more.")
            if len(self.availability) * self.sense_fraction > 0.999:
                raise InputError(
                    f"sense_fraction leaves no time to send on the last of {len(self.availability)} channels. "
                    "Lower it, or list fewer channels."
                )
        self._check_primaries()
        self._check_sensing()

    def _check_sensing(self) -> None:
        if self.detector is not None:
            checks.instance("detector", self.detector, Detector)
        all_sense = checks.instance("sensing", self.sensing, Sensing).nodes == "all"
        if self.availability is None and (self.detector or all_sense):
            raise InputError(
                f"{'detector' if self.detector else 'sensing'} is for a cell that senses, and this one's primary is "
                "always on. Add availability, with a value for each channel."
            )

    def _check_primaries(self) -> None:
        object.__setattr__(self, "primaries", checked_primaries(self.primaries))
        need_primaries(self.limits.max_primary_loss, self.primaries)
        if self.availability is None and (self.primaries or self.limits.max_collision):
            raise InputError(
                f"{'primaries' if self.primaries else 'max_collision'} is for a cell that senses, and this one's "
                "primary is always on. Add availability, with a value for each channel."
            )
        if self.busy_slots is not None:
            object.__setattr__(self, "busy_slots", checks.numbers("busy_slots", self.busy_slots, 0, LONGEST_STAY))
        primaries_of(self)


def sensing_nodes(cell: Cell, deciding: int) -> tuple[int, ...]:
    """Returns the radios whose readings this one fuses, with itself first. Old readings include its own."""
    everyone = range(len(cell.users) + 1) if cell.sensing.nodes == "all" else ()
    return deciding, *(node for node in everyone if node != deciding or cell.sensing._age)


def sensing_of(cell: Cell, window: int = Detector.samples) -> SensingModel:
    """`window` is for a cell with no detector."""
    detector = cell.detector or Detector(samples=window, pfa=_FALSE_ALARMS)
    return SensingModel(detector, fusion_of(cell.sensing, len(sensing_nodes(cell, 0))))


def sensor_settings(cell: Cell) -> dict[str, Any]:
    """Returns those of each Channel Sensor. With no detector, nothing is known of the primary to check a floor by."""
    settings = sensing_of(cell).sensor_settings()
    return settings if cell.detector else settings | {"primary_snr": None}


def primaries_of(cell: Cell) -> tuple[Primary, ...]:
    """Returns the cell's primaries, with the gains of every node. The station's is by default the users' largest."""

    def gain_of(node: int, _channel: int) -> float:
        gains = [user.interference_gain for user in (cell.users[node : node + 1] or cell.users)]
        if None in gains:
            raise InputError("A gain to a primary's receiver cannot be learnt. Give that primary an interference_gain.")
        return max(gain or 0.0 for gain in gains)

    return for_nodes(checked_primaries(cell.primaries, len(cell.availability or ())), len(cell.users) + 1, gain_of)


def checked_packets_per_slot(value: object) -> int | str:
    if isinstance(value, bool) or value not in (1, ANY):
        raise InputError(f"packets_per_slot must be 1 or {ANY}, not {value!r:.40}.")
    return ANY if value == ANY else 1


def check_arrival(who: str, arrival: float, packets_per_slot: int | str) -> None:
    if arrival > 1 and packets_per_slot != ANY:
        raise InputError(
            f"{who} has an arrival of {arrival:.3g} packets in a slot, and a slot carries at most one. Set "
            f"packets_per_slot to {ANY}, or use fewer and larger packets."
        )


def takes_any_packets(cell: Cell) -> bool:
    return cell.packets_per_slot == ANY


def hears_primary(cell: Cell) -> bool:
    """Returns whether the gain to the primary fades and is measured in each slot, or is a fixed worst case."""
    return cell.availability is None and bool(cell.interference_fades)
