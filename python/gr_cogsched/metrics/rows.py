"""The lines of a result's table: what was measured, beside what was predicted and what is allowed."""

import math
import re
from typing import TYPE_CHECKING, NamedTuple

from .results.common import Interval, RunFigures

if TYPE_CHECKING:
    from .tally import Estimate

POWER, SLOTS, BITS_PER_SYMBOL, BITS_PER_SECOND = "power", "slots", "bits per symbol", "bits per second"
_UNIT_IN_LABEL = re.compile(r" \((slots|bits/symbol|bit/s)\)")


class Row(NamedTuple):
    label: str
    measured: float | None = None
    interval: Interval | None = None
    predicted: float | None = None
    limit: float | None = None
    is_floor: bool = False  # the limit is a least value
    is_peak: bool = False  # exact, and so without an interval
    is_service: bool = False  # a mean over packets or frames, which says nothing if they are few
    events: float = 0  # how many independent packets, frames or collisions the mean rests on
    at_least: float | None = None  # a delay that also counts the wait of packets that never left
    slack: float = 0.0  # the share by which it may be over the limit, and still count as held
    lead: float = 0.0  # the share that a controller may spend ahead, within which it is never called broken
    quantity: str | None = None  # what it measures, if that has a physical unit
    physical: "Row | None" = None  # the same figures in that unit, with the unit as its label
    is_too_short: bool = False  # the run had too few events to show that the limit held
    is_listed: bool = True  # False for a row that is judged, and left out of the terminal's table to keep that short
    user: int | None = None  # of a cell, whose line of the table has this row
    heading: str = ""  # of its column there

    @property
    def interval_text(self) -> str:
        low, high = self.interval or (None, None)
        return "" if high is None else f"up to {figure(high)}" if low is None else f"{figure(low)} to {figure(high)}"


def in_own_units(row: Row) -> Row:
    """Returns the row in the units that the scenario was written in."""
    if (physical := row.physical) is None:
        return row
    return physical._replace(label=f"{_UNIT_IN_LABEL.sub('', row.label)} ({physical.label})")


def with_prefix(prefix: str, row: Row) -> Row:
    """Returns the row of another direction, indented as it was."""
    label = row.label.lstrip()
    return row._replace(label=f"{row.label.removesuffix(label)}{prefix} {label}")


def slot_rows(predicted_samples: int | None, measured: RunFigures | None, sample_rate: float) -> list[Row]:
    """Returns the row for the slot's length, which stand-alone nodes choose themselves. Other nodes have none."""
    if predicted_samples is None:
        return []
    in_run = 1e3 * measured["slot_samples"] / sample_rate if measured else None
    return [Row("slot (ms)", in_run, predicted=1e3 * predicted_samples / sample_rate)]


def figure(value: float | None) -> str:
    """Formats a number for a table or a sentence."""
    return "" if value is None else f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"


def finite(value: float) -> float | None:
    """Returns None for NaN and infinity, which JSON does not have."""
    return float(value) if math.isfinite(value) else None


class Reported(NamedTuple):
    """An estimate as a result holds it, under the keys `X` and `X_ci`."""

    mean: float | None
    interval: Interval


def reported(estimate: "Estimate") -> Reported:
    return Reported(finite(estimate.mean), [finite(estimate.low), finite(estimate.high)])
