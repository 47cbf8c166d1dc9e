"""`calibrate`: measuring the radios of a scenario."""

import math
from dataclasses import replace

from ..core.timing import LONGEST_SLOT
from ..errors import InputError
from ..hopping import Fading
from ..metrics.rows import Result
from ..modem import LONGEST_BURST
from ..scenario.calibration_file import Calibration
from ..scenario.schema import Scenario
from ..sim.world import new_world
from .kinds import kind_named

_SLOT_SECONDS = 0.02  # while measuring
_OVERHEAD_SHARE = 0.25  # of the proposed slot, for the fixed overheads of trying every channel
_SHORTEST_SLOT = 4000
_MESSAGE_MARGIN, _MODEM_MARGIN = 3, 1.5  # a decision passes through more blocks than the measurement did
_SIMULATED_PEAK = 1e4


def propose(reaction: int, modem_share: float, settle: int, channels: int) -> tuple[int, int]:
    """A slot and a turnaround. The modem's part of a turnaround grows with the slot, so no slot can dilute it."""
    fixed = _MESSAGE_MARGIN * reaction
    slot = math.ceil((channels + 1) * (fixed + settle) / _OVERHEAD_SHARE / 1000) * 1000
    slot = min(max(slot, _SHORTEST_SLOT), LONGEST_BURST // 1000 * 1000)
    return slot, math.ceil(fixed + _MODEM_MARGIN * modem_share * slot)


def calibrate(scenario: Scenario, transmit: bool) -> tuple[Calibration, Result]:
    from ..blocks.runtime.graph import Graph
    from ..radio.backends import simulated_rig
    from ..radio.calibration import Calibrator
    from ..radio.rig import Rig

    radio = scenario.radio.model_copy(update={"paced": True, "slot_samples": None, "turnaround_samples": None})
    channels, radios, links = kind_named(scenario.kind).topology(scenario)
    usual = max(round(_SLOT_SECONDS * radio.sample_rate), 4 * (radio.settle + radio.turnaround), 2048)
    spec = radio.spec(radio.timing(min(usual, LONGEST_SLOT)), channels, "shannon")
    links = links if transmit or not radio.is_hardware else []
    graph = Graph("Calibration")
    if spec.hardware is None:
        steady = [Fading(law="samples", samples=[1.0])] * channels
        world = new_world(scenario.seed, [1.0] * channels, steady, [1.0] * len(links), 0.0, False)
        rig = simulated_rig(graph, replace(spec, impairments=None), world, _SIMULATED_PEAK)[0]
    else:
        from ..radio.usrp import Usrps

        if len(radio.devices) < radios:
            raise InputError(f"radio.devices lists {len(radio.devices)}, and this scenario needs {radios}.")
        rig = Rig(graph, spec, Usrps(spec, spec.hardware, range(radios), [sender for sender, _ in links]))
    found = Calibrator(rig, radios, links).run()

    modem_share = found.modem_share if scenario.link == "modem" else 0.0
    slot, turnaround = propose(found.reaction_samples, modem_share, radio.settle, channels)
    count = max(radios, len(radio.devices))
    # A radio that only receives may still send the beacon, for which the others' level is as good a guess as any.
    units = [found.unit_dbfs.get(index, min(found.unit_dbfs.values(), default=0.0)) for index in range(count)]
    calibration = Calibration(
        devices=radio.devices,
        sample_rate=radio.sample_rate,
        rx_gain=radio.rx_gain,
        tx_gain=radio.tx_gain,
        noise_dbfs=[round(found.noise_dbfs[min(index, radios - 1)], 2) for index in range(count)],
        unit_dbfs=[round(unit, 2) for unit in units] if links else None,
        turnaround_samples=turnaround,
        slot_samples=slot,
    )
    notes = [] if links else ["Nothing was sent, so the transmit level is unknown. Add --transmit to measure it."]
    if (channels + 1) * (turnaround + radio.settle) > 3 * _OVERHEAD_SHARE * slot:
        notes.append("The host's turnaround takes most of the slot. Lower sample_rate, or use fewer channels.")
    most = getattr(scenario, "limits").max_power  # noqa: B009
    if links and most and max(units) + 10 * math.log10(most) > -8:
        notes.append("At max_power the modem's peaks pass full scale, so bursts will be weaker. Raise tx_gain.")
    return calibration, calibration.model_dump() | {"simulated": spec.hardware is None, "notes": notes}
