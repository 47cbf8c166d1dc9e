"""The uplink, simulated. Users are numbered from 1 here, as in the thesis."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from ...reporting.charts import Line, Panel
from .cells import Cell, CellRun, service_slots
from .figure import Claim, Figure

Runs = Mapping[Cell, CellRun]

_RATES = [step / 1000 for step in range(1, 11)]
_X, _SUM = "packets per slot, each user", "sum of delays (slots)"
_TIGHT = 29.0
# The thesis gives no budget. At 7, its bounds can be met at every rate. Its V is small for a budget, so the
# comparisons are repeated with a large one, a tighter budget and bounds that stay slack.
_PRINTED: dict[str, Any] = {"budget": 7.0}
_TUNED: dict[str, Any] = {"budget": 5.0, "v": 1000.0, "bounds": (200.0, 200.0)}
_PRINTED_NAME, _TUNED_NAME = "V = 10, budget 7", "V = 1000, budget 5"
_STABLE = 0.995  # the share of packets that a stable cell has delivered when the run ends


class Study(NamedTuple):
    cells: list[Cell]  # to be simulated first
    figure: Callable[[Runs], Figure]


def _curve(policy: str, **settings: Any) -> list[Cell]:
    return [Cell(policy, (rate, rate), **settings) for rate in _RATES]


def _cells(*groups: dict[str, list[Cell]]) -> list[Cell]:
    return [cell for curves in groups for curve in curves.values() for cell in curve]


def _line(name: str, means: list[float], margins: list[float]) -> Line:
    low, high = ([mean + sign * margin for mean, margin in zip(means, margins, strict=True)] for sign in (-1, 1))
    return Line(name, _RATES, means, low, high)


def _sums(runs: Runs, curves: dict[str, list[Cell]], setting: str = "") -> Panel:
    lines = [
        _line(name, *([getattr(runs[cell], key) for cell in curve] for key in ("total", "margin")))
        for name, curve in curves.items()
    ]
    return Panel(f"{_X} ({setting})" if setting else _X, _SUM, lines)


def _is_below(first: CellRun, second: CellRun) -> bool:
    """Whether the sum of delays is lower by more than both intervals."""
    return first.total + first.margin < second.total - second.margin


def _excess(runs: Runs, curve: list[Cell], base: list[Cell]) -> list[float]:
    return [runs[cell].total / runs[other].total - 1 for cell, other in zip(curve, base, strict=True)]


def _doic() -> dict[str, list[Cell]]:
    return {"bounded": _curve("doic", bounds=(_TIGHT, 40.0)), "unbounded": _curve("doic")}


def per_user_delay() -> Study:
    curves = _doic()

    def figure(runs: Runs) -> Figure:
        bounded, free = ([runs[cell] for cell in curve] for curve in curves.values())
        lines = [
            _line(f"user {user + 1}, {name}", [one.delays[user] for one in row], [one.margins[user] for one in row])
            for name, row in zip(curves, (bounded, free), strict=True)
            for user in (0, 1)
        ]
        lines.append(Line("user 1's bound", _RATES, [_TIGHT] * len(_RATES), is_guide=True))
        worst = max(bounded, key=lambda one: one.delays[0])
        claims = [
            Claim(
                "With slack bounds, user 1 waits longer than user 2.",
                all(one.delays[0] - one.delays[1] > one.margin for one in free),
                f"At rate 0.01: {free[-1].delays[0]:.1f} and {free[-1].delays[1]:.1f} slots.",
            ),
            Claim(
                "DOIC holds user 1 to 29 slots at every rate.",
                all(one.delays[0] - one.margins[0] <= _TIGHT for one in bounded),
                f"Its largest delay is {worst.delays[0]:.2f} ± {worst.margins[0]:.2f} slots.",
            ),
            Claim(
                "User 2 pays for it.",
                bounded[-1].delays[1] - free[-1].delays[1] > bounded[-1].margins[1] + free[-1].margins[1],
                f"At rate 0.01 its delay goes from {free[-1].delays[1]:.1f} to {bounded[-1].delays[1]:.1f} slots.",
            ),
        ]
        return Figure("Each user's delay under DOIC", [Panel(_X, "delay (slots)", lines)], claims)

    return Study(_cells(curves), figure)


def delay_sum() -> Study:
    curves = _doic()

    def figure(runs: Runs) -> Figure:
        bounded, free = (runs[curve[-1]] for curve in curves.values())
        rises = all(runs[a].total < runs[b].total for curve in curves.values() for a, b in pairwise(curve))
        claim = Claim(
            "The sum of delays rises with the load, and is least with slack bounds.",
            rises and free.total < bounded.total,
            f"At rate 0.01: {free.total:.1f} slots, and {bounded.total:.1f} with user 1's bound.",
        )
        return Figure("The sum of delays under DOIC", [_sums(runs, curves)], [claim])

    return Study(_cells(curves), figure)


def _compared(
    title: str, curves_at: Callable[[dict[str, Any]], dict[str, list[Cell]]], claims: Callable[..., list[Claim]]
) -> Study:
    """Draws a panel for each setting. Claims are judged at the thesis's own, and give the other's figure too."""
    printed, tuned = curves_at(_PRINTED), curves_at(_TUNED)

    def figure(runs: Runs) -> Figure:
        panels = [_sums(runs, printed, _PRINTED_NAME), _sums(runs, tuned, _TUNED_NAME)]
        return Figure(title, panels, claims(runs, list(printed.values()), list(tuned.values())))

    return Study(_cells(printed, tuned), figure)


def csma() -> Study:
    def claims(runs: Runs, printed: list[list[Cell]], tuned: list[list[Cell]]) -> list[Claim]:
        doic, doac, lots = (runs[curve[-1]] for curve in printed)
        _, tuned_doac, tuned_lots = (runs[curve[-1]] for curve in tuned)
        return [
            Claim(
                "A budget for the mean interference raises the delay.",
                _is_below(doic, doac),
                f"At rate 0.01: DOIC {doic.total:.1f} slots at interference {doic.interference:.1f}, and DOAC "
                f"{doac.total:.1f} at {doac.interference:.1f}.",
            ),
            Claim(
                "DOAC has less delay than CSMA with the same powers.",
                _is_below(doac, lots),
                f"At rate 0.01: {doac.total:.1f} against {lots.total:.1f} slots. At {_TUNED_NAME}: "
                f"{tuned_doac.total:.1f} against {tuned_lots.total:.1f}.",
            ),
        ]

    return _compared(
        "CSMA against DOIC and DOAC",
        lambda at: {"DOIC, no budget": _curve("doic"), "DOAC": _curve("doac", **at), "CSMA": _curve("csma", **at)},
        claims,
    )


def low_complexity() -> Study:
    def claims(runs: Runs, printed: list[list[Cell]], tuned: list[list[Cell]]) -> list[Claim]:
        worst, tuned_worst = (max(_excess(runs, simple, full)) for full, simple in (printed, tuned))
        measured = f"It is up to {worst:.1%} worse, and {tuned_worst:.0%} at {_TUNED_NAME}."
        return [Claim("The low-complexity policy is within 0.37% of DOAC.", worst <= 0.0037, measured)]

    return _compared(
        "The low-complexity policy against DOAC",
        lambda at: {"DOAC": _curve("doac", **at), "low complexity": _curve("low-complexity", **at)},
        claims,
    )


def estimation_error() -> Study:
    def curves_at(setting: dict[str, Any]) -> dict[str, list[Cell]]:
        setting = {"bounds": (32.0, 40.0)} | setting
        return {"exact gains": _curve("doac", **setting), "10% error": _curve("doac", error=0.1, **setting)}

    def claims(runs: Runs, printed: list[list[Cell]], tuned: list[list[Cell]]) -> list[Claim]:
        costs, tuned_costs = (_excess(runs, erring, exact) for exact, erring in (printed, tuned))
        erring = [runs[cell] for cell in printed[1] + tuned[1]]
        peak, outages = max(one.peak_interference for one in erring), sum(one.outages for one in erring)
        return [
            Claim(
                "A 10% error in the gains costs at most 9.5% in delay (2.4% at the lowest rate).",
                max(costs) <= 0.095 and costs[0] <= 0.024,
                f"It costs from {min(costs):.1%} to {max(costs):.1%}, and {costs[0]:.1%} at the lowest rate. At "
                f"{_TUNED_NAME}: from {min(tuned_costs):.1%} to {max(tuned_costs):.1%}.",
            ),
            Claim(
                "Worst-case estimates prevent outages and protect the primary.",
                peak <= 50 and not outages,
                f"{outages} outages, and a peak interference of {peak:.2f} against a limit of 50.",
            ),
        ]

    return _compared("DOAC with errors in its gains", curves_at, claims)


def rate_region() -> Study:
    """Finds the arrival rates that the thesis's cell carries. A load is the share of slots needed at full power."""
    service, shares = service_slots(), (0.1, 0.3, 0.5, 0.7, 0.9)

    def ray(policy: str, load: float) -> list[Cell]:
        rates = [(load * share / service[0], load * (1 - share) / service[1]) for share in shares]
        return [Cell(policy, pair, (None, None), slots=2_000_000) for pair in rates]

    rays = {
        "DOAC at load 0.97": ray("doac", 0.97),
        "DOAC at load 1.03": ray("doac", 1.03),
        "max-weight at load 1.03": ray("max-weight", 1.03),
        "max-weight at load 1.3": ray("max-weight", 1.3),
    }

    def figure(runs: Runs) -> Figure:
        inside, outside, weighted, _ = ([runs[cell].carried_share for cell in cells] for cells in rays.values())
        carried = {name: [runs[cell].carried for cell in cells] for name, cells in rays.items()}
        lines = [Line(name, [x for x, _ in row], [y for _, y in row], is_joined=False) for name, row in carried.items()]
        lines.append(Line("load 1", [0, 1 / service[0]], [1 / service[1], 0], is_guide=True))
        claims = [
            Claim(
                "DOAC is stable if and only if the load at full power is below 1.",
                max(outside) < _STABLE < min(inside),
                f"It carries at least {min(inside):.2%} of the packets at load 0.97, and at most {max(outside):.1%} "
                "at 1.03.",
            ),
            Claim(
                "Under fading, that region lies strictly inside the capacity region.",
                min(weighted) > _STABLE,
                f"At load 1.03, max-weight carries at least {min(weighted):.2%}.",
            ),
        ]
        return Figure("Rates carried", [Panel("user 1 (packets per slot)", "user 2 (packets per slot)", lines)], claims)

    return Study(_cells(rays), figure)


