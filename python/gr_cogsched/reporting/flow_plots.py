"""The report's figure of a link's flows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Ints
from ..net.flows import Flow
from .charts import Line, Panel
from .tables import Table

_MOST_FLOWS = 6


def flow_panels(flows: Sequence[Flow], packets: Table, ends: Ints, result: Mapping[str, Any]) -> list[Panel]:
    """Returns each flow's mean latency up to each of the slots `ends`, and its tail, both beside their bounds."""
    figures = [own for keys in (result, result.get("reverse", {})) for own in keys.get("flows", {}).values()]
    slot_ms = next((own["latency_ms"] / own["latency"] for own in figures if own["latency"]), math.nan)
    means, tails, mean_bounds, deadlines = [], [], [], []
    for place, flow in enumerate(flows[:_MOST_FLOWS]):
        slot, latency = packets["slot"][own := packets["flow"] == place], packets["delay"][own] * slot_ms
        counts = np.searchsorted(slot, ends)
        so_far = np.concatenate([[0], np.cumsum(latency)])[counts] / np.where(counts, counts, np.nan)
        means.append(Line(flow.name, ends.tolist(), so_far.tolist()))
        values, first = np.unique(np.sort(latency), return_index=True)
        tails.append(Line("", values.tolist(), (1 - first / max(len(latency), 1)).tolist()))
        if flow.max_latency:
            level = [1e3 * flow.max_latency] * 2
            mean_bounds.append(Line(f"bound of {flow.name}", [0, ends[-1]], level, is_guide=True, coloured_as=place))
        if flow.deadline:
            span = [1 / max(len(latency), 1), 1]
            name, at = f"deadline of {flow.name}", [1e3 * flow.deadline] * 2
            deadlines.append(Line(name, at, span, is_guide=True, coloured_as=place))
    in_legend = [line._replace(x=[], y=[]) for line in deadlines]  # which is the first panel's
    return [
        Panel("slot", "mean latency so far (ms)", means + mean_bounds + in_legend, from_zero=True),
        Panel("latency (ms)", "share of packets that took as long", tails + deadlines, log_y=True),
    ]
