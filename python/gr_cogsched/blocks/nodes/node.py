"""What the hierarchical blocks share."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pmt
from gnuradio import gr

from ...errors import InputError
from ..runtime.base import Block


class Relay(Block):
    """Passes messages on. GNU Radio joins a hierarchical block's port to only one port inside it."""

    def __init__(self, stands_for: str = "a relay") -> None:
        super().__init__("Relay")
        self._stands_for = stands_for
        self._offer("out")
        self._listen("in", partial(self._publish, "out"))

    def _port_title(self, port: str) -> str:
        return self._stands_for


class Sorter(Block):
    """Passes each message on by the port that `ports` has for its type."""

    def __init__(self, ports: Mapping[type, str]) -> None:
        super().__init__("Sorter")
        self._offer(*dict.fromkeys(ports.values()))
        self._listen("in", lambda message: self._publish(ports[type(message)], message), *ports)


def checked_own_phy(own_phy: bool, link: str) -> bool:
    if own_phy and link == "modem":
        raise InputError('own_phy takes the place of the modem. Set the link to "shannon".')
    return bool(own_phy)


class Node(gr.hier_block2):
    """It takes its radio's samples, and gives samples too if it `transmits`.

    With `own_phy`, one that transmits also takes a PHY's samples, and any other gives them.
    """

    def __init__(self, name: str, transmits: bool, own_phy: bool = False) -> None:
        inputs, outputs = (1 + own_phy, 1) if transmits else (1, int(own_phy))
        super().__init__(name, *(gr.io_signature(count, count, gr.sizeof_gr_complex) for count in (inputs, outputs)))
        self._title = name
        self._relays: list[Relay] = []  # the runtime does not keep Python blocks alive

    def _add_input(self, port: str, *targets: tuple[Any, str]) -> None:
        self.message_port_register_hier_in(port)
        self._relays.append(relay := Relay(f"the {self._title}'s '{port}'"))
        self.msg_connect(self, port, relay, "in")
        for target in targets:
            self.msg_connect((relay, "out"), target)
        # No message takes this wire, but the end of a block does. With nothing connected, the relay would never end.
        inner = targets[0][0]
        inner.message_port_register_out(ending := pmt.intern(f"end_of_{port}"))
        relay.message_port_register_in(ending)
        self.msg_connect(inner, ending, relay, ending)

    def _add_output(self, port: str, *sources: tuple[Any, str]) -> None:
        self.message_port_register_hier_out(port)
        self._relays.append(relay := Relay(f"the {self._title}'s '{port}'"))
        for source in sources:
            self.msg_connect(source, (relay, "in"))
        self.msg_connect(relay, "out", self, port)
