"""GNU Radio keeps no order between a block's ports."""

import pmt

from .base import Block


def catch_up(block: Block, port: str) -> None:
    """Handles what waits on `port` now, for a handler whose own message was sent after those."""
    name = pmt.intern(port)
    while block.gateway.nmsgs(name):
        getattr(block, f"_handle_{port}")(block.gateway.delete_head_nowait(name))
