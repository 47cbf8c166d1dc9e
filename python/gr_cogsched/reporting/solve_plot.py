"""What `solve --plot` draws: a cell's delays, or a link's stopping rule."""

import math
from typing import Any

import numpy as np

from ..metrics.physical import Unit, scale_of
from ..metrics.results.kinds import SolveResult
from ..metrics.rows import POWER, SLOTS
from .charts import Line, Panel, level_line, with_y_in

_DB = Unit("dB", "db", lambda ratio: 10 * math.log10(ratio) if ratio > 0 else None)
_THRESHOLD = "least power gain to stop at"


def solve_panels(scenario: Any, result: SolveResult) -> list[Panel]:
    scale = scale_of(result)
    if result["kind"] == "uplink":
        users, bounds = range(len(scenario.users)), [user.max_delay for user in scenario.users]
        lines = [
            Line("predicted", users, result["delays"], is_joined=False),
            Line("limit", users, bounds, is_joined=False),
        ]
        delays = Panel("user", "mean delay (slots)", lines[: 1 + any(bounds)])
        return [delays if scale is None else with_y_in(delays, scale.unit(SLOTS))]
    if "thresholds" in result:
        places = range(1, len(result["order"]) + 1)
        cutoff = level_line("cut-off", places, result["prices"]["power"])
        gains = Panel(
            "place in the sensing order", _THRESHOLD, [Line("threshold", places, result["thresholds"]), cutoff]
        )
        return [gains if scale is None else with_y_in(gains, _DB)]
    rule, shown = result["by_statistic"], np.unique(np.linspace(0, len(result["order"]) - 1, 4).astype(int))

    def panel(values: list[list[float | None]], label: str, unit: Unit) -> Panel:
        lines = [Line(f"channel {result['order'][at]}", rule["statistic"], values[at]) for at in shown]
        return with_y_in(Panel("sensed energy / noise", label, lines), unit)

    label, unit = ("water level / noise", _DB) if scale is None else ("water level", scale.unit(POWER))
    return [panel(rule["thresholds"], _THRESHOLD, _DB), panel(rule["water_levels"], label, unit)]
