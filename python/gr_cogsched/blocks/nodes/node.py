"""What the hierarchical blocks share."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from gnuradio import gr

from ..runtime.base import Block


class Relay(Block):
    """Passes messages on. GNU Radio joins a hierarchical block's port to only one port inside it."""

    def __init__(self) -> None:
        super().__init__("Relay")
        self._offer("out")
        self._listen("in", partial(self._publish, "out"))


class Sorter(Block):
    """Passes each message on by the port that `ports` has for its type."""

    def __init__(self, ports: Mapping[type, str]) -> None:
        super().__init__("Sorter")
        self._offer(*dict.fromkeys(ports.values()))
        self._listen("in", lambda message: self._publish(ports[type(message)], message), *ports)


class Node(gr.hier_block2):
    """It takes its radio's samples, and gives samples too if it `transmits`."""

    def __init__(self, name: str, transmits: bool) -> None:
        samples, nothing = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        super().__init__(name, samples, samples if transmits else nothing)
        self._relays: list[Relay] = []  # the runtime does not keep Python blocks alive

    def _add_input(self, port: str, *targets: tuple[Any, str]) -> None:
        self.message_port_register_hier_in(port)
        self._relays.append(relay := Relay())
        self.msg_connect(self, port, relay, "in")
        for target in targets:
            self.msg_connect((relay, "out"), target)

    def _add_output(self, port: str, *sources: tuple[Any, str]) -> None:
        self.message_port_register_hier_out(port)
        self._relays.append(relay := Relay())
        for source in sources:
            self.msg_connect(source, (relay, "in"))
        self.msg_connect(relay, "out", self, port)
