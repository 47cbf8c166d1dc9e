"""The figures of a run's report."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Floats, Samples
from ..metrics.physical import scale_of
from ..metrics.results.common import Interval
from ..metrics.results.kinds import RunResult
from ..metrics.rows import POWER, SLOTS, Row
from ..metrics.verdicts import BROKEN, verdict_of
from .band_plot import band_panel
from .charts import Line, Panel, in_percent, level_line, with_y_in
from .flow_plots import flow_panels
from .schedule import schedule_panels, throughput_panels
from .tables import Tables, sender_names

_POINTS = 400
_MOST_USERS = 6


def run_figures(
    scenario: Any, tables: Tables, result: RunResult, rows: list[Row], symbols: Samples | None, busy: Floats | None
) -> dict[str, tuple[str, list[Panel]]]:
    """Returns each figure's title and panels, by its name in `result_folder.FIGURES`."""
    slots, packets, limits = tables.slots, tables.packets, scenario.limits
    ends = np.unique(np.linspace(max(tables.length / 50, 1), tables.length, _POINTS).astype(int))
    hops = scenario.kind == "hopping"
    users, scale = scenario.users if hops else len(scenario.users), scale_of(result)
    names, has_two_ends = sender_names(scenario, result), hops and "reverse" in result
    chosen = list(range(min(users, _MOST_USERS))) if hops else _worst_users(rows)
    which = f": the {'first' if hops else 'worst'} {len(chosen)} of {users} users" * (len(chosen) < users)
    shown = {user: names[user] for user in [*chosen, *[users] * scenario.is_two_way]}

    def so_far(slot: Floats, values: Floats) -> Floats:
        return np.concatenate([[0], np.cumsum(values)])[np.searchsorted(slot, ends)]

    def against(label: str, values: Floats, limit: float | None) -> Panel:
        """Each end of a stand-alone link has the limit to itself, and so a line of its own."""
        shares = {"mean so far": values}
        if has_two_ends:
            shares = {name: values * (slots["user"] == end) for end, name in enumerate(names)}
        lines = [
            Line(name, ends.tolist(), (so_far(slots["slot"], own) / ends).tolist()) for name, own in shares.items()
        ]
        return Panel("slot", label, [*lines, level_line("limit", ends, limit)] if limit else lines)

    def in_dbm(panel: Panel) -> Panel:
        return with_y_in(panel, scale.unit(POWER)) if scale else panel._replace(y_label=f"{panel.y_label} / noise")

    budgets = [against("mean power", slots["energy"] / (users if hops else 1), getattr(limits, "avg_power", None))]
    if limits.avg_interference or slots["interference"].any():
        budgets.append(against("mean interference", slots["interference"], limits.avg_interference))
    budgets = list(map(in_dbm, budgets))
    if getattr(limits, "max_collision", None):
        budgets.append(against("collisions per slot", slots["collision"], limits.max_collision))
    budgets.sort(key=lambda panel: -len(panel.lines))  # the first one's legend serves all
    band = band_panel(tables, names, busy)
    figures = {"band": (f"The band in the first {band.backdrop.shape[1]} slots", [band])}
    if any(loss is not None for loss in result.get("primary_loss", ())):
        figures["primaries"] = "Primaries", [_primary_panel(result, limits.max_primary_loss)]
    figures["limits"] = "Means and their limits", budgets
    if not hops:
        figures["schedule"] = f"Schedule{which}", schedule_panels(tables, chosen)
    figures["throughput"] = f"Throughput{which}", throughput_panels(scenario, tables, shown, result, symbols)

    means, tails = [], []
    for user in shown if hops else chosen:
        slot, delay = (packets[key][packets["user"] == user] for key in ("slot", "delay"))
        counts = so_far(slot, np.ones(len(slot)))
        means.append(
            Line(names[user], ends.tolist(), (so_far(slot, delay) / np.where(counts, counts, np.nan)).tolist())
        )
        values, first = np.unique(np.sort(delay), return_index=True)
        tails.append(Line("", values.tolist(), (1 - first / max(len(delay), 1)).tolist()))
    bounds = [limits.max_delay] if hops else [scenario.users[user].max_delay for user in chosen]
    has_latency = "latency" in result or (hops and "flows" in result)
    measure, bounds = ("latency", []) if has_latency else ("delay", bounds)  # max_delay is not a latency
    means += [
        level_line("limit" if hops else f"limit of user {chosen[at]}", ends, bound)._replace(
            coloured_as=None if hops else at
        )
        for at, bound in enumerate(bounds)
        if bound
    ]
    if "flow" in packets:
        figures["flows"] = "Latency of the flows", flow_panels(scenario.flow_traffic.flows, packets, ends, result)
    if len(packets["delay"]) and ("flow" not in packets or "latency" in result):
        spread = Panel(f"{measure} (slots)", "share of packets that took as long", tails, log_y=True)
        so_far_panel = Panel("slot", f"mean {measure} so far (slots)", means)
        if scale is not None:
            so_far_panel = with_y_in(so_far_panel, scale.unit(SLOTS))
            tails = [line._replace(x=[slots * scale.slot_ms for slots in line.x]) for line in tails]
            spread = Panel(f"{measure} (ms)", spread.y_label, tails, log_y=True)
        figures["delay"] = measure.title() + which, [so_far_panel, spread]

    used = slots["channel"][~np.isnan(slots["channel"])].astype(int)
    if used.max(initial=0) > 0:
        counts = np.bincount(used).astype(float)
        mean_power = np.bincount(used, slots["power"][~np.isnan(slots["channel"])]) / np.where(counts, counts, np.nan)
        panels = [
            _by("channel", "bursts per slot", counts / tables.length),
            in_dbm(_by("channel", "mean burst power", mean_power)),
        ]
        figures["channels"] = "Channels", panels
    return figures


def _worst_users(rows: list[Row]) -> list[int]:
    """Returns as many of a cell's users as a plot can hold: those that break a limit, and then those that wait most."""
    waits = {row.user: row.at_least or row.measured or 0.0 for row in rows if row.is_service and not row.is_floor}
    broken = {row.user for row in rows if verdict_of(row) == BROKEN}
    users = sorted((user for user in waits if user is not None), key=lambda user: (user in broken, waits[user]))
    return sorted(users[-_MOST_USERS:])


def _primary_panel(result: RunResult, limit: float | None) -> Panel:
    names = [f"primary {index}" for index in range(len(result["primary_loss"]))]

    def line(label: str, shares: Sequence[float | None], intervals: Sequence[Interval] = ()) -> Line:
        mean, *ends = (in_percent(values) for values in (shares, *zip(*intervals, strict=True)))
        return Line(label, names, mean, *ends, is_joined=False)  # type: ignore[misc,arg-type]

    lines = [
        line("beside us", result["primary_loss"], result["primary_loss_ci"]),
        line("alone", result["primary_loss_alone"], result["primary_loss_alone_ci"]),
    ]
    if limit:
        allowed = [None if alone is None else alone + limit for alone in result["primary_loss_alone"]]
        lines.append(line("the most allowed", allowed)._replace(marker="_"))
    return Panel("", "packets lost (%)", lines, from_zero=True)


def _by(x_label: str, y_label: str, values: Any) -> Panel:
    return Panel(x_label, y_label, [Line("", range(len(values)), list(values), is_joined=False)])
