"""The messages between a base station and its users. `_codec.py` has the conventions."""

from typing import NamedTuple


class Report(NamedTuple):
    slot: int
    user: int
    backlog: int
    arrivals: int  # in all, so that a lost report loses nothing
    interference_gain: float


class Grant(NamedTuple):
    slot: int
    user: int | None = None  # none in a slot that stays empty
    power: float = 0.0


class Ack(NamedTuple):
    slot: int
    user: int
    bits: float


class Delivered(NamedTuple):
    slot: int
    user: int
    delay: int
