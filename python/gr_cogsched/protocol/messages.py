"""The messages between a controller and the blocks at its radio.

Times are sample counts, slots are absolute (time // slot_samples), and powers are in units of the noise.
"""

from typing import NamedTuple


class Malformed(Exception):
    """A message that cannot be used. The block counts it, and goes on."""


class Clock(NamedTuple):
    now: int


class Window(NamedTuple):
    start: int
    length: int | None = None  # the sensor's own, if left out
    retuned: bool | None = None  # it needs a retune that has only just been sent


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
    step: int | None = None  # of the modem; with none, the burst is a probe
    user: int | None = None


class Measured(NamedTuple):
    start: int
    snr: float
    gain: float
    gain_bound: float  # the true gain is below it; infinite if it is unknown
    power: float  # as the burst was announced
    delivered: int | None = None  # payload bytes, for a burst of the modem


class Receipt(NamedTuple):
    """What a Demodulator has of a user's bytes. Only the Modulator needs to understand it."""

    user: int
    epoch: int
    stream: int
    offset: int
    serial: int


class Outcome(NamedTuple):
    """A hopping link's burst, once it has been received."""

    slot: int
    user: int
    channel: int
    gain: float
    power: float
    nats: float  # per channel use of the whole slot
