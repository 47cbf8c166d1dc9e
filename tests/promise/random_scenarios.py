"""Valid scenarios of every kind and feature, each from a seed."""

import math

import numpy as np
from gr_cogsched.hopping import Strategy
from gr_cogsched.uplink.policies import POLICIES
from support import USRP_TRAITS

MAX_LATENCY_MS = 500


class Dice:
    def __init__(self, seed):
        self._rng = np.random.default_rng(seed)

    def chance(self, probability):
        return self._rng.random() < probability

    def between(self, low, high):
        return float(f"{self._rng.uniform(low, high):.4g}")

    def scale(self, low, high):
        """Even in decibels."""
        return float(f"{low * (high / low) ** self._rng.random():.3g}")

    def whole(self, low, high):
        return int(self._rng.integers(low, high + 1))

    def pick(self, *options):
        return options[self.whole(0, len(options) - 1)]

    def maybe(self, probability, **keys):
        return keys if self.chance(probability) else {}


class Greedy(Strategy):
    def choose(self, slot):
        return math.inf


class AfterBusy(Strategy):
    """Sends where a miss is likeliest: on the channels that were last found busy."""

    def order(self, slot):
        return (~slot.was_busy).argsort(kind="stable").tolist()

    def choose(self, slot):
        return slot.water_filling


def random_scenario(seed):
    return _with_more_features(Dice(seed + 2**41), _plain_scenario(seed))


def in_physical_units(scenario):
    """The same scenario with a noise of -107 dBm, and its limits on power and interference in dBm."""
    radio = {"slot_samples": 20_000} | scenario.get("radio", {}) | {"noise_figure": "7 dB"}
    limits = {
        key: f"{10 * math.log10(value) - 107:.6f} dBm" if key.endswith(("_power", "_interference")) else value
        for key, value in scenario["limits"].items()
    }
    slot = {"symbols_per_slot": 6.931472} if scenario["kind"] == "uplink" else {}
    return scenario | {"radio": radio, "limits": limits} | slot


def _plain_scenario(seed):
    dice = Dice(seed)
    scenario = _hopping(dice) if dice.chance(0.55) else _uplink(dice)
    if any(scenario["limits"].get(name) for name in ("avg_power", "avg_interference", "max_collision")):
        scenario["limits"] |= dice.maybe(0.15, window=round(dice.scale(5, 1000)))
    scenario = _with_memory(Dice(seed + 2**40), scenario)
    scenario |= {"seed": seed} | dice.maybe(0.2, link="modem") | dice.maybe(0.25, learn=True)
    if "radio" in scenario or dice.chance(0.7):
        return scenario
    if scenario["kind"] == "uplink" and "availability" in scenario:
        return scenario | {"radio": {"tuning": "wideband"}}
    faults = {"overflow_rate": 0.02, "overflow_samples": 200, "late_rate": 0.02}
    return scenario | {"radio": {"impairments": USRP_TRAITS if "link" in scenario and dice.chance(0.5) else faults}}


def _with_more_features(dice, scenario):
    is_link, limits = scenario["kind"] == "hopping", scenario["limits"]
    if not is_link and dice.chance(0.15):
        scenario["packets_per_slot"] = "any"
        if dice.chance(0.5):
            user = scenario["users"][0]
            user["every"] = math.ceil(1 / user.pop("arrival"))
            user.pop("burst", None)
    if "availability" not in scenario:
        return scenario
    if is_link and "k" not in scenario and dice.chance(0.25):
        scenario["scheme"] = dice.pick(Strategy, Greedy, AfterBusy)
    if dice.chance(0.4 if "link" in scenario else 0.1):
        limits["max_collision"] = dice.scale(3e-4, 0.02)
    if not is_link and dice.chance(0.4):
        scenario["detector"] = {"samples": dice.pick(10, 32, 100), "primary_snr": dice.scale(0.5, 20)}
    if "detector" in scenario and dice.chance(0.25):
        uncertainty = dice.between(0.1, 1)
        scenario["detector"] |= {"noise_uncertainty": uncertainty, "primary_snr": dice.scale(1.5, 20)}
        if "learn" not in scenario and scenario.get("feedback", True):
            scenario["air"] = scenario.get("air", {}) | {"noise_dbfs": -70 + dice.pick(-1, 1) * uncertainty}
    if (not is_link or "users" not in scenario) and dice.chance(0.15):
        scenario["sensing"] = {"nodes": "all", "fusion": dice.pick("or", "soft")}
    if dice.chance(0.12):
        scenario = _with_a_real_primary(dice, scenario)
    if is_link and "link" in scenario and isinstance(scenario.get("scheme", ""), str) and dice.chance(0.3):
        bound = dice.pick(
            {"max_latency": f"{MAX_LATENCY_MS} ms"}, {"deadline": "0.4 s", "delivery_ratio": dice.between(0.5, 0.95)}
        )
        scenario["flows"] = [{"name": "voice", "every": "100 ms"} | bound]
    return scenario


def _with_a_real_primary(dice, scenario):
    traffic = dice.pick(
        {"gap": f"{dice.scale(2, 50)} ms"},
        {"gap": f"{dice.scale(2, 50)} ms", "law": "periodic"},
        {"stay": f"{dice.scale(10, 300)} ms", "pause": f"{dice.scale(30, 500)} ms"},
    )
    primary = {"channel": 0, "phy": "ofdm", "traffic": {"packet": "1 ms"} | traffic, "heard": dice.scale(1, 30)}
    limits = scenario["limits"] | dice.maybe(0.8, max_primary_loss=dice.scale(0.01, 0.3))
    air = {key: value for key, value in scenario.pop("air", {}).items() if key != "changes"}
    return scenario | {"primaries": [primary], "limits": limits} | ({"air": air} if air else {})


