"""The lines of a result: what was measured, beside what was predicted and what is allowed."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .tally import Estimate

Result = dict[str, Any]
NAMES = {"hopping": "Hopping link", "uplink": "Uplink cell"}
POWER, SLOTS, BITS_PER_SYMBOL, BITS_PER_SECOND = "power", "slots", "bits per symbol", "bits per second"


class Row(NamedTuple):
    label: str
    measured: float | None = None
    interval: list[float | None] | None = None
    predicted: float | None = None
    limit: float | None = None
    is_floor: bool = False  # the limit is a least value
    is_peak: bool = False  # exact, and so without an interval
    is_service: bool = False  # a mean over packets or frames, which says nothing if they are few
    events: float = 0  # how many independent ones the mean rests on
    at_least: float | None = None  # a delay that also counts the wait of packets that never left
    slack: float = 0.0  # the share by which it may be over the limit, and still count as held
    quantity: str | None = None  # what it measures, if that has a physical unit
    also: "Row | None" = None  # the same figures in that unit, which is its label

    @property
    def interval_text(self) -> str:
        low, high = self.interval or (None, None)
        return "" if high is None else f"up to {figure(high)}" if low is None else f"{figure(low)} to {figure(high)}"


def figure(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"


def title_of(result: Result) -> str:
    algorithm = result.get("policy") or result.get("scheme")
    name = NAMES[result["kind"]] + (f" ({algorithm})" if algorithm else "")
    how = f"simulated: {result['engine']} engine" if result["simulated"] else "on UHD devices"
    return f"{name}, {how}, {result['slots']:,} slots, seed {result['seed']}"


def finite(value: float) -> float | None:
    """For JSON, which has no NaN or infinity."""
    return float(value) if math.isfinite(value) else None


def estimate_keys(name: str, estimate: "Estimate") -> Result:
    return {name: finite(estimate.mean), f"{name}_ci": [finite(estimate.low), finite(estimate.high)]}


def estimate_lists(name: str, estimates: "list[Estimate]") -> Result:
    singles = [estimate_keys(name, estimate) for estimate in estimates]
    return {key: [single[key] for single in singles] for key in (name, f"{name}_ci")}
