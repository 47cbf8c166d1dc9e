"""Trains a small hopping agent by the cross-entropy method, compares it with ours, and runs it in a flowgraph."""

import time
from collections.abc import Callable
from pathlib import Path

import gr_cogsched
import gymnasium
import numpy as np
import yaml
from gr_cogsched.envs import HoppingAgent, our_agent

SCENARIO = Path(__file__).with_name("hopping-agent.yaml")
GENERATIONS, CANDIDATES, BEST_KEPT = 10, 20, 5
OVERSPENDING_PRICE = 0.2  # nats for a unit of energy beyond the budget

Act = Callable[[np.ndarray], np.ndarray]
training = gymnasium.make("cogsched/Hopping-v0", scenario=SCENARIO, slots=300)
FIELDS = training.unwrapped.fields


def agent_with(weights: np.ndarray) -> Act:
    """Four numbers: whether channels that were often free come first, a threshold that falls, and a water level."""
    liking, threshold, slope, log_level = weights

    def act(seen: np.ndarray) -> np.ndarray:
        snr = seen[FIELDS["snr"]]
        is_good = snr > max(5 * (threshold - slope * seen[FIELDS["position"]] / 5), 0)
        power = max(np.exp(log_level) - 1 / snr, 0) if is_good else 0  # in units of avg_power
        priorities = 0.5 + 0.5 * np.tanh(liking) * seen[FIELDS["free_share"]]
        return np.array([power / (1 + power), *priorities])

    return act


def episode(env: gymnasium.Env, act: Act, seed: int) -> tuple[float, float]:
    """The nats a slot, and the power beyond the budget."""
    (seen, _), nats, excess, is_over = env.reset(seed=seed), 0.0, 0.0, False
    while not is_over:
        seen, reward, _, is_over, info = env.step(act(seen))
        nats, excess = nats + reward, excess + info["costs"]["avg_power"]
    return nats / env.unwrapped.slots, excess / env.unwrapped.slots


def train() -> Act:
    random, mean, spread = np.random.default_rng(0), np.zeros(4), np.ones(4)
    for generation in range(GENERATIONS):
        candidates = mean + spread * random.standard_normal((CANDIDATES, 4))
        results = [episode(training, agent_with(weights), seed=generation) for weights in candidates]
        scores = [nats - OVERSPENDING_PRICE * max(excess, 0) for nats, excess in results]
        best = candidates[np.argsort(scores)[-BEST_KEPT:]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.05
    return agent_with(mean)


episode(training, agent_with(np.zeros(4)), seed=0)  # the first call after an install compiles the simulator
started = time.monotonic()
trained = train()
print(f"Trained in {time.monotonic() - started:.0f} s. On a band that it has not seen:")

testing = gymnasium.make("cogsched/Hopping-v0", scenario=SCENARIO, slots=5000)
agents = {"untrained": agent_with(np.zeros(4)), "trained": trained}
for name, act in (agents | {name: our_agent(SCENARIO, name) for name in ("first-free", "stopping")}).items():
    nats, excess = episode(testing, act, seed=100)
    print(f"{name:>12}: {nats:.3f} nats/symbol at a mean power of {10 + excess:.2f}")

result = gr_cogsched.run(yaml.safe_load(SCENARIO.read_text()) | {"scheme": HoppingAgent(trained)}, slots=300, seed=100)
print(f"   flowgraph: {result['throughput_nats']:.3f} nats/symbol for the trained agent. {result['headline']}")
