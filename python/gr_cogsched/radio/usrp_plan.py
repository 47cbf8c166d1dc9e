"""What the commands do to their USRPs, for flowgraphs that make gr-uhd's blocks themselves."""

import logging
from collections.abc import Sequence
from typing import Any

from ..core import checks
from ..core.timing import TUNINGS, Timing, stream_rate
from ..errors import InputError
from .device import TX_STREAM_ARGS, Device, rx_stream_args, share_pps
from .frequency_plan import plan_front_end
from .profiles import PROFILES, check_tuning


class UsrpPlan:
    """The settings for USRPs of one `profile` that hop over `frequencies` (Hz), and share a PPS.

    Give gr-uhd's blocks its `stream_rate`, `centre_frequency`, `device_args`, and `rx_stream_args` or
    `tx_stream_args`. Give the Timing its `tuning`, `centre_frequency`, `lo_offset`, `oversampling` and
    `delay_samples`. Then call `prepare` before the flowgraph starts.

    `clock` is the source of the 10 MHz. Gains are in dB. For wideband `tuning`, `oversampling` defaults to the least
    that covers the channels.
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
        rx_gain: float = 0.0,
        tx_gain: float = 0.0,
    ) -> None:
        check_tuning(checks.choice("profile", profile, PROFILES), checks.choice("tuning", tuning, TUNINGS))
        self._frequencies = checks.numbers("frequencies", frequencies, 0)
        self._clock = checks.choice("clock", clock, ["internal", "external", "gpsdo"])
        self._gains = checks.number("rx_gain", rx_gain), checks.number("tx_gain", tx_gain)
        front_end = plan_front_end(self._frequencies, checks.positive("sample_rate", sample_rate), tuning, profile)
        if oversampling is not None and tuning == "wideband":
            front_end = front_end._replace(
                oversampling=checks.whole("oversampling", oversampling, front_end.oversampling)
            )
        self._timing = Timing(sample_rate=sample_rate, tuning=tuning, **front_end._asdict())
        self.tuning, self.lo_offset, self.oversampling = tuning, front_end.lo_offset, front_end.oversampling
        self.centre_frequency = front_end.centre_frequency or self._frequencies[0]
        self.stream_rate = stream_rate(self._timing)
        self.delay_samples = round(PROFILES[profile].filter_delay / self.oversampling)
        self.device_args = PROFILES[profile].device_args
        self.rx_stream_args, self.tx_stream_args = rx_stream_args(profile, self.stream_rate), TX_STREAM_ARGS

    def prepare(self, *devices: Sequence[Any]) -> None:
        """Takes (source, sink) for each device, with None for a block that it lacks.

        It sets their references, rates, gains and LOs, checks that each took effect, and gives them one time.
        """
        opened = [Device(f"USRP {number}", *blocks) for number, blocks in enumerate(devices)]
        for device in opened:
            with device.explaining():
                device.take_references(self._clock, needs_pps=True)
                if (found := device.set_rate(self._timing).oversampling) != self.oversampling:
                    raise InputError(
                        f"{device.name} does not suit {self.stream_rate:g} S/s. Set oversampling to {found}."
                    )
                device.set_gains(*self._gains)
                device.tune(self._timing, self._frequencies)
            for note in device.notes:
                logging.getLogger("gr_cogsched").warning(note)
        share_pps(opened)
