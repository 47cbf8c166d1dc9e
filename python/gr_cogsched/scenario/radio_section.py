"""The `radio` section of a scenario."""

import math
from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, ValidationInfo, model_validator

from ..core import checks
from ..core.timing import LONGEST_SLOT, TUNINGS, Timing
from ..errors import InputError
from ..metrics.physical import noise_dbm
from ..modem import MOST_OFFSET
from ..radio.frequency_plan import FrontEnd, plan_front_end
from ..radio.profiles import DSP_SETTLE_SECONDS, LO_SETTLE_SECONDS, PROFILES, check_tuning
from ..radio.spec import Hardware, RadioSpec
from ..sim.impairments import Impairments, carrier_offset, largest_shift, moves_bursts
from ..standalone.layouts import check_beacon
from .calibration_file import read_calibration
from .document import beside_scenario
from .values import MOST_NOISE_FIGURE, Number, Numbers, Section, Whole, Word

_HOST_SECONDS = 0.01  # a turnaround to start from, where time runs free
_MOST_OVERSAMPLING = 64  # a wider stream is more than a host can filter, or simulate


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class EchoSection(Section):
    delay_samples: Number
    gain_db: Number


class ImpairmentsSection(Section):
    frequency_offset: Number | None = None
    clock_ppm: Number | None = None
    delay_samples: Number | None = None
    dc_dbfs: Number | None = None
    clip_dbfs: Number | None = None
    overflow_rate: Number | None = None
    overflow_samples: Whole | None = None
    late_rate: Number | None = None
    oscillator_ppm: Number | None = None
    filter_delay_samples: Whole | None = None
    packet_samples: Whole | None = None
    tune_queue: Whole | None = None
    leakage_db: Number | None = None
    image_db: Number | None = None
    echoes: Annotated[list[EchoSection], BeforeValidator(listed)] | None = None

    def check(self) -> Impairments:
        given = self.given()
        given["echoes"] = [(echo.delay_samples, echo.gain_db) for echo in self.echoes or ()]
        return Impairments(**given)


