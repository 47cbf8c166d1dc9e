"""An uplink scenario made ready to run on either engine, and what a run of it measured."""

import math
from dataclasses import replace

import numpy as np

from .._arrays import Records
from ..hopping.fading import Fading
from ..sim import fast_uplink
from ..sim.tally import (
    COLLISIONS,
    DELAY,
    DELIVERED,
    ENERGY,
    INTERFERENCE,
    PEAK_INTERFERENCE,
    PEAK_POWER,
    Estimate,
    Tally,
    ratio,
)
from ..sim.uplink_score import Score, new_score, percentile
from ..sim.world import World, new_world
from ..uplink.queues import DROPS, new_queues
from ..uplink.scheduler import Scheduler
from ..uplink.slot import default_slot_samples
from .job import Job
from .rows import Result, estimate_keys, estimate_lists
from .uplink_plugin import load_policy, split_reference
from .uplink_scenario import UplinkScenario

PERCENTILES = 50, 95, 99
_NOISE_DBFS = -70.0
_PRIMARY_SNR = 10.0  # at the base station of a cell that hops, which then all but never misses a primary


class Trial:
    """`informed` is a scheduler that is told the truth about the cell at its busiest, for predictions."""

    def __init__(self, scenario: UplinkScenario) -> None:
        self.scenario, self.cell = scenario, scenario.check()
        reference = split_reference(scenario.policy)
        self._policy = load_policy(*reference) if reference else scenario.policy
        self.traffic = [user.traffic(scenario.packet_bits) for user in scenario.users]
        users = []
        for user, traffic in zip(self.cell.users, self.traffic, strict=True):
            if len(packets := traffic.traced()):
                rate = min(len(packets) / (packets[-1, 0] - traffic.join + 1), 1)
                user = replace(user, arrival=rate, packet_bits=packets[:, 1].mean())
            users.append(replace(user, arrival=user.arrival or 0.0))
        joins, leaves = np.array([(traffic.join, traffic.leave or math.inf) for traffic in self.traffic]).T
        work = np.array([(user.arrival or 0) * (user.packet_bits or scenario.packet_bits) for user in users])
        present = max(((joins <= slot) & (slot < leaves) for slot in np.unique(joins)), key=lambda here: work @ here)
        users = [user if here else replace(user, arrival=0.0) for user, here in zip(users, present, strict=True)]
        self.informed = Scheduler(replace(self.cell, users=users), self._policy)
        if scenario.learn:
            untold = [replace(user, arrival=None, gain=None, interference_gain=None) for user in self.cell.users]
            self.cell = replace(self.cell, users=untold)

    def run(self, job: Job, seed: int) -> Result:
        scenario, cell, world = self.scenario, self.cell, self._world(seed)
        tally, score = Tally(job.slots, len(cell.users), job.log), new_score(len(cell.users))
        if job.engine == "fast":
            queues = new_queues(dict(enumerate(self.traffic)), seed, scenario.buffer)
            fast_uplink.run_uplink(Scheduler(cell, self._policy, seed), queues, world, tally, score, job.progress)
            return self._measured(tally, score, queues.states)
        from ..flowgraphs.uplink import UplinkSetup, run_uplink

        radio = scenario.radio
        overheads = radio.timing(8 + radio.settle + radio.turnaround)
        noise_dbfs = min(radio.noise_dbfs or [_NOISE_DBFS])
        setup = UplinkSetup(
            cell, self._policy, self.traffic, [user.interference_gain for user in scenario.users], scenario.buffer,
            world, radio.timing(default_slot_samples(overheads, cell, self.informed.sounds)),
            radio.channel_frequencies(len(self.informed.airtimes)), noise_dbfs, radio.start_time,
        )  # fmt: skip
        return self._measured(tally, score, run_uplink(setup, tally, score, job.progress))

    def _world(self, seed: int) -> World:
        users, free = self.scenario.users, self.cell.availability
        gains, to_primary = [user.gain for user in users], [[user.interference_gain] for user in users]
        if free is None:
            return new_world(seed, [0.0], [Fading()], gains, to_primary, primary_fades=True)
        return new_world(seed, free, [Fading()] * len(free), gains, to_primary, False, primary_snr=_PRIMARY_SNR)

    def _measured(self, tally: Tally, score: Score, queues: Records) -> Result:
        dropped = sum(queues[count] for count in DROPS.values())
        result: Result = {
            "slots": tally.slots,
            **estimate_lists(
                "delays", [ratio(sums[DELAY], sums[DELIVERED]) for sums in np.moveaxis(tally.sums, 0, -1)]
            ),
            **{f"delays_p{level}": [percentile(counts, level) for counts in score.delays] for level in PERCENTILES},
            **estimate_keys("interference", ratio(tally.total(INTERFERENCE), tally.batch_slots)),
            **estimate_keys("power", ratio(tally.total(ENERGY), tally.batch_slots)),
            "peak_interference": float(tally.peaks[PEAK_INTERFERENCE]),
            "peak_power": float(tally.peaks[PEAK_POWER]),
            "arrived": queues["arrived"].tolist(),
            "delivered": queues["delivered"].tolist(),
            "queued": queues["backlog"].tolist(),
            "dropped": np.array(dropped).tolist(),
            "dropped_by": {cause: queues[count].tolist() for cause, count in DROPS.items()},
            **estimate_lists("delivery_ratios", list(map(_share, queues["delivered"], queues["delivered"] + dropped))),
            "faults": tally.faults,
        }
        if self.cell.estimation_error:
            result["outages"] = int(score.outages.sum())
        if self.cell.availability is not None:
            result |= estimate_keys("collisions", ratio(tally.total(COLLISIONS), tally.batch_slots))
        return result


def _share(hits: int, tries: int) -> Estimate:
    """With Wilson's interval, which takes packets to be independent."""
    if not tries:
        return Estimate(math.nan, math.nan, math.nan)
    centre, margin = hits + 1.92, 1.96 * math.sqrt(hits / tries * (tries - hits) + 0.96)
    return Estimate(hits / tries, max(centre - margin, 0) / (tries + 3.84), min((centre + margin) / (tries + 3.84), 1))
