"""The types of numeric keys. Each says what its key measures, and so which units it takes.

A key that is declared as `beacon_frequency: Frequency` reads "915 MHz" as 915e6, and refuses "20 dB". The types are
at the end of this file. Units are matched in any letter case, so the tables have them in lower case.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, GetCoreSchemaHandler, PlainSerializer, ValidationInfo

from ..core import checks
from ..core.timing import Timing
from ..errors import InputError
from ..metrics.physical import noise_dbm
from ..uplink.cell import Cell
from .values import to_number, to_whole

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
QUANTITY = re.compile(rf"({NUMBER})\s*([^\W\d_]+(?:/s)?|%)")
USUAL_NOISE_FIGURE, MOST_NOISE_FIGURE = 8.0, 100.0  # dB

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_HERTZ = {f"{prefix}hz": size for prefix, size in _PREFIXES.items()}
_SAMPLE_RATES = {prefix + unit: size for prefix, size in _PREFIXES.items() for unit in ("s/s", "sps")}
_BIT_RATES = {prefix + unit: size for prefix, size in _PREFIXES.items() for unit in ("bit/s", "bits/s", "bps")}
_SECONDS: dict[str, Decimal | int] = {
    "s": 1,
    "sec": 1,
    "ms": Decimal("1e-3"),
    "us": Decimal("1e-6"),
    "μs": Decimal("1e-6"),
    "ns": Decimal("1e-9"),
}
_PERCENT = {"%": Decimal("0.01")}
_MILLIWATTS = {"w": 1e3, "mw": 1.0, "uw": 1e-3, "μw": 1e-3, "nw": 1e-6, "pw": 1e-9, "fw": 1e-12}
_DBM_OFFSETS = {"dbm": 0, "dbw": 30}
_GUESSED_SLOT_SECONDS = 0.02
_MOST_DB = 3000  # keeps the ratio within a float, to be refused as too large


class _Quantity(NamedTuple):
    """A value that was written with a unit."""

    text: str
    number: Decimal
    unit: str  # in lower case
    is_whole: bool  # whether its key takes only whole numbers


@dataclass(frozen=True, eq=False)
class Dimension:
    """What a key measures. As an annotation of the key's type, it turns a value with a unit into a plain number."""

    name: str  # as in "limits.avg_power is a power ratio"
    hint: str = ""  # the units that an error suggests
    scales: Mapping[str, Decimal | int] = field(default_factory=dict)  # for units that are multiples of the key's own
    conversions: Mapping[str, Callable[[_Quantity, "_OtherKeys"], float]] = field(default_factory=dict)  # for the rest
    physical_hint: str = ""  # the units that need radio.noise_figure
    plain_unit: str = ""  # that a plain number is in, if not the key's own

    def convert(self, value: Any, is_whole: bool, others: "_OtherKeys") -> Any:
        """Returns `value` in the key's own unit. Anything but a number with a unit is returned as it is."""
        if self.plain_unit and re.fullmatch(NUMBER, str(value).strip()):
            value = f"{value} {self.plain_unit}"
        if not (isinstance(value, str) and (match := QUANTITY.fullmatch(value.strip().replace("\N{MINUS SIGN}", "-")))):
            return value
        number, unit = Decimal(match[1]), match[2].casefold()
        if unit in self.scales:
            return float(number * self.scales[unit])
        if unit in self.conversions:
            return self.conversions[unit](_Quantity(value, number, unit, is_whole), others)
        if self is NO_UNIT:
            raise InputError(f"must be {self.name}, not {value[:40]!r}.")
        more = f" With radio.noise_figure, it may be in {self.physical_hint}." if self.physical_hint else ""
        raise InputError(f"is {self.name}, and {value[:40]!r} is not. Give a plain number, or use {self.hint}.{more}")

    def __get_pydantic_core_schema__(self, key_type: Any, handler: GetCoreSchemaHandler) -> Any:
        def convert(value: Any, info: ValidationInfo) -> Any:
            return self.convert(value, key_type is int, _OtherKeys(info))

        return BeforeValidator(convert).__get_pydantic_core_schema__(key_type, handler)


