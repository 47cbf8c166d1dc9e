"""Sequential sensing. The thesis plots its recursions, and so these figures come from the solver."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

from ...errors import InfeasibleError
from ...hopping import Deadline, Detector, Fading, Limits, Plan, Problem, solve
from ...reporting.charts import Line, Panel
from .figure import Claim, Figure

_AVAILABILITY = tuple(0.05 * channel for channel in range(1, 11))
_POWERS = [float(power) for power in range(1, 21)]
_POWER, _PRINTED_BOUND, _BOUND = 10.0, 1.02, 1.05  # the printed bound is out of reach
_ORDERS = {
    "ascending": tuple(range(10)),
    "descending": tuple(range(9, -1, -1)),
    "random": (4, 6, 2, 7, 3, 5, 9, 0, 8, 1),
}
_FREE, _FIRST, _BEST_OF = "no delay bound", "first free channel", "best of 5"
_X, _NATS, _SLOTS = "mean power / noise", "throughput (nats/symbol)", "delay (slots)"
_SAME = 1e-3  # curves that differ by less than this share cannot be told apart in a plot


def _plan(power: float | None, delay: float | None = None, interference: float | None = None, **more: Any) -> Plan:
    limits = Limits(avg_power=power, max_delay=delay, avg_interference=interference)
    return solve(Problem(availability=_AVAILABILITY, limits=limits, **more))


def _if_feasible(power: float, delay: float | None = None, **more: Any) -> Plan | None:
    try:
        return _plan(power, delay, **more)
    except InfeasibleError:
        return None


def _least_delay(power: float, **more: Any) -> float:
    try:
        return _plan(power, 1.0, **more).delay
    except InfeasibleError as error:
        return error.details["least_delay"]


def _lines(x: list[float], plans: dict[str, list[Any]], measure: str) -> list[Line]:
    return [Line(name, x, [plan and getattr(plan, measure) for plan in row]) for name, row in plans.items()]


@cache
def _overlay() -> dict[str, list[Any]]:
    """Returns each scheme's plan at each power, or None where the bound is out of reach."""
    schemes: dict[str, dict[str, Any]] = {name: {"delay": _BOUND, "order": order} for name, order in _ORDERS.items()}
    schemes |= {_FREE: {}, _FIRST: {"scheme": "first-free"}, _BEST_OF: {"scheme": "best-of-k", "k": 5}}
    return {name: [_if_feasible(power, **options) for power in _POWERS] for name, options in schemes.items()}


def _overlay_at(measure: str) -> dict[str, float]:
    return {name: getattr(row[_POWERS.index(_POWER)], measure) for name, row in _overlay().items()}


def _beats(first: str, second: str, measure: str) -> bool:
    """Whether `first` is the higher at every power that both can work at."""
    pairs = zip(_overlay()[first], _overlay()[second], strict=True)
    return all(getattr(one, measure) > getattr(other, measure) for one, other in pairs if one and other)


def throughput() -> Figure:
    key, least = "throughput_nats", _least_delay(_POWER)
    nats = _overlay_at(key)

    def above(claim: str, first: str, *others: str) -> Claim:
        figures = ", ".join(f"{name} {nats[name]:.3f}" for name in (first, *others))
        return Claim(claim, all(_beats(first, other, key) for other in others), f"At power 10: {figures} nats.")

    claims = [
        Claim(
            f"A delay bound of {_PRINTED_BOUND} slots can be met.",
            least <= _PRINTED_BOUND,
            f"At power 10 the least delay is {least:.4f}. These figures use {_BOUND}.",
        ),
        above("In one sensing order, dropping the delay bound gives the most throughput.", _FREE, "ascending", _FIRST),
        above("Optimal stopping beats taking the first free channel.", "ascending", _FIRST),
        Claim(
            "Optimal stopping beats the best of the 5 most available channels.",
            _beats("ascending", _BEST_OF, key),
            f"At power 10: ascending {nats['ascending']:.3f}, descending {nats['descending']:.3f}, best of 5 "
            f"{nats[_BEST_OF]:.3f} nats, but at a delay of {_overlay_at('delay')[_BEST_OF]:.3f}.",
        ),
        above("Sensing in ascending order of availability is best.", "ascending", "descending", "random"),
    ]
    panel = Panel(_X, _NATS, _lines(_POWERS, _overlay(), key))
    return Figure(f"Overlay throughput; the three orders have a delay bound of {_BOUND}", [panel], claims)


def delay() -> Figure:
    plans = {name: row for name, row in _overlay().items() if name != _BEST_OF}
    slots = _overlay_at("delay")
    excess = slots[_FREE] / slots["ascending"] - 1
    worst = max(plan.delay for name in _ORDERS for plan in plans[name] if plan)
    lowest = min(power for at, power in enumerate(_POWERS) if all(plans[name][at] for name in _ORDERS))
    claims = [
        Claim(
            "With no bound, the delay at power 10 is around 6% higher.",
            0.05 <= excess <= 0.07,
            f"{excess:.1%}: {slots[_FREE]:.4f} against {slots['ascending']:.4f} slots.",
        ),
        Claim(
            "The bound holds in every sensing order.",
            worst <= _BOUND * (1 + 1e-6),
            f"The largest delay is {worst:.4f}. All three orders can meet {_BOUND} from power {lowest:g}.",
        ),
        Claim(
            "Taking the first free channel gives the least delay.",
            all(_beats(name, _FIRST, "delay") for name in (*_ORDERS, _FREE)),
            f"At power 10: {slots[_FIRST]:.4f} against {slots['ascending']:.4f} slots.",
        ),
    ]
    panel = Panel(_X, _SLOTS, _lines(_POWERS, plans, "delay"))
    return Figure(f"Overlay delay; the three orders have a bound of {_BOUND}", [panel], claims)


