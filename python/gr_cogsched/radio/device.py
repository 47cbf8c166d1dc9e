"""Setting up one USRP, through its stock gr-uhd source and sink. UHD coerces what it cannot do, so all is read back."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..core.notes import Code, Note
from ..core.timing import Timing, is_wideband, lo_for, stream_rate
from ..errors import InputError, RunError
from .profiles import PROFILES

# By default a late burst loses only its first packets. Devices that know this policy drop all of it.
TX_STREAM_ARGS = "underflow_policy=next_burst"

_PACKET_SECONDS, _LEAST_PACKET = 0.25e-3, 64
_MOST_QUICK_RECEIVERS = 2
_RATE_TOLERANCE = 1e-7  # a B2xx's rates are up to 1e-8 off
_PPS_WAIT_SECONDS, _LOCK_WAIT_SECONDS, _POLL_SECONDS = 2.5, 2.0, 0.01
_LATCH_SECONDS = 0.2  # for the slowest device to show an edge that another has shown
_WIDE_RATE = 4e6  # from this sample rate on, the receive path leaves a node little time
_MOST_PPM = 100.0


def rx_stream_args(profile: str, rate: float, receivers: int = 1) -> str:
    """No window is answered before its packet has come. But each packet wakes threads, so a busy host gets fewer."""
    is_busy = receivers > _MOST_QUICK_RECEIVERS or rate >= _WIDE_RATE
    seconds = 2 * _PACKET_SECONDS if is_busy else _PACKET_SECONDS
    return f"spp={min(max(round(seconds * rate), _LEAST_PACKET), PROFILES[profile].packet)}"


class Device:
    """`name` is what the operator calls it. `notes` collects what they should know of its set-up."""

    def __init__(self, name: str, source: Any = None, sink: Any = None) -> None:
        self.name, self.source, self.sink = name, source, sink
        self.notes: list[Note] = []
        self.is_locked = False  # to a reference that the others have too

    @property
    def board(self) -> Any:
        """Either block reaches the motherboard."""
        return self.sink if self.source is None else self.source

    @property
    def _blocks(self) -> list[Any]:
        return [block for block in (self.source, self.sink) if block is not None]

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turns UHD's exceptions into messages that name the device."""
        try:
            yield
        except InputError:
            raise
        except (RuntimeError, LookupError, ValueError) as error:
            reason = " ".join(str(error).split())[:200]
            raise RunError(f"UHD could not set up '{self.name}' ({reason}). Check it with uhd_usrp_probe.") from None

    def take_references(self, clock: str, needs_pps: bool) -> None:
        board = self.board
        if clock != "internal" or clock in board.get_clock_sources(0):
            board.set_clock_source(clock, 0)
        try:
            if needs_pps:
                board.set_time_source("gpsdo" if clock == "gpsdo" else "external", 0)
        except (RuntimeError, ValueError):
            if clock != "external":
                raise
            board.set_clock_source(clock := "internal", 0)  # a B200mini, B205 or B206
            board.set_time_source("external", 0)
            text = (
                f"'{self.name}' has one reference input, which now takes the PPS, so its own oscillator is in use. "
                "To feed it 10 MHz instead, set sync: beacon."
            )
            self.notes.append(Code.OWN_OSCILLATOR.note(text))
        self.is_locked = clock != "internal"
        if self.is_locked and "ref_locked" in board.get_mboard_sensor_names(0):
            self._wait_for_lock()

    def set_rate(self, timing: Timing) -> Timing:
        """Returns `timing` with an oversampling that the device has, which may be higher."""
        if not is_wideband(timing):
            if not self._takes_rate(timing.sample_rate):
                nearest = self.board.get_samp_rate()
                raise InputError(f"'{self.name}' has no sample_rate of {timing.sample_rate:g}. Use {nearest:.7g}.")
            return timing
        # An odd decimation bypasses the half-band filters, and the band's edges then droop.
        for needs_even_decimation in True, False:
            for factor in range(timing.oversampling, 2 * timing.oversampling + 1):
                if self._takes_rate(rate := factor * timing.sample_rate):
                    is_even = round(self.board.get_clock_rate(0) / rate) % 2 == 0
                    if is_even or not needs_even_decimation:
                        return replace(timing, oversampling=factor)
        raise InputError(
            f"'{self.name}' has no rate from {stream_rate(timing) / 1e6:g} to {2 * stream_rate(timing) / 1e6:g} MS/s "
            f"that is a multiple of sample_rate. Choose a sample_rate that divides its master clock of "
            f"{self.board.get_clock_rate(0) / 1e6:g} MHz, or move the frequencies closer."
        )

    def set_gains(self, rx_gain: float, tx_gain: float) -> None:
        for name, block, gain in ("rx_gain", self.source, rx_gain), ("tx_gain", self.sink, tx_gain):
            if block is not None:
                gains = block.get_gain_range(0)
                if not gains.start() <= gain <= gains.stop():
                    raise InputError(
                        f"{name} is {gain:g} dB, and '{self.name}' has {gains.start():g} to {gains.stop():g} dB. UHD "
                        "would clip it without a word. Correct it, and mind that the top of the range is full output."
                    )
                block.set_gain(gain, 0)

    def tune(self, timing: Timing, frequencies: Sequence[float], sends_on: float | None = None) -> None:
        """Parks the LO. Unless it streams all channels, it starts on the first, and its sink on `sends_on` if given."""
        for block in self._blocks:
            target = sends_on if block is self.sink and sends_on else frequencies[0]
            target = (timing.centre_frequency or target) if is_wideband(timing) else target
            lo = lo_for(timing, target)
            reach = abs(timing.lo_offset) if timing.tuning == "lo" else max(abs(lo - other) for other in frequencies)
            width = 2 * reach + timing.sample_rate
            is_shifted = is_wideband(timing) and timing.lo_offset
            if (timing.tuning == "digital" or is_shifted) and block.get_clock_rate(0) < width:
                raise InputError(
                    f"The channels span {width / 1e6:g} MHz around the LO, more than the device's master clock. Add a "
                    "higher master_clock_rate, a multiple of sample_rate, to its address."
                )
            if is_shifted:
                is_tuned = _centre_stream(block, timing, target, frequencies)
            else:
                is_tuned = _tune(block, timing, target, lo - target) is not None
            if not is_tuned:
                raise InputError(f"'{self.name}' cannot tune to {target:g} Hz. Correct frequencies.")
            if timing.tuning != "lo":  # a B2xx would otherwise narrow its analogue filter to one channel
                block.set_bandwidth(block.get_bandwidth_range(0).clip(1.25 * width), 0)

    def last_pps(self) -> tuple[int, float]:
        edge = self.board.get_time_last_pps()
        return edge.get_full_secs(), edge.get_frac_secs()

    def wait_for_pps(self) -> None:
        last, deadline = self.last_pps(), time.monotonic() + _PPS_WAIT_SECONDS
        while self.last_pps() == last:
            if time.monotonic() > deadline:
                raise RunError(f"'{self.name}' sees no PPS. Check its cable, or set sync: beacon.")
            time.sleep(_POLL_SECONDS)

    def _takes_rate(self, rate: float) -> bool:
        for block in self._blocks:
            block.set_samp_rate(rate)
        return all(abs(block.get_samp_rate() / rate - 1) < _RATE_TOLERANCE for block in self._blocks)

    def _wait_for_lock(self) -> None:
        deadline = time.monotonic() + _LOCK_WAIT_SECONDS
        while not self.board.get_mboard_sensor("ref_locked", 0).to_bool():
            if time.monotonic() > deadline:
                raise RunError(
                    f"'{self.name}' does not lock to its reference. Check the 10 MHz cable, or set clock: internal."
                )
            time.sleep(_POLL_SECONDS)


