"""A user's transmitter, as far as the flowgraph's wiring shows it."""

import re

import pmt

from ..runtime.base import Block
from ..runtime.virtual_time import VirtualTime
from ..runtime.wiring import is_throttled, wiring_of

# Stock sources that give whatever is asked of them. Any other may be waiting for a message, a socket or a clock.
_READY_SOURCE = re.compile(r"(vector|file|null|sig|noise|fastnoise|glfsr|random_uniform)_source(_[a-z])?\d+")
END = pmt.intern("end_of_transmitter")  # an output port


class Transmitter:
    """The foreign blocks whose stream reaches `intake`, in a flowgraph that is starting."""

    def __init__(self, intake: Block) -> None:
        self._wiring = wiring_of(intake)
        paths = self._wiring.paths(intake.gateway.alias(), downstream=False)
        self._paths = [path for ours, path in paths if ours is None and path]  # each from a source

    def times_that_wait(self) -> set[VirtualTime]:
        """Returns the flowgraph's virtual times, if the transmitter needs only processor time to give its frames."""
        if self._paths and all(map(_is_always_ready, self._paths)):
            return {time for block in self._wiring.ours.values() if (time := block._virtual_time()) is not None}
        return set()

    def end_with(self, block: Block) -> None:
        """GNU Radio ends a source when its output is full, so an idle one would keep the flowgraph running for ever.

        No message leaves by the END port of `block`, but the news of its end does.
        """
        for path in self._paths:
            block.gateway.message_port_sub(END, pmt.cons(pmt.intern(path[0]), pmt.intern("system")))


def _is_always_ready(path: list[str]) -> bool:
    return bool(_READY_SOURCE.fullmatch(path[0])) and not is_throttled(path)
