"""The keys of a hopping scenario."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, TypeAdapter, ValidationInfo, field_validator

from ..core import checks
from ..core.fading import mean_gain
from ..errors import InputError
from ..hopping import Deadline, Limits, Problem, Strategy
from ..hopping.problem import MOST_LINKS, SCHEMES, nodes_of
from ..recordings.readers import files_of
from .air_section import AirSection, Fadings, FadingSection
from .document import Document, beside_scenario
from .geometry import Geometry, filled
from .plugins import FORM, algorithm_name, is_own, make_algorithm, to_algorithm, with_absolute_path
from .schema import Scenario
from .section import Mark, Section
from .units import (
    NO_UNIT,
    SHARE,
    FractionalSlots,
    Latency,
    PlainInteger,
    PlainNumber,
    PowerOverNoise,
    PowerRatio,
    Share,
    WholeSlots,
)
from .values import OneOrMore, Word, to_number, to_word

_PLAIN_NUMBERS = TypeAdapter(list[PlainNumber])


def _number_or_best(value: Any) -> float | str:
    return "best" if isinstance(value, str) and to_word(value) == "best" else to_number(value)


def _word_or_numbers(value: Any) -> str | list[float]:
    return _PLAIN_NUMBERS.validate_python(value) if isinstance(value, list | tuple) else to_word(value)


_ShareOrBest = Annotated[float | str, BeforeValidator(_number_or_best), SHARE]
_ChannelOrder = Annotated[str | list[float], BeforeValidator(_word_or_numbers), NO_UNIT]
_Scheme = Annotated[Any, BeforeValidator(lambda value: to_algorithm(value, Strategy)), PlainSerializer(algorithm_name)]


class LimitsSection(Section):
    avg_power: PowerOverNoise | None = None
    max_power: PowerOverNoise | None = None
    max_delay: FractionalSlots | None = None
    avg_interference: PowerOverNoise | None = None
    max_collision: Share | None = None
    window: WholeSlots | None = None
    max_latency: Latency | None = None
    max_primary_loss: Share | None = None

    def check(self) -> Limits:
        return self.build(Limits)


class DeadlineSection(Section):
    packets: PlainInteger
    slots: WholeSlots
    success: Share
    adapt: Word | None = None

    def check(self) -> Deadline:
        return self.build(Deadline)


class RecordingSection(Section):
    channel: PlainInteger
    file: str
    format: Word | None = None

    @field_validator("file")
    @classmethod
    def _absolute(cls, value: str, info: ValidationInfo) -> str:
        path = beside_scenario(value, info.context)
        if info.context:
            info.context.inputs += files_of(path)
        return str(path)


class HoppingAirSection(AirSection):
    recordings: list[RecordingSection] = []

    def check(self) -> None:
        super().check()
        if len({recording.channel for recording in self.recordings}) < len(self.recordings):
            raise InputError("recordings names a channel twice. Give each channel one.")


class HoppingScenario(Scenario):
    mode: Word = Problem.mode
    availability: Annotated[OneOrMore[Share] | None, Mark.SHOULD_MATCH] = None
    sense_fraction: Annotated[_ShareOrBest, Mark.SHOULD_MATCH] = Problem.sense_fraction
    fading: Fadings = [FadingSection()]
    interference_gain: OneOrMore[PowerRatio] = [1.0]
    limits: Annotated[LimitsSection, Mark.SHOULD_MATCH]
    order: _ChannelOrder = "listed"
    users: PlainInteger = Problem.users
    recursion: Word = Problem.recursion
    deadline: DeadlineSection | None = None
    scheme: _Scheme = Problem.scheme
    k: PlainInteger | None = None
    link_number: PlainInteger | None = None
    learn: bool = False
    feedback: bool = True
    air: HoppingAirSection = HoppingAirSection()

    @property
    def learns(self) -> bool:
        return self.learn or self.availability is None

    @property
    def learns_floor(self) -> bool:
        """Simulated nodes that learn nothing else are told the floor."""
        return self.radio.noise_dbfs is None and (self.learns or self.radio.is_hardware)

    @property
    def channels(self) -> int:
        listed = self.availability or self.air.availability or self.radio.frequencies or self.with_primaries(None)
        return len(listed or ())

    @property
    def max_latency(self) -> float | None:
        return self.limits.max_latency

    @property
    def has_strategy(self) -> bool:
        return is_own(self.scheme)

    @property
    def largest_interference_gain(self) -> float:
        own = [max(primary.interference_gain or self.interference_gain) for primary in self.primaries]
        return max(own + self.interference_gain * (len(self.primary_channels) < self.channels or not own))

    @property
    def own_geometry(self) -> Geometry | None:
        order = "the sender and the receiver" if self.users == 1 else "each user, each user's receiver, and the station"
        return self.geometry(self.air, nodes_of(self.users), order)

    @property
    def link_gains(self) -> list[float]:
        """Each user's mean gain, over the mean of all. They differ only by their positions."""
        if (geometry := self.own_geometry) is None:
            return [1.0] * self.users
        gains = geometry.gains.diagonal(self.users)[: self.users]
        return (gains / gains.mean()).tolist()

    def make_strategy(self) -> Strategy | None:
        return make_algorithm("scheme", self.scheme, Strategy, self.parameters) if self.has_strategy else None

    def check(self) -> Problem:
        """Returns the problem as written, with placeholders for a "best" sense_fraction and a user's own scheme."""
        super().check()
        if self.availability is None and not self.channels:
            why = " The primaries give it only if they cover all channels, from 0 on." if self.primaries else ""
            raise InputError(
                f"availability is missing.{why} Give each channel's probability of being free, as [0.2, 0.5]."
            )
        problem = self.build(
            Problem,
            availability=[0.5] * self.channels if self.availability is None else self.with_primaries(self.availability),
            primaries=self.checked_primaries(),
            detector=self.checked_detector(),
            sense_fraction=Problem.sense_fraction if isinstance(self.sense_fraction, str) else self.sense_fraction,
            scheme="first-free" if self.has_strategy else checks.choice("scheme", self.scheme, [*SCHEMES, FORM]),
            slotted=self.air.slotted,
        )
        if self.max_latency and self.link != "modem":
            raise InputError("limits.max_latency is for packets, which only the modem carries. Add link: modem.")
        if self.link_number is not None:
            checks.whole("link_number", self.link_number, 0, MOST_LINKS)
        self._check_counts()
        self._check_path_gains()
        if not self.air.slotted:
            problem = replace(problem, busy_slots=self.air.busy_slots)
        if (
            self.scheme == "parallel"
            and self.radio.hops_by != "wideband"
            and (self.radio.tuning or self.radio.is_hardware)
        ):
            raise InputError("scheme parallel hears all channels at once. Set radio.tuning: wideband.")
        if self.sense_fraction == "best" and self.radio.slot_samples is None:
            raise InputError("sense_fraction best depends on the slot's length. Set radio.slot_samples.")
        if self.sense_fraction == "best" and self.detector and self.detector.samples:
            raise InputError("sense_fraction best chooses detector.samples. Remove that key.")
        return replace(problem, availability=None) if self.availability is None else problem

    def resolved(self, document: Document) -> "HoppingScenario":
        scenario = self._with_wideband_tuning() if self.scheme == "parallel" else super().resolved(document)
        update: dict[str, Any] = {"scheme": with_absolute_path(self.scheme, document)}
        if (fading := self._fading_with_path_gains()) != self.fading:
            update["fading"] = fading
        if self.availability is None and self.air.availability is None and not self.learn:
            update["availability"] = self.with_primaries(None)
        if (geometry := self.own_geometry) is not None:
            mean = float(np.mean(geometry.gains.diagonal(self.users)[: self.users]))
            geometry.check_reach(mean, self.limits.max_power or self.limits.avg_power)
            update["fading"] = [filled(law, "fading.", mean=mean) for law in self.fading]
            true_laws = self.air.fading and [filled(law, "air.fading.", mean=mean) for law in self.air.fading]
            update |= {"air": self.air.model_copy(update={"fading": true_laws}), "primaries": geometry.primaries()}
        return scenario.model_copy(update=update)

    def _fading_with_path_gains(self) -> list[FadingSection]:
        if (gain := self.assumed_path_gain(self.limits.avg_power or self.limits.max_power)) is None:
            return self.fading
        return [law if law.mean or law.samples else law.model_copy(update={"mean": gain}) for law in self.fading]

    def _check_path_gains(self) -> None:
        power = self.limits.avg_power or self.limits.max_power
        told = [] if self.learns and self.air.fading else self._fading_with_path_gains()  # learning ignores the mean
        self.check_gain_to_primaries("interference_gain", max(self.interference_gain), power)
        for key, laws in (
            [] if self.own_geometry else [("fading.mean", told), ("air.fading.mean", self.air.fading or [])]
        ):
            self.check_path_gain(key, max((mean_gain(law.check()) for law in laws), default=0.0), power)
        if self.limits.avg_interference and not any(primary.position for primary in self.primaries):
            self.check_path_gain("interference_gain", self.largest_interference_gain, power)

    def _check_counts(self) -> None:
        self.radio.channel_frequencies(self.channels)
        self.air.check_channels(self.channels)
        if self.air.fading is not None:
            checks.each("air.fading", self.air.fading, self.channels, "channel")
        for recording in self.air.recordings:
            checks.whole("air.recordings.channel", recording.channel, 0, self.channels - 1)
            if recording.channel in self.primary_channels:
                raise InputError(
                    f"air.recordings and primaries both give channel {recording.channel} its primary. Keep one."
                )
