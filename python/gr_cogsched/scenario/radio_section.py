"""The `radio` section: its keys, and the slot timing and the radios that follow from them."""

import math
from dataclasses import replace
from typing import Annotated, ClassVar

from pydantic import ValidationInfo, model_validator

from ..core.timing import Timing
from ..errors import InputError
from ..metrics.physical import noise_dbm
from ..radio.frequency_plan import FrontEnd, plan_front_end
from ..radio.profiles import DSP_SETTLE_SECONDS, LO_SETTLE_SECONDS, PROFILES
from ..radio.spec import Hardware, RadioSpec
from ..sim.impairments import Impairments
from ..standalone.pace import first_turnaround
from .calibration_file import calibrated_keys
from .document import beside_scenario
from .full_scale_section import FullScales
from .impairments_section import ImpairmentsSection
from .radio_checks import check_radio
from .section import Mark, Section
from .units import Dbfs, Decibels, Frequency, SampleRate, Seconds, WholeSamples
from .values import OneOrMore, Word

_HOST_SECONDS = 0.01  # the host's default share of the turnaround, in real time
_MOST_OVERSAMPLING = 64  # a wider stream is more than a host can filter, or simulate


class RadioSection(Section):
    """Describes the radios of a flowgraph. Settling and turnaround shorten the slot for the solver too."""

    kind: Annotated[Word, Mark.MUST_MATCH] = "sim"
    frequencies: Annotated[OneOrMore[Frequency] | None, Mark.MUST_MATCH] = None
    sample_rate: Annotated[SampleRate, Mark.MUST_MATCH] = Timing.sample_rate
    slot_samples: Annotated[WholeSamples | None, Mark.MUST_MATCH] = None
    settle_samples: Annotated[WholeSamples | None, Mark.MUST_MATCH] = None
    turnaround_samples: Annotated[WholeSamples | None, Mark.MUST_MATCH] = None
    guard_samples: Annotated[WholeSamples, Mark.MUST_MATCH] = Timing.guard_samples
    delay_samples: WholeSamples | None = None
    tuning: Word | None = None
    profile: Word | None = None
    noise_dbfs: OneOrMore[Dbfs] | None = None
    noise_figure: Decibels | None = None
    calibration: str | None = None

    paced: bool = False
    start_time: Seconds = RadioSpec.start_time
    impairments: ImpairmentsSection | None = None

    devices: OneOrMore[str] = []
    rx_gain: Decibels | None = None
    tx_gain: Decibels | None = None
    rx_antenna: str | None = None
    unit_dbfs: OneOrMore[Dbfs] | None = None
    full_scale_dbm: FullScales | None = None
    lo_leakage_dbfs: OneOrMore[Dbfs] | None = None
    tuning_proof: Word | None = None
    clock: Word = "internal"
    sync: Word | None = None
    control: Annotated[Word, Mark.MUST_MATCH] = "wire"
    beacon_frequency: Frequency | None = None

    FIRST_FREQUENCY: ClassVar[float] = 903e6

    @model_validator(mode="after")
    def _calibrated(self, info: ValidationInfo) -> "RadioSection":
        """Fills in keys from the calibration file, and drops its name so that a stored scenario does not need it."""
        if self.calibration is None or getattr(info.context, "skips_calibration", False):
            return self
        filled = calibrated_keys(beside_scenario(self.calibration, info.context), self)
        section = self.model_copy(update=filled | {"calibration": None})
        section.check()
        return section

    @property
    def is_hardware(self) -> bool:
        return self.kind == "usrp"

    @property
    def noise_dbm(self) -> float | None:
        """The receiver's noise power. None unless the scenario is in physical units."""
        return None if self.noise_figure is None else noise_dbm(self.noise_figure, self.sample_rate)

    @property
    def finds_level(self) -> bool:
        """Whether the nodes find the level of power 1 by themselves."""
        return self.is_hardware and self.unit_dbfs is None and self.noise_figure is None

    @property
    def hops_by(self) -> str:
        """The tuning in force: as written, or else what `control` needs, or else the profile's first."""
        if self.tuning or self.control == "air":
            return self.tuning or "wideband"
        return PROFILES[self.profile].tunings[0] if self.profile in PROFILES else "digital"

    @property
    def syncs_by(self) -> str:
        """The source of the hardware's time: "pps" or "beacon"."""
        return self.sync or ("beacon" if self.control == "air" else "pps")

    def beacon(self, channels: int) -> float | None:
        """Returns the beacon's frequency, if one is sent. A simulation's default is just above its highest channel."""
        if self.control != "air" and not (self.is_hardware and self.syncs_by == "beacon"):
            return None
        return self.beacon_frequency or max(self.channel_frequencies(channels)) + self.sample_rate

    @property
    def traits(self) -> Impairments:
        """The impairments to simulate. Hardware gets none."""
        return self.impairments.check() if self.impairments and not self.is_hardware else Impairments()

    @property
    def settle(self) -> int:
        """The samples from a retune to the first usable one: as written, or else what the hardware needs."""
        if self.settle_samples is not None or not self.is_hardware or self.hops_by == "wideband":
            return self.settle_samples or 0
        seconds = LO_SETTLE_SECONDS if self.hops_by == "lo" else DSP_SETTLE_SECONDS
        return max(math.ceil(seconds * self.sample_rate), 64)  # the filters' length does not shrink with the rate

    @property
    def delay(self) -> int:
        """The filters' delay in samples: as written, or else the profile's, or else the simulated one."""
        if self.delay_samples is not None:
            return self.delay_samples
        if self.is_hardware and self.profile:
            return round(PROFILES[self.profile].filter_delay / self._front_end(None).oversampling)
        return self.traits.filter_delay_samples

    @property
    def turnaround(self) -> int:
        """The samples from a window's end to the first action on it: as written, or else enough for the host."""
        if self.turnaround_samples is not None:
            return self.turnaround_samples
        if not (self.is_hardware or self.paced):
            return self.least_turnaround
        if self.control == "air":  # such nodes lengthen it by themselves
            return first_turnaround(self.sample_rate) + self.least_turnaround
        return math.ceil(_HOST_SECONDS * self.sample_rate) + self.least_turnaround

    @property
    def least_turnaround(self) -> int:
        """The turnaround of a host that takes no time. It still waits for the filters, and for a whole packet."""
        filters = max(self.delay, self.traits.filter_delay_samples)
        return filters + self.traits.packet_samples - 1

    def check(self) -> None:
        check_radio(self)

    def timing(self, default_slot_samples: int) -> Timing:
        """Returns the slot clock. `spec` plans its front end again, once the number of channels is known."""
        return self.build(
            Timing,
            slot_samples=default_slot_samples if self.slot_samples is None else self.slot_samples,
            settle_samples=self.settle,
            turnaround_samples=self.turnaround,
            delay_samples=self.delay,
            tuning=self.hops_by,
            realtime=self.is_hardware or self.paced,
            **self._front_end(None)._asdict(),
        )

    def _front_end(self, channels: int | None) -> FrontEnd:
        if not (self.is_hardware or self.hops_by == "wideband" or self.traits.image_db is not None):
            return FrontEnd()
        frequencies = self.channel_frequencies(channels or len(self.frequencies or ()) or 1)
        if (beacon := self.beacon(len(frequencies))) is not None:
            frequencies = [*frequencies, beacon]
        front_end = plan_front_end(frequencies, self.sample_rate, self.hops_by, self.profile)
        if front_end.oversampling > _MOST_OVERSAMPLING:
            raise InputError(
                f"tuning wideband would need a stream of {front_end.oversampling} times sample_rate for these "
                f"channels, and the most is {_MOST_OVERSAMPLING}. Use fewer, move them closer, or retune instead."
            )
        return front_end

    def channel_frequencies(self, count: int) -> list[float]:
        if self.frequencies is None:
            return [self.FIRST_FREQUENCY + index * self.sample_rate for index in range(count)]
        if len(self.frequencies) != count:
            raise InputError(f"radio.frequencies has {len(self.frequencies)} values. Give one per channel ({count}).")
        return self.frequencies

    def spec(self, timing: Timing, channels: int, link: str, floor_is_known: bool = True) -> RadioSpec:
        """Returns what a flowgraph needs to know about its radios.

        If the scenario gives no noise floor, simulated nodes are told the true one only if `floor_is_known`.
        """
        hardware, noise = None, self.noise_dbfs
        if self.is_hardware and self.profile:
            hardware = self.build(
                Hardware,
                sync=self.syncs_by,
                beacon_frequency=self.beacon(channels),
                unit_dbm=self.noise_dbm,
                tx_full_scale=self.full_scale_dbm and self.full_scale_dbm.tx,
                rx_full_scale=self.full_scale_dbm and self.full_scale_dbm.rx,
            )
        elif noise or floor_is_known:
            noise = [min(noise or [RadioSpec.true_noise_dbfs])]
        return self.build(
            RadioSpec,
            timing=replace(timing, **self._front_end(channels)._asdict()),
            frequencies=self.channel_frequencies(channels),
            modem=link == "modem",
            noise_dbfs=noise,
            hardware=hardware,
            true_noise_dbfs=min(self.noise_dbfs or [RadioSpec.true_noise_dbfs]),
        )
