"""What one would write without this package."""

import math
import random

import numpy as np
import simpy
from scipy import integrate, optimize


def slsqp_overlay(availability, avg_power, max_delay, sense_fraction=0.05):
    """The best throughput over the thresholds and the water level, with Rayleigh fading integrated numerically."""
    known = {}

    def totals(point):
        if (key := point.tobytes()) not in known:
            cutoff, rate, power, success = point[-1], 0.0, 0.0, 0.0
            for at in reversed(range(len(availability))):
                low, share = max(point[at], cutoff), availability[at] * (1 - (at + 1) * sense_fraction)
                stop = availability[at] * math.exp(-low)
                own_rate = integrate.quad(lambda g: math.log(g / cutoff) * math.exp(-g), low, math.inf)[0]
                own_power = integrate.quad(lambda g: (1 / cutoff - 1 / g) * math.exp(-g), low, math.inf)[0]
                rate, power = share * own_rate + (1 - stop) * rate, share * own_power + (1 - stop) * power
                success = stop + (1 - stop) * success
            known[key] = rate, power, success
        return known[key]

    limits = [
        lambda point: 1 - totals(point)[1] / avg_power,
        lambda point: totals(point)[2] * max_delay - 1,
        lambda point: point[:-1] - point[-1],
    ]
    found = optimize.minimize(
        lambda point: -totals(point)[0],
        np.array([0.2] * len(availability) + [0.06]),
        method="SLSQP",
        bounds=[(1e-3, 5)] * (len(availability) + 1),
        constraints=[{"type": "ineq", "fun": limit} for limit in limits],
    )
    return -found.fun


def simpy_doic(slots, v=10.0):
    """The thesis's cell. Idle slots cost nothing: the station sleeps until a packet comes."""
    users = [(0.01, 2.0, 0.4, 29.0, 22.2), (0.01, 4.0, 0.2, 40.0, 19.0)]
    world, draw = simpy.Environment(), random.Random(0).expovariate
    queues, left, debts, delays = [[], []], [1000.0] * 2, [0.0] * 2, [[], []]
    wake = [world.event()]

    def arrivals(user):
        while True:
            yield world.timeout(1 + int(draw(-math.log1p(-users[user][0]))))
            queues[user].append(world.now)
            if not wake[0].triggered:
                wake[0].succeed()

    def station():
        while True:
            yield wake[0]
            order, frame = sorted((0, 1), key=lambda user: -debts[user] / users[user][4]), [[], []]
            while queues[0] or queues[1]:
                user = order[0] if queues[order[0]] else order[1]
                power = min(100.0, 50.0 / (users[user][2] * draw(1.0)))
                left[user] -= 10 * math.log1p(power * users[user][1] * draw(1.0))
                yield world.timeout(1)
                if left[user] <= 0:
                    frame[user].append(world.now - queues[user].pop(0))
                    left[user] = 1000.0
            for user, (arrival, _, _, bound, _) in enumerate(users):
                allowed = bound * len(frame[user]) if debts[user] * arrival > v else 0
                debts[user] = max(debts[user] + sum(frame[user]) - allowed, 0)
                delays[user] += frame[user]
            wake[0] = world.event()

    for process in (arrivals(0), arrivals(1), station()):
        world.process(process)
    world.run(slots)
    return [sum(own) / len(own) for own in delays]
