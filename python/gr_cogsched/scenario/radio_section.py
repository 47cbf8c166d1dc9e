"""The `radio` and `payload` sections of a scenario."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from ..core import checks
from ..core.timing import Timing
from ..errors import InputError
from ..flowgraphs.payload import Endpoints
from ..radio.spec import LO_SETTLE_SECONDS, PROFILES, Hardware, RadioSpec, parked_lo
from ..sim.impairments import Impairments, largest_shift, moves_bursts
from .calibration_file import read_calibration
from .document import beside_scenario
from .values import Number, Numbers, Section, Whole, Word

_HOST_SECONDS = 0.01  # a turnaround to start from, where time runs free
_MOST_OFFSET = 0.005  # of the sample rate


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class ImpairmentsSection(Section):
    frequency_offset: Number | None = None
    clock_ppm: Number | None = None
    delay_samples: Number | None = None
    dc_dbfs: Number | None = None
    clip_dbfs: Number | None = None
    overflow_rate: Number | None = None
    overflow_samples: Whole | None = None
    late_rate: Number | None = None

    def check(self) -> Impairments:
        return Impairments(**self.given())


class PayloadSection(Section):
    send: str | None = None
    receive: str | None = None

    @field_validator("send", "receive")
    @classmethod
    def _place(cls, value: str, info: ValidationInfo) -> str:
        if not value.lower().startswith("udp:"):
            return str(beside_scenario(value, info.context))
        if not (port := re.fullmatch(r"udp:\s*(\d{1,5})", value.lower())) or not 0 < int(port[1]) < 65536:
            raise InputError("must be a file, or a port on this host such as udp:5000.")
        return f"udp:{int(port[1])}"

    def check(self) -> Endpoints:
        if self.send is not None and self.send == self.receive:
            raise InputError("receive is the same as send. Give it a place of its own.")
        places = (self.send, self.receive)
        return Endpoints(*(place and (int(place[4:]) if place[:4] == "udp:" else Path(place)) for place in places))  # type: ignore[arg-type]


class RadioSection(Section):
    """What only the flowgraph engine needs. Settling and turnaround shorten the slot for the solver too."""

    kind: Word = "sim"
    frequencies: Numbers | None = None
    sample_rate: Number = 1e6
    slot_samples: Whole | None = None
    settle_samples: Whole | None = None
    turnaround_samples: Whole | None = None
    guard_samples: Whole = Timing.guard_samples
    tuning: Word = "digital"
    profile: Word | None = None
    noise_dbfs: Numbers | None = None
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
    sync: Word = "pps"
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
        names = ["noise_dbfs", "turnaround_samples", "slot_samples", *["unit_dbfs"] * self.is_hardware]
        filled = {name: getattr(found, name) for name in names if getattr(self, name) is None}
        section = self.model_copy(update=filled | {"calibration": None})
        section.check()
        return section

    @property
    def is_hardware(self) -> bool:
        return self.kind == "usrp"

    @property
    def settle(self) -> int:
        if self.settle_samples is not None or not (self.is_hardware and self.profile):
            return self.settle_samples or 0
        seconds = LO_SETTLE_SECONDS if self.tuning == "lo" else PROFILES[self.profile].settle_seconds
        return max(math.ceil(seconds * self.sample_rate), 64)  # the filters' length does not shrink with the rate

    @property
    def turnaround(self) -> int:
        if self.turnaround_samples is not None:
            return self.turnaround_samples
        return math.ceil(_HOST_SECONDS * self.sample_rate) if self.is_hardware or self.paced else 0

    def check(self) -> None:
        checks.choice("kind", self.kind, ["sim", "usrp"])
        checks.number("start_time", self.start_time, 0, 4e9)
        checks.number("sample_rate", self.sample_rate, 1, 1e10)
        for name, low, high in ("frequencies", 0, 1e12), ("noise_dbfs", -200, 0), ("unit_dbfs", -200, 0):
            if getattr(self, name) is not None:
                checks.numbers(name, getattr(self, name), low, high)
        if self.profile is not None:
            checks.choice("profile", self.profile, PROFILES)
            if self.tuning == "lo" and not PROFILES[self.profile].times_lo:
                raise InputError(
                    f"tuning lo needs a device that can time its LO, and a {self.profile} cannot. Use digital."
                )
        self.timing(8 + abs(self.settle) + abs(self.turnaround))
        if self.is_hardware:
            self._check_hardware()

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
        if checks.choice("sync", self.sync, ["pps", "beacon"]) == "beacon":
            beacon = self.beacon_frequency
            if beacon is None or min(abs(beacon - channel) for channel in frequencies) < self.sample_rate:
                raise InputError("sync beacon needs a beacon_frequency that you may use, clear of all the channels.")
            frequencies.append(beacon)
        if self.tuning == "digital" and self.profile:
            parked_lo(frequencies, self.sample_rate, self.profile)

    def check_link(self, link: str) -> None:
        impairments = self.impairments.check() if self.impairments else Impairments()
        if link != "modem" and (self.is_hardware or moves_bursts(impairments)):
            raise InputError(
                "Only the modem copes with delay and with offsets in frequency and clock. Add link: modem."
            )
        if (shift := largest_shift(impairments, self.timing(1 << 22))) > self.guard_samples:
            raise InputError(f"radio.impairments move a burst by up to {shift:g} samples. Raise radio.guard_samples.")
        if abs(impairments.frequency_offset) > _MOST_OFFSET * self.sample_rate:
            raise InputError(
                f"radio.impairments.frequency_offset must be within {_MOST_OFFSET:.1%} of the sample rate."
            )

    def timing(self, default_slot_samples: int) -> Timing:
        return Timing(
            sample_rate=self.sample_rate,
            slot_samples=default_slot_samples if self.slot_samples is None else self.slot_samples,
            settle_samples=self.settle,
            turnaround_samples=self.turnaround,
            guard_samples=self.guard_samples,
            tuning=self.tuning,
            lo_offset=self.sample_rate if self.is_hardware else 0.0,
            realtime=self.is_hardware or self.paced,
        )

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
                devices=self.devices, profile=self.profile, rx_gain=self.rx_gain, tx_gain=self.tx_gain,
                rx_antenna=self.rx_antenna, clock=self.clock, sync=self.sync, unit_dbfs=self.unit_dbfs or [],
                beacon_frequency=self.beacon_frequency if self.sync == "beacon" else None,
            )  # fmt: skip
        elif noise or floor_is_known:
            noise = [min(noise or [RadioSpec.true_noise_dbfs])]
        return RadioSpec(
            timing=timing,
            frequencies=self.channel_frequencies(channels),
            modem=link == "modem",
            noise_dbfs=noise,
            hardware=hardware,
            true_noise_dbfs=min(self.noise_dbfs or [RadioSpec.true_noise_dbfs]),
            start_time=self.start_time,
            impairments=self.impairments.check() if self.impairments else None,
        )
