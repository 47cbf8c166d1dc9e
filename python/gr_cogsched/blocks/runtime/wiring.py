"""How a running flowgraph is wired. A Python block cannot see its neighbours, so it asks the top block."""

import gc
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import ref

from gnuradio import gr

from .base import Block, blocks_by_alias
from .owners import note_top_blocks, top_blocks

_EDGE = re.compile(r"(.*):(.*)->(.*):(.*)")
_searching = threading.Lock()


class Edge(NamedTuple):
    source: str  # a block's alias
    out_port: str
    target: str
    in_port: str


class Wiring(NamedTuple):
    """With hierarchical blocks taken apart."""

    streams: list[Edge]
    messages: list[Edge]
    ours: dict[str, Block]  # by alias
    top: Callable[[], Any]  # a weak reference, as a top block that is let go stops its flowgraph

    def paths(self, alias: str, downstream: bool = True) -> Iterator[tuple[Block | None, list[str]]]:
        """Each of our blocks that a stream reaches next, or None at another end, and the foreign blocks on the way."""
        ways: dict[str, list[str]] = {alias: []}
        for at in (queue := [alias]):
            if downstream:
                nearest = [edge.target for edge in self.streams if edge.source == at]
            else:
                nearest = [edge.source for edge in self.streams if edge.target == at]
            if not nearest:
                yield None, ways[at]
            for other in nearest:
                if other in self.ours:
                    yield self.ours[other], ways[at]
                elif other not in ways:
                    ways[other] = [*ways[at], other] if downstream else [other, *ways[at]]
                    queue.append(other)


def is_throttled(path: list[str]) -> bool:
    """Whether the host's clock sets the pace of the blocks with these aliases."""
    return any("throttle" in alias for alias in path)


def wiring_of(block: Block) -> Wiring:
    """From its `start` on. It is empty if the flowgraph was not made in Python."""
    with _searching:
        if (wiring := _among_known(block)) is None:
            note_top_blocks(*_all_top_blocks())
            wiring = _among_known(block)
    return wiring or Wiring([], [], {}, lambda: None)


def _all_top_blocks() -> list[Any]:
    """Finds those too that hold our blocks only inside others, as each refers to its class."""
    kinds = [gr.top_block]
    for kind in kinds:
        kinds += kind.__subclasses__()
    return [thing for thing in gc.get_referrers(*kinds) if type(thing) in kinds]


def _among_known(block: Block) -> Wiring | None:
    for top in top_blocks():
        with suppress(AttributeError, RuntimeError):  # one that is still being made
            streams, messages = (
                [*map(Edge._make, _EDGE.findall(text))] for text in (top.edge_list(), top.msg_edge_list())
            )
            aliases = {alias for edge in streams + messages for alias in (edge.source, edge.target)}
            if block.gateway.alias() in aliases:
                ours = {name: own for name, own in blocks_by_alias().items() if name in aliases}
                return Wiring(streams, messages, ours, ref(top))
    return None
