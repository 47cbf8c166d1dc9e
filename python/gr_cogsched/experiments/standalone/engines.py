"""Runs the stand-alone nodes of a link or a cell. In virtual time they have samples, but for the fast engine."""

import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ... import modem
from ...core.arrays import Samples
from ...metrics.primary_loss import primary_keys
from ...net.inbox import Received
from ...primaries import Primary
from ...protocol.messages import Burst
from ...radio.spec import RadioReport, RadioSpec
from ...recordings.iq_writer import IqWriter
from ...scenario.schema import Scenario
from ...sim.medium import origin_at
from ...sim.nodes.air import NodeAir, follower_oscillator
from ...sim.nodes.bursts import Oscillator, SentBurst
from ...sim.nodes.model_air import ModelAir
from ...sim.nodes.radio import VirtualRadio
from ...sim.primary_links import count_run, decoded_keys, modelled_counts
from ...sim.verdict_log import VerdictLog
from ...sim.world import World
from ...standalone.layout import Network
from ...standalone.levels import SLOTS_TO_FIND_LEVELS
from ...standalone.node import Node
from ...standalone.radio import Radio
from ...uplink.model.queues import Traffic
from ..job import Job
from ..preconditions import needs_flowgraph
from .scoring import Scorer

if TYPE_CHECKING:
    from ...blocks.primary.reception import Reception

KEY = b"of the nodes of a run in virtual time"  # on real radios, each run draws its own
_MEETING_SLOTS, _SLOTS_PER_FOLLOWER = 24, 2  # the master welcomes one follower at a time
_LIVE_MEETING_SECONDS = 1.0  # more, as a search in real time misses slots
_CLOCKS_APART = 12_345_679  # samples between the clocks of radios that share no PPS


class Nodes(NamedTuple):
    """A scenario's nodes. Followers have the numbers from 0, and the master has the next."""

    network: Network
    radios: RadioSpec
    make_world: Callable[[], World]  # hardware needs none, and its scenario may not describe one
    make: Callable[[Radio, Network, int, bool], Node]  # given its number, and whether there are samples
    traffic: Sequence[Traffic] = ()  # of a cell's users


def told_floor(radios: RadioSpec) -> float | None:
    """Returns the noise floor that simulated nodes are told, or None if they measure it."""
    return radios.noise_dbfs[0] if radios.noise_dbfs else None


def lead_in_slots(scenario: Scenario, network: Network, job: Job) -> int:
    """Returns how many slots the nodes get to find each other, before the first that counts."""
    slots = _MEETING_SLOTS + _SLOTS_PER_FOLLOWER * network.followers
    if _is_live(scenario, job):
        slots += math.ceil(_LIVE_MEETING_SECONDS * network.timing.sample_rate / network.timing.slot_samples)
        slots += SLOTS_TO_FIND_LEVELS * scenario.radio.finds_level
    return slots


def run_nodes(scenario: Scenario, nodes: Nodes, scorer: Scorer, job: Job) -> RadioReport:
    """Runs the job's slots, or until the scorer is done."""
    lead_in = lead_in_slots(scenario, nodes.network, job)
    if _is_live(scenario, job):
        from .live import run_in_real_time  # which needs GNU Radio

        return run_in_real_time(scenario, secrets.token_bytes(len(KEY)), nodes.traffic, scorer, job, lead_in)
    return _run_in_virtual_time(nodes, scenario, scorer, job, lead_in)


def _is_live(scenario: Scenario, job: Job) -> bool:
    return job.engine != "fast" and needs_flowgraph(scenario)


