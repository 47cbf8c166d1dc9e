"""`calibrate`: measuring the radios of a scenario, and checking what is assumed of them."""

import math
import os
import platform
import statistics
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ...core.notes import Code, Note
from ...core.timing import LONGEST_SLOT, stream_rate
from ...core.versions import versions
from ...hopping import Fading
from ...metrics.results.lab import CalibrateKeys
from ...modem import MOST_OFFSET
from ...protocol.commands import RX, TX
from ...radio.calibration.file import Calibration
from ...radio.profiles import PASSED
from ...reporting.notes import note_keys
from ...scenario.network import applies_to
from ...scenario.schema import Scenario
from ...sim.world import new_world
from ..kinds import kind_named
from . import verdicts
from .proposing import propose, timing_notes
from .verdicts import Verdict

if TYPE_CHECKING:
    from ...radio.calibration.bench import Link
    from ...radio.calibration.measuring import Findings
    from ...radio.calibration.proofs import Proofs
    from ...radio.usrp import Usrps

_SLOT_SECONDS = 0.02  # while measuring
_HIGHEST_DBFS = -10.0
_SIMULATED_PEAK = 1e4
_NEED_A_BURST = "level", "time", "frequency", "timed hop", "LO leakage", "image"


class _Measured(NamedTuple):
    """All that was found. Only the first three apply to simulated radios."""

    links: "list[Link]"
    found: "Findings"
    notes: list[Note]
    usrps: "Usrps | None"
    proofs: "Proofs | None"  # None unless every link was measured
    packets: dict[int, int | None]


def calibrate(scenario: Scenario, transmit: bool) -> tuple[Calibration, CalibrateKeys]:
    radio = scenario.radio
    measured = _measure(scenario, transmit or not radio.is_hardware)
    found, judged = measured.found, list(_verdicts(scenario, measured))
    delay = max(round(statistics.median(found.delays)), 0) if found.is_linked else None
    slot, turnaround = propose(scenario, found.reaction_samples, found.decoding_share, delay)
    radios = range(max(len(found.noise_dbfs), len(radio.devices)))
    # A radio that sent nothing gets the most cautious of the others' levels.
    units = [found.unit_dbfs.get(index, min(found.unit_dbfs.values(), default=0.0)) for index in radios]
    offsets: list[float] = [round(found.frequency_offsets.get(index, 0.0)) for index in radios]
    calibration = Calibration(
        devices=radio.devices,
        sample_rate=radio.sample_rate,
        rx_gain=radio.rx_gain,
        tx_gain=radio.tx_gain,
        tuning=radio.hops_by,
        noise_dbfs=[round(found.noise_dbfs[min(index, len(found.noise_dbfs) - 1)], 2) for index in radios],
        unit_dbfs=[round(unit, 2) for unit in units] if found.is_linked else None,
        delay_samples=delay,
        frequency_offset=offsets if found.is_linked else None,
        turnaround_samples=turnaround,
        slot_samples=slot,
        automatic_timing=applies_to(scenario),
        profile=radio.profile,
        frequencies=radio.frequencies or [],
        checks=[verdict.check for verdict in judged],
        tuning_proof=verdicts.tuning_proof(judged) if radio.is_hardware else None,
        versions=versions() | {"host": f"{platform.platform()}, {os.cpu_count()} cores"},
        **_device_figures(measured, radios),
    )
    notes = [*filter(None, (verdict.note for verdict in judged)), *measured.notes, *_link_notes(measured, calibration)]
    notes += timing_notes(scenario, calibration)
    return calibration, {"simulated": not radio.is_hardware, **note_keys(notes)}


def _measure(scenario: Scenario, transmit: bool) -> _Measured:
    from ...blocks.runtime.graph import Graph
    from ...radio.backends import simulated_rig
    from ...radio.calibration.bench import Bench, Link
    from ...radio.calibration.measuring import decoding_share, measure, packet_samples
    from ...radio.rig import Rig

    unset = {"paced": True, "slot_samples": None, "turnaround_samples": None, "delay_samples": 0}
    radio = scenario.radio.model_copy(update=unset | {"tuning_proof": PASSED})  # it hops only to find that out
    channels, radios, pairs = kind_named(scenario.kind).topology(scenario)
    usual = max(round(_SLOT_SECONDS * radio.sample_rate), 4 * (radio.settle + radio.turnaround), 2048)
    spec, graph = radio.spec(radio.timing(min(usual, LONGEST_SLOT)), channels, "shannon"), Graph("Calibration")
    links = [Link(sender, receiver) for sender, receiver in pairs] if transmit else []
    usrps, proofs, packets = None, None, {}
    if spec.hardware is None:
        steady = [Fading(law="samples", samples=[1.0])] * channels
        world = new_world(scenario.seed, [1.0] * channels, steady, [1.0] * len(links), 0.0, False)
        traits = replace(radio.traits, overflow_rate=0.0, late_rate=0.0)
        rig = simulated_rig(graph, replace(spec, impairments=traits), world, _SIMULATED_PEAK)[0]
    else:
        from ...radio.calibration.proofs import Prover
        from ...radio.usrp import Usrps

        if links and radio.syncs_by == "beacon":
            links.append(Link(links[0].receiver, links[0].sender, radio.beacon_frequency))
        usrps = Usrps(spec, range(radios), [link.sender for link in links])
        if links and radio.syncs_by == "pps":
            usrps.share_pps()
        rig = Rig(graph, spec, usrps)
    bench = Bench(rig, radios, {link.sender: _highest_dbfs(scenario, usrps, link.sender) for link in links})
    with graph.running():
        found = measure(bench, links)
        if usrps is not None:
            packets = {number: packet_samples(usrps.device(number).source) for number in range(radios)}
            if found.is_linked:
                proofs = Prover(bench, usrps, found).run(links)
    found.decoding_share = decoding_share(radio.sample_rate)
    return _Measured(links, found, rig.notes(), usrps, proofs, packets)


