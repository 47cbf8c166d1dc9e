"""Prints the speeds in docs/performance.md, as medians of processor time: ./run python benchmarks/uplink_speed.py"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

from gr_cogsched.experiments.job import Job
from gr_cogsched.experiments.uplink.trial import Trial
from gr_cogsched.scenario.loading import load
from uplink_costs import thesis, unlike


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    work()  # compiles
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def slots_per_second(scenario: dict, policy: str, slots: int) -> float:
    """Without the time that it takes to build the tables."""
    trial = Trial(load(scenario | {"policy": policy}))
    long, short = (seconds(lambda n=n: trial.run(Job("fast", n), 0), 3) for n in (slots, 1))
    return slots / (long - short)


def plan_seconds() -> float:
    """For fixed virtual queues, as predicting them would take minutes in plain Python."""
    from gr_cogsched.uplink import scheduler
    from gr_cogsched.uplink.model.prediction import Prediction

    def fixed_queues(_policy, _cell, users, _service, is_rough):
        return Prediction(users["arrival"], 0, 0, 1000 / users["arrival"], 2e4)

    scheduler.predict = fixed_queues
    state = scheduler.Scheduler(load(unlike(10, 6)).check(), "doac")
    return seconds(lambda: state.policy.plan(state.cell, state.users, state.service))


def main() -> None:
    if sys.argv[1:] == ["plan"]:
        print(plan_seconds())
        return
    for policy, scenario in (
        ("doic", thesis(bounds=(29, 40))),
        ("doac", thesis(budget=2)),
        ("max-weight", thesis(budget=2)),
        ("opportunistic", thesis(budget=2)),
    ):
        print(f"{policy}, 2 users: {slots_per_second(scenario, policy, 20_000_000) / 1e6:.1f} million slots/s")
    for policy in "doic", "opportunistic":
        print(f"{policy}, 1,000 users: {slots_per_second(unlike(1000, None), policy, 4_000_000) / 1e6:.1f} million")
    command = [sys.executable, "-W", "ignore", __file__, "plan"]  # uncompiled, the hash warns of its overflows
    compiled, plain = (
        float(subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": off})) for off in "01"
    )
    print(f"DOAC's plan for 10 users: {compiled * 1e3:.2f} ms, and {plain / compiled:.0f} times that in plain Python")


if __name__ == "__main__":
    main()
