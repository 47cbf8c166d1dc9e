"""Refuses a `radio` section whose keys are out of range, or do not fit each other or the link."""

from typing import TYPE_CHECKING

from ..core import checks
from ..core.timing import LONGEST_SLOT, TUNINGS
from ..errors import InputError
from ..modem import MOST_OFFSET
from ..radio.profiles import FAILED, PASSED, PROFILES, USABLE, check_tuning
from ..sim.impairments import carrier_offset, largest_shift, moves_bursts
from ..standalone.layout import check_beacon
from .units import MOST_NOISE_FIGURE

if TYPE_CHECKING:
    from .radio_section import RadioSection

_LEVELS = "noise_dbfs", "unit_dbfs", "lo_leakage_dbfs"


def check_radio(radio: "RadioSection") -> None:
    """Checks all that does not depend on the rest of the scenario."""
    checks.choice("kind", radio.kind, ["sim", "usrp"])
    checks.number("start_time", radio.start_time, 0, 4e9)
    checks.number("sample_rate", radio.sample_rate, 1, 1e10)
    checks.number("noise_figure", radio.noise_figure or 0, 0, MOST_NOISE_FIGURE)
    for name, low, high in ("frequencies", 0, 1e12), *((name, -200, 0) for name in _LEVELS):
        if getattr(radio, name) is not None:
            checks.numbers(name, getattr(radio, name), low, high)
    checks.choice("tuning", radio.hops_by, TUNINGS)
    if checks.choice("control", radio.control, ["wire", "air"]) == "air":
        _check_control_on_air(radio)
    if radio.profile is not None:
        check_tuning(checks.choice("profile", radio.profile, PROFILES), radio.hops_by)
    if radio.is_hardware:
        _check_hardware(radio)
    for name in ("settle_samples", "turnaround_samples"):
        checks.whole(name, getattr(radio, name) or 0, 0, LONGEST_SLOT // 2 - 8)
    radio.timing(8 + abs(radio.settle) + abs(radio.turnaround))  # Timing checks the rest
    if not (radio.is_hardware or radio.paced) and radio.turnaround < radio.least_turnaround:
        raise InputError(
            f"turnaround_samples must cover the filters' delay and a packet, {radio.least_turnaround} samples in "
            "all. Raise it, or leave it out."
        )


def _check_control_on_air(radio: "RadioSection") -> None:
    if radio.hops_by != "wideband":
        raise InputError("tuning must be wideband with control: air, as a node then hears every channel. Remove it.")
    if radio.is_hardware and radio.beacon_frequency is None:
        raise InputError("control air needs a beacon_frequency that you may use, clear of all the channels.")
    if radio.beacon_frequency is not None:
        checks.number("beacon_frequency", radio.beacon_frequency, 1, 1e12)
        check_beacon(radio.beacon_frequency, radio.frequencies or [radio.FIRST_FREQUENCY], radio.sample_rate)


def _check_hardware(radio: "RadioSection") -> None:
    wanted = {
        "frequencies": "the centre of each channel, in Hz. Hardware has no default for where it transmits",
        "devices": "a UHD address for each radio, such as [serial=31AB2C4, serial=31AB2D9]",
        "profile": f"one of {', '.join(USABLE)}",
    }
    for name, what in wanted.items():
        if not getattr(radio, name):
            raise InputError(f"kind usrp needs {name}: {what}.")
    if not all("=" in address for address in radio.devices) or len(set(radio.devices)) < len(radio.devices):
        raise InputError(
            "devices must each name another device, such as serial=31AB2C4. Quote an address that holds a comma."
        )
    for name in _LEVELS:
        checks.each(name, getattr(radio, name) or 0.0, len(radio.devices), "device")
    if radio.full_scale_dbm is not None:
        radio.full_scale_dbm.check_count(len(radio.devices))
    checks.choice("tuning_proof", radio.tuning_proof or PASSED, [PASSED, FAILED])
    checks.choice("clock", radio.clock, ["internal", "external", "gpsdo"])
    frequencies = [*(radio.frequencies or ())]
    if checks.choice("sync", radio.syncs_by, ["pps", "beacon"]) == "beacon":
        beacon = radio.beacon_frequency
        if beacon is None or min(abs(beacon - channel) for channel in frequencies) < radio.sample_rate:
            raise InputError("sync beacon needs a beacon_frequency that you may use, clear of all the channels.")
    elif radio.profile and not PROFILES[radio.profile].has_pps:
        raise InputError(f"profile {radio.profile} takes no PPS. Set sync: beacon, and a beacon_frequency.")


def check_link(radio: "RadioSection", link: str) -> None:
    """Checks that the scenario's `link` can cope with these radios."""
    impairments = radio.traits
    if link != "modem" and radio.control == "air":
        raise InputError("radio.control: air sends the modem's bursts. Add link: modem.")
    if link != "modem" and (radio.is_hardware or moves_bursts(impairments)):
        raise InputError(
            "Only the modem copes with delay, echoes, and offsets in frequency and clock. Add link: modem."
        )
    if (shift := largest_shift(impairments, radio.timing(LONGEST_SLOT))) > radio.guard_samples:
        raise InputError(f"radio.impairments move a burst by up to {shift:g} samples. Raise radio.guard_samples.")
    offset = abs(carrier_offset(impairments, max(radio.frequencies or [radio.FIRST_FREQUENCY])))
    if offset > MOST_OFFSET * radio.sample_rate:
        raise InputError(
            f"radio.impairments put the carrier {offset:g} Hz off, and the modem finds {MOST_OFFSET:.0%} of the "
            "sample rate. Lower frequency_offset or oscillator_ppm, or raise sample_rate."
        )
