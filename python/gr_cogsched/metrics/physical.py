"""Results in dBm, ms and kbit/s, beside those in units of the noise, in slots and in bits per symbol."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from .rows import BITS_PER_SECOND, BITS_PER_SYMBOL, POWER, SLOTS, Result, Row

THERMAL_DBM_PER_HZ = -174.0

_QUANTITIES = {
    POWER: ("power", "peak_power", "probe_power", "interference", "peak_interference"),
    SLOTS: ("delay", "latency", "delays", "delays_p50", "delays_p95", "delays_p99"),
    BITS_PER_SYMBOL: ("throughput_bits",),
    BITS_PER_SECOND: ("goodput",),
}


class Unit(NamedTuple):
    name: str
    suffix: str  # of its keys
    of: Callable[[float], float | None]


def noise_dbm(noise_figure: float, sample_rate: float) -> float:
    """Of a receiver, in one channel."""
    return THERMAL_DBM_PER_HZ + 10 * math.log10(sample_rate) + noise_figure


class Scale(NamedTuple):
    noise_dbm: float
    slot_ms: float
    sample_rate: float

    def unit(self, quantity: str) -> Unit:
        """A power of 0 has no value in dBm."""
        if quantity == POWER:
            return Unit("dBm", "dbm", lambda power: self.noise_dbm + 10 * math.log10(power) if power > 0 else None)
        if quantity == SLOTS:
            return Unit("ms", "ms", lambda slots: slots * self.slot_ms)
        rate = self.sample_rate if quantity == BITS_PER_SYMBOL else 1.0
        return Unit("kbit/s", "kbps", lambda bits: bits * rate / 1e3)


def quantity_of(key: str) -> str | None:
    return next((quantity for quantity, keys in _QUANTITIES.items() if key in keys), None)


def scale_of(result: Result) -> Scale | None:
    """The one that a result is stated in, if any."""
    return Scale(**result["scale"]) if "scale" in result else None


def with_physical_keys(result: Result, scale: Scale | None) -> Result:
    if scale is None:
        return result
    added: Result = {"scale": scale._asdict()}
    for quantity, keys in _QUANTITIES.items():
        unit = scale.unit(quantity)
        for key, ending in ((key, ending) for key in keys for ending in ("", "_ci") if key + ending in result):
            added[f"{key.removesuffix('_bits')}_{unit.suffix}{ending}"] = _converted(result[key + ending], unit)
    for key in {"predicted", "reference"} & result.keys():
        added[key] = with_physical_keys(result[key], scale)
    return result | added


def restated(rows: list[Row], scale: Scale | None) -> list[Row]:
    """Each row that has a physical unit gets its figures in that one too."""

    def also(row: Row, unit: Unit) -> Row:
        figures = row.measured, row.interval, row.predicted, row.limit
        return Row(unit.name, *(_converted(value, unit) for value in figures))

    return [row._replace(also=also(row, scale.unit(row.quantity))) if scale and row.quantity else row for row in rows]


def _converted(value: Any, unit: Unit) -> Any:
    if isinstance(value, list):
        return [_converted(item, unit) for item in value]
    return None if value is None else unit.of(value)