def opportunistic() -> Study:
    curves = {
        "DOAC": _curve("doac", **_TUNED),
        "DOAC as printed": _curve("doac-published", **_TUNED),
        "opportunistic": _curve("opportunistic", **_TUNED | {"v": None}),
    }

    def figure(runs: Runs) -> Figure:
        doac, printed, ours = (runs[curve[-1]] for curve in curves.values())
        affordable = ours.interference - ours.interference_margin <= _TUNED["budget"]
        claim = Claim(
            "DOAC is delay-optimal, also beside policies that use each slot's direct gain.",
            not (affordable and _is_below(ours, doac)),
            f"At rate 0.01: opportunistic {ours.total:.1f} slots at interference {ours.interference:.2f}, DOAC "
            f"{doac.total:.1f} at {doac.interference:.2f}, and DOAC as printed {printed.total:.1f}.",
        )
        return Figure("The opportunistic policy against DOAC", [_sums(runs, curves, _TUNED_NAME)], [claim])

    return Study(_cells(curves), figure)


FIGURES: dict[str, Callable[[], Study]] = {
    "per-user-delay": per_user_delay,
    "delay-sum": delay_sum,
    "csma": csma,
    "low-complexity": low_complexity,
    "estimation-error": estimation_error,
    "rate-region": rate_region,
    "opportunistic": opportunistic,
}
