"""A cell whose station and users stand alone, made ready to run and to be predicted."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.notes import Note
from ...core.timing import Timing
from ...errors import InfeasibleError
from ...metrics import tally as columns
from ...metrics.results.common import PacketKeys
from ...metrics.results.uplink import DownlinkFigures, UplinkMeasured, UplinkPrediction
from ...metrics.rows import reported
from ...metrics.settling import has_settled
from ...metrics.tally import Tally, ratio
from ...reporting.radio_report import add_flowgraph_figures
from ...scenario.network import network_of
from ...scenario.uplink import UplinkScenario
from ...sim.nodes.model_nodes import ModelStation, ModelUser
from ...standalone.cell import as_standalone
from ...standalone.layout import Network, SlotLayout
from ...standalone.node import Node
from ...standalone.radio import Radio
from ...standalone.station import Station, cell_scheduler
from ...standalone.user import UserNode
from ...uplink.cell import Cell
from ...uplink.model.queues import Traffic
from ...uplink.model.service import SLOTS
from ...uplink.plugin import Policy
from ...uplink.scheduler import Scheduler
from ..flows import latency_obstacle, predicted_packets, together
from ..job import Job
from ..predicting import at_worst_floors, remembered
from ..uplink.prediction import Bounds, obstacle_in, service_figures, take_simulation
from ..uplink.trial import Trial, new_uplink_world
from .cell_scoring import CellScorer
from .engines import KEY, Nodes, lead_in_slots, run_nodes, told_floor
from .notes import meeting_notes
from .predicting import for_prediction, is_precise

GRANT_SLOTS = 2  # from a user's report to the slot that its grant is for
_ENDLESS_BITS = 1e15
_PACKETS, _LEAST_SLOTS = 300, 300  # that a prediction should see


class NodeTrial(Trial):
    """A Trial on the stand-alone nodes."""

    def __init__(self, scenario: UplinkScenario) -> None:
        self.network = network_of(scenario)
        super().__init__(scenario)
        self.cell, self._entries = as_standalone(self.cell), scenario.directions(len(scenario.users))
        self._pending_load = 0.0  # the share of the slots that the last run's packets asked for

    def run(self, job: Job, seed: int, tallies: tuple[Tally, Tally] | None = None) -> tuple[UplinkMeasured, list[Note]]:
        scenario, count, is_fast = self.scenario, self.network.followers, job.engine == "fast"
        tally, downlink = tallies or (Tally(job.slots, count, job.log), Tally(job.slots, 1))
        lead_in = lead_in_slots(scenario, self.network, job)
        has_own = [self.has_own_packets(user, not is_fast) for user in range(count)]
        traffic = [_delayed(each, own, lead_in) for each, own in zip(self.traffic, has_own, strict=True)]
        with ExitStack() as stack:
            senses = self.cell.availability is not None
            flows, both = scenario.flow_traffic, (tally, downlink)
            scorer = CellScorer(self.network, self._entries, flows, has_own, senses, both, not is_fast, stack)
            radios = run_nodes(scenario, self._nodes(traffic, seed), scorer, job)

        queues = scorer.queues(lead_in)
        measured = self._measured(tally, scorer.score, queues)
        # The wait for a grant is no queue's memory, and a user that is kept full has no queue to settle.
        is_full = [
            feed is not None and feed.is_filler and not own for feed, own in zip(scorer.forward, has_own, strict=True)
        ]
        least_delays = np.where(is_full, math.inf, self.informed.service[:, SLOTS, 0] + GRANT_SLOTS)
        measured["settled"] = has_settled(tally, least_delays)
        uplink = self._goodput(tally)
        measured["goodput"], measured["goodput_ci"] = uplink["goodput"], uplink["goodput_ci"]
        measured["goodputs"] = (queues["delivered_bits"] * self._slots_per_second(scorer) / tally.slots).tolist()
        measured = {
            **measured,
            **scorer.packet_keys(is_forward=True, of_all=False),
            **scorer.primary_keys,
            **scorer.detection_keys,
        }
        if self.network.is_two_way:
            measured["reverse"] = {**self._goodput(downlink), **scorer.packet_keys(is_forward=False, of_all=False)}
        payloads = [] if is_fast else scorer.payloads
        add_flowgraph_figures(measured, radios, payloads, scorer.slot_samples)
        grants_per_packet = np.array(scorer.station.grants) / np.maximum(queues["delivered"], 1)
        self._pending_load = float(grants_per_packet @ (queues["delivered"] + queues["backlog"])) / tally.slots
        owners = [f"of user {user}" for user in range(count)]
        owners += [f"to user {user}" for user, feed in enumerate(scorer.back) if feed is not None]
        is_on_hardware = scenario.radio.is_hardware and not is_fast
        notes = self._radio_notes(measured, radios, payloads, is_on_hardware, owners[: len(payloads)])
        return measured, meeting_notes(scorer) + notes

    def has_own_packets(self, user: int, moves_payload: bool) -> bool:
        """Whether a user's packets come by the cell's model. The others' come from a payload, or are filler."""
        entry = self._entries[user]
        if isinstance(entry.forward.send, Path):
            return self.scenario.users[user].has_rate
        return entry.tun is None and (entry.forward.send is None or not moves_payload)

    def is_overloaded(self, measured: UplinkMeasured) -> bool:
        """These runs are short, so a queue counts as growing once it is beyond chance and the slots are all taken.

        Users that are kept full always have packets waiting, which is no overload.
        """
        has_own = [self.has_own_packets(user, False) for user in range(self.network.followers)]
        queued, arrived = (
            (np.array(counts) * has_own).tolist() for counts in (measured["queued"], measured["arrived"])
        )
        waiting = np.maximum(self.informed.users["arrival"], 1.0) @ has_own * GRANT_SLOTS
        is_growing = sum(queued) > 2 * math.sqrt(sum(arrived)) + waiting
        own: UplinkMeasured = {**measured, "queued": queued, "arrived": arrived}
        return bool(is_growing and self._pending_load > 1) or super().is_overloaded(own)

    def _nodes(self, traffic: list[Traffic], seed: int) -> Nodes:
        scenario, cell, timing = self.scenario, self.cell, self.network.timing
        radios = scenario.radio.spec(timing, len(self.network.frequencies), "modem")
        radios = replace(radios, true_noise_dbfs=scenario.air.noise_dbfs or radios.true_noise_dbfs)
        floor, gains = told_floor(radios), [user.interference_gain for user in scenario.users]

        def make_node(radio: Radio, network: Network, number: int, has_samples: bool) -> Node:
            station, user = (Station, UserNode) if has_samples else (ModelStation, ModelUser)
            if number == network.followers:
                return station(radio, network, cell, self._policy, seed, KEY, floor, max(gains))
            return user(radio, network, cell, number, traffic[number], gains[number], KEY, scenario.buffer, seed, floor)

        return Nodes(
            self.network, radios, lambda: new_uplink_world(scenario, seed, timing.slot_samples), make_node, traffic
        )

    def _goodput(self, tally: Tally) -> DownlinkFigures:
        bits = tally.total(columns.NATS) * self.network.timing.sample_rate
        mean, interval = reported(ratio(bits, tally.batch_slots))
        return {"goodput": mean, "goodput_ci": interval}

    def _slots_per_second(self, scorer: CellScorer) -> float:
        return self.network.timing.sample_rate / scorer.slot_samples

    def _scheduler_for(self, cell: Cell, policy: str | Policy, seed: int) -> Scheduler:
        return cell_scheduler(SlotLayout(self.network, self.network.first_pace), as_standalone(cell), policy, seed)

    def _timing(self, sounds: bool) -> Timing:
        return self.network.timing


