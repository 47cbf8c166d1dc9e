"""`primary`: a scenario's primaries, on a USRP."""

import math
from collections.abc import Callable

from .. import _checks
from ..errors import InputError
from ..sim.primaries import Primaries
from .api import need_gnuradio, need_permission
from .kinds import module_of
from .rows import Result
from .schema import MOST_SLOTS, Scenario

_CREST_DB = 10.0


def emulate(
    scenario: Scenario, device: str, level_dbfs: float, slots: float | None, transmit: bool,
    progress: Callable[[int, int], None],
) -> Result:  # fmt: skip
    radio, kind = scenario.radio, module_of(scenario.kind)
    if not radio.is_hardware or radio.slot_samples is None:
        raise InputError("The emulator needs a radio section with kind: usrp, and with slot_samples or a calibration.")
    if "=" not in device or device in radio.devices:
        raise InputError("--device must name a USRP that the scenario does not use, such as serial=31AB2E0.")
    need_permission(scenario, transmit)
    channels = kind.topology(scenario)[0]
    _checks.number("--level-dbfs", level_dbfs, -120, math.floor(-_CREST_DB - 10 * math.log10(channels)))
    total = MOST_SLOTS if slots is None else _checks.whole("--slots", slots, 1, MOST_SLOTS)
    spec = radio.spec(radio.timing(radio.slot_samples), channels, scenario.link)
    primaries = Primaries(kind.world_of(scenario), spec.timing, spec.frequencies)
    need_gnuradio()
    from ..flowgraphs import emulator

    emulator.emulate(spec, device, primaries, level_dbfs, total, lambda done: progress(done, total))
    return {"slots": total, "sample_rate": primaries.sample_rate, "centre": primaries.centre}
