"""The keys of an uplink scenario."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from ..core import checks
from ..core.fading import mean_gain
from ..errors import InputError
from ..primaries.primary import for_nodes
from ..uplink import Cell, Limits, Policy, User
from ..uplink.cell import ANY
from ..uplink.model.queues import DEFAULT_BUFFER, Traffic
from ..uplink.policies import DEFAULT_POLICY, POLICIES
from .air_section import AirSection, Fadings, FadingSection
from .document import Document, beside_scenario
from .geometry import Geometry, filled
from .plugins import FORM, algorithm_name, is_own, make_algorithm, to_algorithm, with_absolute_path
from .primaries_section import PrimarySection
from .schema import Scenario
from .section import Mark, Section
from .units import (
    NO_UNIT,
    Bits,
    FractionalSlots,
    PacketsPerSlot,
    PlainInteger,
    PlainNumber,
    PowerOverNoise,
    PowerRatio,
    Share,
    Symbols,
    WholeSlots,
)
from .uplink_trace import read_trace
from .values import OneOrMore, to_word


def _one_or_any(value: Any) -> int | str:
    word = to_word(value) if isinstance(value, str) else value
    if isinstance(word, bool) or word not in (ANY, "1", 1):
        raise InputError(f"must be 1 or {ANY}, not {value!r:.40}.")
    return ANY if word == ANY else 1


_Policy = Annotated[Any, BeforeValidator(lambda value: to_algorithm(value, Policy)), PlainSerializer(algorithm_name)]
_PacketsPerSlot = Annotated[int | str, BeforeValidator(_one_or_any), NO_UNIT]


class UserSection(Section):
    packet_bits: Bits | None = None  # read first, as an arrival in kbit/s depends on it
    arrival: PacketsPerSlot | None = None
    every: FractionalSlots | None = None
    trace: Annotated[Path | None, Mark.PER_HOST] = None
    burst: PlainNumber = User.burst
    join: WholeSlots = Traffic.join
    leave: WholeSlots | None = None
    gain: PowerRatio = 1.0
    interference_gain: PowerRatio = 1.0
    max_delay: FractionalSlots | None = None
    deadline: WholeSlots | None = None
    delivery_ratio: Share | None = None
    exponent: PlainNumber = User.exponent

    @property
    def has_rate(self) -> bool:
        return self.arrival is not None or self.every is not None

    def check(self) -> User:
        if len(given := [key for key in ("trace", "every", "arrival") if getattr(self, key) is not None]) > 1:
            raise InputError(f"{given[0]} and {given[1]} both give this user's packets. Keep one of them.")
        Traffic(join=self.join, leave=self.leave)  # checks these two, which a User does not have
        return self.build(User)

    def traffic(self, cell_packet_bits: float) -> Traffic:
        """Returns the packets that arrive at this user, reading its trace if it has one."""
        bits = self.packet_bits or cell_packet_bits
        return self.build(Traffic, packet_bits=bits, trace=None if self.trace is None else read_trace(self.trace, bits))


class LimitsSection(Section):
    max_power: PowerOverNoise
    peak_interference: PowerOverNoise | None = None
    avg_interference: PowerOverNoise | None = None
    window: WholeSlots | None = None
    max_collision: Share | None = None
    max_primary_loss: Share | None = None

    def check(self) -> Limits:
        return self.build(Limits)


class UplinkScenario(Scenario):
    policy: _Policy = DEFAULT_POLICY
    users: Annotated[list[UserSection], Mark.SHOULD_MATCH]
    limits: Annotated[LimitsSection, Mark.SHOULD_MATCH]
    packet_bits: Annotated[Bits, Mark.SHOULD_MATCH] = Cell.packet_bits
    symbols_per_slot: Annotated[Symbols | None, Mark.SHOULD_MATCH] = None
    packets_per_slot: Annotated[_PacketsPerSlot, Mark.SHOULD_MATCH] = Cell.packets_per_slot
    v: PlainNumber | None = None
    buffer: PlainInteger = DEFAULT_BUFFER
    estimation_error: Annotated[Share, Mark.SHOULD_MATCH] = Cell.estimation_error
    admission: bool = Cell.admission
    learn: bool = False
    availability: Annotated[OneOrMore[Share] | None, Mark.SHOULD_MATCH] = None
    sense_fraction: Annotated[Share, Mark.SHOULD_MATCH] = Cell.sense_fraction
    fading: Fadings = [FadingSection()]
    air: AirSection = AirSection()

    @property
    def symbols(self) -> float:
        """The symbols in a slot: as written, or else the slot's samples in physical units, or else the thesis's."""
        if self.symbols_per_slot is not None:
            return self.symbols_per_slot
        return Cell.symbols_per_slot if self.radio.noise_figure is None else float(self.radio.slot_samples or 0)

    @property
    def stands_alone(self) -> bool:
        """Only those users have a queue for each flow."""
        return super().stands_alone or bool(self.flows)

    @property
    def largest_interference_gain(self) -> float:
        return max(user.interference_gain for user in self.users)

    @property
    def own_geometry(self) -> Geometry | None:
        return self.geometry(self.air, len(self.users) + 1, "each user, and then the base station")

    def make_policy(self) -> str | Policy:
        return make_algorithm("policy", self.policy, Policy, self.parameters)

    def users_with(self, fading: list[FadingSection], key: str) -> list[User]:
        """Returns the users with these fading laws, whose means scale their gains. Errors name the laws as `key`."""
        laws = checks.each(key, [law.check() for law in fading], len(self.users), "user")
        pairs = zip(self.users, laws, strict=True)
        return [replace(user.check(), gain=user.gain * mean_gain(law), fading=law) for user, law in pairs]

    @property
    def true_users(self) -> list[User]:
        """The users as they are simulated, which may differ from what the base station is told."""
        return self.users_with(self.air.fading or self.fading, "air.fading" if self.air.fading else "fading")

    def check(self) -> Cell:
        if self.flows and self.link != "modem":
            raise InputError(
                "flows are of packets, which only the modem carries. Add link: modem, or give each user its own "
                "max_delay or deadline."
            )
        super().check()
        if self.flows and self.radio.hops_by != "wideband" and (self.radio.tuning or self.radio.is_hardware):
            raise InputError("flows in a cell need radios that hear every channel. Set radio.tuning: wideband.")
        count = len(self.users)
        sources = [entry.tun or entry.forward.send for entry in self.directions(count)] or [None] * count
        for index, (user, source) in enumerate(zip(self.users, sources, strict=True)):
            self._check_source(f"users[{index}]", user, source)
        if not is_own(self.policy):
            checks.choice("policy", self.policy, [*POLICIES, FORM])
        checks.whole("buffer", self.buffer, 1, 1e6)
        users = self.users_with(self.fading, "fading")
        self._check_air()
        self._check_physical_units(users)
        # The gain to the primary is measured from its pilot, which a real one does not send and clipping understates.
        clips = self.radio.impairments is not None and self.radio.impairments.clip_dbfs is not None
        is_steady = all(user.fading.law == "none" for user in self.true_users)
        interference_fades = not (self.radio.is_hardware or clips or self.stands_alone or is_steady)
        gains = [*(user.interference_gain for user in self.users), self.largest_interference_gain]
        is_told_stays = self.limits.max_collision is not None and not self.air.slotted
        return self.build(
            Cell,
            users=users,
            symbols_per_slot=self.symbols,
            interference_fades=interference_fades,
            availability=self.with_primaries(self.availability),
            primaries=for_nodes(self.checked_primaries(), count + 1, lambda node, _: gains[node]),
            detector=self.checked_detector(),
            slotted=not is_told_stays,
            busy_slots=self.air.busy_slots if is_told_stays else None,
        )

    def _check_physical_units(self, users: list[User]) -> None:
        if self.radio.noise_figure is not None and self.radio.slot_samples is None:
            raise InputError(
                "radio.noise_figure, or a limit in dBm, makes rates follow from the slot. Set radio.slot_samples, such "
                "as 4 ms."
            )
        limits, is_placed = self.limits, self.own_geometry is not None
        self.check_gain_to_primaries("users' interference_gain", self.largest_interference_gain, limits.max_power)
        has_own_gains = all(primary.interference_gain or primary.position for primary in self.primaries)
        is_covered = (
            bool(self.primaries) and has_own_gains and len(self.primary_channels) >= len(self.availability or ())
        )
        for index, user in enumerate(users):
            if self._assumed_gain(self.users[index]) is None and not is_placed:
                self.check_path_gain(f"users[{index}].gain", user.gain or 0.0, limits.max_power)
            if (limits.peak_interference or limits.avg_interference) and not is_covered:
                self.check_path_gain(
                    f"users[{index}].interference_gain", user.interference_gain or 0.0, limits.max_power
                )

    def _assumed_gain(self, user: UserSection) -> float | None:
        """Returns None unless the user's gain is left out, and has to be assumed."""
        if self.position or "gain" in user.model_fields_set or any(law.mean or law.samples for law in self.fading):
            return None
        limits, to_primary = self.limits, user.interference_gain
        most = [
            limit / to_primary for limit in (limits.peak_interference, limits.avg_interference) if limit and to_primary
        ]
        return self.assumed_path_gain(min([limits.max_power, *most]))

    def _check_air(self) -> None:
        for key in ("availability", "primary_snr", "busy_slots", "slotted", "changes"):
            if self.with_primaries(self.availability) is None and getattr(self.air, key) != getattr(AirSection(), key):
                raise InputError(
                    f"air.{key} is for a cell that senses, and this one's primary is always on. Add availability, or "
                    f"remove air.{key}."
                )
        self.air.check_channels(len(self.with_primaries(self.availability) or [0]))

    def _check_source(self, name: str, user: UserSection, source: Path | int | str | None) -> None:
        if source is None and not user.has_rate and user.trace is None:
            raise InputError(f"{name}.arrival is missing. Add it, in packets per slot, or give every or a trace.")
        if source is not None and user.trace is not None:
            raise InputError(f"{name}.trace and payload.send both give this user's packets. Keep one of them.")
        if isinstance(source, Path):
            for key, is_set in ("deadline", user.deadline), ("leave", user.leave), ("admission", self.admission):
                if is_set:
                    raise InputError(f"{name} sends a file, of which {key} would drop parts. Leave {key} out.")
            if user.arrival == 0:
                raise InputError(f"{name}.arrival is 0, so its file would never be sent. Raise it, or leave it out.")

    def resolved(self, document: Document) -> "UplinkScenario":
        def completed(user: UserSection) -> UserSection:
            update: dict[str, Any] = {"trace": user.trace and beside_scenario(user.trace, document)}
            if (gain := self._assumed_gain(user)) is not None:
                update["gain"] = gain
            return user.model_copy(update=update)

        users, primaries = list(map(completed, self.users)), self.primaries
        if (geometry := self.own_geometry) is not None:
            gains, primaries = geometry.gains[len(users), : len(users)].tolist(), geometry.primaries()
            geometry.check_reach(max(gains), self.limits.max_power)
            users = [filled(user, f"users[{at}].", gain=gains[at]) for at, user in enumerate(users)]
        availability = self.availability or self.with_primaries(None)
        update = {
            "users": [self._with_worst_gain(user, at, primaries, availability) for at, user in enumerate(users)],
            "primaries": primaries,
            "availability": availability,
            "policy": with_absolute_path(self.policy, document),
            "symbols_per_slot": self.symbols,
        }
        return super().resolved(document).model_copy(update=update)

    def _with_worst_gain(
        self, user: UserSection, node: int, primaries: list[PrimarySection], availability: list[float] | None
    ) -> UserSection:
        """A hopping cell limits its interference by one gain for each user, which is the largest on any channel."""
        if not any(primary.interference_gain for primary in primaries):
            return user
        lists = [primary.interference_gain or [user.interference_gain] for primary in primaries]
        gains = [each[node % len(each)] for each in lists]
        gains += [user.interference_gain] * (len(self.primary_channels) < len(availability or ()))
        return user.model_copy(update={"interference_gain": max(gains)})