def _tune(block: Any, timing: Timing, target: float, lo_offset: float) -> float | None:
    """Returns where the LO really is, or None if the block is not on `target`."""
    from gnuradio import uhd

    result = block.set_center_freq(uhd.tune_request(target, lo_offset), 0)
    return result.actual_rf_freq if abs(block.get_center_freq(0) - target) <= 1e-3 * timing.sample_rate else None


def _centre_stream(block: Any, timing: Timing, centre: float, frequencies: Sequence[float]) -> bool:
    """Centres a wide stream on the channels, with the LO outside them. Returns whether the device did so.

    At the top of its range, the LO has to go below the channels. And UHD 4.1.0.1 limits a transmitter's shift to half
    of the stream's rate without a word (its issue 474), which still keeps the channels' own images off them.
    """
    half_span = max(abs(centre - frequency) for frequency in frequencies) + timing.sample_rate / 2
    within_stream = min(timing.lo_offset, 0.49 * stream_rate(timing))
    for lo_offset in timing.lo_offset, -timing.lo_offset, within_stream, -within_stream:
        lo = _tune(block, timing, centre, lo_offset)
        if lo is not None and abs(lo - centre) > max(half_span, 0.9 * abs(lo_offset)):
            return True
    return False


def share_pps(devices: Sequence[Device]) -> tuple[int, list[float]]:
    """Gives each device the host's second at one PPS edge. Hosts must agree on it, as NTP and a GPS PPS ensure.

    Returns that second, and by how many ppm the PPS runs faster than each device's clock.
    """
    from gnuradio import uhd

    devices[0].wait_for_pps()
    second = round(time.time()) + 1
    for device in devices:
        device.board.set_time_next_pps(uhd.time_spec(second, 0.0))
    for _ in range(2):  # an N2x0 latches its old time at the edge that sets the new one, so the next is checked
        devices[0].wait_for_pps()
    time.sleep(_LATCH_SECONDS)
    ppms = []
    for device in devices:
        whole, fraction = device.last_pps()
        ppms.append(1e6 * (second + 1 - whole - fraction))
        if abs(ppms[-1]) > _MOST_PPM:
            device.wait_for_pps()
            raise RunError("The devices did not take the time at the same PPS edge. Feed them one PPS, and try again.")
    return second, [0.0 if device.is_locked else ppm for device, ppm in zip(devices, ppms, strict=True)]