def _run_in_virtual_time(nodes: Nodes, scenario: Scenario, scorer: Scorer, job: Job, lead_in: int) -> RadioReport:
    """These hosts take no time, so the first pace holds."""
    spec, world, has_samples = nodes.radios, nodes.make_world(), job.engine != "fast"
    network = replace(nodes.network, seed=world.seed, has_fixed_slot=True, has_fixed_turnaround=True)
    count_run(world, job.slots)
    primaries = scenario.checked_primaries()
    if has_samples:
        air = NodeAir(world, network, spec.impairments, spec.true_noise_dbfs)
    else:
        air = ModelAir(world, network, spec.impairments, scenario.true_floor())
    receptions = _real_receivers(air, primaries) if has_samples and primaries else []
    length, first = network.timing.slot_samples, -lead_in
    air.now = (first - 1) * length
    origin = origin_at(network.timing, spec.start_time) - first * length
    radios = [VirtualRadio(air, number, _oscillator(air, number, origin)) for number in range(air.master + 1)]
    made = [nodes.make(radio, network, radio.number, has_samples) for radio in radios]
    scorer.connect(made)
    log, clock = VerdictLog(air.band, network.timing, len(network.frequencies), network.window), radios[0].oscillator
    made[0].on_verdict = lambda channel, at: log.note(channel, at._replace(start=round(clock.true_time(at.start))))
    writer = None if job.iq is None else IqWriter(network.timing, job.iq)
    air.on_burst = partial(_score_burst, air, scorer, writer, origin)
    for radio, node in zip(radios, made, strict=True):
        radio.on_packets = partial(_score_packets, radio, scorer, job.show_symbols)
        radio.start(node)

    try:
        for slot in range(first, job.slots):
            scorer.open_slot(slot)
            air.run_until((slot + 1) * length)
            for reception in receptions:
                reception.decode_next(slot * length)
            if writer is not None and slot >= -1 and not writer.is_full:
                writer.add(origin + slot * length, air.whole_stream(radios[-1], origin + slot * length, length))
            if slot >= 0 and (job.progress(slot + 1) or scorer.is_done()):
                break
    finally:
        if writer is not None:
            writer.close("simulated")
    end = slot + 1
    scorer.finish(end)
    scorer.open_slot(end)
    air.run_until((end + 1) * length)  # in which the last bursts are decoded
    for reception in receptions:
        reception.finish(end * length)
    scorer.primary_keys = (
        decoded_keys(world, len(primaries)) if has_samples else primary_keys(modelled_counts(world, end))
    )
    scorer.detection_keys = log.keys() if made[0].sensor else {}
    counts = {
        "late_bursts": sum(radio.late_bursts for radio in radios),
        "late_retunes": 0,
        "underflows": 0,
        "overflows": air.overflows(end),
        "bad_messages": sum(radio.bad_messages for radio in radios),
    }
    return RadioReport(counts, [note for radio in radios for note in radio.notes])


def _real_receivers(air: NodeAir, primaries: Sequence[Primary]) -> "list[Reception]":
    """Puts the primaries' packets on the air, and has their receivers hear every burst."""
    from ...blocks.primary.reception import Reception, load_waveforms  # which needs GNU Radio

    network = air.network
    load_waveforms(air.world, primaries, network.timing.sample_rate)
    receptions = [Reception(air.world, primary, index, network.timing) for index, primary in enumerate(primaries)]

    def hear(sent: SentBurst) -> None:
        for reception in receptions if sent.frequency in network.frequencies else ():
            channel = network.frequencies.index(sent.frequency)
            reception.hear(sent.sender, channel, round(sent.start) + sent.guard, sent.samples)

    air.on_air = hear
    return receptions


def _oscillator(air: NodeAir, number: int, origin: int) -> Oscillator:
    """The master's is true. With no beacon to follow, a PPS keeps a follower's clock right, and not its carrier."""
    if number == air.master or isinstance(air, ModelAir):
        return Oscillator(origin)
    own = follower_oscillator(air.impairments, number, origin + (number + 1) * _CLOCKS_APART)
    return own._replace(offset=origin, clock_ppm=0.0) if air.network.beacon_frequency is None else own


def _score_burst(air: NodeAir, scorer: Scorer, writer: IqWriter | None, origin: int, sent: SentBurst) -> None:
    if not sent.power:
        return
    length, burst = air.network.timing.slot_samples, sent.burst._replace(power=sent.power)
    slot = int((sent.start + sent.guard) // length)
    scorer.note_burst(slot, sent.sender, burst, sent.sounding / length, air.harm_of(sent))
    if writer is not None and sent.sender != air.master:
        writer.note(burst._replace(start=origin + round(sent.start)))


def _score_packets(
    radio: VirtualRadio,
    scorer: Scorer,
    show_symbols: Callable[[Samples], None] | None,
    peer: int,
    packets: list[Received],
    burst: Burst,
    heard: modem.Reception,
) -> None:
    slot = int(radio.oscillator.true_time(burst.start) // radio.air.network.timing.slot_samples)
    for packet in packets:
        scorer.note_packet(slot, radio.number, peer, packet)
    if show_symbols is not None and heard.symbols is not None and radio.number == radio.air.master:
        show_symbols(heard.symbols)
