"""The thesis's two-user cell, and runs of it on the fast engine."""

from typing import NamedTuple, cast

from ...scenario.loading import load
from ...scenario.uplink import UplinkScenario
from ..job import Job
from ..uplink.prediction import predict
from ..uplink.trial import Trial

_SEED = 1  # one for all, so that policies meet the same packets and fading


class Cell(NamedTuple):
    policy: str
    arrivals: tuple[float, float] = (0.01, 0.01)
    bounds: tuple[float | None, float | None] = (40.0, 40.0)
    budget: float | None = None
    v: float | None = 10.0
    error: float = 0.0
    slots: int = 10_000_000


class CellRun(NamedTuple):
    delays: list[float]
    margins: list[float]  # half of each 95% interval
    interference: float
    interference_margin: float
    peak_interference: float
    outages: int
    carried: list[float]  # packets per slot
    carried_share: float

    @property
    def total(self) -> float:
        return sum(self.delays)

    @property
    def margin(self) -> float:
        return sum(self.margins)


def _trial(cell: Cell) -> Trial:
    users = [
        {"arrival": arrival, "gain": gain, "interference_gain": to_primary, "max_delay": bound}
        for arrival, gain, to_primary, bound in zip(cell.arrivals, (2, 4), (0.4, 0.2), cell.bounds, strict=True)
    ]
    limits = {"max_power": 100, "peak_interference": 50, "avg_interference": cell.budget}
    keys = {"policy": cell.policy, "v": cell.v, "estimation_error": cell.error, "limits": limits, "users": users}
    scenario = load({"kind": "uplink", "packet_bits": 1000, "symbols_per_slot": 6.931472} | keys)
    assert isinstance(scenario, UplinkScenario)
    return Trial(scenario)


def service_slots() -> list[float]:
    """Returns each user's mean time per packet at full power."""
    return list(predict(_trial(Cell("doic")))[0]["service_slots"])


def simulate(cell: Cell) -> CellRun:
    run, _ = _trial(cell).run(Job("fast", cell.slots), _SEED)
    margins = [(high or 0) - (mean or 0) for mean, (_, high) in zip(run["delays"], run["delays_ci"], strict=True)]
    # A simulation always knows its interference, and every user of these cells is served.
    interference, highest = cast(list[float], [run["interference"], run["interference_ci"][1]])
    return CellRun(
        cast(list[float], run["delays"]),
        margins,
        interference,
        highest - interference,
        run["peak_interference"] or 0.0,
        run.get("outages") or 0,
        [count / cell.slots for count in run["delivered"]],
        sum(run["delivered"]) / sum(run["arrived"]),
    )
