"""The messages between a controller and the blocks at its radio.

Times are sample counts, slots are absolute (time // slot_samples), and powers are in units of the noise.
"""

from typing import NamedTuple

_CLEAR_BOUND = 3.0  # times the gain: noise alone leaves the bound far higher


class Malformed(Exception):
    """Raised for a message that cannot be used. The block counts it, and goes on."""


class Clock(NamedTuple):
    """The radio's time. It starts a controller, and fires those of its timers that are due."""

    now: int


class Window(NamedTuple):
    """A request to sense a stretch of samples."""

    start: int
    length: int | None = None  # the sensor's own, if left out
    retuned: bool | None = None  # it needs a retune that has only just been sent
    frequency: float | None = None  # of the channel; wideband tuning needs it, and a retune can be checked by it
    after: int | None = None  # for a link's receiver: the start of a burst that it must be told of before it retunes


class Sensed(NamedTuple):
    """The detector's verdict on a window."""

    start: int
    statistic: float  # infinite if samples are missing
    busy: bool
    frequency: float | None = None  # as in the window
    node: int | None = None  # where several sense: 1 for a link's receiver, or 1 + a cell's user


class Burst(NamedTuple):
    """A burst to send or to listen for. It has `power`, or `gain` for water-filling."""

    start: int
    length: int
    frequency: float | None = None
    power: float | None = None
    gain: float | None = None
    water_level: float | None = None
    interference_gain: float | None = None
    step: int | None = None  # the modem's MCS; with none, the modem sends a probe
    user: int | None = None
    channel: int | None = None  # the number of `frequency`, for the received PDUs
    probe: bool | None = None  # True if it only measures the gain, and False if it is for data
    own_samples: bool | None = None  # it was sent with the user's samples, and not with our pilots
    link: int | None = None  # among links that share a band: it picks the pilots, and the burst is measured by its SINR


class Measured(NamedTuple):
    """What a receiver found in a burst that it was asked to listen for."""

    start: int
    snr: float
    gain: float
    gain_bound: float  # the true gain is below it; infinite if it is unknown
    power: float  # as the burst was announced
    delivered: int | None = None  # payload bytes that had not come before, for a burst of the modem
    decoded: bool | None = None  # whether its MCS held, unless it was absent, cut off or hit; `snr` is from inside it


class Receipt(NamedTuple):
    """What a Demodulator has of a user's bytes. Only the Modulator needs to understand it."""

    user: int
    epoch: int
    stream: int
    offset: int
    serial: int
    arrived: int = 0  # which of the latest blocks; without it, all that follow a lost one are sent again


class Backlog(NamedTuple):
    """What waits in a Modulator, at the sample `start`."""

    start: int
    user: int
    bytes: int  # that have yet to be sent, or else to be acknowledged
    urgency: float  # the price of delay: what sending now is worth to the bounds, in slots of throughput


class Latency(NamedTuple):
    """What became of a packet, as its sender has learnt."""

    slot: int
    seconds: float | None = None  # from its queueing to its arrival; none if it was dropped
    flow: int | None = None  # its place in the flows


class BurstOutcome(NamedTuple):
    """A hopping link's burst, once it has been received."""

    slot: int
    user: int
    channel: int
    gain: float
    power: float
    nats: float  # per channel use of the whole slot


def type_name(kind: type) -> str:
    """Returns the `type` under which this kind of message is sent."""
    return "outcome" if kind is BurstOutcome else kind.__name__.lower()


def measured_from(burst: Burst, snr: float, snr_bound: float) -> Measured:
    """Returns a burst's measurement. Its gain is the SNR over the announced power, or over 1 if none was announced."""
    power = 1.0 if burst.power is None else burst.power
    return Measured(burst.start, snr, min(snr / (power or 1), 1e300), snr_bound / (power or 1), power)


def gain_if_found(measured: Measured) -> float | None:
    """Returns the gain, or None if it may be only noise."""
    is_found = measured.decoded is not None or measured.gain_bound < _CLEAR_BOUND * measured.gain
    return measured.gain if is_found else None
