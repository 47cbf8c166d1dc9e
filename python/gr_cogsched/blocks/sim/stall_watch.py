"""Tells the operator when virtual time stands still, and what it waits for. It needs no one to run the flowgraph."""

import threading
from typing import Any
from weakref import WeakKeyDictionary

from gnuradio import gr

from ...errors import RunError
from ...sim.medium import Medium
from ..runtime.base import Block
from ..runtime.wiring import Wiring
from ..samples.reader import WindowReader
from .stall_causes import Stall, idle_sinks, stall_of

# It counts its own looks and not the clock, so that a process which was suspended is not taken to have stalled.
LOOK_SECONDS = 0.5
_LOOKS_TO_GO_ON, _LOOKS_TO_REPORT, _LOOKS_TO_STOP = 3, 6, 30

_watched: "WeakKeyDictionary[Medium, threading.Event]" = WeakKeyDictionary()
_starting = threading.Lock()


def watch(medium: Medium, wiring: Wiring, reporter: Block) -> threading.Event:
    """One thread serves all radios of an air, until the event is set."""
    with _starting:
        if medium not in _watched or _watched[medium].is_set():
            _watched[medium] = ended = threading.Event()
            threading.Thread(target=_watch, args=(medium, wiring, reporter, ended), daemon=True).start()
        return _watched[medium]


def _watch(medium: Medium, wiring: Wiring, reporter: Block, ended: threading.Event) -> None:
    readers = [block for block in wiring.ours.values() if isinstance(block, WindowReader)]
    reached: Any = None
    looks, told = 0, set()
    rejected = rejected_while_moving = dict.fromkeys(wiring.ours.values(), 0)
    while not ended.wait(LOOK_SECONDS):
        before, reached = reached, (medium.progress(), [reader.received_until for reader in readers])
        looks = looks + 1 if reached == before else 0
        if not looks:
            rejected_while_moving, rejected = rejected, {block: block.rejected for block in rejected}
        rejecting = [block for block, count in rejected_while_moving.items() if block.rejected > count]
        for radio in idle_sinks(medium, wiring) if looks >= _LOOKS_TO_GO_ON else ():
            medium.stop_waiting_for(radio)
            gr.logger("Simulated Air").warn(
                f"The Simulated Sink of radio {radio} has had nothing to send for {looks * LOOK_SECONDS:g} s, so time "
                "goes on without it. Its later bursts go out when they come, and the run may not repeat."
            )
        if looks == _LOOKS_TO_REPORT and (stall := stall_of(medium, wiring, rejecting)) not in told:
            told.add(stall)  # a slow policy would be reported in every slot
            gr.logger("Simulated Air").warn(_sentence(stall, looks))
        if looks == _LOOKS_TO_STOP and (stall := stall_of(medium, wiring, rejecting)).is_hopeless:
            reporter._fail(RunError(_sentence(stall, looks)))
            if (top := wiring.top()) is not None:
                top.stop()  # a block's end travels along wires, and one may be missing
            return


def _sentence(stall: Stall, looks: int) -> str:
    return f"Simulated time has stood still for {looks * LOOK_SECONDS:g} s. {stall.text}"