def _highest_dbfs(scenario: Scenario, usrps: "Usrps | None", sender: int) -> float:
    """A max_power in dBm holds while calibrating too. A plain one has no meaning until the level has been found."""
    max_power = getattr(scenario, "limits").max_power  # noqa: B009
    unit = None if usrps is None or scenario.radio.noise_figure is None else usrps.unit_dbfs(sender)
    return _HIGHEST_DBFS if unit is None or not max_power else min(unit + 10 * math.log10(max_power), _HIGHEST_DBFS)


def _verdicts(scenario: Scenario, measured: _Measured) -> Iterator[Verdict]:
    """Yields one for each check. Those that need a burst are left untried from the first fault that stops it."""
    radio, found, usrps, proofs = scenario.radio, measured.found, measured.usrps, measured.proofs
    max_power, units, tried = getattr(scenario, "limits").max_power, dict(found.unit_dbfs), []  # noqa: B009
    if usrps is not None and radio.noise_figure is not None:  # in dBm, the level follows from full scale
        units = {number: usrps.unit_dbfs(number) or unit for number, unit in units.items()}
    if measured.links:
        tried.append(verdicts.level_verdict(found, units, max_power))
    if measured.links and found.unheard is None:
        tried.append(verdicts.time_verdict(found, radio))
    if proofs is not None:
        tried.append(verdicts.frequency_verdict(proofs))
    if proofs is not None and proofs.missing is None:
        tried.append(verdicts.hop_verdict(proofs, radio))
        tried += verdicts.leakage_verdict(proofs, units, max_power), verdicts.image_verdict(proofs)
    yield from tried
    if usrps is not None:
        why = "Mend the fault above first." if measured.links else "It needs --transmit."
        yield from (verdicts.untried(name, why) for name in _NEED_A_BURST[len(tried) :])
        rates = {number: stream_rate(usrps.timing(number)) for number in measured.packets}
        yield verdicts.packet_verdict(measured.packets, rates, radio.profile or "")


def _device_figures(measured: _Measured, radios: range) -> dict[str, Any]:
    """Returns the fields of a Calibration that only USRPs have."""
    if (usrps := measured.usrps) is None:
        return {}

    def listed(values: Mapping[int, float | None]) -> list[float | None]:
        return [None if (value := values.get(number)) is None else round(value, 1) for number in radios]

    def full_scale(number: int, side: str) -> float | None:
        given = usrps.full_scale_dbm(number, side)
        return usrps.device(number).power_reference(side) if given is None else given

    found, proofs, opened = measured.found, measured.proofs, list(measured.packets)
    tx, rx = ({number: full_scale(number, side) for number in opened} for side in (TX, RX))
    losses = {
        link.sender: found.unit_dbfs[link.sender] + out - found.noise_dbfs[link.receiver] - into
        for link in measured.links
        if link.sender in found.unit_dbfs and (out := tx[link.sender]) is not None
        if (into := rx[link.receiver]) is not None
    }
    spurs = ("lo_leakage_dbfs", "tx_image_db", "rx_image_db") if proofs else ()
    return {
        "packet_samples": listed(measured.packets),
        "tx_full_scale_dbm": listed(tx),
        "rx_full_scale_dbm": listed(rx),
        "path_loss_db": listed(losses),
        "device_info": [usrps.device(number).description() for number in opened],
        **{name: listed(getattr(proofs, name)) for name in spurs},
    }


def _link_notes(measured: _Measured, found: Calibration) -> Iterator[Note]:
    if not measured.links:
        yield Code.TRANSMITTER_UNMEASURED.note(
            "Nothing was sent, so the level, delay and frequency offset are unknown. Add --transmit for them."
        )
    offset, most_offset = max(map(abs, found.frequency_offset or [0])), MOST_OFFSET * found.sample_rate
    if offset > most_offset:
        yield Code.CARRIERS_TOO_FAR_APART.note(
            f"The carriers are {offset / 1e3:.3g} kHz apart, and the modem finds only {most_offset / 1e3:.3g}. "
            "Give the radios one 10 MHz reference, or raise sample_rate."
        )