class _OtherKeys:
    """Reads the keys that conversions depend on from the document, as their section may not have been read yet."""

    def __init__(self, info: ValidationInfo) -> None:
        self._info = info

    def sample_rate(self) -> float:
        return self._read("radio.sample_rate", SAMPLE_RATE) or Timing.sample_rate

    def slot_samples(self) -> float | None:
        return self._read("radio.slot_samples", SAMPLES, is_whole=True)

    def first_slot(self) -> float | None:
        """Returns the slot that the nodes pick. That follows from the whole scenario, so a first reading guesses it."""
        if (document := self._info.context) is None:
            return None
        document.needs_first_slot = True
        return _GUESSED_SLOT_SECONDS * self.sample_rate() if document.first_slot is None else document.first_slot

    def noise_figure(self) -> float | None:
        return self._read("radio.noise_figure", DECIBELS, bounds=(0, MOST_NOISE_FIGURE))

    def noise_figure_for_dbm(self) -> float | None:
        """With a full scale, dBm are exact whatever the noise is. It is then only a unit, so a usual one will do."""
        if (written := self.noise_figure()) is not None or self._written("radio.full_scale_dbm") is None:
            return written
        self._info.context.needs_noise_figure = True  # type: ignore[union-attr]
        return USUAL_NOISE_FIGURE

    def _written(self, name: str) -> Any:
        written = getattr(self._info.context, "data", None)
        for key in name.split("."):
            written = written.get(key) if isinstance(written, dict) else None
        return written

    def packet_bits(self) -> float:
        """Returns the user's own, or else the cell's."""
        return self._read("packet_bits", BITS) or Cell.packet_bits

    def _read(
        self, name: str, dimension: Dimension, is_whole: bool = False, bounds: tuple[float, float] | None = None
    ) -> float | None:
        """Returns None if the key is not set. The value must be within `bounds`, or else positive."""
        own = (self._info.data or {}).get(name.split(".")[-1])  # the section being read comes first
        if (value := own or self._written(name)) is None:
            return None
        try:
            number = to_number(dimension.convert(value, is_whole, self))
            return checks.number("it", number, *bounds) if bounds else checks.positive("it", number)
        except InputError as error:
            raise InputError(f"is in a unit that needs {name}. Correct that first: {error}") from None


def _from_db(decibels: float) -> float:
    return 10 ** (min(decibels, _MOST_DB) / 10)


def _db_to_ratio(gain: _Quantity, others: _OtherKeys) -> float:
    return _from_db(float(gain.number))


def _power_over_noise(power: _Quantity, others: _OtherKeys) -> float:
    if (noise_figure := others.noise_figure_for_dbm()) is None:
        raise InputError(
            f"is {power.text[:40]!r}, but powers are relative to the receiver's noise, whose level is not set. Set "
            "radio.noise_figure, or for USRPs radio.full_scale_dbm, or use dB."
        )
    noise = noise_dbm(noise_figure, others.sample_rate())
    if power.unit in _DBM_OFFSETS:
        return _from_db(float(power.number) + _DBM_OFFSETS[power.unit] - noise)
    return float(power.number) * _MILLIWATTS[power.unit] / 10 ** (noise / 10)


def _time_to_samples(time: _Quantity, others: _OtherKeys) -> float:
    return _rounded(_exact_samples(time, others), time, SAMPLES)


def _time_to_slots(time: _Quantity, others: _OtherKeys) -> float:
    samples = _exact_samples(time, others)
    if (slot_samples := others.slot_samples()) is None:
        raise InputError("is a time, and the slot's length is not set. Set radio.slot_samples, or give slots.")
    return _rounded(samples / slot_samples, time, SLOTS)


def _stay_to_slots(time: _Quantity, others: _OtherKeys) -> float:
    """A stay may be counted in the slots that the nodes pick. A limit may not, as it would loosen when they grow."""
    if others.slot_samples() is None and (slot_samples := others.first_slot()):
        return _exact_samples(time, others) / slot_samples
    return _time_to_slots(time, others)


def _slots_to_seconds(count: _Quantity, others: _OtherKeys) -> float:
    """A latency is kept in seconds, as the nodes may pick their own slot. A plain number is slots, as for any delay."""
    if (slot_samples := others.slot_samples()) is None or 0 < count.number < 1:
        cause = "the slot's length is not set" if slot_samples is None else "that is under one"
        raise InputError(f"is {count.number}, which counts slots, and {cause}. Give a time, such as 60 ms.")
    return float(count.number) * slot_samples / others.sample_rate()


def _exact_samples(time: _Quantity, others: _OtherKeys) -> float:
    return float(time.number * _SECONDS[time.unit] * Decimal(others.sample_rate()))


def _rounded(count: float, time: _Quantity, dimension: Dimension) -> float:
    """Rounds `count` if its key takes only whole numbers."""
    if time.is_whole and 0 < abs(count) < 0.5:
        raise InputError(f"is {time.text!r}, which rounds to nothing as {dimension.name}. Lengthen it, or write 0.")
    return round(count, 0) if time.is_whole else count


