"""Prints the delay tables of docs/uplink.md, from the fast engine: ./run python benchmarks/uplink_costs.py"""

from typing import Any

import gr_cogsched
import numpy as np

SLOTS = 20_000_000
POLICIES = "opportunistic", "max-weight", "doic", "doac", "doac-published", "low-complexity", "csma"


def thesis(arrival: float = 0.01, bounds: Any = (None, None), budget: float | None = None) -> dict[str, Any]:
    gains = zip((2, 4), (0.4, 0.2), bounds, strict=True)
    return {
        "kind": "uplink",
        "limits": {"max_power": 100, "peak_interference": 50, "avg_interference": budget},
        "users": [{"arrival": arrival, "gain": a, "interference_gain": b, "max_delay": d} for a, b, d in gains],
    }


def unlike(count: int, budget: float | None) -> dict[str, Any]:
    """Users whose rates differ by up to 5 times and whose gains differ by up to 16 times."""
    draw = np.random.default_rng(count).uniform
    shares = 5 ** draw(size=count)
    users = [
        {"arrival": 0.028 * share / shares.sum(), "gain": 0.5 * 16 ** draw(), "interference_gain": 0.05 * 16 ** draw()}
        for share in shares
    ]
    return thesis(budget=budget) | {"users": users}


def run(scenario: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return gr_cogsched.run(scenario | changes, engine="fast", slots=SLOTS)


def delay_sum(scenario: dict[str, Any], policy: str) -> str:
    try:
        result = run(scenario, policy=policy)
    except gr_cogsched.InputError:
        return "too many users"
    if result["overloaded"]:
        return "overloaded"
    return f"{sum(result['delays']):.1f}{'' if result['limits_held'] else '*'}"


def main() -> None:
    cells = {
        "bounds (29, 40)": thesis(bounds=(29, 40)),
        "budget 5, bounds (200, 200)": thesis(bounds=(200, 200), budget=5),
        "budget 2, bounds (200, 200)": thesis(bounds=(200, 200), budget=2),
        "arrival 0.025": thesis(0.025),
        **{f"{count} unlike users": unlike(count, None) for count in (5, 20)},
        **{f"{count} unlike users, budget 6": unlike(count, 6) for count in (5, 20)},
    }
    print("| cell |", " | ".join(POLICIES), "|")
    for name, scenario in cells.items():
        print(f"| {name} |", " | ".join(delay_sum(scenario, policy) for policy in POLICIES), "|", flush=True)

    print("\n| policy | cell | exact | 10% error | cost |")
    for policy, budget in ("doic", None), ("doac", 5), ("doac", 2), ("opportunistic", 2):
        exact, rough = (sum(run(thesis(budget=budget), policy=policy, estimation_error=e)["delays"]) for e in (0, 0.1))
        print(f"| {policy} | budget {budget} | {exact:.1f} | {rough:.1f} | {rough / exact - 1:.1%} |", flush=True)

    print("\n| policy | delivery ratios, for 0.97 and 0.9 |")
    scenario = thesis(budget=3)
    for user, ratio in zip(scenario["users"], (0.97, 0.9), strict=True):
        user |= {"deadline": 60, "delivery_ratio": ratio}
    for policy in "deadline", "opportunistic", "doac":
        print(f"| {policy} |", ", ".join(f"{got:.3f}" for got in run(scenario, policy=policy)["delivery_ratios"]), "|")


if __name__ == "__main__":
    main()
