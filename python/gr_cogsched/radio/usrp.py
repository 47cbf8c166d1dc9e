"""USRPs behind the radio seam, through the stock gr-uhd blocks."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gnuradio import uhd

from ..core.notes import Code, Note
from ..core.timing import Timing, stream_rate, to_sample
from ..errors import InputError
from .device import TX_STREAM_ARGS, Device, rx_stream_args, share_pps
from .frequency_plan import mirrors_a_channel
from .profiles import PROFILES
from .spec import RadioSpec, all_frequencies, of_radio

_LONGEST_WAIT_SECONDS = 2.5
_LO_MIRRORS_CHANNEL = Code.LO_MIRRORS_CHANNEL.note(
    "The channels are so far apart that the LO must lie where it mirrors one onto another. A strong primary may then "
    "read as two, and a burst's image may disturb one. Move a channel by its own width."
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
        self._devices = {radio: self._open(radio, radio in receivers, radio in transmitters) for radio in radios}
        self._timings = {radio: self._set_up(self._devices[radio], radio == beacon_sender) for radio in radios}

    def source(self, radio: int, hears: Sequence[int] | None) -> Any:
        return self._devices[radio].source

    def sink(self, radio: int) -> Any:
        return self._devices[radio].sink

    def timing(self, radio: int) -> Timing:
        return self._timings[radio]

    def unit_dbfs(self, radio: int) -> float:
        return of_radio(self._hardware.unit_dbfs, radio)

    def now(self, radio: int) -> int:
        now = self._devices[radio].board.get_time_now()
        return to_sample(self.timing(radio), now.get_full_secs(), now.get_frac_secs())

    def notes(self) -> list[Note]:
        timing, notes = self._spec.timing, [note for device in self._devices.values() for note in device.notes]
        lo = timing.centre_frequency
        if lo is not None and mirrors_a_channel(self._spec.frequencies, timing.sample_rate, lo + timing.lo_offset):
            notes.append(_LO_MIRRORS_CHANNEL)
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
        device, profile = Device(self._hardware.devices[radio]), self._hardware.profile
        defaults = PROFILES[profile].device_args
        address = f"{device.name},{defaults}" if defaults and defaults.split("=")[0] not in device.name else device.name
        with device.explaining():
            if receives:
                packets = rx_stream_args(profile, stream_rate(self._spec.timing), self._receivers)
                device.source = uhd.usrp_source(address, uhd.stream_args(cpu_format="fc32", args=packets, channels=[0]))
            if transmits:
                bursts = uhd.stream_args(cpu_format="fc32", args=TX_STREAM_ARGS, channels=[0])
                device.sink = uhd.usrp_sink(address, bursts, "packet_len")
        return device

    def _set_up(self, device: Device, sends_beacon: bool) -> Timing:
        hardware = self._hardware
        with device.explaining():
            device.take_references(hardware.clock, hardware.sync == "pps")
            timing = device.set_rate(self._spec.timing)
            device.set_gains(hardware.rx_gain, hardware.tx_gain)
            device.tune(timing, all_frequencies(self._spec), hardware.beacon_frequency if sends_beacon else None)
            if hardware.rx_antenna and device.source is not None:
                device.source.set_antenna(hardware.rx_antenna, 0)
        return timing
