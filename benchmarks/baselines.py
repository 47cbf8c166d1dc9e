"""What one would write without this package."""

import math
import random

import numpy as np
import simpy
from scipy import optimize, special, stats


def slsqp_overlay(availability, avg_power, max_delay, sense_fraction=0.05):
    """The best throughput over the thresholds and the water level, with Rayleigh fading's integrals in closed form."""
    known = {}

    def totals(point):
        if (key := point.tobytes()) not in known:
            cutoff, rate, power, success = point[-1], 0.0, 0.0, 0.0
            for at in reversed(range(len(availability))):
                low, share = max(point[at], cutoff), availability[at] * (1 - (at + 1) * sense_fraction)
                stop = availability[at] * math.exp(-low)
                tail = special.exp1(low)
                own_rate, own_power = math.exp(-low) * math.log(low / cutoff) + tail, math.exp(-low) / cutoff - tail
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


def scipy_underlay(availability, avg_interference, max_power, max_delay, samples, primary_snr, sense_fraction=0.05):
    """The best throughput by backward induction in NumPy, with Brent's method on each of the two multipliers."""
    edges = np.r_[np.linspace(0, 3 * (1 + primary_snr), 128), np.inf] * 2 * samples
    if_free = np.diff(stats.chi2.cdf(edges, 2 * samples))
    if_busy = np.diff(stats.ncx2.cdf(edges, 2 * samples, 2 * samples * primary_snr))

    def filled(low, cutoff):
        """E[rate] and E[power] over gains above `low`, with no cap."""
        tail = special.exp1(low)
        return np.array([np.exp(-low) * np.log(low / cutoff) + tail, np.exp(-low) / cutoff - tail])

    def totals(interference_price, delay_price):
        rate = interference = success = 0.0
        for at in reversed(range(len(availability))):
            airtime, busy = 1 - (at + 1) * sense_fraction, (1 - availability[at]) * if_busy
            chance = availability[at] * if_free + busy
            cutoff = np.maximum(interference_price * busy / np.maximum(chance, 1e-300), 1e-12)
            surplus = (rate - interference_price * interference + delay_price * (success - 1)) / airtime
            low = cutoff if surplus <= 1e-12 else -cutoff / special.lambertw(-math.exp(-1 - surplus)).real
            if surplus > 0:
                capped_low = np.expm1(np.minimum(surplus + cutoff * max_power, 10)) / max_power
                low = np.where(1 / cutoff - 1 / low > max_power, capped_low, low)
            cap = np.maximum(cutoff / np.maximum(1 - cutoff * max_power, 1e-6), low)
            own_rate, power = filled(low, cutoff) - filled(cap, cutoff)
            own_rate += np.exp(-cap) * np.log1p(max_power * cap) + math.exp(1 / max_power) * special.exp1(
                cap + 1 / max_power
            )
            power += max_power * np.exp(-cap)
            stop = chance @ np.exp(-low)
            rate = airtime * chance @ own_rate + (1 - stop) * rate
            interference = airtime * busy @ power + (1 - stop) * interference
            success = stop + (1 - stop) * success
        return rate, interference, success

    def within_budget(delay_price):
        log_price = optimize.brentq(lambda x: totals(math.exp(x), delay_price)[1] - avg_interference, -5, 6, xtol=1e-6)
        return totals(math.exp(log_price), delay_price)

    if (unhurried := within_budget(0.0))[2] * max_delay >= 1:
        return unhurried[0]
    return within_budget(optimize.brentq(lambda price: within_budget(price)[2] * max_delay - 1, 0, 100, xtol=1e-6))[0]


def simpy_doic(slots, v=10.0):
    """The thesis's cell. Idle slots cost nothing: the station sleeps until a packet comes."""
    users = [(0.01, 2.0, 0.4, 29.0, 22.2), (0.01, 4.0, 0.2, 40.0, 19.0)]
    world, draw = simpy.Environment(), random.Random(0).expovariate
    queues, left, delay_queues, delays = [[], []], [1000.0] * 2, [0.0] * 2, [[], []]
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
            order, frame = sorted((0, 1), key=lambda user: -delay_queues[user] / users[user][4]), [[], []]
            while queues[0] or queues[1]:
                user = order[0] if queues[order[0]] else order[1]
                power = min(100.0, 50.0 / (users[user][2] * draw(1.0)))
                left[user] -= 10 * math.log1p(power * users[user][1] * draw(1.0))
                yield world.timeout(1)
                if left[user] <= 0:
                    frame[user].append(world.now - queues[user].pop(0))
                    left[user] = 1000.0
            for user, (arrival, _, _, bound, _) in enumerate(users):
                allowed = bound * len(frame[user]) if delay_queues[user] * arrival > v else 0
                delay_queues[user] = max(delay_queues[user] + sum(frame[user]) - allowed, 0)
                delays[user] += frame[user]
            wake[0] = world.event()

    for process in (arrivals(0), arrivals(1), station()):
        world.process(process)
    world.run(slots)
    return [sum(own) / len(own) for own in delays]
