"""The `primaries` key: primaries that are links of their own."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, ValidationInfo, field_validator

from ..core import checks
from ..errors import InputError
from ..primaries import Primary, Traffic
from ..primaries.phy import STOCK, Phy
from ..primaries.primary import channels_of
from ..primaries.propagation import checked_positions
from .air_section import OneFading
from .document import beside_scenario
from .plugins import FORM, algorithm_name, is_own, load_class, split_reference, to_algorithm
from .section import Mark, Section
from .units import Metres, PlainInteger, PowerOverNoise, PowerRatio, Seconds
from .values import OneOrMore, Word

_Phy = Annotated[Any, BeforeValidator(lambda value: to_algorithm(value, Phy)), PlainSerializer(algorithm_name)]


class TrafficSection(Section):
    packet: Seconds | None = None
    gap: Seconds | None = None
    law: Word | None = None
    stay: Seconds | None = None
    pause: Seconds | None = None

    def check(self) -> Traffic:
        return self.build(Traffic)


class PrimarySection(Section):
    channel: OneOrMore[PlainInteger] = [0]
    phy: Annotated[_Phy, Mark.PER_HOST] = "ofdm"
    traffic: TrafficSection = TrafficSection()
    snr: PowerRatio | None = None
    heard: OneOrMore[PowerRatio] | None = None
    interference_gain: OneOrMore[PowerRatio] | None = None
    fading: OneFading | None = None
    own_fading: OneFading | None = None
    position: list[list[Metres]] | None = None  # of its transmitter and of its receiver
    power: PowerOverNoise | None = None

    @field_validator("phy")
    @classmethod
    def _absolute(cls, value: Any, info: ValidationInfo) -> Any:
        reference = split_reference(value)
        return f"{beside_scenario(reference[0], info.context)}:{reference[1]}" if reference else value

    @property
    def channels(self) -> tuple[int, ...]:
        return channels_of(self.check())

    def check(self) -> Primary:
        if self.position is not None and len(checked_positions("position", self.position)) != 2:
            raise InputError("position must give its transmitter and its receiver, such as [[0, 50], [20, 50]].")
        if self.power is not None and self.position is None:
            raise InputError("power gives its levels by the path loss, which needs a position. Add one, or give snr.")
        if self.power is not None:
            checks.positive("power", self.power)
        phy = self.phy if is_own(self.phy) else checks.choice("phy", self.phy, [*STOCK, FORM])
        if reference := split_reference(phy):
            phy = _phy_in(*reference, reference[0].stat().st_mtime_ns if reference[0].is_file() else 0)
        return self.build(Primary, phy=phy)


@lru_cache(maxsize=16)
def _phy_in(path: Path, name: str, _modified: int) -> type:
    """A class is loaded once, so that it is measured once."""
    try:
        from ..blocks import PrimaryPhy
    except ImportError as error:
        raise InputError(
            f"phy is made of GNU Radio's blocks, which cannot be imported ({error}). Run cogsched doctor."
        ) from None
    return load_class("phy", path, name, PrimaryPhy)
