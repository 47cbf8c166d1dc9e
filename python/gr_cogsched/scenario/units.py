"""Values with units, such as 915 MHz. A key's name says what it measures, and so which units it takes."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import NamedTuple

from ..errors import InputError
from ..metrics.physical import noise_dbm

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
QUANTITY = re.compile(rf"({NUMBER})\s*([^\W\d_]+(?:/s)?|%)")

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_HERTZ = {f"{prefix}hz": size for prefix, size in _PREFIXES.items()}
_RATES = _HERTZ | {prefix + unit: size for prefix, size in _PREFIXES.items() for unit in ("s/s", "sps")}
_SECONDS: dict[str, Decimal | int] = {
    "s": 1,
    "sec": 1,
    "ms": Decimal("1e-3"),
    "us": Decimal("1e-6"),
    "μs": Decimal("1e-6"),
    "ns": Decimal("1e-9"),
}
_BITS = {"bit": 1, "bits": 1, "kbit": 1000, "byte": 8, "bytes": 8}
_BIT_RATES = {prefix + unit: size for prefix, size in _PREFIXES.items() for unit in ("bit/s", "bits/s", "bps")}
_MILLIWATTS = {"w": 1e3, "mw": 1.0, "uw": 1e-3, "μw": 1e-3, "nw": 1e-6, "pw": 1e-9, "fw": 1e-12}
_DBM = {"dbm": 0, "dbw": 30}
_POWER_KEYS = r"(.*_)?(power|interference)"
_MOST_DB = 3000

LookUp = Callable[[str], float | None]


class _Dimension(NamedTuple):
    keys: str  # a pattern for their names
    what: str
    hint: str
    scales: Mapping[str, Decimal | int]  # by unit, in lower case


_RATIO = _Dimension(
    r"(.*_)?(power|snr|interference)|(interference_)?gain|mean|k_factor", "a power ratio", "dB, as in 20 dB", {}
)
_SAMPLES = _Dimension(r".*_samples", "a count of samples", "samples, s, ms or us", {"sample": 1, "samples": 1})
_SLOTS = _Dimension(
    r"(.*_)?slots?|max_delay|deadline|join|leave", "a count of slots", "slots, s, ms or us", {"slot": 1, "slots": 1}
)
_DIMENSIONS = [
    _Dimension(r".*_dbfs", "a level", "dBFS", {"db": 1, "dbfs": 1}),
    _Dimension(r".*_db|[rt]x_gain|noise_figure", "a gain", "dB", {"db": 1}),
    _Dimension(r"(.*_)?sample_rate", "a sample rate", "S/s, kS/s, MS/s or Hz, kHz, MHz", _RATES),
    _Dimension(r"(.*_)?(frequency|frequencies|frequency_offset)", "a frequency", "Hz, kHz, MHz or GHz", _HERTZ),
    _Dimension(r"start_time|.*_seconds", "a time", "s, ms or us", _SECONDS),
    _Dimension(r".*_bits", "a count of bits", "bits, kbit or bytes", _BITS),
    _Dimension(
        r"availability|pfa|pmd|success|max_collision|delivery_ratio|arrival|estimation_error|.*_(fraction|rate)",
        "a share",
        "%",
        {"%": Decimal("0.01")},
    ),
    _Dimension(r".*_ppm", "a clock error", "ppm", {"ppm": 1}),
    _Dimension(r"symbols_per_slot", "a count of symbols", "symbols", {"symbols": 1}),
    _RATIO,
    _SAMPLES,
    _SLOTS,
]


def convert(key: str, text: str, is_whole: bool, radio: LookUp) -> float | str:
    """`text` in the key's own unit, or unchanged if it has no unit. `radio` looks up what it depends on.

    That is a key of the `radio` section, or the `packet_bits` that apply.
    """
    if not (match := QUANTITY.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))):
        return text
    number, unit = Decimal(match[1]), match[2].casefold()
    dimension = next((known for known in _DIMENSIONS if re.fullmatch(known.keys, key)), None)
    if key == "samples" and is_whole:  # a detector's window, and not a fading law's list of gains
        dimension = _SAMPLES
    if dimension is None:
        raise InputError(f"must be a number with no unit, not {text[:40]!r}.")
    if unit in dimension.scales:
        return float(number * dimension.scales[unit])
    if dimension is _RATIO and unit == "db":
        return 10 ** (min(float(number), _MOST_DB) / 10)
    if re.fullmatch(_POWER_KEYS, key) and unit in _MILLIWATTS | _DBM:
        return _over_noise(text, float(number), unit, radio)
    if key == "arrival" and unit in _BIT_RATES:
        return _packets_per_slot(text, float(number * _BIT_RATES[unit]), radio)
    if dimension in (_SAMPLES, _SLOTS) and unit in _SECONDS:
        count = float(number * _SECONDS[unit] * Decimal(radio("sample_rate") or 0))
        if dimension is _SLOTS:
            if not (slot_samples := radio("slot_samples")):
                raise InputError("is a time, and the slot's length is not set. Set radio.slot_samples, or give slots.")
            count /= slot_samples
        if is_whole and 0 < abs(count) < 0.5:
            raise InputError(f"is {text!r}, which rounds to nothing as {dimension.what}. Lengthen it, or write 0.")
        return round(count, 0) if is_whole else count
    physical = "kbit/s" if key == "arrival" else "dBm or mW" if re.fullmatch(_POWER_KEYS, key) else None
    more = f" With radio.noise_figure, it may be in {physical}." if physical else ""
    raise InputError(
        f"is {dimension.what}, and {text[:40]!r} is not. Give a plain number, or use {dimension.hint}.{more}"
    )


def _over_noise(text: str, number: float, unit: str, radio: LookUp) -> float:
    if (noise_figure := radio("noise_figure")) is None:
        raise InputError(
            f"is {text[:40]!r}, but powers are relative to the receiver's noise, whose level is not set. Set "
            "radio.noise_figure, or use dB."
        )
    noise = noise_dbm(noise_figure, radio("sample_rate") or 0)
    if unit in _DBM:
        return 10 ** (min(number + _DBM[unit] - noise, _MOST_DB) / 10)
    return number * _MILLIWATTS[unit] / 10 ** (noise / 10)


def _packets_per_slot(text: str, bit_rate: float, radio: LookUp) -> float:
    if missing := [f"radio.{key}" for key in ("noise_figure", "slot_samples") if radio(key) is None]:
        raise InputError(
            f"is {text[:40]!r}, which needs physical units and the slot's length. Set {' and '.join(missing)}, or give "
            "packets per slot."
        )
    bits = bit_rate * (radio("slot_samples") or 0) / (radio("sample_rate") or 0)
    if (packets := bits / (radio("packet_bits") or 0)) > 1 + 1e-12:
        raise InputError(
            f"is {text[:40]!r}, which is {packets:.3g} packets in a slot, and a slot carries at most one. Raise "
            f"packet_bits to well over {bits:,.0f}, or shorten the slot."
        )
    return min(packets, 1.0)
