"""The base of our hierarchical blocks, and the small blocks that join their ports to their parts."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import pmt
from gnuradio import gr

from .base import Block, Handler
from .owners import keep_with_flowgraph


class _Junction(Block):
    """Passes messages on. It has no state, so any number of threads may be in it, and none waits for another."""

    def _call_soon(self, handler: Handler, message: Any) -> None:
        try:
            handler(message)
        except Exception as error:
            self._fail(error)


class Relay(_Junction):
    """Passes every message on. GNU Radio joins a hierarchical block's port to only one port inside it."""

    def __init__(self, stands_for: str = "a relay") -> None:
        super().__init__("Relay")
        self._stands_for = stands_for
        self._offer("out")
        self._listen("in", partial(self._publish, "out"))

    def _calls_for(self, port: str, ours: dict[str, Block]) -> list[tuple[Block, Handler]]:
        """Where only our own blocks lie beyond it, a sender calls those, and the relay costs the live path nothing."""
        inputs, are_all_ours = self._our_listeners(self._ports["out"], ours)
        if not are_all_ours:
            return super()._calls_for(port, ours)
        return [call for block, in_port in inputs for call in block._calls_for(in_port, ours)]

    def _port_title(self, port: str) -> str:
        return self._stands_for


class Sorter(_Junction):
    """Passes each message on by the port that `ports` has for its type."""

    def __init__(self, ports: Mapping[type, str]) -> None:
        super().__init__("Sorter")
        self._offer(*dict.fromkeys(ports.values()))
        self._listen("in", lambda message: self._publish(ports[type(message)], message), *ports)


class HierBlock(gr.hier_block2):
    """A hierarchical block with so many complex streams in and out. It keeps alive each block that it wires."""

    _is_made = False  # it stays so in a block that refuses its arguments

    def __init__(self, title: str, inputs: int, outputs: int) -> None:
        super().__init__(title, *(gr.io_signature(count, count, gr.sizeof_gr_complex) for count in (inputs, outputs)))
        self._title = title
        self._inner: list[Any] = []  # GNU Radio holds no reference to a Python block
        self._input_relays: dict[str, Relay] = {}  # by port
        self._output_relays: dict[str, Relay] = {}
        self._is_made = True

    def __del__(self) -> None:
        """In GNU Radio a wire to the block's own port keeps the block, and its parts' buffers, alive for ever."""
        if not self._is_made:
            return
        for port, relay in self._input_relays.items():
            with suppress(RuntimeError):  # the wire goes, and then a subscription is missed that it never had
                self.msg_disconnect(self, port, relay, "in")
        for port, relay in self._output_relays.items():
            self.msg_disconnect(relay, "out", self, port)
        self.disconnect_all()  # which by itself leaves message wires in place

    def to_basic_block(self) -> Any:
        keep_with_flowgraph(self)
        return self._impl.to_basic_block()

    def _keep(self, *blocks: Any) -> None:
        self._inner += [block for block in dict.fromkeys(blocks) if block not in self._inner]

    def _wire(self, source: Any, out_port: str, target: Any, in_port: str | None = None) -> None:
        """Connects two message ports inside. With no `in_port`, both have the same name."""
        self._keep(source, target)
        self.msg_connect(source, out_port, target, in_port or out_port)

    def _add_input(self, port: str, *targets: tuple[Any, str]) -> None:
        """Adds a message port, whose messages go to each (block, port) of `targets`."""
        self.message_port_register_hier_in(port)
        self._input_relays[port] = relay = Relay(f"the {self._title}'s '{port}'")
        self.msg_connect(self, port, relay, "in")
        for target in targets:
            self._wire(relay, "out", *target)
        # No message takes this wire, but the end of a block does. With nothing connected, the relay would never end.
        inner = targets[0][0]
        inner.message_port_register_out(ending := pmt.intern(f"end_of_{port}"))
        relay.message_port_register_in(ending)
        self.msg_connect(inner, ending, relay, ending)

    def _add_output(self, port: str, *sources: tuple[Any, str]) -> None:
        """Adds a message port, which carries the messages of each (block, port) of `sources`."""
        self.message_port_register_hier_out(port)
        self._output_relays[port] = relay = Relay(f"the {self._title}'s '{port}'")
        for source in sources:
            self._wire(*source, relay, "in")
        self.msg_connect(relay, "out", self, port)


def blocks_in(block: Any) -> Iterator[Any]:
    """Yields the block itself or, for one of our hierarchical blocks, all that are inside it."""
    if isinstance(block, HierBlock):
        for inner in block._inner:
            yield from blocks_in(inner)
    else:
        yield block
