"""A primary with a transmitter and a receiver of its own, and the packets that it sends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..core import checks
from ..core.fading import LEAST_LEVEL, MOST_LEVEL, Fading, unit_mean
from ..errors import InputError
from .phy import Phy, Profile, checked_phy, profile_of

LAWS = ("exponential", "periodic")
MOST_HOPS = 64  # channels of one primary
_LONGEST = 1e5  # seconds
_STEADY = Fading(law="none")


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """When a primary sends. Times are in seconds.

    Each packet takes `packet`, and is followed by a `gap`. With `stay` and `pause`, packets come in trains that last
    `stay`, with a `pause` after each. The gap is by default 9 packets, or none in a train.

    Under the "exponential" `law`, gaps, stays and pauses are random with these means. Under "periodic" they are fixed.
    """

    packet: float = 1e-3
    gap: float | None = None
    law: str = "exponential"
    stay: float | None = None
    pause: float | None = None

    def __post_init__(self) -> None:
        checks.choice("law", self.law, LAWS)
        checks.number("packet", checks.positive("packet", self.packet), 0, _LONGEST)
        if (self.stay is None) != (self.pause is None):
            raise InputError("stay and pause make trains of packets together. Give both, or neither.")
        if self.gap is None:
            object.__setattr__(self, "gap", 9 * self.packet if self.stay is None else 0.0)
        for name in ("gap", "stay", "pause"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), 0, _LONGEST)
        if self.stay is not None and self.stay < self.packet:
            raise InputError(f"stay ({self.stay:g} s) is shorter than a packet ({self.packet:g} s). Lengthen it.")


@dataclass(frozen=True, kw_only=True)
class Primary:
    """A licensed link on `channel`, which takes the place of that channel's modelled primary.

    With a list of channels it hops, for each packet or for each train: in the listed order if its `traffic` is
    periodic, and else at random. `phy` is "ofdm", "gfsk" or a subclass of `blocks.PrimaryPhy`.

    `snr` is its mean SNR at its own receiver, and `heard` that at our nodes. `interference_gain` is the mean gain from
    our nodes to its receiver, by default the one that the problem, the cell or the air has. These two are linear, and
    have one value for all nodes or one for each, in the order of the radios.

    `fading` is the law of the paths between it and our nodes, each of which fades by itself. `own_fading` is that of
    its own link. By default nothing fades.
    """

    channel: int | Sequence[int] = 0
    phy: str | Phy | type[Phy] = "ofdm"
    traffic: Traffic = Traffic()
    snr: float = 10**2.5
    heard: float | Sequence[float] = 10.0
    interference_gain: float | Sequence[float] | None = None
    fading: Fading = _STEADY
    own_fading: Fading = _STEADY

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("channel", tuple(checks.whole("channel", each) for each in checks.numbers("channel", self.channel)))
        if len({*channels_of(self)}) < len(channels_of(self)) or len(channels_of(self)) > MOST_HOPS:
            raise InputError(f"channel must list at most {MOST_HOPS} channels, each once.")
        keep("phy", checked_phy(self.phy))
        checks.instance("traffic", self.traffic, Traffic)
        checks.number("snr", self.snr, LEAST_LEVEL, 1e15)
        keep("heard", checks.numbers("heard", self.heard, 0, 1e15))
        if self.interference_gain is not None:
            keep("interference_gain", checks.numbers("interference_gain", self.interference_gain, 0, MOST_LEVEL))
        for name in ("fading", "own_fading"):
            if (law := checks.instance(name, getattr(self, name), Fading)).mean not in (None, 1):
                raise InputError(f"{name} takes its means from snr, heard and interference_gain. Remove its mean.")
            keep(name, unit_mean(law))


def channels_of(primary: Primary) -> tuple[int, ...]:
    return tuple(primary.channel) if isinstance(primary.channel, Sequence) else (primary.channel,)


def profile_at(primary: Primary, sample_rate: float) -> Profile:
    """Returns the profile of its PHY, for the longest packets that fit the time that its traffic gives one."""
    return profile_of(primary.phy, round(primary.traffic.packet * sample_rate), sample_rate)


def checked_primaries(primaries: Any, channels: int | None = None) -> tuple[Primary, ...]:
    """Takes one primary or several, on a band that has so many `channels` if that is known."""
    listed = primaries if isinstance(primaries, Sequence) and not isinstance(primaries, str) else [primaries]
    found = tuple(checks.instance("Each primary", primary, Primary) for primary in listed)
    used = [channel for primary in found for channel in channels_of(primary)]
    if shared := sorted({channel for channel in used if used.count(channel) > 1}):
        raise InputError(f"primaries has two on channel {shared[0]}. Give each channel at most one.")
    if channels is not None and max(used, default=-1) >= channels:
        raise InputError(
            f"primaries has one on channel {max(used)}, and the channels are 0 to {channels - 1}. Correct its "
            "channel, or add channels."
        )
    return found


def checked_loss_limit(limit: float | None) -> None:
    if limit is not None and not 1e-6 <= checks.number("max_primary_loss", limit) <= 1:
        raise InputError(f"max_primary_loss must be a share from 1e-6 to 1, such as 0.05 or 5%, not {limit!r}.")


def need_primaries(limit: float | None, primaries: Sequence[Primary]) -> None:
    if limit is not None and not primaries:
        raise InputError(
            "max_primary_loss counts the packets of primaries that are links of their own, and there are none. Add "
            "primaries, or limit a modelled one's harm with max_collision."
        )


def for_nodes(primaries: Sequence[Primary], nodes: int, gain_to_primary: Any) -> tuple[Primary, ...]:
    """Returns the primaries with a `heard` and an `interference_gain` for each of so many nodes.

    `gain_to_primary(node, channel)` stands in for a gain that is left out. A primary that hops gets the largest.
    """

    def completed(place: int, primary: Primary) -> Primary:
        gains = primary.interference_gain or [
            max(gain_to_primary(node, channel) for channel in channels_of(primary)) for node in range(nodes)
        ]
        return replace(
            primary,
            heard=checks.each(f"primaries[{place}].heard", primary.heard, nodes, "node"),
            interference_gain=checks.each(f"primaries[{place}].interference_gain", gains, nodes, "node"),
        )

    return tuple(completed(place, primary) for place, primary in enumerate(primaries))
