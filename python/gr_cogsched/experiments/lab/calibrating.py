"""`calibrate`: measuring the radios of a scenario."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ...core.notes import Code, Note
from ...core.timing import LONGEST_SLOT
from ...hopping import Fading
from ...metrics.results.lab import CalibrateKeys
from ...modem import LONGEST_BURST, MOST_OFFSET
from ...reporting.notes import note_keys
from ...scenario.calibration_file import Calibration
from ...scenario.network import applies_to, network_of
from ...scenario.radio_section import RadioSection
from ...scenario.schema import Scenario
from ...sim.world import new_world
from ...standalone.layout import Pace
from ...standalone.pace import describe, paces_of
from ..kinds import kind_named

if TYPE_CHECKING:
    from ...radio.calibration import Findings

_SLOT_SECONDS = 0.02  # while measuring
_OVERHEAD_SHARE = 0.25  # of the proposed slot, for the fixed overheads of trying every channel
_SHORTEST_SLOT, _SHORTEST_TURNAROUND_SECONDS = 4000, 5e-3
_REACTION_MARGIN, _DECODING_MARGIN = 3, 1.5  # a decision does more than the measurement did, on a busier host
# Filtering a wide stream is left out of the measured reaction. For each channel's width of it, it is given as long as
# decoding this many samples takes, so that a slow host gets more time.
_WIDEBAND_WORK_SAMPLES = 4000
_AIR_REACTION_MARGIN = 2  # nodes that stand alone decode nothing in a turnaround, and bear a few late bursts
_MOST_BUSY = 0.6  # the share of its time that a node's thread may spend on coding and decoding
_SIMULATED_PEAK = 1e4


def calibrate(scenario: Scenario, transmit: bool) -> tuple[Calibration, CalibrateKeys]:
    radio = scenario.radio
    found, notes = _measure(scenario, transmit or not radio.is_hardware)
    delay = None if found.delay_samples is None else max(round(found.delay_samples), 0)
    slot, turnaround = propose(scenario, found.reaction_samples, found.decoding_share, delay)
    radios = range(max(len(found.noise_dbfs), len(radio.devices)))
    # A radio that sent nothing gets the most cautious of the others' levels.
    units = [found.unit_dbfs.get(index, min(found.unit_dbfs.values(), default=0.0)) for index in radios]
    calibration = Calibration(
        devices=radio.devices,
        sample_rate=radio.sample_rate,
        rx_gain=radio.rx_gain,
        tx_gain=radio.tx_gain,
        tuning=radio.hops_by,
        noise_dbfs=[round(found.noise_dbfs[min(index, len(found.noise_dbfs) - 1)], 2) for index in radios],
        unit_dbfs=[round(unit, 2) for unit in units] if found.unit_dbfs else None,
        delay_samples=delay,
        frequency_offset=[round(found.frequency_offsets.get(index, 0.0)) for index in radios]
        if found.unit_dbfs
        else None,
        turnaround_samples=turnaround,
        slot_samples=slot,
        automatic_timing=applies_to(scenario),
    )
    notes += _notes(scenario, calibration)
    return calibration, {"simulated": not radio.is_hardware, **note_keys(notes)}


def propose(scenario: Scenario, reaction: int, decoding_share: float, delay: int | None) -> tuple[int, int]:
    """Returns a slot and a turnaround for this host, in samples.

    A cell acknowledges a burst within a turnaround, so decoding the burst must fit in one too.
    """
    radio, kind = scenario.radio, kind_named(scenario.kind)
    channels, delay = kind.topology(scenario)[0], radio.delay if delay is None else delay
    if applies_to(scenario):
        return _expected_pace(scenario, delay + _AIR_REACTION_MARGIN * reaction, decoding_share, delay)
    turnaround = delay + max(_REACTION_MARGIN * reaction, math.ceil(_SHORTEST_TURNAROUND_SECONDS * radio.sample_rate))
    if radio.hops_by == "wideband":
        oversampling = radio.spec(radio.timing(LONGEST_SLOT), channels, "shannon").timing.oversampling
        turnaround += math.ceil(decoding_share * _WIDEBAND_WORK_SAMPLES * oversampling)
    slot = (channels + 1) * (turnaround + radio.settle) / _OVERHEAD_SHARE
    if scenario.kind == "uplink" and scenario.link == "modem":
        turnaround += math.ceil(_DECODING_MARGIN * decoding_share * slot)
    timed = radio.model_copy(update={"turnaround_samples": turnaround, "delay_samples": delay, "slot_samples": None})
    scenario = scenario.model_copy(update={"radio": timed})
    slot = max(slot, kind.shortest_slot(scenario), _SHORTEST_SLOT)
    return min(math.ceil(slot / 1000), LONGEST_BURST // 1000) * 1000, turnaround


def _automatic_paces(scenario: Scenario, delay: int | None) -> list[Pace]:
    unset = {"turnaround_samples": None, "slot_samples": None, "delay_samples": delay}
    return paces_of(network_of(scenario.model_copy(update={"radio": scenario.radio.model_copy(update=unset)})))


def _expected_pace(scenario: Scenario, turnaround: int, decoding_share: float, delay: int) -> Pace:
    """Returns the pace at which nodes that stand alone should settle: the first that this host keeps up with."""
    paces = _automatic_paces(scenario, delay)
    work = decoding_share * (paces[0].slot - paces[0].turnaround)  # in samples; the same at every pace
    return next((pace for pace in paces if pace.turnaround >= turnaround and work <= _MOST_BUSY * pace.slot), paces[-1])


def _measure(scenario: Scenario, transmit: bool) -> "tuple[Findings, list[Note]]":
    from ...blocks.runtime.graph import Graph
    from ...radio.backends import simulated_rig
    from ...radio.calibration import Calibrator, Link
    from ...radio.rig import Rig

    unset = {"paced": True, "slot_samples": None, "turnaround_samples": None, "delay_samples": 0}
    radio: RadioSection = scenario.radio.model_copy(update=unset)
    channels, radios, pairs = kind_named(scenario.kind).topology(scenario)
    usual = max(round(_SLOT_SECONDS * radio.sample_rate), 4 * (radio.settle + radio.turnaround), 2048)
    spec, graph = radio.spec(radio.timing(min(usual, LONGEST_SLOT)), channels, "shannon"), Graph("Calibration")
    links = [Link(sender, receiver) for sender, receiver in pairs] if transmit else []
    if spec.hardware is None:
        steady = [Fading(law="samples", samples=[1.0])] * channels
        world = new_world(scenario.seed, [1.0] * channels, steady, [1.0] * len(links), 0.0, False)
        traits = replace(radio.traits, overflow_rate=0.0, late_rate=0.0)
        rig = simulated_rig(graph, replace(spec, impairments=traits), world, _SIMULATED_PEAK)[0]
    else:
        from ...radio.usrp import Usrps

        if links and radio.syncs_by == "beacon":
            links.append(Link(links[0].receiver, links[0].sender, radio.beacon_frequency))
        usrps = Usrps(spec, range(radios), [link.sender for link in links])
        if links and radio.syncs_by == "pps":
            usrps.share_pps()
        rig = Rig(graph, spec, usrps)
    findings = Calibrator(rig, radios, links).run()
    return findings, rig.notes()


def _notes(scenario: Scenario, found: Calibration) -> Iterator[Note]:
    radio = scenario.radio
    if found.unit_dbfs is None:
        yield Code.TRANSMITTER_UNMEASURED.note(
            "Nothing was sent, so the level, delay and frequency offset are unknown. Add --transmit for them."
        )
    offset, most_offset = max(map(abs, found.frequency_offset or [0])), MOST_OFFSET * radio.sample_rate
    if offset > most_offset:
        yield Code.CARRIERS_TOO_FAR_APART.note(
            f"The carriers are {offset / 1e3:.3g} kHz apart, and the modem finds only {most_offset / 1e3:.3g}. "
            "Give the radios one 10 MHz reference, or raise sample_rate."
        )
    yield from (_pace_notes if found.automatic_timing else _slot_notes)(scenario, found)
    most = getattr(scenario, "limits").max_power  # noqa: B009
    if found.unit_dbfs and most and max(found.unit_dbfs) + 10 * math.log10(most) > -8:
        yield Code.PEAKS_OVER_FULL_SCALE.note(
            "At max_power the modem's peaks pass full scale, so bursts will be weaker. Raise tx_gain."
        )


def _pace_notes(scenario: Scenario, found: Calibration) -> Iterator[Note]:
    pace = Pace(found.slot_samples, found.turnaround_samples)
    text = f"These nodes find their own timing. On this host, expect {describe(pace, found.sample_rate)}."
    if 2 * pace.turnaround > pace.slot:
        yield Code.TURNAROUND_FILLS_SLOT.note(f"{text} That leaves data under half of the time. Lower sample_rate.")
    else:
        yield Code.PACE_AUTOMATIC.note(text)


def _slot_notes(scenario: Scenario, found: Calibration) -> Iterator[Note]:
    radio = scenario.radio
    channels = kind_named(scenario.kind).topology(scenario)[0]
    if (channels + 1) * (found.turnaround_samples + radio.settle) > 3 * _OVERHEAD_SHARE * found.slot_samples:
        yield Code.TURNAROUND_FILLS_SLOT.note(
            "The host's turnaround takes most of the slot. Lower sample_rate, or use fewer channels."
        )
    timing = {key: getattr(found, key) for key in ("turnaround_samples", "delay_samples")} | {"slot_samples": None}
    timed = scenario.model_copy(update={"radio": radio.model_copy(update=timing)})
    if (needed := kind_named(scenario.kind).shortest_slot(timed)) > found.slot_samples:
        yield Code.SLOT_TOO_SHORT.note(
            f"This scenario needs slots of {needed:,} samples at that turnaround, and a burst can last only "
            f"{found.slot_samples:,}. Raise sense_fraction, or lower sample_rate."
        )