def _delayed(traffic: Traffic, has_own_packets: bool, slots: int) -> Traffic:
    """Returns a user's traffic by its own count of slots, which starts that many before the run's."""
    if not has_own_packets:
        traffic = traffic.without_arrivals()
    trace = None if traffic.trace is None else traffic.traced() + np.array([slots, 0])
    return replace(traffic, trace=trace, join=traffic.join + slots, leave=traffic.leave and traffic.leave + slots)


def predict(trial: NodeTrial) -> tuple[UplinkPrediction, InfeasibleError | None]:
    """Returns the prediction, and the reason why the scenario is infeasible if it is."""
    result, timing = service_figures(trial), trial.network.timing
    for delays in result["first_priority_delays"], result["last_priority_delays"]:
        delays[:] = [delay and delay + GRANT_SLOTS for delay in delays]
    result["slot_samples"], bounds = timing.slot_samples, Bounds(result["delays"], result["delivery_ratios"])
    if trial.network.is_two_way:
        result["reverse"] = {"goodput": None}
    if trial.informed.policy.compiled:
        seen, is_overloaded = _simulate_worst(trial.scenario)
        bounds = take_simulation(trial, result, seen, is_overloaded)
        if result["goodput"] is not None and not result["overloaded"]:
            result["goodput"] = sum(_expected_goodput(trial, seen, user) for user in range(trial.network.followers))
        if "reverse" in seen:
            result["reverse"] = {"goodput": seen["reverse"]["goodput"], **predicted_packets(seen["reverse"])}
        result = {**result, **predicted_packets(seen)}
        too_late = latency_obstacle(trial.scenario, _simulated_directions)
        return result, together(obstacle_in(trial, result, bounds), too_late)
    return result, obstacle_in(trial, result, bounds)


