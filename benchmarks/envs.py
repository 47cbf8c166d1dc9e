"""The environments' steps a second, as a share of CartPole's in the same run: ./run python benchmarks/envs.py

All are made with gymnasium.make, take random actions that were drawn beforehand, and pay for their resets.
"""

import statistics
import time
from pathlib import Path

import gr_cogsched.envs  # noqa: F401
import gymnasium

EXAMPLES = Path(__file__).parent.parent / "examples"
SCENARIOS = {
    "Hopping": ["hopping-overlay", "hopping-underlay", "hopping-learning", "hopping-belief", "hopping-modem"],
    "Uplink": ["uplink-doic", "uplink-doac", "uplink-hopping", "uplink-deadline"],
}
STEPS, ROUNDS = 20_000, 5


def steps_per_second(env: gymnasium.Env) -> float:
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(STEPS)]
    start = time.perf_counter()
    env.reset(seed=0)
    for action in actions:
        if any(env.step(action)[2:4]):
            env.reset()
    return STEPS / (time.perf_counter() - start)


def main() -> None:
    cart_pole = gymnasium.make("CartPole-v1")
    print("| scenario | steps a second | of CartPole's |")
    for kind, names in SCENARIOS.items():
        for name in names:
            env = gymnasium.make(f"cogsched/{kind}-v0", scenario=EXAMPLES / f"{name}.yaml")
            steps_per_second(env)  # loads the kernels
            rates = [(steps_per_second(env), steps_per_second(cart_pole)) for _ in range(ROUNDS)]
            ratio = statistics.median(ours / theirs for ours, theirs in rates)
            print(f"| `{name}` | {statistics.median(ours for ours, _ in rates):,.0f} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
