"""Gives USRPs their 10 MHz reference, and one time from a PPS."""

import time
from collections.abc import Callable, Sequence

from ..core.notes import Code
from ..errors import RunError
from .device import Device

_PPS_WAIT_SECONDS, _LOCK_WAIT_SECONDS, _POLL_SECONDS = 2.5, 2.0, 0.01
_LATCH_SECONDS = 0.2  # for the slowest device to show an edge that another has shown
_MOST_PPM = 100.0
_CLOCK_READINGS, _MOST_APART_SECONDS = 10, 1e-3


def take_references(device: Device, clock: str, needs_pps: bool) -> None:
    board = device.board
    if needs_pps and clock == "internal" and device.profile.pps_needs_reference:
        _take_both(device)
        clock = "external"
    else:
        if clock != "internal" or clock in board.get_clock_sources(0):
            board.set_clock_source(clock, 0)
        if needs_pps:
            clock = _take_pps(device, clock)
    device.is_locked = clock != "internal"
    if device.is_locked and not _sensor_turns_true(device, "ref_locked"):
        raise RunError(
            f"'{device.name}' does not lock to its reference. Check the 10 MHz cable, or set clock: internal."
        )
    # With no fix a GPSDO still gives a PPS, at a moment of its own.
    if clock == "gpsdo" and needs_pps and not _sensor_turns_true(device, "gps_locked"):
        raise RunError(
            f"The GPSDO of '{device.name}' has no fix, so its PPS is not the others'. Give its antenna a view of the "
            "sky and some minutes, or set sync: beacon."
        )


def _take_both(device: Device) -> None:
    """Such a device would switch to the external 10 MHz by itself, and fail to lock if there is none."""
    needs = f"'{device.name}' takes a PPS only together with an external 10 MHz"
    try:
        device.board.set_clock_source("external", 0)
        device.board.set_time_source("external", 0)
    except RuntimeError:
        is_locked = False
    else:
        is_locked = _sensor_turns_true(device, "ref_locked")
    if not is_locked:
        raise RunError(f"{needs}, and does not lock to one. Connect both and set clock: external, or set sync: beacon.")
    device.notes.append(Code.REFERENCE_WITH_PPS.note(f"{needs}, so it uses that in place of its own oscillator."))


def _take_pps(device: Device, clock: str) -> str:
    """Returns the source of the 10 MHz, which a device with one input has to give up."""
    try:
        device.board.set_time_source("gpsdo" if clock == "gpsdo" else "external", 0)
    except (RuntimeError, ValueError):
        if clock != "external":
            raise
        if device.profile.pps_needs_reference:  # it has failed to lock, which the caller will find
            return clock
        device.board.set_clock_source("internal", 0)  # a B200mini, B205 or B206
        device.board.set_time_source("external", 0)
        text = (
            f"'{device.name}' has one reference input, which now takes the PPS, so its own oscillator is in use. "
            "To feed it 10 MHz instead, set sync: beacon."
        )
        device.notes.append(Code.OWN_OSCILLATOR.note(text))
        return "internal"
    return clock


def _sensor_turns_true(device: Device, sensor: str) -> bool:
    """A device without the sensor is given the benefit of the doubt."""
    if sensor not in device.board.get_mboard_sensor_names(0):
        return True
    return _comes_true(lambda: device.board.get_mboard_sensor(sensor, 0).to_bool(), _LOCK_WAIT_SECONDS)


def _comes_true(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def share_pps(devices: Sequence[Device]) -> tuple[int, list[float]]:
    """Gives each device the host's second at one PPS edge. Hosts must agree on it, as NTP and a GPS PPS ensure.

    Returns that second, and by how many ppm the PPS runs faster than each device's clock.
    """
    from gnuradio import uhd

    _wait_for_pps(devices[0])
    second = round(time.time()) + 1
    for device in devices:
        device.board.set_time_next_pps(uhd.time_spec(second, 0.0))
    # Only the edge after that shows how fast a free oscillator runs, or what an N2x0 has made of its new time.
    seconds_later = int(any(device.profile.latches_old_time or not device.is_locked for device in devices))
    for _ in range(1 + seconds_later):
        _wait_for_pps(devices[0])
    time.sleep(_LATCH_SECONDS)
    ppms = []
    for device in devices:
        whole, fraction = _last_pps(device)
        ppms.append(1e6 * (second + seconds_later - whole - fraction))
        if abs(ppms[-1]) > _MOST_PPM:
            _wait_for_pps(device)
            raise RunError("The devices did not take the time at the same PPS edge. Feed them one PPS, and try again.")
        if (apart := _seconds_apart(devices[0], device)) > _MOST_APART_SECONDS:
            raise RunError(
                f"The clock of '{device.name}' is {apart:.3f} s from that of '{devices[0].name}', so their PPS edges "
                "differ. Feed them one PPS, or wait until each GPSDO has a fix."
            )
    return second, [0.0 if device.is_locked else ppm for device, ppm in zip(devices, ppms, strict=True)]


def _last_pps(device: Device) -> tuple[int, float]:
    edge = device.board.get_time_last_pps()
    return edge.get_full_secs(), edge.get_frac_secs()


def _wait_for_pps(device: Device) -> None:
    last = _last_pps(device)
    if not _comes_true(lambda: _last_pps(device) != last, _PPS_WAIT_SECONDS):
        raise RunError(f"'{device.name}' sees no PPS. Check its cable, or set sync: beacon.")


def _seconds_apart(first: Device, other: Device) -> float:
    """Returns how far apart two clocks are at least. The other's is read between two readings of the first's."""
    least = 0.0
    for _ in range(_CLOCK_READINGS):
        before, theirs, after = (device.board.get_time_now().get_real_secs() for device in (first, other, first))
        least = max(least, before - theirs, theirs - after)
    return least
