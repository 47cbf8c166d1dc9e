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

    @property
    def interval_text(self) -> str:
        return " to ".join(figure(end) for end in self.interval or () if end is not None)

    @property
    def verdict(self) -> str | None:
        """It is "at limit" where sampling error could explain the excess."""
        if self.limit is None:
            return None
        if self.measured is None:
            return "not measured"
        sign = -1 if self.is_floor else 1
        if sign * self.measured <= sign * self.limit:
            return "held"
        if self.is_peak:
            return "broken"
        nearest = self.interval[self.is_floor] if self.interval else None
        return "at limit" if nearest is None or sign * nearest <= sign * self.limit else "broken"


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
