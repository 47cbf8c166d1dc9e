"""The slot and the turnaround that `calibrate` proposes for this host."""

import math
from collections.abc import Iterator

from ...core.notes import Code, Note
from ...core.timing import LONGEST_SLOT
from ...modem import LONGEST_BURST
from ...radio.calibration.file import Calibration
from ...scenario.network import applies_to, network_of
from ...scenario.schema import Scenario
from ...standalone.layout import Pace
from ...standalone.pace import describe, paces_of
from ..kinds import kind_named

_OVERHEAD_SHARE = 0.25  # of the proposed slot, for the fixed overheads of trying every channel
_SHORTEST_SLOT, _SHORTEST_TURNAROUND_SECONDS = 4000, 5e-3
_REACTION_MARGIN, _DECODING_MARGIN = 3, 1.5  # a decision does more than the measurement did, on a busier host
# Filtering a wide stream is left out of the measured reaction. For each channel's width of it, it is given as long as
# decoding this many samples takes, so that a slow host gets more time.
_WIDEBAND_WORK_SAMPLES = 4000
_AIR_REACTION_MARGIN = 2  # nodes that stand alone decode nothing in a turnaround, and bear a few late bursts
_MOST_BUSY = 0.6  # the share of its time that a node's thread may spend on coding and decoding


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


def timing_notes(scenario: Scenario, found: Calibration) -> Iterator[Note]:
    return (_pace_notes if found.automatic_timing else _slot_notes)(scenario, found)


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
