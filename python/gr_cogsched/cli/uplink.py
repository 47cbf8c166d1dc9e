"""Uplink scenarios: their keys, their prediction, and their runs."""

from collections.abc import Callable

import numpy as np

from .. import _checks
from ..hopping.fading import Fading
from ..sim import fast_uplink
from ..sim.tally import DELAY, DELIVERED, ENERGY, INTERFERENCE, PEAK_INTERFERENCE, PEAK_POWER, Tally, ratio
from ..sim.world import World, new_world
from ..uplink import Cell, Limits, User
from ..uplink.policies import find_policy
from ..uplink.queues import DEFAULT_BUFFER, new_queues
from ..uplink.scheduler import Scheduler
from .rows import Result, Row, estimate_keys, estimate_lists
from .schema import Scenario, finite
from .values import Number, Section, Whole, Word

DEFAULT_SLOTS = {"flowgraph": 10_000, "fast": 20_000_000}
_SLOT_SAMPLES = 1024  # plus the radio's overheads; the SNR of a burst this long is measured to well under 1%


class UserSection(Section):
    arrival: Number
    gain: Number | None = None
    interference_gain: Number | None = None
    max_delay: Number | None = None

    def check(self) -> User:
        return User(**self.given())


class LimitsSection(Section):
    max_power: Number
    peak_interference: Number | None = None
    avg_interference: Number | None = None

    def check(self) -> Limits:
        return Limits(**self.given())


class UplinkScenario(Scenario):
    policy: Word
    users: list[UserSection]
    limits: LimitsSection
    packet_bits: Number = Cell.packet_bits
    symbols_per_slot: Number = Cell.symbols_per_slot
    v: Number | None = None
    buffer: Whole = DEFAULT_BUFFER

    def check(self) -> Cell:
        super().check()
        find_policy(self.policy)
        _checks.whole("buffer", self.buffer, 1, 1e6)
        return Cell(
            users=[user.check() for user in self.users],
            limits=self.limits.check(),
            packet_bits=self.packet_bits,
            symbols_per_slot=self.symbols_per_slot,
            v=self.v,
        )


MODEL = UplinkScenario


def solve(scenario: UplinkScenario) -> Result:
    return _predicted(Scheduler(scenario.check(), scenario.policy))


def _predicted(scheduler: Scheduler) -> Result:
    prediction = scheduler.prediction
    delays = [finite(delay) for delay in prediction.delays]
    return {"delays": delays, "interference": prediction.interference, "load": prediction.load}


def _world(cell: Cell, seed: int) -> World:
    """One channel, whose primary is always on."""
    to_primary = [[user.interference_gain] for user in cell.users]
    return new_world(seed, [0.0], [Fading()], [user.gain for user in cell.users], to_primary, primary_fades=True)


def run(scenario: UplinkScenario, engine: str, slots: int, progress: Callable[[int], None]) -> Result:
    cell, radio = scenario.check(), scenario.radio
    scheduler, world = Scheduler(cell, scenario.policy), _world(cell, scenario.seed)
    predicted, tally = _predicted(scheduler), Tally(slots, len(cell.users))
    if engine == "fast":
        arrivals = {index: user.arrival for index, user in enumerate(cell.users)}
        queues, rings = new_queues(arrivals, cell.packet_bits, scenario.seed, scenario.buffer)
        fast_uplink.run_uplink(scheduler, queues, rings, cell.symbols_per_slot, world, tally, progress)
    else:
        from ..flowgraphs.uplink import UplinkSetup, run_uplink

        timing = radio.timing(_SLOT_SAMPLES + radio.settle + 2 * radio.turnaround)
        frequency = radio.channel_frequencies(1)[0]
        setup = UplinkSetup(cell, scenario.policy, world, timing, frequency, -70.0, radio.start_time, scenario.buffer)
        queues = run_uplink(setup, tally, progress)
    per_user = np.moveaxis(tally.sums, 0, -1)
    return {
        "policy": scenario.policy,
        **estimate_lists("delays", [ratio(sums[DELAY], sums[DELIVERED]) for sums in per_user]),
        **estimate_keys("interference", ratio(tally.total(INTERFERENCE), tally.batch_slots)),
        **estimate_keys("power", ratio(tally.total(ENERGY), tally.batch_slots)),
        "peak_interference": float(tally.peaks[PEAK_INTERFERENCE]),
        "peak_power": float(tally.peaks[PEAK_POWER]),
        "delivered": queues["delivered"].tolist(),
        "dropped": queues["dropped"].tolist(),
        "faults": tally.faults,
        "predicted": predicted,
    }


def rows(scenario: UplinkScenario, measured: Result, predicted: Result) -> list[Row]:
    """`measured` is empty after `solve`."""
    limits, nothing = scenario.limits, [None] * len(scenario.users)
    delays = zip(
        measured.get("delays", nothing), measured.get("delays_ci", nothing), predicted["delays"], scenario.users,
        strict=True,
    )  # fmt: skip
    mean = measured.get("interference"), measured.get("interference_ci"), predicted["interference"]
    return [
        *(
            Row(f"delay of user {index} (slots)", delay, interval, expected, user.max_delay)
            for index, (delay, interval, expected, user) in enumerate(delays)
        ),
        Row("mean interference", *mean, limits.avg_interference),
        Row("peak interference", measured.get("peak_interference"), limit=limits.peak_interference, is_peak=True),
        Row("peak power", measured.get("peak_power"), limit=limits.max_power, is_peak=True),
        Row("load at full power", predicted=predicted["load"]),
    ]