def _simulated_directions(scenario: UplinkScenario) -> dict[str, PacketKeys]:
    seen = _simulate_worst(scenario)[0]
    return {"": seen, " on the downlink": seen["reverse"]} if "reverse" in seen else {"": seen}


def _simulate_worst(scenario: UplinkScenario) -> tuple[UplinkMeasured, bool]:
    return at_worst_floors(for_prediction(scenario), _simulate, lambda seen: seen[0])


@remembered
def _simulate(scenario: UplinkScenario) -> tuple[UplinkMeasured, bool]:
    """Returns what the fast engine measures, and whether the cell was overloaded."""
    trial = NodeTrial(scenario)
    # A run ends with its files, so they are predicted while they flow.
    trial.traffic = [
        replace(each, file_bits=_ENDLESS_BITS) if each.file_bits < math.inf else each for each in trial.traffic
    ]
    tally, downlink = Tally(scenario.slots or 1, trial.network.followers), Tally(scenario.slots or 1, 1)
    is_kept_full = not all(trial.has_own_packets(user, False) for user in range(trial.network.followers))
    last_change = max(max(each.traced()[:, 0].max(initial=0), each.leave or each.join) for each in trial.traffic)

    def may_stop(done: int) -> bool:
        if scenario.times_packets or scenario.primaries or done < last_change + _LEAST_SLOTS:
            return False
        if trial.network.is_two_way and not is_precise(scenario, downlink, done):
            return False
        if is_kept_full:
            return is_precise(scenario, tally, done)
        return done in tally.edges and bool(tally.total(columns.DELIVERED).sum() >= _PACKETS)

    seen, _ = trial.run(Job("fast", tally.slots, may_stop), scenario.seed, (tally, downlink))
    return seen, trial.is_overloaded(seen)


def _expected_goodput(trial: NodeTrial, seen: UplinkMeasured, user: int) -> float:
    """Where packets come at a known and steady rate, that rate is surer than the few that a simulation has drawn."""
    traffic, timing = trial.traffic[user], trial.network.timing
    is_steady = traffic.arrival and math.isinf(traffic.file_bits) and not (traffic.join or traffic.leave)
    if trial.scenario.flows or not (is_steady and trial.has_own_packets(user, False)):
        return seen["goodputs"][user]
    bits_per_slot = traffic.arrival * 8 * math.ceil(traffic.packet_bits / 8) * (seen["delivery_ratios"][user] or 0.0)
    return bits_per_slot * timing.sample_rate / timing.slot_samples
