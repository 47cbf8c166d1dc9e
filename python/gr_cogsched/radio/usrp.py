"""USRPs behind the radio seam, through the stock gr-uhd blocks."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gnuradio import uhd

from ..core.notes import Code, Note
from ..core.timing import Timing, is_wideband, stream_rate, to_sample
from ..errors import InputError
from ..protocol.commands import RX, TX
from .device import Device, tune_now
from .frequency_plan import mirrors_a_channel
from .profiles import check_usable
from .references import share_pps, take_references
from .spec import FROM_UHD, RadioSpec, all_frequencies, of_radio
from .transport import TX_STREAM_ARGS, device_args, packet_samples, with_args

_LONGEST_WAIT_SECONDS = 2.5
_LO_MIRRORS_CHANNEL = Code.LO_MIRRORS_CHANNEL.note(
    "The channels are so far apart that the LO must lie where it mirrors one onto another. A strong primary may then "
    "read as two, and a burst's image may disturb one. Move a channel by its own width."
)
_FULL_SCALE_HOLDS_AT_ONE_GAIN = Code.LEVELS.note(
    "The dBm rest on radio.full_scale_dbm. If you raise tx_gain, raise its tx by as much, or the bursts will be louder "
    "than their limits."
)


class Usrps:
    """Opens the devices of `receivers` and `transmitters` (radio numbers), and tunes them. Nothing is sent yet.

    The sink of radio `beacon_sender` starts on the beacon's frequency, so that it never needs a retune.
    """

    def __init__(
        self, spec: RadioSpec, receivers: Sequence[int], transmitters: Sequence[int], beacon_sender: int | None = None
    ) -> None:
        assert spec.hardware is not None
        self._spec, self._hardware, self._receivers = spec, spec.hardware, len(set(receivers))
        radios = sorted({*receivers, *transmitters})
        if max(radios) >= len(spec.hardware.devices):
            listed = len(spec.hardware.devices)
            raise InputError(f"radio.devices lists {listed}, and this scenario needs {max(radios) + 1}.")
        self._frequencies = all_frequencies(spec)
        self._use = spec.timing.tuning, len(self._frequencies) > 1, spec.hardware.tuning_proof
        check_usable(spec.hardware.profile, *self._use)
        self._devices = {radio: self._open(radio, radio in receivers, radio in transmitters) for radio in radios}
        self._timings = {radio: self._set_up(self._devices[radio], radio == beacon_sender) for radio in radios}
        self._full_scales = {(radio, side): self._full_scale(radio, side) for radio in radios for side in (RX, TX)}

    def source(self, radio: int, hears: Sequence[int] | None) -> Any:
        return self._devices[radio].source

    def sink(self, radio: int) -> Any:
        return self._devices[radio].sink

    def timing(self, radio: int) -> Timing:
        return self._timings[radio]

    def unit_dbfs(self, radio: int) -> float | None:
        hardware, full_scale = self._hardware, self.full_scale_dbm(radio, TX)
        if hardware.unit_dbm is not None and full_scale is not None:
            return hardware.unit_dbm - full_scale
        return None if hardware.unit_dbfs is None else of_radio(hardware.unit_dbfs, radio)

    def full_scale_dbm(self, radio: int, side: str) -> float | None:
        return self._full_scales[radio, side]

    def lo_leakage_dbfs(self, radio: int) -> float:
        measured = self._hardware.lo_leakage_dbfs
        return self._devices[radio].profile.lo_leakage_dbfs if measured is None else of_radio(measured, radio)

    def device(self, radio: int) -> Device:
        return self._devices[radio]

    def lo(self, radio: int, side: str) -> float:
        return self._devices[radio].los[side]

    def park(self, radio: int, side: str, frequency: float) -> bool:
        device, timing = self._devices[radio], self._timings[radio]
        with device.explaining():
            if not is_wideband(timing):  # the time of the last hop would otherwise apply to this too
                device.board.clear_command_time(0)
            device.tune(side, timing, self._frequencies, frequency)
        return True

    def move_receiver(self, radio: int, by: float) -> bool:
        """Moves a parked receiver and its LO by so many Hz, until it is parked again. Returns whether it could."""
        device = self._devices[radio]
        with device.explaining():
            centre = device.source.get_center_freq(0)
            return tune_now(device.source, self._timings[radio], centre + by, device.los[RX] - centre) is not None

    def now(self, radio: int) -> int:
        now = self._devices[radio].board.get_time_now()
        return to_sample(self.timing(radio), now.get_full_secs(), now.get_frac_secs())

    def notes(self) -> list[Note]:
        timing, notes = self._spec.timing, [note for device in self._devices.values() for note in device.notes]
        lo = timing.centre_frequency
        if lo is not None and mirrors_a_channel(self._spec.frequencies, timing.sample_rate, lo + timing.lo_offset):
            notes.append(_LO_MIRRORS_CHANNEL)
        if self._hardware.tx_full_scale not in (None, FROM_UHD):  # other notes may advise a change of gain
            notes.append(_FULL_SCALE_HOLDS_AT_ONE_GAIN)
        return notes

    def wait_until(self, radio: int, sample: int) -> None:
        """Closing a device would cut off the bursts that it still holds."""
        time.sleep(min(max(sample - self.now(radio), 0) / self._spec.timing.sample_rate, _LONGEST_WAIT_SECONDS))

    def share_pps(self) -> None:
        """The PPS also shows how fast an oscillator runs that has no 10 MHz, and its radio's timing makes up for it."""
        second, ppms = share_pps(list(self._devices.values()))
        for radio, ppm in zip(self._devices, ppms, strict=True):
            self.follow(radio, -round(second * self._spec.timing.sample_rate * ppm * 1e-6), ppm)

    def take_host_time(self, radio: int) -> None:
        """For the radio that keeps the network's time where no PPS gives it one."""
        whole, fraction = divmod(time.time(), 1)
        self._devices[radio].board.set_time_now(uhd.time_spec(int(whole), fraction))

    def follow(self, radio: int, offset_samples: int, clock_ppm: float) -> None:
        self._timings[radio] = replace(self._timings[radio], offset_samples=offset_samples, clock_ppm=clock_ppm)

    def _open(self, radio: int, receives: bool, transmits: bool) -> Device:
        hardware = self._hardware
        device = Device(hardware.devices[radio], hardware.profile)
        packet = packet_samples(hardware.profile, stream_rate(self._spec.timing), self._receivers)
        sharing_the_host = len(hardware.devices) + 1  # with one that plays the primaries
        address = with_args(device.name, device_args(hardware.profile, packet, sharing_the_host))
        with device.explaining():
            if receives:
                packets = uhd.stream_args(cpu_format="fc32", args=f"spp={packet}", channels=[0])
                device.source = uhd.usrp_source(address, packets)
            if transmits:
                bursts = uhd.stream_args(cpu_format="fc32", args=TX_STREAM_ARGS, channels=[0])
                device.sink = uhd.usrp_sink(address, bursts, "packet_len")
            device.check_family(*self._use)
        return device

    def _set_up(self, device: Device, sends_beacon: bool) -> Timing:
        hardware, frequencies = self._hardware, self._frequencies
        with device.explaining():
            take_references(device, hardware.clock, hardware.sync == "pps")
            device.set_rate(timing := device.choose_rate(self._spec.timing, frequencies), frequencies)
            sends_on = hardware.beacon_frequency if sends_beacon else None
            device.set_front_end(timing, frequencies, hardware.rx_gain, hardware.tx_gain, sends_on)
            if hardware.rx_antenna and device.source is not None:
                device.source.set_antenna(hardware.rx_antenna, 0)
        return timing

    def _full_scale(self, radio: int, side: str) -> float | None:
        given = self._hardware.rx_full_scale if side == RX else self._hardware.tx_full_scale
        if given is None or side not in (device := self._devices[radio]).los:
            return None
        if not isinstance(given, str):
            return of_radio(given, radio)
        with device.explaining():
            reference = device.power_reference(side)
        if reference is None:
            raise InputError(
                f"radio.full_scale_dbm is {FROM_UHD}, and UHD has no power calibration for the {side} side of "
                f"'{device.name}'. Make one with UHD's uhd_power_cal.py, or give the dBm from a power meter."
            )
        return reference
