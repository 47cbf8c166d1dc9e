"""An uplink scenario made ready to run on either engine."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...core import checks
from ...core.arrays import Records
from ...core.notes import Code, Note
from ...core.timing import Timing
from ...errors import InputError
from ...flowgraphs.payload import Payload
from ...flowgraphs.transfer import is_stream
from ...metrics.detection import detection_keys
from ...metrics.primary_loss import primary_keys
from ...metrics.results.common import DetectionKeys
from ...metrics.results.uplink import UplinkMeasured
from ...metrics.scoring import Score, new_score
from ...metrics.tally import Tally
from ...radio.spec import RadioReport
from ...reporting.radio_report import add_flowgraph_figures, radio_notes
from ...scenario.uplink import UplinkScenario
from ...sim import fast_uplink
from ...sim.primary_links import count_run, decoded_keys, modelled_counts, with_primaries
from ...sim.sensors import Sensors
from ...sim.stepped_uplink import run_own_policy
from ...sim.world import World, new_world
from ...uplink.cell import MOST_ARRIVAL, Cell, hears_primary, sensing_of, takes_any_packets
from ...uplink.mac.slot import default_slot_samples
from ...uplink.model.queues import Queues, Traffic, new_queues
from ...uplink.model.service import SLOTS
from ...uplink.plugin import Policy
from ...uplink.scheduler import Scheduler
from ..job import Job
from .measures import add_goodput, measure, remove_harm

if TYPE_CHECKING:
    from ...flowgraphs.uplink import UplinkSetup

DEEP_QUEUE = 100  # packets


class Trial:
    """A cell with its traffic, from which runs, schedulers and flowgraphs are made.

    It looks only for the files that `senders` send, by default all, as another node's may be on another host.
    """

    def __init__(self, scenario: UplinkScenario, senders: list[int] | None = None) -> None:
        self.scenario, self.cell = scenario, scenario.check()
        self._policy = scenario.make_policy()
        self.traffic = [user.traffic(scenario.packet_bits) for user in scenario.users]
        self.endpoints = scenario.endpoints(len(self.traffic))
        for index, endpoints in enumerate(self.endpoints):
            if isinstance(endpoints.send, Path) and (senders is None or index in senders):
                self.traffic[index] = _file_traffic(self.traffic[index], endpoints.send)
        is_protected = bool(self.cell.primaries or self.cell.limits.max_collision)
        plans_by_timing = self.cell.link == "modem" or scenario.radio.hops_by == "wideband" or is_protected
        self._planned_timing = self._timing(True) if plans_by_timing else None
        self._truth = self.cell
        if scenario.learn:
            untold = [
                replace(user, arrival=None, every=None, gain=None, interference_gain=None) for user in self.cell.users
            ]
            self.cell = replace(self.cell, users=untold)

    @cached_property
    def informed(self) -> Scheduler:
        """A scheduler that is told the truth about the cell at its busiest, for predictions."""
        scenario = self.scenario
        users = []
        for user, traffic in zip(self._truth.users, self.traffic, strict=True):
            if len(packets := traffic.traced()):
                rate = min(
                    len(packets) / (packets[-1, 0] - traffic.join + 1),
                    MOST_ARRIVAL if takes_any_packets(self.cell) else 1,
                )
                user = replace(user, arrival=rate, packet_bits=packets[:, 1].mean())
            users.append(replace(user, arrival=user.arrival or 0.0))
        joins, leaves = np.array([(traffic.join, traffic.leave or math.inf) for traffic in self.traffic]).T
        work = np.array([(user.arrival or 0) * (user.packet_bits or scenario.packet_bits) for user in users])
        present = max(((joins <= slot) & (slot < leaves) for slot in np.unique(joins)), key=lambda here: work @ here)
        users = [
            user if here else replace(user, arrival=0.0, every=None) for user, here in zip(users, present, strict=True)
        ]
        return self._scheduler_for(replace(self._truth, users=users), self._policy, 0)

    @property
    def needed_slot_seconds(self) -> float:
        """The length of a flowgraph's slot if the air has Doppler or `primaries`. Else it needs none, and this is 0."""
        if not (any(self.scenario.air.doppler) or self.scenario.primaries):
            return 0.0
        return self._timing(self.informed.sounds).slot_samples / self.scenario.radio.sample_rate

    def new_queues(self, seed: int) -> Queues:
        return new_queues(dict(enumerate(self.traffic)), seed, self.scenario.buffer)

    def new_scheduler(self, policy: str | Policy, seed: int) -> Scheduler:
        """Returns a scheduler for the fast engine. It knows what the scenario tells the base station."""
        return self._scheduler_for(self.cell, policy, seed)

    def new_sensors(self, scheduler: Scheduler, world: World) -> Sensors:
        scenario = self.scenario
        return fast_uplink.cell_sensors(scheduler, world, scenario.true_floor(), errs=bool(scenario.air.primary_snr))

    def is_overloaded(self, measured: UplinkMeasured) -> bool:
        """Whether packets piled up in a run. Those that overflow a small buffer show it only at a high load."""
        assert self.informed.prediction is not None
        # Where a slot takes many packets, those that come in one count as one.
        together = np.maximum(self.informed.users["arrival"], 1.0)
        stuck = float((measured["queued"] / together).sum())
        if self.scenario.buffer >= DEEP_QUEUE or self.informed.prediction.load >= 1:
            stuck += float((measured["dropped_by"]["buffer"] / together).sum())
        return bool(stuck > max(0.005 * (measured["arrived"] / together).sum(), DEEP_QUEUE + 10 * len(self.traffic)))

    def run(self, job: Job, seed: int) -> tuple[UplinkMeasured, list[Note]]:
        """Returns what was measured, and the notes on the radios and the payloads."""
        count = len(self.cell.users)
        tally, score = Tally(job.slots, count, job.log), new_score(count)
        if job.engine == "fast":
            queues, scheduler = self.new_queues(seed), self.new_scheduler(self._policy, seed)
            run = fast_uplink.run_uplink if scheduler.policy.compiled else run_own_policy
            count_run(world := new_uplink_world(self.scenario, seed), job.slots)
            sensors = self.new_sensors(scheduler, world)
            run(scheduler, queues, world, sensors, tally, score, job.progress)
            detections: DetectionKeys = detection_keys(sensors.detections) if self.cell.availability else {}
            return {
                **self._measured(tally, score, queues.states),
                **primary_keys(modelled_counts(world, tally.slots)),
                **detections,
            }, []
        from ...flowgraphs.uplink import run_uplink

        setup = self.setup(seed, job.iq)
        setup = replace(setup, radios=replace(setup.radios, show_symbols=job.show_symbols))
        ran = run_uplink(setup, tally, score, job.progress)
        losses = decoded_keys(None if setup.radios.hardware else setup.world, len(self.cell.primaries))
        measured: UplinkMeasured = {**self._measured(tally, score, ran.queues), **losses, **ran.detections}
        add_flowgraph_figures(measured, ran.radios, ran.payloads, setup.radios.timing.slot_samples)
        return measured, self._radio_notes(measured, ran.radios, ran.payloads, setup.radios.hardware is not None)

    def setup(self, seed: int, iq: Path | None = None, timing: Timing | None = None) -> "UplinkSetup":
        from ...flowgraphs.uplink import UplinkSetup

        scenario = self.scenario
        channels = len(scenario.availability or [0])
        spec = scenario.radio.spec(timing or self._timing(self.informed.sounds), channels, scenario.link)
        return UplinkSetup(
            self.cell,
            self._policy,
            self.traffic,
            [user.interference_gain for user in scenario.users],
            scenario.buffer,
            replace(spec, iq=iq, true_noise_dbfs=scenario.air.noise_dbfs or spec.true_noise_dbfs),
            new_uplink_world(scenario, seed, spec.timing.slot_samples),
            self.endpoints,
        )

    def _radio_notes(
        self,
        measured: UplinkMeasured,
        radios: RadioReport,
        payloads: Sequence[Payload],
        is_on_hardware: bool,
        owners: Sequence[str] | None = None,
    ) -> list[Note]:
        """Returns the notes on the radios and the payloads. On hardware, it also blanks the harm in `measured`."""
        is_silent = any(measured["arrived"]) and not any(measured["delivered"])
        notes = radio_notes(radios, payloads, measured["slots"], delivered_nothing=is_silent, owners=owners)
        if is_on_hardware:
            remove_harm(measured)
            text = "Harm to the primary cannot be measured from here. The limits assume each interference_gain."
            notes.append(Code.HARM_UNMEASURED.note(text))
        return notes

    def _scheduler_for(self, cell: Cell, policy: str | Policy, seed: int) -> Scheduler:
        return Scheduler(cell, policy, seed, self._planned_timing)

    def _timing(self, sounds: bool) -> Timing:
        radio = self.scenario.radio
        overheads = radio.timing(8 + radio.settle + radio.turnaround)
        return radio.timing(default_slot_samples(overheads, self.cell, sounds))

    def _measured(self, tally: Tally, score: Score, queues: Records) -> UplinkMeasured:
        measured = measure(self.cell, tally, score, queues, self.informed.service[:, SLOTS, 0])
        if self.cell.link == "modem" and self._planned_timing is not None:
            add_goodput(measured, tally, queues, self._planned_timing)
        if (radio := self.scenario.radio).noise_figure is not None and radio.slot_samples:
            milliseconds = 1e3 * tally.slots * radio.slot_samples / radio.sample_rate
            measured["throughputs_kbps"] = (queues["delivered_bits"] / milliseconds).tolist()
        return measured


