"""Notes which flowgraph connects each of our blocks.

GNU Radio keeps no reference to a Python block, and crashes once one is freed. Nor does it list its top blocks. But
`connect` asks each block for `to_basic_block`, and the flowgraph is then the `self` of a caller close by.
"""

import sys
import threading
from types import FrameType
from typing import Any
from weakref import WeakSet

from gnuradio import gr

_CALLERS = 3  # `connect`, its comprehension, and one to spare
_top_blocks: "WeakSet[Any]" = WeakSet()
_listing = threading.Lock()


def keep_with_flowgraph(block: object) -> None:
    """Call it from `to_basic_block`. The block then lasts as long as the flowgraph that is connecting it."""
    frame: FrameType | None = sys._getframe(2)
    for _ in range(_CALLERS):
        if frame is None or not frame.f_globals.get("__name__", "").startswith("gnuradio."):
            return
        if isinstance(owner := frame.f_locals.get("self"), gr.top_block | gr.hier_block2):
            if owner is not block:
                vars(owner).setdefault("_cogsched_blocks", {})[id(block)] = block
            if isinstance(owner, gr.top_block):
                note_top_blocks(owner)
            return
        frame = frame.f_back


def note_top_blocks(*tops: Any) -> None:
    with _listing:
        _top_blocks.update(tops)


def top_blocks() -> list[Any]:
    with _listing:
        return list(_top_blocks)
