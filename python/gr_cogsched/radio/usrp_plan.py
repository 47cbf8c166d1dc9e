"""What the commands do to their USRPs, for flowgraphs that make gr-uhd's blocks themselves."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core import checks
from ..core.timing import TUNINGS, Timing, stream_rate
from ..errors import InputError
from .calibration.file import read_calibration, require_same
from .decimation import flattest_oversampling
from .device import Device
from .frequency_plan import plan_front_end
from .profiles import PROFILES, check_tuning, check_usable
from .references import share_pps, take_references
from .transport import TX_STREAM_ARGS, device_args, packet_samples


class UsrpPlan:
    """The settings for USRPs of one `profile` that hop over `frequencies` (Hz), and share a PPS.

    Give gr-uhd's blocks its `stream_rate`, `centre_frequency`, `device_args`, and `rx_stream_args` or
    `tx_stream_args`, and give our blocks its `timing`. Then call `prepare` before the flowgraph starts.

    `clock` is the source of the 10 MHz. Gains are in dB, and by default at the bottom of the device's range. For
    wideband `tuning`, `oversampling` defaults to the least at which the device's filters are flat on all channels.
    Nodes that stand alone take their time from the air: give their `beacon_frequency`, and no PPS is needed.

    `calibration` names a file from `cogsched calibrate`. It gives `delay_samples`, which is otherwise the profile's.
    A tuning that failed there is refused, and an X3x0 makes no timed hop that was not proven there.
    """

    def __init__(
        self,
        *,
        profile: str,
        frequencies: Sequence[float],
        sample_rate: float,
        tuning: str = "digital",
        oversampling: int | None = None,
        clock: str = "external",
        rx_gain: float | None = None,
        tx_gain: float | None = None,
        delay_samples: int | None = None,
        beacon_frequency: float | None = None,
        calibration: str | os.PathLike[str] | None = None,
    ) -> None:
        check_tuning(checks.choice("profile", profile, PROFILES), checks.choice("tuning", tuning, TUNINGS))
        self._frequencies = checks.numbers("frequencies", frequencies, 0)
        self._shares_pps = beacon_frequency is None
        if beacon_frequency is not None:
            self._frequencies = (*self._frequencies, checks.number("beacon_frequency", beacon_frequency, 0))
        self._clock = checks.choice("clock", clock, ["internal", "external", "gpsdo"])
        self._rx_gain = None if rx_gain is None else checks.number("rx_gain", rx_gain)
        self._tx_gain = None if tx_gain is None else checks.number("tx_gain", tx_gain)
        self._profile, self._proof = profile, None
        front_end = plan_front_end(self._frequencies, checks.positive("sample_rate", sample_rate), tuning, profile)
        if tuning == "wideband":
            least = front_end.oversampling
            usual = self._usual_oversampling(Timing(sample_rate=sample_rate, tuning=tuning, **front_end._asdict()))
            factor = usual if oversampling is None else checks.whole("oversampling", oversampling, least)
            front_end = plan_front_end(self._frequencies, sample_rate, tuning, profile, factor)
            if front_end.oversampling != factor and oversampling is not None:
                raise InputError(
                    f"A {profile} has its LO in the middle of a stream this wide, which then misses a channel. Set "
                    f"oversampling to {usual}, or to {front_end.oversampling} or more."
                )
        self._timing = Timing(sample_rate=sample_rate, tuning=tuning, **front_end._asdict())
        self.centre_frequency = front_end.centre_frequency or self._frequencies[0]
        self.stream_rate = stream_rate(self._timing)
        if calibration:
            found = read_calibration(path := Path(calibration).expanduser())
            require_same(path, found, tuning, sample_rate=sample_rate)
            self._proof = found.proof_of(tuning)
            delay_samples = found.delay_samples if delay_samples is None else delay_samples
        usual_delay = round(PROFILES[profile].filter_delay / front_end.oversampling)
        self._delay = usual_delay if delay_samples is None else checks.whole("delay_samples", delay_samples)
        packet = packet_samples(profile, self.stream_rate)
        self.device_args = device_args(profile, packet)
        self.rx_stream_args, self.tx_stream_args = f"spp={packet}", TX_STREAM_ARGS

    def _usual_oversampling(self, least: Timing) -> int:
        """No device is open yet, and its address may name another master clock than the profile's. So this takes an
        even oversampling, and a flatter one only where the profile's clock gives both.
        """
        if (clock := PROFILES[self._profile].master_clock) is None:
            return least.oversampling

        def decimation_at(rate: float) -> int | None:
            return round(clock / rate) if clock % rate == 0 else None

        even = replace(least, oversampling=least.oversampling + least.oversampling % 2)
        flattest = decimation_at(stream_rate(even)) and flattest_oversampling(even, self._frequencies, decimation_at)
        return flattest or even.oversampling

    def timing(self, **slot: Any) -> Timing:
        """Takes the Timing's fields that describe a slot, such as `slot_samples` and `turnaround_samples`."""
        slot = {"turnaround_samples": self._delay} | slot  # the least, for nodes that find their own
        return replace(self._timing, realtime=True, delay_samples=self._delay, **slot)

    def prepare(self, *devices: Sequence[Any]) -> None:
        """Takes (source, sink) for each device, with None for a block that it lacks.

        It sets their references, rates, gains and LOs, checks that each took effect, and gives them the PPS's time.
        """
        use = self._timing.tuning, len(self._frequencies) > 1, self._proof
        check_usable(self._profile, *use)
        opened = [Device(f"USRP {number}", self._profile, *blocks) for number, blocks in enumerate(devices)]
        for device in opened:
            with device.explaining():
                device.check_family(*use)
                take_references(device, self._clock, needs_pps=self._shares_pps)
                device.set_rate(self._timing, self._frequencies)
                device.set_front_end(self._timing, self._frequencies, self._rx_gain, self._tx_gain)
            for note in device.notes:
                logging.getLogger("gr_cogsched").warning(note.text)
        if self._shares_pps:
            share_pps(opened)
