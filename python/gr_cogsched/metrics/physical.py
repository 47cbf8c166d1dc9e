"""Results in dBm, ms and kbit/s, beside those in units of the noise, in slots and in bits per symbol."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from .results.common import PhysicalKeys
from .rows import BITS_PER_SECOND, BITS_PER_SYMBOL, POWER, SLOTS, Row

THERMAL_DBM_PER_HZ = -174.0

_Figures = TypeVar("_Figures", bound=PhysicalKeys)
_QUANTITIES = {
    POWER: ("power", "peak_power", "probe_power", "interference", "peak_interference"),
    SLOTS: ("delay", "delays", "delays_p50", "delays_p95", "delays_p99"),
    BITS_PER_SYMBOL: ("throughput_bits",),
    BITS_PER_SECOND: ("goodput",),
}


class Unit(NamedTuple):
    name: str
    suffix: str  # of its keys
    of: Callable[[float], float | None]


def noise_dbm(noise_figure: float, sample_rate: float) -> float:
    """Returns a receiver's noise power in one channel."""
    return THERMAL_DBM_PER_HZ + 10 * math.log10(sample_rate) + noise_figure


class Scale(NamedTuple):
    noise_dbm: float
    slot_ms: float
    sample_rate: float

    def unit(self, quantity: str) -> Unit:
        """Returns the physical unit of a quantity. A power of 0 has no value in dBm."""
        if quantity == POWER:
            return Unit("dBm", "dbm", lambda power: self.noise_dbm + 10 * math.log10(power) if power > 0 else None)
        if quantity == SLOTS:
            return Unit("ms", "ms", lambda slots: slots * self.slot_ms)
        rate = self.sample_rate if quantity == BITS_PER_SYMBOL else 1.0
        return Unit("kbit/s", "kbps", lambda bits: bits * rate / 1e3)


def scale_of(figures: PhysicalKeys) -> Scale | None:
    """Returns the scale of a result in physical units, and None for any other."""
    return Scale(**figures["scale"]) if "scale" in figures else None


def with_physical_keys(figures: _Figures, scale: Scale | None) -> _Figures:
    """Adds a key in physical units beside each one that has such a unit, in the figures and in their prediction."""
    return figures if scale is None else cast(_Figures, _with_converted(dict(figures), scale))


def _with_converted(figures: dict[str, Any], scale: Scale) -> dict[str, Any]:
    added: dict[str, Any] = {"scale": scale._asdict()}
    for quantity, keys in _QUANTITIES.items():
        unit = scale.unit(quantity)
        for key, ending in ((key, ending) for key in keys for ending in ("", "_ci") if key + ending in figures):
            added[f"{key.removesuffix('_bits')}_{unit.suffix}{ending}"] = _converted(figures[key + ending], unit)
    for key in [key for key in ("predicted", "reference", "reverse") if key in figures]:
        added[key] = _with_converted(figures[key], scale)
    return figures | added


def with_physical_rows(rows: list[Row], scale: Scale | None) -> list[Row]:
    """Gives each row that has a physical unit its figures in that unit too."""

    def restated(row: Row, unit: Unit) -> Row:
        figures = row.measured, row.interval, row.predicted, row.limit
        return row._replace(physical=Row(unit.name, *(_converted(value, unit) for value in figures)))

    return [restated(row, scale.unit(row.quantity)) if scale and row.quantity else row for row in rows]


def _converted(value: Any, unit: Unit) -> Any:
    if isinstance(value, list):
        return [_converted(item, unit) for item in value]
    return None if value is None else unit.of(value)
