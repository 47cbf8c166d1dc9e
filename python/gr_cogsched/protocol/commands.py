"""What a `command` message asks of a radio, whatever its form on the wire."""

from typing import NamedTuple

RX, TX = "RX", "TX"


class Command(NamedTuple):
    """What a `command` message asks of one side of a radio. Times are in samples."""

    side: str
    sets_time: bool = False
    time: int | None = None
    frequency: float | None = None
    gain_db: float | None = None
    release: int | None = None
    burst_follows: bool = False  # at `release`
