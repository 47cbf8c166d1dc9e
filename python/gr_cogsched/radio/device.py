"""Setting up one USRP, through its stock gr-uhd source and sink. UHD coerces what it cannot do, so all is read back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..core.notes import Code, Note
from ..core.timing import Timing, is_wideband, lo_for, stream_rate
from ..errors import InputError, RunError
from ..protocol.commands import RX, TX
from .decimation import droop_note, flattest_oversampling
from .profiles import PROFILES, check_usable, family_of

_RATE_TOLERANCE = 1e-7  # a B2xx's rates are up to 1e-8 off
_GAIN_ROUNDING_DB = 1e-3
_NO_USB_MEMORY = "LIBUSB_ERROR_NO_MEM"


class Device:
    """`name` is what the operator calls it. `notes` collects what they should know of its set-up."""

    def __init__(self, name: str, profile: str, source: Any = None, sink: Any = None) -> None:
        self.name, self.source, self.sink = name, source, sink
        self._family, self.profile = profile, PROFILES[profile]
        self.notes: list[Note] = []
        self.los: dict[str, float] = {}  # where `tune` has left them, by side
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
            reason, fix = " ".join(str(error).split())[:200], "Check it with uhd_usrp_probe."
            if _NO_USB_MEMORY in reason:
                fix = "Raise the kernel's usbcore.usbfs_memory_mb, or add a lower num_recv_frames to each address."
            raise RunError(f"UHD could not set up '{self.name}' ({reason}). {fix}") from None

    def description(self) -> dict[str, str]:
        """Returns what UHD says of the motherboard and the daughterboards."""
        try:
            infos = [dict(block.get_usrp_info(0)) for block in self._blocks]
        except (RuntimeError, LookupError):  # a SoapySDR driver gave it no serial. A LimeSDR's has a sensor of its own.
            return {"mboard_id": "LimeSDR"} if "lms7_temp" in self.board.get_mboard_sensor_names(0) else {}
        return {key: value for info in infos for key, value in info.items() if value}

    def check_family(self, tuning: str, hops: bool, proof: str | None) -> None:
        """Holds the device to the rules of the family that it really is, whatever the profile says."""
        board = self.description().get("mboard_id", "")
        if (family := family_of(board)) is not None and family != self._family:
            try:
                check_usable(family, tuning, hops, proof)
            except InputError as error:
                raise InputError(f"'{self.name}' reports itself as {board}. {error}") from None
            text = f"'{self.name}' reports itself as {board}, so the profile should be {family}."
            self.notes.append(Code.OTHER_FAMILY.note(text))
            self.profile = PROFILES[family]

    def choose_rate(self, timing: Timing, frequencies: Sequence[float]) -> Timing:
        """Returns `timing` with an oversampling that suits the device, which may be higher."""
        if not is_wideband(timing):
            return timing
        if (factor := flattest_oversampling(timing, frequencies, self._decimation_at)) is None:
            raise InputError(
                f"'{self.name}' has no rate of {stream_rate(timing) / 1e6:g} MS/s or a little more that is a multiple "
                f"of sample_rate. Choose a sample_rate that divides its master clock of "
                f"{self.board.get_clock_rate(0) / 1e6:g} MHz, or add another master_clock_rate to its address."
            )
        return replace(timing, oversampling=factor)

    def set_rate(self, timing: Timing, frequencies: Sequence[float]) -> None:
        decimation = self._decimation_at(stream_rate(timing))
        if decimation is None and is_wideband(timing):
            factor = self.choose_rate(timing, frequencies).oversampling
            raise InputError(f"{self.name} does not suit {stream_rate(timing):g} S/s. Set oversampling to {factor}.")
        if decimation is None:
            nearest = self.board.get_samp_rate()
            raise InputError(f"'{self.name}' has no sample_rate of {timing.sample_rate:g}. Use {nearest:.7g}.")
        if is_wideband(timing) and (note := droop_note(self.name, timing, frequencies, decimation)):
            self.notes.append(note)

    def set_front_end(
        self,
        timing: Timing,
        frequencies: Sequence[float],
        rx_gain: float | None,
        tx_gain: float | None,
        sends_on: float | None = None,
    ) -> None:
        """Parks the LO. Unless it streams all channels, it starts on the first, and its sink on `sends_on` if given.

        The order matters: a new bandwidth on either side of an N310 puts both LOs at 2.5 GHz and resets the gains, and
        reading them back does not show it.
        """
        for block in self._blocks:
            self._set_bandwidth(block, timing, frequencies)
        if self.source is not None:
            self.tune(RX, timing, frequencies, frequencies[0])
            if self.profile.may_have_agc:  # it would move the noise floor
                self.source.set_rx_agc(False, 0)
            self._set_gain("rx_gain", self.source, rx_gain)
        if self.sink is not None:
            self.tune(TX, timing, frequencies, sends_on or frequencies[0])
            self._set_gain("tx_gain", self.sink, tx_gain)

    def tune(self, side: str, timing: Timing, frequencies: Sequence[float], channel: float) -> None:
        """Tunes one side at once: to `channel`, or with wideband tuning to the stream's centre."""
        block = self.source if side == RX else self.sink
        target = (timing.centre_frequency or channel) if is_wideband(timing) else channel
        if is_wideband(timing) and timing.lo_offset:
            lo = _centre_stream(block, timing, target, frequencies)
        else:
            lo = tune_now(block, timing, target, lo_for(timing, target) - target)
        if lo is None:
            raise InputError(f"'{self.name}' cannot tune to {target:g} Hz. Correct frequencies.")
        self.los[side] = lo

    def power_reference(self, side: str) -> float | None:
        """Returns the dBm of full scale on one side, as it is tuned and set now. None if UHD has no calibration."""
        block = self.source if side == RX else self.sink
        return block.get_power_reference(0) if block is not None and block.has_power_reference(0) else None

    def _set_bandwidth(self, block: Any, timing: Timing, frequencies: Sequence[float]) -> None:
        if timing.tuning == "lo":
            return
        lo = lo_for(timing, frequencies[0])
        width = 2 * max(abs(lo - frequency) for frequency in frequencies) + timing.sample_rate
        if (timing.tuning == "digital" or timing.lo_offset) and block.get_clock_rate(0) < width:
            raise InputError(
                f"The channels span {width / 1e6:g} MHz around the LO, more than the device's master clock. Add a "
                "higher master_clock_rate, a multiple of sample_rate, to its address."
            )
        # A B2xx would otherwise narrow its analogue filter to one channel.
        block.set_bandwidth(block.get_bandwidth_range(0).clip(1.25 * width), 0)

    def _set_gain(self, name: str, block: Any, gain: float | None) -> None:
        """With None, it takes the bottom of the range, which need not be 0."""
        gains = block.get_gain_range(0)
        gain = gains.start() if gain is None else gain
        if not gains.start() <= gain <= gains.stop():
            raise InputError(
                f"{name} is {gain:g} dB, and '{self.name}' has {gains.start():g} to {gains.stop():g} dB. UHD "
                "would clip it without a word. Correct it, and mind that the top of the range is full output."
            )
        block.set_gain(gain, 0)
        if block is self.sink and block.get_gain(0) > gain + _GAIN_ROUNDING_DB:  # it has rounded up to its next step
            block.set_gain(max(block.get_gain(0) - gains.step(), gains.start()), 0)

    def _decimation_at(self, rate: float) -> int | None:
        """Sets the rate. Returns None if the device does not have it."""
        for block in self._blocks:
            block.set_samp_rate(rate)
        if any(abs(block.get_samp_rate() / rate - 1) >= _RATE_TOLERANCE for block in self._blocks):
            return None
        return round(float(self.board.get_clock_rate(0)) / rate)


def tune_now(block: Any, timing: Timing, target: float, lo_offset: float) -> float | None:
    """Returns where the LO really is, or None if the block is not on `target`."""
    from gnuradio import uhd

    result = block.set_center_freq(uhd.tune_request(target, lo_offset), 0)
    return result.actual_rf_freq if abs(block.get_center_freq(0) - target) <= 1e-3 * timing.sample_rate else None


def _centre_stream(block: Any, timing: Timing, centre: float, frequencies: Sequence[float]) -> float | None:
    """Centres a wide stream on the channels, with the LO outside them. Returns the LO, or None if the device cannot.

    At the top of its range, the LO has to go below the channels. And UHD 4.1.0.1 limits a transmitter's shift to half
    of the stream's rate without a word (its issue 474), which still keeps the channels' own images off them.
    """
    half_span = max(abs(centre - frequency) for frequency in frequencies) + timing.sample_rate / 2
    within_stream = min(timing.lo_offset, 0.49 * stream_rate(timing))
    for lo_offset in timing.lo_offset, -timing.lo_offset, within_stream, -within_stream:
        lo = tune_now(block, timing, centre, lo_offset)
        if lo is not None and abs(lo - centre) > max(half_span, 0.9 * abs(lo_offset)):
            return lo
    return None
