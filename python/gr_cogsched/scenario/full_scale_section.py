"""The key `radio.full_scale_dbm`, which ties a USRP's samples to dBm."""

from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter

from ..core import checks
from ..errors import InputError
from ..radio.spec import FROM_UHD
from .section import Section
from .units import DBM, Dbm
from .values import OneOrMore, to_word

_LEVELS = TypeAdapter(OneOrMore[Dbm])
_LEAST_DBM, _MOST_DBM = -150, 80


def _is_uhd(value: Any) -> bool:
    return isinstance(value, str) and to_word(value) == FROM_UHD


def _levels_or_uhd(value: Any) -> str | list[float]:
    return FROM_UHD if _is_uhd(value) else _LEVELS.validate_python(value)


_LevelsOrUhd = Annotated[str | list[float], BeforeValidator(_levels_or_uhd), DBM]


class FullScaleSection(Section):
    """Each direction has one value, one for each device, or the word for UHD's own power reference."""

    tx: _LevelsOrUhd
    rx: _LevelsOrUhd | None = None

    def check(self) -> None:
        for name, levels in ("tx", self.tx), ("rx", self.rx):
            if isinstance(levels, list):
                checks.numbers(name, levels, _LEAST_DBM, _MOST_DBM)

    def check_count(self, devices: int) -> None:
        for name, levels in ("tx", self.tx), ("rx", self.rx):
            if isinstance(levels, list):
                checks.each(f"full_scale_dbm.{name}", levels, devices, "device")


def _by_direction(value: Any) -> Any:
    if _is_uhd(value):
        return {"tx": FROM_UHD, "rx": FROM_UHD}
    if not isinstance(value, dict | FullScaleSection):
        raise InputError(f"must name each direction, as {{tx: -10 dBm, rx: -25 dBm}} does, or be {FROM_UHD}.")
    return value


FullScales = Annotated[FullScaleSection, BeforeValidator(_by_direction)]