def new_uplink_world(scenario: UplinkScenario, seed: int, slot_samples: int = 0) -> World:
    users, air, count = scenario.true_users, scenario.air, len(scenario.availability or [0])
    slot_seconds = slot_samples / scenario.radio.sample_rate
    if (any(air.doppler) or scenario.primaries) and not slot_seconds:
        slot_seconds = Trial(scenario).needed_slot_seconds
    cell = scenario.check()
    sensing = sensing_of(cell)
    world = new_world(
        seed,
        checks.each("", air.availability or scenario.availability or 0.0, count, ""),
        [user.fading for user in users],
        [user.gain or 0.0 for user in users],
        [[user.interference_gain] for user in scenario.users],
        hears_primary(cell),
        fading_is_by_link=True,
        primary_snr=(air.primary_snr or sensing.point.primary_snr) if scenario.availability else 0.0,
        noiselike=sensing.detector.signal == "noiselike",
        primary_bandwidth=air.primary_bandwidth or sensing.detector.primary_bandwidth,
        **air.dynamics(count, slot_seconds),
    )
    if not cell.primaries:
        return world
    timing = scenario.radio.timing(round(slot_seconds * scenario.radio.sample_rate))
    return with_primaries(world, cell.primaries, timing, cell.link)


def _file_traffic(traffic: Traffic, path: Path) -> Traffic:
    """Returns a file's traffic, in packets of whole bytes. With no arrival rate, one comes in every slot."""
    if not path.is_file():
        fix = "Only the flowgraph engine reads a pipe." if is_stream(path) else "Correct payload."
        raise InputError(f"Cannot open {path}: it is not a file. {fix}")
    bits = 8.0 * math.ceil(traffic.packet_bits / 8)
    size = max(path.stat().st_size, 1)  # an empty file takes a packet too, for its manifest
    return replace(traffic, arrival=traffic.arrival or 1.0, packet_bits=bits, file_bits=8.0 * size)
