"""The hopping link's problem: its channels, its limits and the scheme that it follows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..core import checks
from ..core.allowance import checked_window
from ..core.fading import LEAST_LEVEL, MOST_LEVEL, Fading
from ..errors import InputError
from ..modem.planning import LINKS
from ..net.flows import checked_latency
from ..primaries.primary import Primary, channels_of, checked_loss_limit, checked_primaries, for_nodes, need_primaries
from ..sensing.error_rates import SensingModel
from ..sensing.settings import Detector, Sensing, fusion_of

MOST_CHANNELS = 4096
MOST_LINKS = 255  # the highest number among links that share a band
LONGEST_STAY = 1e5  # slots
MODES = ("overlay", "underlay")
SCHEMES = ("stopping", "belief", "parallel", "no-delay-limit", "first-free", "best-of-k")
DELAY_AWARE_SCHEMES = SCHEMES[:3]  # the others are baselines


@dataclass(frozen=True, kw_only=True)
class Limits:
    """A link's limits. Powers are in units of the receiver's noise, and delay in slots. None is no limit.

    E[c P] <= `avg_power`, P <= `max_power`, 1 / Pr(a slot has a burst) <= `max_delay`, and E[c P g, over an active
    primary] <= `avg_interference`. c is a burst's share of its slot, and g its gain to the primary.

    Power and delay are per user. `avg_interference` and `max_collision` (bursts per slot that fall on an active
    primary) cover all users together. With `window`, these two and `avg_power` also hold over every run of that many
    slots. A link cannot measure its interference or its collisions at the primary, so it limits their expected values.

    `max_delay` bounds only the spacing of bursts, and a packet may wait for many. `max_latency` bounds the mean time
    from a packet's queueing to its delivery, in seconds. It needs the modem, which carries the packets.

    `max_primary_loss` is the share of each primary's packets that the link may destroy, over a whole run. It is for
    the problem's `primaries`.
    """

    avg_power: float | None = None
    max_power: float | None = None
    max_delay: float | None = None
    avg_interference: float | None = None
    max_collision: float | None = None
    window: int | None = None
    max_latency: float | None = None
    max_primary_loss: float | None = None

    def __post_init__(self) -> None:
        for name in ("avg_power", "max_power", "max_delay", "avg_interference", "max_collision"):
            if getattr(self, name) is not None:
                checks.number(name, checks.positive(name, getattr(self, name)), LEAST_LEVEL, MOST_LEVEL)
        means = {name: getattr(self, name) for name in ("avg_power", "avg_interference", "max_collision")}
        object.__setattr__(self, "window", checked_window(self.window, **means))
        checked_latency("max_latency", self.max_latency)
        checked_loss_limit(self.max_primary_loss)
        if self.max_collision is not None:
            checks.number("max_collision", self.max_collision, 0, 1)


@dataclass(frozen=True, kw_only=True)
class Deadline:
    """With probability `success` (r_min), `packets` (K) of each frame's `slots` (t_f) slots must carry a burst.

    "offline" keeps one rule. "online" has a rule for each count of packets and slots left, all solved beforehand.
    """

    packets: int
    slots: int
    success: float
    adapt: str = "online"

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", checks.whole("slots", self.slots, 1, 100_000))
        object.__setattr__(self, "packets", checks.whole("packets", self.packets, 1, self.slots))
        checks.chance("success", self.success)
        checks.choice("adapt", self.adapt, ("online", "offline"))


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Links that sense the channels in turn in each slot, and send on the first that is good enough.

    The problem is to maximise U = E[c ln(1 + P gamma)], in nats per channel use, subject to the `limits`. gamma is the
    gain of the channel that is taken, P the power in units of the noise, and c = 1 - i tau / T the share of the slot
    that is left after i channels.

    `availability` (theta) is each channel's probability of being free; None has a Hopper learn it, and the mean
    gains too. `sense_fraction` (tau / T) is the share of a slot that sensing and probing one channel takes.
    `fading` and `interference_gain` (to the primary) are given per channel, or once for all.

    "overlay" sends only where the `detector` says free, and "underlay" weighs its statistic. `order` is "listed",
    "best" or a list of channel numbers. Several `users` share the channels through a base station, by the "exact"
    or the "large-population" `recursion`. The `scheme` "stopping" is the optimal stopping rule where slots are
    independent. "belief" learns how the band changes, and plans each slot from what it has last seen; `solve` gives the
    plan that it starts from. "parallel" senses all channels in one window, as a wideband radio can, and takes the best
    free one. The others are baselines that ignore the delay limits.
    A burst carries ln(1 + SNR) nats a sample on the "shannon" `link`, and what its MCS holds on the "modem".

    Primaries that are not `slotted` start and stop at any moment, and so can start during a burst. `busy_slots` is then
    their mean stay, per channel or for all. A Hopper learns it if it is None, and `solve` takes that as 1 / theta.

    `primaries` are links of their own. On their channels, they take the place of all that is said of a primary here.
    `sensing` says whether the receiver senses too.
    """

    availability: Sequence[float] | None
    limits: Limits
    mode: str = "overlay"
    sense_fraction: float = 0.05
    fading: Fading | Sequence[Fading] = Fading()
    interference_gain: float | Sequence[float] = 1.0
    detector: Detector | None = None
    order: str | Sequence[int] = "listed"
    users: int = 1
    recursion: str = "exact"
    deadline: Deadline | None = None
    scheme: str = "stopping"
    k: int | None = None
    link: str = "shannon"
    slotted: bool = True
    busy_slots: float | Sequence[float] | None = None
    primaries: Sequence[Primary] = ()
    sensing: Sensing = field(default_factory=Sensing)

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        checks.instance("limits", self.limits, Limits)
        checks.choice("mode", self.mode, MODES)
        checks.choice("link", self.link, LINKS)
        checks.choice("scheme", self.scheme, SCHEMES)
        checks.choice("recursion", self.recursion, ("exact", "large-population"))
        checks.number("sense_fraction", self.sense_fraction, 0, 1)
        keep("users", checks.whole("users", self.users, 1, 100_000))
        keep("interference_gain", checks.numbers("interference_gain", self.interference_gain, 0, MOST_LEVEL))
        if not isinstance(self.slotted, bool):
            raise InputError(f"slotted must be True or False, not {self.slotted!r}.")
        if self.busy_slots is not None:
            keep("busy_slots", checks.numbers("busy_slots", self.busy_slots, 0, LONGEST_STAY))
        laws = self.fading if isinstance(self.fading, Sequence) else [self.fading]
        keep("fading", tuple(checks.instance("fading", law, Fading) for law in laws))
        for name, kind in ("detector", Detector), ("deadline", Deadline):
            if getattr(self, name) is not None:
                checks.instance(name, getattr(self, name), kind)
        if isinstance(self.order, str):
            checks.choice("order", self.order, ("listed", "best"))
        else:
            keep("order", tuple(checks.whole("order", item) for item in checks.numbers("order", self.order)))
        if self.k is not None:
            keep("k", checks.whole("k", self.k, 1))
        keep("primaries", checked_primaries(self.primaries))
        need_primaries(self.limits.max_primary_loss, self.primaries)
        if self.availability is not None:
            keep("availability", checks.numbers("availability", self.availability, 0, 1))
            self._check_channels(len(self.availability))
        self._check_combination()

    def _check_channels(self, count: int) -> None:
        if count > MOST_CHANNELS:
            raise InputError(f"availability lists {count} channels. The most is {MOST_CHANNELS}.")
        checks.each("fading", self.fading, count, "channel")
        checks.each("interference_gain", self.interference_gain, count, "channel")
        stays_of(self, count)
        primaries_of(self, count)
        if not isinstance(self.order, str) and sorted(self.order) != list(range(count)):
            raise InputError(f"order must name each channel from 0 to {count - 1} once, or be 'listed' or 'best'.")
        if self.k is not None:
            checks.whole("k", self.k, 1, count)

    def _check_combination(self) -> None:
        limits, detector = self.limits, self.detector or Detector()
        if not (limits.avg_power or limits.max_power or (self.mode == "underlay" and limits.avg_interference)):
            raise InputError("limits has nothing that bounds the power. Set avg_power or max_power.")
        if self.mode == "underlay" and (detector.pfa or detector.pmd):
            raise InputError("detector: underlay uses the statistic itself, with no threshold. Remove pfa and pmd.")
        if (self.scheme == "best-of-k") != (self.k is not None):
            raise InputError("scheme best-of-k and k go together. Give both, or neither.")
        if self.scheme == "best-of-k" and (self.mode != "overlay" or self.users > 1 or self.order != "listed"):
            raise InputError("scheme best-of-k is for one user in overlay mode, and sets its own order. Use stopping.")
        if self.scheme == "belief" and not isinstance(self.order, str):
            raise InputError("order cannot be a list with scheme belief, which chooses one in each slot. Remove order.")
        if self.scheme == "parallel" and (self.mode != "overlay" or self.users > 1):
            raise InputError("scheme parallel is for one user in overlay mode. Use stopping.")
        if checks.instance("sensing", self.sensing, Sensing).nodes == "all" and self.users > 1:
            raise InputError("sensing by all nodes is for the two ends of one link. Set users to 1, or use a cell.")
        if self.deadline is not None and self.users > 1:
            raise InputError("deadline is for one user. With several, set limits.max_delay instead.")


