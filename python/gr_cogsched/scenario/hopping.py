"""The keys of a hopping scenario."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, ValidationInfo, field_validator

from ..core import checks
from ..errors import InputError
from ..hopping import Deadline, Detector, Limits, Problem, Strategy
from ..hopping.fading import mean_gain
from ..hopping.problem import SCHEMES
from ..recordings.readers import files_of
from .air_section import AirSection, Fadings, FadingSection
from .document import Document, beside_scenario
from .plugins import FORM, algorithm_name, is_own, make_algorithm, to_algorithm, with_absolute_path
from .schema import Scenario
from .values import Number, Numbers, Section, Whole, Word, to_number, to_word


def _number_or_best(value: Any) -> float | str:
    return "best" if isinstance(value, str) and to_word(value) == "best" else to_number(value)


def _word_or_numbers(value: Any) -> str | list[float]:
    return [to_number(item) for item in value] if isinstance(value, list | tuple) else to_word(value)


_Scheme = Annotated[Any, BeforeValidator(lambda value: to_algorithm(value, Strategy)), PlainSerializer(algorithm_name)]


class DetectorSection(Section):
    samples: Whole | None = None
    primary_snr: Number | None = None
    signal: Word | None = None
    pfa: Number | None = None
    pmd: Number | None = None

    def check(self) -> Detector:
        return Detector(**self.given())


class LimitsSection(Section):
    avg_power: Number | None = None
    max_power: Number | None = None
    max_delay: Number | None = None
    avg_interference: Number | None = None
    max_collision: Number | None = None
    window: Whole | None = None

    def check(self) -> Limits:
        return Limits(**self.given())


class DeadlineSection(Section):
    packets: Whole
    slots: Whole
    success: Number
    adapt: Word | None = None

    def check(self) -> Deadline:
        return Deadline(**self.given())


class RecordingSection(Section):
    channel: Whole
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
    noise_dbfs: Number | None = None
    recordings: list[RecordingSection] = []

    def check(self) -> None:
        super().check()
        if self.noise_dbfs is not None:
            checks.number("noise_dbfs", self.noise_dbfs, -200, 0)
        if len({recording.channel for recording in self.recordings}) < len(self.recordings):
            raise InputError("recordings names a channel twice. Give each channel one.")


class HoppingScenario(Scenario):
    mode: Word = "overlay"
    availability: Numbers | None = None
    sense_fraction: Annotated[float | str, BeforeValidator(_number_or_best)] = Problem.sense_fraction
    fading: Fadings = [FadingSection()]
    interference_gain: Numbers = [1.0]
    detector: DetectorSection | None = None
    limits: LimitsSection
    order: Annotated[str | list[float], BeforeValidator(_word_or_numbers)] = "listed"
    users: Whole = 1
    recursion: Word = "exact"
    deadline: DeadlineSection | None = None
    scheme: _Scheme = "stopping"
    k: Whole | None = None
    learn: bool = False
    feedback: bool = True
    air: HoppingAirSection = HoppingAirSection()

    @property
    def learns(self) -> bool:
        return self.learn or self.availability is None

    @property
    def learns_floor(self) -> bool:
        """Simulated nodes that learn nothing else are told the true one."""
        return self.radio.noise_dbfs is None and (self.learns or self.radio.is_hardware)

    @property
    def channels(self) -> int:
        return len(self.availability or self.air.availability or self.radio.frequencies or ())

    @property
    def has_strategy(self) -> bool:
        return is_own(self.scheme)

    @property
    def largest_interference_gain(self) -> float:
        return max(self.interference_gain)

    def make_strategy(self) -> Strategy | None:
        return make_algorithm("scheme", self.scheme, Strategy, self.parameters) if self.has_strategy else None

    def check(self) -> Problem:
        """As written, with a stand-in for what is left to be learnt or optimised, or to a strategy."""
        super().check()
        if self.availability is None and not self.channels:
            raise InputError("availability is missing. Give each channel's probability of being free, as [0.2, 0.5].")
        problem = Problem(
            availability=[0.5] * self.channels if self.availability is None else self.availability,
            limits=self.limits.check(),
            mode=self.mode,
            sense_fraction=Problem.sense_fraction if isinstance(self.sense_fraction, str) else self.sense_fraction,
            fading=[law.check() for law in self.fading],
            interference_gain=self.interference_gain,
            detector=self.detector.check() if self.detector else None,
            order=self.order,  # type: ignore[arg-type]
            users=self.users,
            recursion=self.recursion,
            deadline=self.deadline.check() if self.deadline else None,
            scheme="first-free" if self.has_strategy else checks.choice("scheme", self.scheme, [*SCHEMES, FORM]),
            k=self.k,
            link=self.link,
            slotted=self.air.slotted,
        )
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
        return scenario.model_copy(update={"scheme": with_absolute_path(self.scheme, document)})

    def _check_path_gains(self) -> None:
        power = self.limits.avg_power or self.limits.max_power
        told = [] if self.learns and self.air.fading else self.fading  # a hopper that learns does not read its mean
        for key, laws in ("fading.mean", told), ("air.fading.mean", self.air.fading or []):
            self.check_path_gain(key, max((mean_gain(law.check()) for law in laws), default=0.0), power)
        if self.limits.avg_interference:
            self.check_path_gain("interference_gain", self.largest_interference_gain, power)

    def _check_counts(self) -> None:
        self.radio.channel_frequencies(self.channels)
        self.air.check_channels(self.channels)
        if self.air.fading is not None:
            checks.each("air.fading", self.air.fading, self.channels, "channel")
        for recording in self.air.recordings:
            checks.whole("air.recordings.channel", recording.channel, 0, self.channels - 1)
