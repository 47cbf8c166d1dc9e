"""The keys of an uplink scenario."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from ..core import checks
from ..errors import InputError
from ..hopping.fading import mean_gain
from ..uplink import Cell, Limits, Policy, User
from ..uplink.model.queues import DEFAULT_BUFFER, Traffic
from ..uplink.policies import DEFAULT_POLICY, POLICIES
from .air_section import AirSection, Fadings, FadingSection
from .document import Document, beside_scenario
from .plugins import FORM, algorithm_name, is_own, make_algorithm, to_algorithm, with_absolute_path
from .schema import Scenario
from .uplink_trace import read_trace
from .values import Number, Numbers, Section, Whole

_Policy = Annotated[Any, BeforeValidator(lambda value: to_algorithm(value, Policy)), PlainSerializer(algorithm_name)]


class UserSection(Section):
    packet_bits: Number | None = None  # read first, as an arrival in kbit/s depends on it
    arrival: Number | None = None
    trace: Path | None = None
    burst: Number = 1.0
    join: Whole = 0
    leave: Whole | None = None
    gain: Number = 1.0
    interference_gain: Number = 1.0
    max_delay: Number | None = None
    deadline: Whole | None = None
    delivery_ratio: Number | None = None
    exponent: Number = 1.0

    def check(self) -> User:
        if self.arrival is not None and self.trace is not None:
            raise InputError("trace and arrival both give this user's packets. Keep one of them.")
        Traffic(join=self.join, leave=self.leave)
        return User(**{field.name: getattr(self, field.name) for field in fields(User) if field.name != "fading"})

    def traffic(self, cell_bits: float) -> Traffic:
        bits = self.packet_bits or cell_bits
        return Traffic(
            arrival=self.arrival or 0.0,
            packet_bits=bits,
            burst=self.burst,
            join=self.join,
            leave=self.leave,
            deadline=self.deadline,
            trace=None if self.trace is None else read_trace(self.trace, bits),
        )


class LimitsSection(Section):
    max_power: Number
    peak_interference: Number | None = None
    avg_interference: Number | None = None
    window: Whole | None = None

    def check(self) -> Limits:
        return Limits(**self.given())


class UplinkScenario(Scenario):
    policy: _Policy = DEFAULT_POLICY
    users: list[UserSection]
    limits: LimitsSection
    packet_bits: Number = Cell.packet_bits
    symbols_per_slot: Number | None = None
    v: Number | None = None
    buffer: Whole = DEFAULT_BUFFER
    estimation_error: Number = Cell.estimation_error
    admission: bool = Cell.admission
    learn: bool = False
    availability: Numbers | None = None
    sense_fraction: Number = Cell.sense_fraction
    fading: Fadings = [FadingSection()]
    air: AirSection = AirSection()

    @property
    def symbols(self) -> float:
        """In a slot: as given, or else the slot's samples in physical units, or else the thesis's."""
        if self.symbols_per_slot is not None:
            return self.symbols_per_slot
        return Cell.symbols_per_slot if self.radio.noise_figure is None else float(self.radio.slot_samples or 0)

    @property
    def largest_interference_gain(self) -> float:
        return max(user.interference_gain for user in self.users)

    def make_policy(self) -> str | Policy:
        return make_algorithm("policy", self.policy, Policy, self.parameters)

    def users_with(self, fading: list[FadingSection], key: str) -> list[User]:
        """A law's own mean scales its user's gain."""
        laws = checks.each(key, [law.check() for law in fading], len(self.users), "user")
        pairs = zip(self.users, laws, strict=True)
        return [replace(user.check(), gain=user.gain * mean_gain(law), fading=law) for user, law in pairs]

    @property
    def true_users(self) -> list[User]:
        return self.users_with(self.air.fading or self.fading, "air.fading" if self.air.fading else "fading")

    def check(self) -> Cell:
        super().check()
        sources = [entry.tun or entry.forward.send for entry in self.directions(len(self.users))] or [None] * len(
            self.users
        )
        for index, (user, source) in enumerate(zip(self.users, sources, strict=True)):
            self._check_source(f"users[{index}]", user, source)
        if not is_own(self.policy):
            checks.choice("policy", self.policy, [*POLICIES, FORM])
        checks.whole("buffer", self.buffer, 1, 1e6)
        parts: dict[str, Any] = {"users": self.users_with(self.fading, "fading"), "limits": self.limits.check()}
        parts["symbols_per_slot"] = self.symbols
        self._check_air()
        self._check_physical_units(parts["users"])
        # No real primary sends our pilot, and a receiver that clips would take it for weaker than it is.
        clips = self.radio.impairments is not None and self.radio.impairments.clip_dbfs is not None
        is_steady = all(user.fading.law == "none" for user in self.true_users)
        parts["interference_fades"] = not (self.radio.is_hardware or clips or self.stands_alone or is_steady)
        return Cell(
            **{field.name: getattr(self, field.name) for field in fields(Cell) if field.name not in parts} | parts
        )

    def _check_physical_units(self, users: list[User]) -> None:
        if self.radio.noise_figure is not None and self.radio.slot_samples is None:
            raise InputError(
                "radio.noise_figure makes rates follow from the slot. Set radio.slot_samples, such as 4 ms."
            )
        limits = self.limits
        for index, user in enumerate(users):
            self.check_path_gain(f"users[{index}].gain", user.gain or 0.0, limits.max_power)
            if limits.peak_interference or limits.avg_interference:
                self.check_path_gain(
                    f"users[{index}].interference_gain", user.interference_gain or 0.0, limits.max_power
                )

    def _check_air(self) -> None:
        for key in ("availability", "primary_snr", "busy_slots", "slotted", "changes"):
            if self.availability is None and getattr(self.air, key) != getattr(AirSection(), key):
                raise InputError(
                    f"air.{key} is for a cell that senses, and this one's primary is always on. Add availability, or "
                    f"remove air.{key}."
                )
        self.air.check_channels(len(self.availability or [0]))

    def _check_source(self, name: str, user: UserSection, source: Path | int | str | None) -> None:
        if source is None and user.arrival is None and user.trace is None:
            raise InputError(f"{name}.arrival is missing. Add it, in packets per slot, or name a trace.")
        if source is not None and user.trace is not None:
            raise InputError(f"{name}.trace and payload.send both give this user's packets. Keep one of them.")
        if isinstance(source, Path):
            for key, is_set in ("deadline", user.deadline), ("leave", user.leave), ("admission", self.admission):
                if is_set:
                    raise InputError(f"{name} sends a file, of which {key} would drop parts. Leave {key} out.")
            if user.arrival == 0:
                raise InputError(f"{name}.arrival is 0, so its file would never be sent. Raise it, or leave it out.")

    def resolved(self, document: Document) -> "UplinkScenario":
        def absolute(path: Path) -> Path:
            return beside_scenario(path, document)

        users = [user.model_copy(update={"trace": user.trace and absolute(user.trace)}) for user in self.users]
        policy = with_absolute_path(self.policy, document)
        return (
            super()
            .resolved(document)
            .model_copy(update={"users": users, "policy": policy, "symbols_per_slot": self.symbols})
        )
