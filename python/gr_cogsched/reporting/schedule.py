"""The report's plots of who sent when, and of what got through."""

from typing import Any

import numpy as np

from ..core.arrays import Samples
from ..metrics.physical import scale_of
from ..metrics.results.common import RunFigures
from .charts import Line, Panel
from .tables import Tables

_SCHEDULE_SLOTS = 200  # more could not be told apart
_POINTS = 40


def schedule_panels(tables: Tables, users: list[int]) -> list[Panel]:
    """Plots the grants and the queues, from just before the first grant. Only packets that were delivered count."""
    slots, packets = tables.slots, tables.packets
    is_grant = slots["power"] > 0
    first = max(int(slots["slot"][is_grant].min(initial=tables.length)) - 5, 0)
    shown = np.arange(first, min(first + _SCHEDULE_SLOTS, tables.length))
    grants, queues = [], []
    for user in users:
        granted = np.intersect1d(slots["slot"][is_grant & (slots["user"] == user)], shown)
        grants.append(Line(f"user {user}", granted.tolist(), [user] * len(granted), is_joined=False, marker="|"))
        left, delay = (packets[key][packets["user"] == user] for key in ("slot", "delay"))
        backlog = np.searchsorted(np.sort(left - delay + 1), shown, "right") - np.searchsorted(left, shown)
        queues.append(Line("", shown.tolist(), backlog.tolist()))
    return [
        Panel("slot", "user that was granted", grants, counts=True),
        Panel("slot", "packets queued", queues, counts=True),
    ]


def throughput_panels(
    scenario: Any, tables: Tables, names: dict[int, str], result: RunFigures, symbols: Samples | None
) -> list[Panel]:
    label, scale = f"throughput (bits/{'symbol' if scenario.kind == 'hopping' else 'slot'})", 1.0
    if scenario.link == "modem" and (scenario.kind == "hopping" or "slot_samples" in result):
        # The table's `bits` are per sample for a link, and per slot for a cell.
        samples = 1 if scenario.kind == "hopping" else result["slot_samples"]
        label, scale = "goodput (kbit/s)", scenario.radio.sample_rate / samples / 1e3
    elif (physical := scale_of(result)) is not None:
        label = "throughput (kbit/s)"
        scale = physical.sample_rate / 1e3 if scenario.kind == "hopping" else 1 / physical.slot_ms
    edges = np.unique(np.linspace(0, tables.length, min(_POINTS, max(tables.length // 20, 1)) + 1).astype(int))
    lines = []
    for user, name in names.items():
        own = tables.slots["user"] == user
        bits = np.histogram(tables.slots["slot"][own], edges, weights=tables.slots["bits"][own])[0]
        lines.append(Line(name, edges[1:].tolist(), (scale * bits / np.diff(edges)).tolist()))
    panels = [Panel("slot", label, lines, from_zero=True)]
    if symbols is not None:
        dots = Line("", symbols.real.tolist(), symbols.imag.tolist(), is_joined=False, marker=".")
        panels.append(Panel("I of the last burst, equalised", "Q", [dots], is_square=True))
    return panels