class RadioSection(Section):
    """What only the flowgraph engine needs. Settling and turnaround shorten the slot for the solver too."""

    kind: Word = "sim"
    frequencies: Numbers | None = None
    sample_rate: Number = 1e6
    slot_samples: Whole | None = None
    settle_samples: Whole | None = None
    turnaround_samples: Whole | None = None
    guard_samples: Whole = Timing.guard_samples
    delay_samples: Whole | None = None
    tuning: Word | None = None
    profile: Word | None = None
    noise_dbfs: Numbers | None = None
    noise_figure: Number | None = None
    calibration: str | None = None

    paced: bool = False
    start_time: Number = 0.0
    impairments: ImpairmentsSection | None = None

    devices: Annotated[list[str], BeforeValidator(listed)] = []
    rx_gain: Number = 0.0
    tx_gain: Number = 0.0
    rx_antenna: str | None = None
    unit_dbfs: Numbers | None = None
    clock: Word = "internal"
    sync: Word | None = None
    control: Word = "wire"
    beacon_frequency: Number | None = None

    FIRST_FREQUENCY: ClassVar[float] = 903e6

    @model_validator(mode="after")
    def _calibrated(self, info: ValidationInfo) -> "RadioSection":
        """The file fills in what the scenario leaves out. A stored scenario then stands without it."""
        if self.calibration is None or getattr(info.context, "skips_calibration", False):
            return self
        path = beside_scenario(self.calibration, info.context)
        found = read_calibration(path)
        for name in ("devices", "sample_rate", "rx_gain", "tx_gain"):
            if getattr(found, name) != getattr(self, name):
                raise InputError(f"{name} is not what {path} was measured with. Run cogsched calibrate again.")
        if found.tuning != self.hops_by and "wideband" in (found.tuning, self.hops_by):
            raise InputError(f"tuning is not what {path} was measured with. Run cogsched calibrate again.")
        names = ["noise_dbfs", "turnaround_samples", "slot_samples", "delay_samples"]
        names += ["unit_dbfs"] if self.is_hardware else []
        filled = {name: getattr(found, name) for name in names if getattr(self, name) is None}
        section = self.model_copy(update=filled | {"calibration": None})
        section.check()
        return section

    @property
    def is_hardware(self) -> bool:
        return self.kind == "usrp"

    @property
    def noise_dbm(self) -> float | None:
        """None unless the scenario is in physical units."""
        return None if self.noise_figure is None else noise_dbm(self.noise_figure, self.sample_rate)

    @property
    def hops_by(self) -> str:
        """The tuning that is in force."""
        if self.tuning or self.control == "air":
            return self.tuning or "wideband"
        return PROFILES[self.profile].tunings[0] if self.profile in PROFILES else "digital"

    @property
    def syncs_by(self) -> str:
        """What gives hardware its time."""
        return self.sync or ("beacon" if self.control == "air" else "pps")

    def beacon(self, channels: int) -> float | None:
        """Its frequency, if one is sent. A simulation's is next to its last channel, unless it is given."""
        if self.control != "air" and not (self.is_hardware and self.syncs_by == "beacon"):
            return None
        return self.beacon_frequency or max(self.channel_frequencies(channels)) + self.sample_rate

    @property
    def traits(self) -> Impairments:
        """Of simulated radios."""
        return self.impairments.check() if self.impairments and not self.is_hardware else Impairments()

    @property
    def settle(self) -> int:
        if self.settle_samples is not None or not self.is_hardware or self.hops_by == "wideband":
            return self.settle_samples or 0
        seconds = LO_SETTLE_SECONDS if self.hops_by == "lo" else DSP_SETTLE_SECONDS
        return max(math.ceil(seconds * self.sample_rate), 64)  # the filters' length does not shrink with the rate

    @property
    def delay(self) -> int:
        """Simulated nodes are told the true one, as they are the noise floor."""
        if self.delay_samples is not None:
            return self.delay_samples
        if self.is_hardware and self.profile:
            return round(PROFILES[self.profile].filter_delay / self._front_end(None).oversampling)
        return self.traits.filter_delay_samples

    @property
    def turnaround(self) -> int:
        if self.turnaround_samples is not None:
            return self.turnaround_samples
        host = math.ceil(_HOST_SECONDS * self.sample_rate) if self.is_hardware or self.paced else 0
        return host + self._least_turnaround

    @property
    def _least_turnaround(self) -> int:
        """In virtual time, where the host takes none: a packet's last sample must have come before it answers."""
        filters = max(self.delay, self.traits.filter_delay_samples)
        return filters + self.traits.packet_samples - 1

    def check(self) -> None:
        checks.choice("kind", self.kind, ["sim", "usrp"])
        checks.number("start_time", self.start_time, 0, 4e9)
        checks.number("sample_rate", self.sample_rate, 1, 1e10)
        checks.number("noise_figure", self.noise_figure or 0, 0, MOST_NOISE_FIGURE)
        for name, low, high in ("frequencies", 0, 1e12), ("noise_dbfs", -200, 0), ("unit_dbfs", -200, 0):
            if getattr(self, name) is not None:
                checks.numbers(name, getattr(self, name), low, high)
        checks.choice("tuning", self.hops_by, TUNINGS)
        if checks.choice("control", self.control, ["wire", "air"]) == "air":
            self._check_air()
        if self.profile is not None:
            check_tuning(checks.choice("profile", self.profile, PROFILES), self.hops_by)
        if self.is_hardware:
            self._check_hardware()
        for name in ("settle_samples", "turnaround_samples"):
            checks.whole(name, getattr(self, name) or 0, 0, LONGEST_SLOT // 2 - 8)
        self.timing(8 + abs(self.settle) + abs(self.turnaround))
        if not (self.is_hardware or self.paced) and self.turnaround < self._least_turnaround:
            raise InputError(
                f"turnaround_samples must cover the filters' delay and a packet, {self._least_turnaround} samples in "
                "all. Raise it, or leave it out."
            )

    def _check_air(self) -> None:
        if self.hops_by != "wideband":
            raise InputError(
                "tuning must be wideband with control: air, as a node then hears every channel. Remove it."
            )
        if self.is_hardware and self.beacon_frequency is None:
            raise InputError("control air needs a beacon_frequency that you may use, clear of all the channels.")
        if self.beacon_frequency is not None:
            checks.number("beacon_frequency", self.beacon_frequency, 1, 1e12)
            check_beacon(self.beacon_frequency, self.frequencies or [self.FIRST_FREQUENCY], self.sample_rate)

    def _check_hardware(self) -> None:
        wanted = {
            "frequencies": "the centre of each channel, in Hz. Hardware has no default for where it transmits",
            "devices": "a UHD address for each radio, such as [serial=31AB2C4, serial=31AB2D9]",
            "profile": f"one of {', '.join(PROFILES)}",
        }
        for name, what in wanted.items():
            if not getattr(self, name):
                raise InputError(f"kind usrp needs {name}: {what}.")
        if not all("=" in address for address in self.devices) or len(set(self.devices)) < len(self.devices):
            raise InputError(
                "devices must each name another device, such as serial=31AB2C4. Quote an address that holds a comma."
            )
        for name in ("noise_dbfs", "unit_dbfs"):
            checks.each(name, getattr(self, name) or 0.0, len(self.devices), "device")
        checks.choice("clock", self.clock, ["internal", "external", "gpsdo"])
        frequencies = [*(self.frequencies or ())]
        if checks.choice("sync", self.syncs_by, ["pps", "beacon"]) == "beacon":
            beacon = self.beacon_frequency
            if beacon is None or min(abs(beacon - channel) for channel in frequencies) < self.sample_rate:
                raise InputError("sync beacon needs a beacon_frequency that you may use, clear of all the channels.")
        elif self.profile and not PROFILES[self.profile].has_pps:
            raise InputError(f"profile {self.profile} takes no PPS. Set sync: beacon, and a beacon_frequency.")

    def check_link(self, link: str) -> None:
        impairments = self.traits
        if link != "modem" and self.control == "air":
            raise InputError("radio.control: air sends the modem's bursts. Add link: modem.")
        if link != "modem" and (self.is_hardware or moves_bursts(impairments)):
            raise InputError(
                "Only the modem copes with delay, echoes, and offsets in frequency and clock. Add link: modem."
            )
        if (shift := largest_shift(impairments, self.timing(1 << 22))) > self.guard_samples:
            raise InputError(f"radio.impairments move a burst by up to {shift:g} samples. Raise radio.guard_samples.")
        offset = abs(carrier_offset(impairments, max(self.frequencies or [self.FIRST_FREQUENCY])))
        if offset > MOST_OFFSET * self.sample_rate:
            raise InputError(
                f"radio.impairments put the carrier {offset:g} Hz off, and the modem finds {MOST_OFFSET:.0%} of the "
                "sample rate. Lower frequency_offset or oscillator_ppm, or raise sample_rate."
            )

    def timing(self, default_slot_samples: int) -> Timing:
        """`spec` completes its front end, which depends on the channels."""
        return Timing(
            sample_rate=self.sample_rate,
            slot_samples=default_slot_samples if self.slot_samples is None else self.slot_samples,
            settle_samples=self.settle,
            turnaround_samples=self.turnaround,
            guard_samples=self.guard_samples,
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
        """Where the scenario gives no floor, simulated nodes are told the true one only if `floor_is_known`."""
        hardware, noise = None, self.noise_dbfs
        if self.is_hardware and self.profile:
            hardware = Hardware(
                devices=self.devices,
                profile=self.profile,
                rx_gain=self.rx_gain,
                tx_gain=self.tx_gain,
                rx_antenna=self.rx_antenna,
                clock=self.clock,
                sync=self.syncs_by,
                unit_dbfs=self.unit_dbfs or [],
                beacon_frequency=self.beacon(channels),
            )
        elif noise or floor_is_known:
            noise = [min(noise or [RadioSpec.true_noise_dbfs])]
        return RadioSpec(
            timing=replace(timing, **self._front_end(channels)._asdict()),
            frequencies=self.channel_frequencies(channels),
            modem=link == "modem",
            noise_dbfs=noise,
            hardware=hardware,
            true_noise_dbfs=min(self.noise_dbfs or [RadioSpec.true_noise_dbfs]),
            start_time=self.start_time,
            impairments=self.impairments.check() if self.impairments else None,
        )
