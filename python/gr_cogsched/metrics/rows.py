"""The lines of a result: what was measured, beside what was predicted and what is allowed."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .tally import Estimate

Result = dict[str, Any]
NAMES = {"hopping": "Hopping link", "uplink": "Uplink cell"}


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

    @property
    def interval_text(self) -> str:
        return " to ".join(figure(end) for end in self.interval or () if end is not None)


def figure(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"


def title_of(result: Result) -> str:
    name = NAMES[result["kind"]] + (f" ({result['policy']})" if "policy" in result else "")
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
