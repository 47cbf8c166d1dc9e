"""The messages between a base station and its users.

Times are sample counts, slots are absolute (time // slot_samples), and powers are in units of the noise.
"""

from typing import NamedTuple


class Report(NamedTuple):
    """The state of a user's queue, sent in every slot.

    The counts are totals since the start, so that a lost report loses nothing. Keys that are 0 may be left out.
    """

    slot: int
    user: int
    backlog: int
    arrivals: int  # packets, whether or not they got in
    interference_gain: float
    bits: float | None = None  # of those arrivals
    bits_left: float | None = None  # of the packet at the head, or of all that one burst could take
    waited: int | None = None  # slots since that one arrived
    refused: int | None = None  # by the admission controller or a full buffer
    expired: int | None = None
    away: bool | None = None  # the user has not joined yet, or has left
    gain: float | None = None  # to the base station, for one that has no radio to measure it
    finds_level: bool | None = None  # the user sets its own level, and asks to be told how its bursts arrive


UNSTATED = -1
# What stands for a key that a message from another module's block may leave out, though ours never do.
WHEN_LEFT_OUT: dict[type, dict[str, int]] = {Report: {"slot": UNSTATED, "arrivals": UNSTATED}}


class Sound(NamedTuple):
    """Asks each user that reported a packet for a pilot of `length`, at `start` + its number times `length`."""

    slot: int
    start: int
    length: int
    end: int  # of the last user's
    frequency: float
    power: float
    interference: float | None = None  # the most that a pilot may cause


class Wait(NamedTuple):
    """Nothing more will be asked of `user`, or of anyone, before sample `end`. Only virtual time needs this."""

    slot: int
    end: int
    user: int | None = None


class Grant(NamedTuple):
    """Tells all users who may send in a slot, and how."""

    slot: int
    user: int | None = None  # none in a slot that stays empty
    power: float = 0.0
    start: int | None = None  # by default, straight after the reports
    frequency: float | None = None  # by default, the user's own
    admit: float | None = None  # the share of arrivals that every user may let in; by default all
    step: int | None = None  # the modem's MCS


class Ack(NamedTuple):
    """Credits a user with its burst's bits. After a decoded burst of the modem, it has the Demodulator's receipt."""

    slot: int
    user: int
    bits: float
    epoch: int | None = None
    stream: int | None = None
    offset: int | None = None
    serial: int | None = None
    arrived: int | None = None


class Heard(NamedTuple):
    """Tells a user that finds its own level how its burst of sample `start` arrived."""

    slot: int
    user: int
    start: int
    gain: float | None = None  # the SNR over the announced power; none if the burst was not found


class Remaining(NamedTuple):
    """What a Modulator still has to get across, after a receipt. 0 means that all has arrived."""

    bytes: int
    packets: int | None = None  # that this receipt completed


class Frames(NamedTuple):
    """How many frames a PHY Sender has taken in since the start, and how many of them it has sent."""

    queued: int
    sent: int


class Delivered(NamedTuple):
    """A packet has arrived whole, `delay` slots after it was queued."""

    slot: int
    user: int
    delay: int
