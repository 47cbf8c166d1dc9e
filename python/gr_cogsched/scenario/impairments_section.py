"""The `radio.impairments` section: what simulated radios do to a signal."""

from ..sim.impairments import Impairments
from .section import Section
from .units import Dbfs, Decibels, FractionalSamples, Frequency, PlainInteger, Ppm, Share, WholeSamples
from .values import OneOrMore


class EchoSection(Section):
    delay_samples: FractionalSamples
    gain_db: Decibels

    def check(self) -> tuple[float, float]:
        return self.delay_samples, self.gain_db


class ImpairmentsSection(Section):
    frequency_offset: Frequency | None = None
    clock_ppm: Ppm | None = None
    delay_samples: FractionalSamples | None = None
    dc_dbfs: Dbfs | None = None
    clip_dbfs: Dbfs | None = None
    overflow_rate: Share | None = None
    overflow_samples: WholeSamples | None = None
    late_rate: Share | None = None
    oscillator_ppm: Ppm | None = None
    filter_delay_samples: WholeSamples | None = None
    packet_samples: WholeSamples | None = None
    tune_queue: PlainInteger | None = None
    leakage_db: Decibels | None = None
    image_db: Decibels | None = None
    echoes: OneOrMore[EchoSection] | None = None

    def check(self) -> Impairments:
        return self.build(Impairments)
