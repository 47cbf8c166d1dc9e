"""`primary`: a scenario's primaries, on a USRP."""

import math
from collections.abc import Callable

from ...core import checks
from ...core.notes import Code
from ...core.timing import stream_rate
from ...errors import InputError
from ...metrics.primary_loss import primary_keys
from ...metrics.results.lab import PrimaryResult
from ...reporting.notes import note_keys
from ...scenario.network import applies_to, network_of
from ...scenario.schema import MOST_SLOTS, Scenario
from ..interruption import Stopper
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
    receiver: str | None = None,
) -> PrimaryResult:
    radio, kind = scenario.radio, kind_named(scenario.kind)
    if not radio.is_hardware or (radio.slot_samples is None and not applies_to(scenario)):
        raise InputError("The emulator needs a radio section with kind: usrp, and with slot_samples or a calibration.")
    if "=" not in device or device in radio.devices:
        raise InputError("--device must name a USRP that the scenario does not use, such as serial=31AB2E0.")
    if receiver is not None and ("=" not in receiver or receiver in (device, *radio.devices)):
        raise InputError(
            "--receiver must name a USRP that neither the scenario nor --device uses, such as serial=31AB2F1."
        )
    if receiver is not None and not scenario.primaries:
        raise InputError(
            "--receiver counts the packets of `primaries`, and this scenario has none. Add them, or leave it out."
        )
    need_permission(scenario, transmit)
    channels = kind.topology(scenario)[0]
    checks.number("--level-dbfs", level_dbfs, -120, math.floor(-_CREST_DB - 10 * math.log10(channels)))
    total = MOST_SLOTS if slots is None else checks.whole("--slots", slots, 1, MOST_SLOTS)
    first = network_of(scenario).timing if applies_to(scenario) else radio.timing(radio.slot_samples or 0)
    spec = radio.spec(first, channels, scenario.link)
    world = kind.world_of(scenario)
    need_gnuradio()
    from ...radio import emulator

    devices, primaries = [device] if receiver is None else [device, receiver], scenario.checked_primaries()
    with Stopper(lambda done: progress(done, total)) as stopper:
        timing, played, counts, notes = emulator.emulate(spec, devices, world, primaries, level_dbfs, total, stopper)
    has_modelled = len(scenario.primary_channels) < channels
    if primaries and has_modelled and radio.syncs_by == "beacon":
        text = "Real packets go out as one unbroken stream, so the other channels' primaries do not follow the beacon."
        notes.append(Code.PACE_AUTOMATIC.note(text))
    elif has_modelled and radio.slot_samples is None and radio.beacon(channels) is None:
        text = (
            f"These nodes send no beacon, so the primaries kept slots of {first.slot_samples:,} samples even if the "
            "nodes lengthened theirs. Set radio.slot_samples for all."
        )
        notes.append(Code.PACE_AUTOMATIC.note(text))
    result: PrimaryResult = {
        "slots": played,
        "sample_rate": stream_rate(timing),
        "centre": timing.centre_frequency,
        **note_keys(notes),
    }
    if counts is not None:  # what it loses alone is what a run with no secondaries counts
        keys = primary_keys(counts)
        result["primary_packets"], result["primary_loss"] = keys["primary_packets"], keys["primary_loss"]
        result["primary_loss_ci"] = keys["primary_loss_ci"]
    if stopper.asked:
        interruption = KeyboardInterrupt()
        vars(interruption)["result"] = result  # for the command line to show all the same
        raise interruption
    return result