def channels_compared(problem: Problem, channels: int) -> int:
    """Returns how many channels are compared before one is taken; 0 for a scheme that decides on each in turn."""
    return channels if problem.scheme == "parallel" else problem.k or 0


def laws_of(problem: Problem, channels: int) -> tuple[Fading, ...]:
    return checks.each("fading", problem.fading, channels, "channel")


def stays_of(problem: Problem, channels: int) -> tuple[float, ...]:
    return checks.each("busy_slots", problem.busy_slots or 0.0, channels, "channel")


def interference_gains_of(problem: Problem, channels: int) -> tuple[float, ...]:
    """Returns each channel's gain to its primary. Of several users' gains to a primary's receiver, the largest."""
    gains = list(checks.each("interference_gain", problem.interference_gain, channels, "channel"))
    for primary in primaries_of(problem, channels):
        for channel in channels_of(primary):
            gains[channel] = max(checks.numbers("", primary.interference_gain)[: problem.users])
    return tuple(gains)


def without_primaries(problem: Problem) -> Problem:
    """Returns the problem as it is before the slot's length is known, on which a primary's loss depends."""
    return replace(problem, primaries=(), limits=replace(problem.limits, max_primary_loss=None))


def nodes_of(users: int) -> int:
    """Users send on radios 0 to L - 1, and are received on radios L to 2L - 1. Several share a station's, radio 2L."""
    return 2 * users + (users > 1)


def sensing_nodes(problem: Problem) -> tuple[int, ...]:
    """Returns their radios, with the one that decides first."""
    if problem.sensing.nodes == "all":
        return 0, 1
    return (0 if problem.users == 1 else 2 * problem.users,)


def sensing_of(problem: Problem) -> SensingModel:
    return link_sensing(problem.detector, problem.sensing)


def link_sensing(detector: Detector | None, sensing: Sensing) -> SensingModel:
    return SensingModel(detector or Detector(), fusion_of(sensing, 2))


def has_errors(problem: Problem) -> bool:
    """Overlay with no detector is planned as if it never misread a modelled primary."""
    return problem.mode == "underlay" or problem.detector is not None


def primaries_of(problem: Problem, channels: int) -> tuple[Primary, ...]:
    """Returns the problem's primaries, with the gains of every node."""
    gains = checks.each("interference_gain", problem.interference_gain, channels, "channel")
    primaries = checked_primaries(problem.primaries, channels)
    return for_nodes(primaries, nodes_of(problem.users), lambda _, channel: gains[channel])