def thresholds() -> Figure:
    gains = [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0]
    plans = [_plan(_POWER, fading=Fading(mean=gain)) for gain in gains]
    lines = [Line(f"channel {at + 1}", gains, [plan.threshold_at(at) for plan in plans]) for at in (0, 4, 7, 8)]
    lines.append(Line("cut-off", gains, [plan.power_price for plan in plans], is_guide=True))
    gaps = [[plan.threshold_at(at) - plan.power_price for plan in plans] for at in range(9)]  # the last has none
    claim = Claim(
        "The gap between a threshold and the water-filling cut-off grows with the mean gain.",
        all(lower < higher for row in gaps for lower, higher in pairwise(row)),
        f"On channel 1 it goes from {gaps[0][0]:.3f} at a mean gain of 0.1 to {gaps[0][-1]:.2f} at 10.",
    )
    panel = Panel("mean power gain", "least power gain to stop at", lines, log_x=True, log_y=True)
    return Figure("Stopping thresholds at power 10, with no delay bound", [panel], [claim])


def underlay() -> Figure:
    budgets, detector = [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0], Detector(samples=10, primary_snr=2)
    schemes: dict[str, dict[str, Any]] = {
        "optimal stopping": {"power": None, "mode": "underlay"},
        _FIRST: {"power": 1e12, "scheme": "first-free"},  # a hard decision, whose mode needs a power limit: a slack one
    }
    plans = {
        name: [_plan(interference=budget, detector=detector, **options) for budget in budgets]
        for name, options in schemes.items()
    }
    pairs = list(zip(*plans.values(), strict=True))
    best, plain = pairs[budgets.index(1)]
    claim = Claim(
        "Optimal stopping raises the underlay throughput.",
        all(first.throughput_nats > second.throughput_nats for first, second in pairs),
        f"At a budget of 1: {best.throughput_nats:.2f} against {plain.throughput_nats:.2f} nats. With no power limit, "
        f"that takes a mean power of {best.power:,.0f}.",
    )
    panel = Panel("mean interference / noise", _NATS, _lines(budgets, plans, "throughput_nats"), log_x=True)
    return Figure("Underlay throughput", [panel], [claim])


def _many_users(measure: str, word: str, label: str) -> Figure:
    """The bound is the tightest that can be met, which is the hardest case for the claim."""
    users: dict[str, Any] = {"users": 30, "recursion": "large-population"}
    plans = {
        "tightest delay bound": [_plan(power, _least_delay(power, **users) * (1 + 1e-9), **users) for power in _POWERS],
        _FREE: [_plan(power, **users) for power in _POWERS],
        "no bound, exact recursion": [_plan(power, users=30) for power in _POWERS],
    }
    bound, free, exact = ([getattr(plan, measure) for plan in row] for row in plans.values())
    gap, at = max(abs(one / other - 1) for one, other in zip(bound, free, strict=True)), _POWERS.index(_POWER)
    claim = Claim(
        f"With 30 users, the {word} is the same with and without a delay bound.",
        gap < _SAME,
        f"They differ by at most {gap:.4%}. At power 10 it is {free[at]:.4g}, and {exact[at]:.4g} by the "
        "exact recursion.",
    )
    return Figure(f"Each of 30 users' {word}", [Panel(_X, label, _lines(_POWERS, plans, measure))], [claim])


def online() -> Figure:
    powers, wanted = [0.4, 0.45, 0.5, 0.6, 0.7, 0.8, 1.0, 2.0, 5.0, 10.0], 0.95
    plans: dict[str, list[Any]] = {
        adapt: [_if_feasible(at, deadline=Deadline(packets=2, slots=4, success=wanted, adapt=adapt)) for at in powers]
        for adapt in ("online", "offline")
    }
    rows = zip(powers, *plans.values(), strict=True)
    gains = {power: one.throughput_nats / other.throughput_nats - 1 for power, one, other in rows if one and other}
    best, slack = max(gains, key=gains.__getitem__), [power for power, gain in gains.items() if abs(gain) < 1e-9]
    claim = Claim(
        "Online adaptation gives more throughput than offline.",
        gains[best] > _SAME and min(gains.values()) > -1e-9,
        f"Up to {gains[best]:.1%} more, at power {best:g}."
        + (f" From power {slack[0]:g} the deadline does not bind, and they are equal." if slack else ""),
    )
    panels = [
        Panel(_X, _NATS, _lines(powers, plans, "throughput_nats"), log_x=True),
        Panel(_X, "gain from online (%)", [Line("", list(gains), [100 * gain for gain in gains.values()])], log_x=True),
    ]
    return Figure(f"2 packets in 4 slots, in {wanted:.0%} of frames", panels, [claim])


FIGURES: dict[str, Callable[[], Figure]] = {
    "throughput": throughput,
    "delay": delay,
    "thresholds": thresholds,
    "underlay": underlay,
    "multi-user-throughput": lambda: _many_users("throughput_nats", "throughput", _NATS),
    "multi-user-delay": lambda: _many_users("delay", "delay", _SLOTS),
    "online": online,
}
