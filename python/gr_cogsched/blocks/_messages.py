"""The messages between a controller and the blocks at its radio. `_codec.py` has the conventions."""

from typing import NamedTuple


class Clock(NamedTuple):
    now: int


class Window(NamedTuple):
    start: int
    length: int | None = None  # the sensor's own, if left out


class Sensed(NamedTuple):
    start: int
    statistic: float  # infinite if samples are missing
    busy: bool


class Burst(NamedTuple):
    """A burst to send or to listen for. It has `power`, or `gain` for water-filling."""

    start: int
    length: int
    frequency: float | None = None
    power: float | None = None
    gain: float | None = None
    water_level: float | None = None
    interference_gain: float | None = None


class Measured(NamedTuple):
    start: int
    snr: float
    gain: float
    gain_bound: float  # the true gain is below it; infinite if it is unknown
    power: float  # as the burst was announced


class Outcome(NamedTuple):
    """A hopping link's burst, once it has been received."""

    slot: int
    user: int
    channel: int
    gain: float
    power: float
    nats: float  # per channel use of the whole slot
