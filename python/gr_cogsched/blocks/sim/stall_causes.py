"""Why virtual time stands still, from a flowgraph's wiring and the state of our blocks."""

import sys
import traceback
from collections.abc import Iterator
from typing import NamedTuple

from ...protocol.commands import RX
from ...sim.medium import Medium
from ..runtime.base import Block
from ..runtime.hierarchy import Relay, Sorter
from ..runtime.wiring import Wiring, is_throttled
from ..samples.reader import WindowReader
from .radio_block import RadioBlock

_MOST_NAMED = 6
_NO_CONTROLLER = "The simulated radios wait for a command that releases more. With no controller, set held to False."


class Stall(NamedTuple):
    text: str
    is_hopeless: bool  # our own controller waits for what cannot come


def stall_of(medium: Medium, wiring: Wiring, rejecting: list[Block]) -> Stall:
    """`rejecting` has the blocks that ignored a message as time stopped, or since."""
    waits = [(block, wait) for block in wiring.ours.values() if (wait := block._waits_for()) is not None]
    if reason := medium.paused_for:
        return Stall(reason, False)
    busy = [block for block in [*(block for block, _ in waits), *wiring.ours.values()] if block._occupied.locked()]
    busy = [block for block in busy if not block._works_aside]
    if busy:
        return Stall(f"The {busy[0]._title} has been in one call all that time. Is a policy or a solver slow?", False)
    if idle := medium.idle_transmitters():
        return Stall(f"The Simulated Sink of radio {idle[0]} waits for a block that is still at work.", False)
    if (held := next(_held_samples(medium, wiring), None)) is not None:
        return held._replace(is_hopeless=held.is_hopeless and bool(waits))
    waiting = [
        f"The {block._title} waits for {what} at '{port}'{_from_whom(wiring, block, port)}."
        for block, (port, what) in waits
    ]
    if loose := list(dict.fromkeys(_loose_ports(wiring))):
        return Stall(
            " ".join([*waiting, f"Nothing is connected to {' or '.join(loose[:3])}. Connect it."]), bool(waits)
        )
    if waits and rejecting:
        return Stall(" ".join([*waiting, f"The {rejecting[0]._title} ignored {rejecting[0]._last_rejected}."]), True)
    return Stall(" ".join(waiting) or _NO_CONTROLLER, False)


def idle_sinks(medium: Medium, wiring: Wiring) -> Iterator[int]:
    """Yields the radios with no controller that time waits for, and for which no Python block is making samples."""
    idle, working = medium.idle_transmitters(), set(_python_blocks_at_work())
    for alias, block in wiring.ours.items():
        if isinstance(block, RadioBlock) and block._medium is medium and block._side != RX and block._radio in idle:
            upstream = {other for _, path in wiring.paths(alias, downstream=False) for other in path}
            if working.isdisjoint(upstream):
                yield block._radio


def _held_samples(medium: Medium, wiring: Wiring) -> Iterator[Stall]:
    for alias, block in wiring.ours.items():
        if not isinstance(block, RadioBlock) or block._medium is not medium:
            continue
        if block._side == RX:
            yield from _held_after_source(medium, block._radio, list(wiring.paths(alias)))
        elif medium.awaits_burst(block._radio):
            waits = f"The Simulated Sink of radio {block._radio} waits for a burst"
            yield from (_kept(waits, path) for _, path in wiring.paths(alias, downstream=False) if path)


def _held_after_source(medium: Medium, radio: int, paths: list[tuple[Block | None, list[str]]]) -> Iterator[Stall]:
    for reader, path in paths:
        if isinstance(reader, WindowReader) and path and reader._lacks_samples_before(medium.position(radio)):
            yield _kept(f"The {reader._title} waits for the samples of radio {radio}", path)
    if medium.has_samples_for(radio) and (path := [alias for _, way in paths for alias in way]):
        yield Stall(f"The Simulated Source of radio {radio} waits for its samples to be read by {_named(path)}.", False)


def _kept(who_waits: str, path: list[str]) -> Stall:
    if working := [alias for alias in _python_blocks_at_work() if alias in path]:
        return Stall(f"{who_waits} to come out of {working[0]}, which is still at work.", False)
    return Stall(
        f"{who_waits} to come out of {_named(path)}. A block there must pass every sample on without waiting for "
        "later ones, and must keep the tags.",
        is_hopeless=not is_throttled(path),
    )


def _python_blocks_at_work() -> Iterator[str]:
    """A user's block may be loading a model, or be stopped in a debugger."""
    for innermost in sys._current_frames().values():
        for frame, _ in traceback.walk_stack(innermost):
            if frame.f_code.co_name == "handle_general_work":  # where the gateway calls a Python block
                yield frame.f_locals["self"].gateway.alias()


def _named(path: list[str]) -> str:
    return " -> ".join(path[:_MOST_NAMED]) + (" -> ..." if len(path) > _MOST_NAMED else "")


def _ends(wiring: Wiring, alias: str, port: str, is_input: bool) -> Iterator[tuple[str | None, str]]:
    """The far ends of a message port, through hierarchical blocks: an alias, or None and the port that is loose."""
    if is_input:
        others = [edge.source for edge in wiring.messages if (edge.target, edge.in_port) == (alias, port)]
    else:
        others = [edge.target for edge in wiring.messages if (edge.source, edge.out_port) == (alias, port)]
    if not others:
        yield None, wiring.ours[alias]._port_title(port)
    for other in others:
        if isinstance(passer := wiring.ours.get(other), Relay | Sorter):
            for own_port in passer._inputs if is_input else passer._ports:
                yield from _ends(wiring, other, own_port, is_input)
        else:
            yield other, port


def _from_whom(wiring: Wiring, block: Block, port: str) -> str:
    senders = [alias for alias, _ in _ends(wiring, block.gateway.alias(), port, True) if alias]
    names = dict.fromkeys(f"the {wiring.ours[alias]._title}" if alias in wiring.ours else alias for alias in senders)
    return f", from {' or '.join(names)}" if names else ""


def _loose_ports(wiring: Wiring) -> Iterator[str]:
    for alias, block in wiring.ours.items():
        for port in block._needed_ports:
            ends = list(_ends(wiring, alias, port, is_input=port in block._inputs))
            if not any(other for other, _ in ends):
                yield ends[0][1]
