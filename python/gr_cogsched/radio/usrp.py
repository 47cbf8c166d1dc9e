"""USRPs behind the radio seam, through the stock gr-uhd blocks."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from gnuradio import uhd

from ..core.timing import Timing, to_sample
from ..errors import InputError, RunError
from .spec import Hardware, RadioSpec, of_radio, parked_lo

_PPS_WAIT_SECONDS = 2.5
_LOCK_WAIT_SECONDS = 2.0
_POLL_SECONDS = 0.01


class Usrps:
    """Opens the devices of `receivers` and `transmitters` (radio numbers), and tunes them. Nothing is sent yet."""

    def __init__(
        self, spec: RadioSpec, hardware: Hardware, receivers: Iterable[int], transmitters: Iterable[int]
    ) -> None:
        self._spec, self._hardware = spec, hardware
        self.offsets: dict[int, int] = {}  # from the beacon
        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        # By default a late burst loses only its first packets. Devices that know this policy drop all of it.
        bursts = uhd.stream_args(cpu_format="fc32", args="underflow_policy=next_burst", channels=[0])
        self._sources: dict[int, Any] = {}
        self._sinks: dict[int, Any] = {}
        for radio in receivers:
            with self._device(radio) as address:
                self._sources[radio] = source = uhd.usrp_source(address, stream)
                self._set_up(source, hardware.rx_gain)
                if hardware.rx_antenna:
                    source.set_antenna(hardware.rx_antenna, 0)
        for radio in transmitters:
            with self._device(radio) as address:
                self._sinks[radio] = uhd.usrp_sink(address, bursts, "packet_len")
                self._set_up(self._sinks[radio], hardware.tx_gain)

    def source(self, radio: int, hears: Sequence[int] | None) -> Any:
        return self._sources[radio]

    def sink(self, radio: int) -> Any:
        return self._sinks[radio]

    def timing(self, radio: int) -> Timing:
        return replace(self._spec.timing, offset_samples=self.offsets.get(radio, 0))

    def unit_dbfs(self, radio: int) -> float:
        return of_radio(self._hardware.unit_dbfs, radio)

    def now(self, radio: int) -> int:
        now = self._blocks[radio].get_time_now()
        return to_sample(self.timing(radio), now.get_full_secs(), now.get_frac_secs())

    def wait_until(self, radio: int, sample: int) -> None:
        """Closing a device would cut off the bursts that it still holds."""
        time.sleep(min(max(sample - self.now(radio), 0) / self._spec.timing.sample_rate, _PPS_WAIT_SECONDS))

    def share_pps(self) -> None:
        """Gives each device the host's second at one PPS edge. Hosts must agree on it, as NTP and a GPS PPS ensure."""
        for radio, block in self._blocks.items():
            with self._device(radio):
                block.set_time_source("gpsdo" if self._hardware.clock == "gpsdo" else "external", 0)
        for radio in self._blocks:
            self._wait_for_pps(radio)
        second = round(time.time()) + 1
        for block in self._blocks.values():
            block.set_time_next_pps(uhd.time_spec(second, 0.0))
        self._wait_for_pps(next(iter(self._blocks)))
        time.sleep(20 * _POLL_SECONDS)  # for the slowest device to have latched it
        if any(block.get_time_last_pps().get_full_secs() != second for block in self._blocks.values()):
            raise RunError("The devices did not take the time at the same PPS edge. Feed them one PPS, and try again.")

    @property
    def _blocks(self) -> dict[int, Any]:
        return self._sinks | self._sources

    @contextmanager
    def _device(self, radio: int) -> Iterator[str]:
        address = self._hardware.devices[radio]
        try:
            yield address
        except (RuntimeError, LookupError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            reason = " ".join(str(error).split())[:200]
            raise RunError(f"UHD could not set up '{address}' ({reason}). Check it with uhd_usrp_probe.") from None

    def _set_up(self, block: Any, gain: float) -> None:
        timing, hardware = self._spec.timing, self._hardware
        frequencies = [*self._spec.frequencies, *filter(None, [hardware.beacon_frequency])]
        block.set_clock_source(hardware.clock, 0)
        if hardware.clock != "internal" and "ref_locked" in block.get_mboard_sensor_names(0):
            self._wait_for_lock(block)
        lo = frequencies[0] + timing.lo_offset
        if timing.tuning == "digital":
            lo = parked_lo(frequencies, timing.sample_rate, hardware.profile)
        width = 2 * max(abs(lo - frequency) for frequency in frequencies) + timing.sample_rate
        block.set_samp_rate(timing.sample_rate)
        if abs(block.get_samp_rate() / timing.sample_rate - 1) > 1e-9:
            raise InputError(
                f"The device has no sample_rate of {timing.sample_rate:g}. Use {block.get_samp_rate():.10g}."
            )
        if timing.tuning == "digital" and block.get_clock_rate(0) < width:
            raise InputError(
                f"The channels span {width / 1e6:g} MHz around the LO, more than the device's master clock. Add a "
                "higher master_clock_rate, a multiple of sample_rate, to its address."
            )
        block.set_gain(gain, 0)
        block.set_center_freq(uhd.tune_request(frequencies[0], lo - frequencies[0]), 0)
        if abs(block.get_center_freq(0) - frequencies[0]) > 1e-3 * timing.sample_rate:
            raise InputError(f"The device cannot tune to {frequencies[0]:g} Hz. Correct frequencies.")
        if timing.tuning == "digital":  # a B2xx would otherwise narrow its analogue filter to one channel
            block.set_bandwidth(block.get_bandwidth_range(0).clip(1.25 * width), 0)

    @staticmethod
    def _wait_for_lock(block: Any) -> None:
        deadline = time.monotonic() + _LOCK_WAIT_SECONDS
        while not block.get_mboard_sensor("ref_locked", 0).to_bool():
            if time.monotonic() > deadline:
                raise RunError(
                    "A device does not lock to its reference. Check the 10 MHz cable, or set clock: internal."
                )
            time.sleep(_POLL_SECONDS)

    def _wait_for_pps(self, radio: int) -> None:
        block, deadline = self._blocks[radio], time.monotonic() + _PPS_WAIT_SECONDS
        last = block.get_time_last_pps().get_real_secs()
        while block.get_time_last_pps().get_real_secs() == last:
            if time.monotonic() > deadline:
                raise RunError(f"'{self._hardware.devices[radio]}' sees no PPS. Check its cable, or set sync: beacon.")
            time.sleep(_POLL_SECONDS)
