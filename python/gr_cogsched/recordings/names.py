"""What a file's name says of its samples, by the conventions of the programs that record them."""

import re
from pathlib import PurePath
from typing import NamedTuple

_EXTENSIONS = {
    "cf32": ".cf32 .fc32 .cfile .complex .c64",
    "cf64": ".cf64 .fc64",
    "ci32": ".ci32 .cs32 .sc32",
    "ci16": ".ci16 .cs16 .sc16 .complex32s",  # Universal Radio Hacker counts the bits of both parts
    "cu16": ".cu16 .complex32u",
    "ci8": ".ci8 .cs8 .sc8 .complex16s",
    "cu8": ".cu8 .complex16u",
}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NUMBER = r"\d+(?:\.\d+)?"
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc")
_RTL_433 = re.compile(rf"(?:^|_)({_NUMBER})M_({_NUMBER})k(?![a-z])")
_URH = re.compile(r"-(\d+(?:[_.,]\d+)?)([kmg]?)hz-(\d+(?:[_.,]\d+)?)([kmg]?)sps", re.IGNORECASE)
_RECEIVERS = re.compile(r"SDRSharp_|HDSDR_|SDRuno_|SDRconnect_|baseband_|\d\d-\d\d-\d\d_\d+Hz", re.IGNORECASE)


class Named(NamedTuple):
    sample_type: str | None = None
    rate: float | None = None
    frequency: float | None = None
    is_guess: bool = False  # the figures follow no known program's pattern


def parse_name(name: str) -> Named:
    path = PurePath(name)
    sample_type = next((kind for kind, ends in _EXTENSIONS.items() if path.suffix.lower() in ends.split()), None)
    if found := _GQRX.search(path.name):
        return Named(sample_type or "cf32", _scaled(found[2], ""), _scaled(found[1], ""))
    if found := _RTL_433.search(path.name):
        return Named(sample_type, _scaled(found[2], "k"), _scaled(found[1], "m"))
    if found := _URH.search(path.name):
        return Named(sample_type, _scaled(found[3], found[4]), _scaled(found[1], found[2]))
    rate, frequency = _only_figure(path.name, "sps"), _only_figure(path.name, "hz")
    return Named(sample_type, rate, frequency, is_guess=not _RECEIVERS.match(path.name))


def is_demodulated(name: str) -> bool:
    """Returns whether a receiver program gives this name to its audio, and not to I and Q."""
    return bool(re.search(r"Hz_AF\b|^gqrx[-_]\d{8}[-_]\d{6}(_\d+)?\.wav$|^audio_\d+Hz", PurePath(name).name))


def _only_figure(name: str, unit: str) -> float | None:
    found = re.findall(rf"(?<![a-z\d.,])({_NUMBER}) ?([kmg]?){unit}(?![a-z])", name, re.IGNORECASE)
    return _scaled(*found[0]) if len(found) == 1 else None


def _scaled(number: str, prefix: str) -> float | None:
    return round(float(re.sub("[_,]", ".", number)) * _PREFIXES[prefix.lower()], 3) or None
