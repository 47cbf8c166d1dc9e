"""`primary`: a scenario's primaries, on a USRP."""

import math
from collections.abc import Callable

from ...core import checks
from ...core.notes import Code
from ...core.timing import stream_rate
from ...errors import InputError
from ...metrics.results.lab import PrimaryResult
from ...reporting.notes import note_keys
from ...scenario.network import applies_to, network_of
from ...scenario.schema import MOST_SLOTS, Scenario
from ..kinds import kind_named
from ..preconditions import need_gnuradio, need_permission

_CREST_DB = 10.0


def emulate(
    scenario: Scenario,
    device: str,
    level_dbfs: float,
    slots: float | None,
    transmit: bool,
    progress: Callable[[int, int], None],
) -> PrimaryResult:
    radio, kind = scenario.radio, kind_named(scenario.kind)
    if not radio.is_hardware or (radio.slot_samples is None and not applies_to(scenario)):
        raise InputError("The emulator needs a radio section with kind: usrp, and with slot_samples or a calibration.")
    if "=" not in device or device in radio.devices:
        raise InputError("--device must name a USRP that the scenario does not use, such as serial=31AB2E0.")
    need_permission(scenario, transmit)
    channels = kind.topology(scenario)[0]
    checks.number("--level-dbfs", level_dbfs, -120, math.floor(-_CREST_DB - 10 * math.log10(channels)))
    total = MOST_SLOTS if slots is None else checks.whole("--slots", slots, 1, MOST_SLOTS)
    first = network_of(scenario).timing if applies_to(scenario) else radio.timing(radio.slot_samples or 0)
    spec = radio.spec(first, channels, scenario.link)
    world = kind.world_of(scenario)
    need_gnuradio()
    from ...radio import emulator

    timing, notes = emulator.emulate(spec, device, world, level_dbfs, total, lambda done: progress(done, total))
    if radio.slot_samples is None and radio.beacon(channels) is None:
        text = (
            f"These nodes send no beacon, so the primaries kept slots of {first.slot_samples:,} samples even if the "
            "nodes lengthened theirs. Set radio.slot_samples for all."
        )
        notes.append(Code.PACE_AUTOMATIC.note(text))
    return {"slots": total, "sample_rate": stream_rate(timing), "centre": timing.centre_frequency, **note_keys(notes)}
