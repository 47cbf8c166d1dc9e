"""What the commands do to their USRPs, for flowgraphs that make gr-uhd's blocks themselves."""

import logging
from collections.abc import Sequence
from dataclasses import replace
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
    `tx_stream_args`, and give our blocks its `timing`. Then call `prepare` before the flowgraph starts.

    `clock` is the source of the 10 MHz. Gains are in dB. `delay_samples` defaults to the profile's. For wideband
    `tuning`, `oversampling` defaults to the least that covers the channels: an even one, but for a B2xx. Nodes that
    stand alone take their time from the air: give their `beacon_frequency`, and no PPS is needed.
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
        delay_samples: int | None = None,
        beacon_frequency: float | None = None,
    ) -> None:
        check_tuning(checks.choice("profile", profile, PROFILES), checks.choice("tuning", tuning, TUNINGS))
        self._frequencies = checks.numbers("frequencies", frequencies, 0)
        self._shares_pps = beacon_frequency is None
        if beacon_frequency is not None:
            self._frequencies = (*self._frequencies, checks.number("beacon_frequency", beacon_frequency, 0))
        self._clock = checks.choice("clock", clock, ["internal", "external", "gpsdo"])
        self._gains = checks.number("rx_gain", rx_gain), checks.number("tx_gain", tx_gain)
        front_end = plan_front_end(self._frequencies, checks.positive("sample_rate", sample_rate), tuning, profile)
        if tuning == "wideband":
            least = front_end.oversampling
            usual = least if PROFILES[profile].clock_follows_rate else least + least % 2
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
        usual_delay = round(PROFILES[profile].filter_delay / front_end.oversampling)
        self._delay = usual_delay if delay_samples is None else checks.whole("delay_samples", delay_samples)
        self.device_args = PROFILES[profile].device_args
        self.rx_stream_args, self.tx_stream_args = rx_stream_args(profile, self.stream_rate), TX_STREAM_ARGS

    def timing(self, **slot: Any) -> Timing:
        """Takes the Timing's fields that describe a slot, such as `slot_samples` and `turnaround_samples`."""
        slot = {"turnaround_samples": self._delay} | slot  # the least, for nodes that find their own
        return replace(self._timing, realtime=True, delay_samples=self._delay, **slot)

    def prepare(self, *devices: Sequence[Any]) -> None:
        """Takes (source, sink) for each device, with None for a block that it lacks.

        It sets their references, rates, gains and LOs, checks that each took effect, and gives them the PPS's time.
        """
        opened = [Device(f"USRP {number}", *blocks) for number, blocks in enumerate(devices)]
        for device in opened:
            with device.explaining():
                device.take_references(self._clock, needs_pps=self._shares_pps)
                if (found := device.set_rate(self._timing).oversampling) != self._timing.oversampling:
                    raise InputError(
                        f"{device.name} does not suit {self.stream_rate:g} S/s. Set oversampling to {found}."
                    )
                device.set_gains(*self._gains)
                device.tune(self._timing, self._frequencies)
            for note in device.notes:
                logging.getLogger("gr_cogsched").warning(note.text)
        if self._shares_pps:
            share_pps(opened)