def _with_memory(dice, scenario):
    air = scenario.get("air", {}) | dice.maybe(0.2, fading_memory=1 - dice.scale(1e-3, 0.5))
    if "availability" in scenario and dice.chance(0.25):
        air |= {"slotted": False} | dice.maybe(0.8, busy_slots=dice.scale(0.5, 300))
    if scenario["kind"] == "uplink":
        scenario |= dice.maybe(0.25, fading=_fading(dice))
    elif "scheme" not in scenario:
        scenario |= dice.maybe(0.35, scheme="belief")
    return scenario | ({"air": air} if air else {})


def _fading(dice):
    mean = dice.scale(0.1, 20)
    return dice.pick(
        {"mean": mean},
        {"law": "none", "mean": mean},
        {"law": "rician", "mean": mean, "k_factor": dice.scale(0.3, 30)},
        {"law": "nakagami", "mean": mean, "m": dice.scale(0.6, 8)},
        {"law": "samples", "samples": [dice.scale(0.1, 20) for _ in range(dice.whole(1, 6))]},
    )


def _hopping(dice):
    count = dice.whole(1, 6)

    def each(draw):
        return [draw() for _ in range(count)]

    def availability():
        return each(lambda: dice.between(0.03, 0.97))

    limits = dice.maybe(0.7, avg_power=dice.scale(0.5, 100))
    limits |= dice.maybe(0.4 if limits else 1, max_power=dice.scale(5, 300))
    limits |= dice.maybe(0.4, avg_interference=dice.scale(0.005, 2)) | dice.maybe(
        0.4, max_collision=dice.scale(1e-3, 0.2)
    )
    scenario = {"kind": "hopping", "availability": availability(), "limits": limits}
    scenario |= dice.maybe(0.5, fading=each(lambda: _fading(dice))) | dice.maybe(0.3, order="best")
    scenario |= dice.maybe(0.4, interference_gain=each(lambda: dice.scale(0.1, 5)))
    scenario |= dice.maybe(0.3, sense_fraction=dice.between(0.02, 0.15))
    detector = {"samples": dice.pick(4, 10, 32, 100), "primary_snr": dice.scale(0.3, 20)}
    detector |= dice.maybe(0.3, signal="noiselike")
    if dice.chance(0.3):
        scenario |= {"mode": "underlay", "detector": detector}
    elif dice.chance(0.75):
        scenario["detector"] = detector | dice.pick({}, {"pfa": dice.scale(1e-3, 0.2)}, {"pmd": dice.scale(1e-3, 0.2)})
    is_overlay = "mode" not in scenario
    if dice.chance(0.15):
        scenario["users"] = dice.whole(2, 3)
    elif dice.chance(0.2):
        slots = dice.whole(2, 10)
        scenario["deadline"] = {
            "packets": dice.whole(1, slots // 2),
            "slots": slots,
            "success": dice.between(0.5, 0.99),
        }
        scenario["deadline"]["adapt"] = dice.pick("online", "offline")
    elif dice.chance(0.25) and is_overlay:
        scenario |= dice.pick({"scheme": "parallel"}, {"scheme": "first-free"}, {"scheme": "best-of-k", "k": count})
        scenario.pop("order", None)
    limits |= dice.maybe(0.3, max_delay=scenario.get("users", 1) * dice.scale(1.1, 8))
    air = dice.maybe(0.15, availability=availability()) | dice.maybe(0.15, busy_slots=round(dice.scale(35, 500)))
    air |= dice.maybe(0.1, fading=_fading(dice))
    air |= dice.maybe(0.1, changes=[{"slot": dice.whole(100, 900), "availability": availability()}])
    # Without feedback a hopper trusts its model, so it is only tried on air that matches it.
    scenario |= {"air": air} if air else dice.maybe(0.2, feedback=False)
    return scenario | dice.maybe(0.15, radio=dice.pick({"tuning": "wideband"}, {"turnaround_samples": 20}))


def _uplink(dice):
    count, bits = dice.whole(1, 5), dice.pick(100, 200, 1000)
    total = dice.scale(2, 45) / bits

    def user():
        keys = {"arrival": min(total / count * dice.between(0.5, 1.5), 1.0)}
        keys |= {"gain": dice.scale(0.2, 10), "interference_gain": dice.scale(0.05, 2)}
        keys |= dice.maybe(0.3, max_delay=bits * dice.scale(0.04, 1)) | dice.maybe(0.15, burst=dice.between(1, 4))
        keys |= dice.maybe(0.1, join=dice.whole(1, 700)) | dice.maybe(0.1, leave=dice.whole(701, 3000))
        deadline = round(bits * dice.scale(0.05, 0.5))
        return keys | dice.maybe(0.12, deadline=deadline, delivery_ratio=dice.between(0.5, 0.95))

    limits = {"max_power": dice.scale(10, 300)} | dice.maybe(0.7, peak_interference=dice.scale(5, 100))
    limits |= dice.maybe(0.7, avg_interference=dice.scale(0.2, 10))
    scenario = {"kind": "uplink", "policy": dice.pick(*POLICIES), "packet_bits": bits, "limits": limits}
    scenario |= {"users": [user() for _ in range(count)]} | dice.maybe(0.1, buffer=dice.whole(2, 50))
    scenario |= dice.maybe(0.15, estimation_error=dice.between(0.02, 0.3)) | dice.maybe(0.15, admission=True)
    return scenario | dice.maybe(0.2, availability=[dice.between(0.2, 0.95) for _ in range(dice.whole(1, 4))])