def _bit_rate_to_packets_per_slot(rate: _Quantity, others: _OtherKeys) -> float:
    noise_figure, slot_samples = others.noise_figure(), others.slot_samples()
    if noise_figure is None or slot_samples is None:
        needed = {"radio.noise_figure": noise_figure, "radio.slot_samples": slot_samples}
        missing = " and ".join(name for name, value in needed.items() if value is None)
        raise InputError(
            f"is {rate.text[:40]!r}, which needs physical units and the slot's length. Set {missing}, or give "
            "packets per slot."
        )
    bits = float(rate.number * _BIT_RATES[rate.unit]) * slot_samples / others.sample_rate()
    packets = bits / others.packet_bits()
    return 1.0 if 1 < packets < 1 + 1e-12 else packets


NO_UNIT = Dimension("a number with no unit")
FREQUENCY = Dimension("a frequency", "Hz, kHz, MHz or GHz", _HERTZ)
SAMPLE_RATE = Dimension("a sample rate", "S/s, kS/s, MS/s or Hz, kHz, MHz", _HERTZ | _SAMPLE_RATES)
DISTANCE = Dimension("a distance", "m, cm or km", {"m": 1, "cm": Decimal("0.01"), "km": 1000})
CLOCK_ERROR = Dimension("a clock error", "ppm", {"ppm": 1})
TIME = Dimension("a time", "s, ms or us", _SECONDS)
LATENCY = replace(TIME, conversions=dict.fromkeys(("slot", "slots"), _slots_to_seconds), plain_unit="slots")
SAMPLES = Dimension(
    "a count of samples", "samples, s, ms or us", {"sample": 1, "samples": 1}, dict.fromkeys(_SECONDS, _time_to_samples)
)
SLOTS = Dimension(
    "a count of slots", "slots, s, ms or us", {"slot": 1, "slots": 1}, dict.fromkeys(_SECONDS, _time_to_slots)
)
STAY = replace(SLOTS, conversions=dict.fromkeys(_SECONDS, _stay_to_slots))
DBFS = Dimension("a level", "dBFS", {"db": 1, "dbfs": 1})
DBM = Dimension("a level", "dBm", {"dbm": 1})
DECIBELS = Dimension("a gain", "dB", {"db": 1})
POWER_RATIO = Dimension("a power ratio", "dB, as in 20 dB", conversions={"db": _db_to_ratio})
POWER = Dimension(
    "a power ratio",
    "dB, as in 20 dB",
    conversions={"db": _db_to_ratio} | dict.fromkeys([*_MILLIWATTS, *_DBM_OFFSETS], _power_over_noise),
    physical_hint="dBm or mW",
)
SHARE = Dimension("a share", "%", _PERCENT)
PACKETS_PER_SLOT = Dimension(
    "a rate in packets per slot",
    "%",
    _PERCENT,
    dict.fromkeys(_BIT_RATES, _bit_rate_to_packets_per_slot),
    physical_hint="kbit/s",
)
BITS = Dimension("a count of bits", "bits, kbit or bytes", {"bit": 1, "bits": 1, "kbit": 1000, "byte": 8, "bytes": 8})
SYMBOLS = Dimension("a count of symbols", "symbols", {"symbols": 1})

# pydantic runs the last annotation first, so the unit is taken off before the number is read.
_Number = Annotated[float, BeforeValidator(to_number)]
_Whole = Annotated[int, BeforeValidator(to_whole)]

PlainNumber = Annotated[_Number, NO_UNIT]
PlainInteger = Annotated[_Whole, NO_UNIT]  # a count of things that have no unit here, an index or a seed
Frequency = Annotated[_Number, FREQUENCY]  # in Hz
SampleRate = Annotated[_Number, SAMPLE_RATE]  # in samples per second
Metres = Annotated[_Number, DISTANCE]
Ppm = Annotated[_Number, CLOCK_ERROR]
Seconds = Annotated[_Number, TIME]
Latency = Annotated[_Number, LATENCY, PlainSerializer(lambda seconds: f"{seconds!r} s")]  # in seconds
WholeSamples = Annotated[_Whole, SAMPLES]
FractionalSamples = Annotated[_Number, SAMPLES]
WholeSlots = Annotated[_Whole, SLOTS]
FractionalSlots = Annotated[_Number, SLOTS]
Stay = Annotated[_Number, STAY]  # of a primary, in slots
Dbfs = Annotated[_Number, DBFS]
Dbm = Annotated[_Number, DBM]
Decibels = Annotated[_Number, DECIBELS]  # stays in dB: "20 dB" is 20
PowerRatio = Annotated[_Number, POWER_RATIO]  # a linear gain or SNR: "20 dB" is 100
PowerOverNoise = Annotated[_Number, POWER]  # the same, and in physical units also "20 dBm" or "100 mW"
Share = Annotated[_Number, SHARE]  # a probability or a fraction, from 0 to 1
PacketsPerSlot = Annotated[_Number, PACKETS_PER_SLOT]  # in physical units also "400 kbit/s"
Bits = Annotated[_Number, BITS]
Symbols = Annotated[_Number, SYMBOLS]
