"""Predicts where a priority policy's virtual queues settle, and the delays and interference, from queueing theory."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Records
from ..policies.interface import PolicySpec
from ..policies.priority import expected_outcome
from .service import SLOTS

_ROUNDS, _ROUGH_ROUNDS = 1500, 200
_WIDEST_RATIO = 1e4  # a virtual queue that has grown by this factor belongs to a limit that cannot be met
_WIDEST_PRICED_RATIO = 10.0  # under a budget, X must follow Y, and would take too long to correct a larger guess


@dataclass(frozen=True)
class Prediction:
    """The long-run means of a cell. `delays` and `interference` are NaN for a policy that plans no priorities."""

    delays: Floats
    interference: float
    load: float  # at full power; priority queues are stable below 1
    delay_queues: Floats  # Y, for each user
    interference_queue: float  # X


def predict(policy: PolicySpec, cell: Records, users: Records, service: Floats, is_rough: bool = False) -> Prediction:
    """Iterates the virtual queues on expected values, and averages the plans that they alternate between.

    A rough prediction is enough to start the virtual queues from, where the rates and gains are only estimates.
    """
    rounds = _ROUGH_ROUNDS if is_rough else _ROUNDS
    cell, users = cell.copy(), users.copy()
    v, budget = cell["v"][0], cell["avg_interference"][0]
    arrival = np.maximum(users["arrival"], 1e-12)
    load = float(users["arrival"] @ service[:, SLOTS, 0])
    if not policy.plans_priorities:
        return Prediction(np.full(len(users), np.nan), np.nan, load, v / arrival, 0.0)
    first_price = v * service[:, SLOTS, 0].sum() / budget if service.shape[2] > 1 else 0.0
    weights, price = np.ones(len(users)), 1.0
    history = []
    for round_ in range(rounds):
        users["delay_queue"] = v * weights / arrival
        cell["interference_queue"] = first_price * price
        policy.plan(cell, users, service)
        delays, interference = expected_outcome(users, service)
        history.append(np.concatenate([delays, weights, [interference, price]]))
        late = np.minimum(np.minimum(delays, 1e300) / users["max_delay"] - 1, 1) * (users["arrival"] > 0)
        if load >= 1 or (round_ == 0 and not first_price and late.max() <= 0):
            break
        step = max(0.02, 1 - 3 * round_ / rounds)
        weights = np.clip(weights * np.exp(step * late), 1, _WIDEST_PRICED_RATIO if first_price else _WIDEST_RATIO)
        price = min(max(price * np.exp(step * min(interference / budget - 1, 1)), 1e-9), _WIDEST_RATIO**2)
    settled = np.mean(history[len(history) // 2 :], axis=0)
    delays, weights = settled[:-2].reshape(2, -1)
    return Prediction(delays, float(settled[-2]), load, v * weights / arrival, float(first_price * settled[-1]))
