"""What a stand-alone node asks of the block that it lives in. Times are samples of the radio's own clock."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

from ..core.arrays import Samples
from ..core.notes import Note
from ..modem import DataBurst, Reception
from ..net.inbox import Received
from ..protocol.messages import Burst
from .layout import SlotLayout

_Result = TypeVar("_Result")


class PlannedSlot(NamedTuple):
    """A slot's numbers, and where it lies in this radio's time."""

    number: int  # the network's, which jumps when the master restarts or changes the pace
    own_number: int  # this node's, which never jumps
    origin: int  # its first sample, by this radio's clock
    layout: SlotLayout


class Radio(Protocol):
    def now(self) -> int:
        """Returns the time of the next sample that it will receive."""

    def clock(self) -> int | None:
        """Returns the time as nearly as it is known, which may be later than `now`. Any thread may call it."""

    def listen(self, start: int, length: int, then: Callable[[Samples | None], None]) -> None:
        """`then` gets the whole band's stream, or None if any is missing.

        Windows come in the order of their ends, and those that end together in the order in which they were asked for.
        """

    def transmit(self, burst: Burst, data: DataBurst | None = None) -> None:
        """Sends `data`, or else a pilot. Bursts must be handed over in the order of their starts."""

    def send_by_wire(self, body: bytes) -> None: ...

    def run_aside(self, job: Callable[[], _Result], then: Callable[[_Result], None]) -> None:
        """Runs a slow job, such as a search or the solver, off the live path."""

    def deliver(self, peer: int, packets: list[Received], burst: Burst, heard: Reception) -> None: ...

    def show(self, message: object) -> None:
        """For the views: what has been sensed and measured."""

    def reject(self, what: str, reason: str) -> None: ...

    def warn(self, note: Note) -> None: ...


def call_at(radio: Radio, sample: int, then: Callable[[], None]) -> None:
    """Calls `then` once the radio has received up to this sample."""
    radio.listen(sample - 1, 1, lambda _: then())
