"""What all our blocks share: typed ports, a count of bad messages, and a clean end after an exception.

GNU Radio ends only the thread that raised, and the rest of the flowgraph then hangs. Here the block finishes
instead, which its neighbours are told of.

A port whose listeners are all our own blocks skips PMT and the scheduler: the listener's handler runs in the sender's
thread. That spares a window's answer three changes of thread. Any other port uses GNU Radio's queues, and so do all if
the listeners cannot be found.
"""

import threading
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakSet

import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ...core.notes import Note
from ...protocol.messages import Malformed
from ..formats.codec import decode, encode, is_plain
from .owners import keep_with_flowgraph
from .streams import RawStreams, StockStreams, Streams, can_view_raw_buffers
from .threads import BlockThread
from .virtual_time import VirtualTime

DONE = -1  # gr::block::WORK_DONE
_WAKE = pmt.intern("wake")
_FENCE = pmt.intern("cogsched_fence")  # when it leaves a queue, all that went in before it has been handled


class Supervisor(NamedTuple):
    """Whoever runs a flowgraph, and reports its end and its warnings in the blocks' place."""

    ended: threading.Event
    warn: Callable[[Note], None]


Handler = Callable[[Any], None]


class Block(gr.basic_block):
    """Only one thread at a time is in a block's handlers or its work. Messages that come meanwhile wait in order."""

    _is_foreign_transmitter = False  # it puts samples on a simulated air that no controller of ours has asked for
    _channels: Sequence[float] = ()  # in Hz, of a block that chooses where to send
    _works_aside = False  # virtual time does not wait for its calls

    def __init__(self, name: str, inputs: Any = None, outputs: Any = None) -> None:
        super().__init__(name, inputs, outputs)
        self._title = name
        self._ports: dict[str, Any] = {}
        self._inputs: dict[str, Any] = {}
        self._handlers: dict[str, Handler] = {}
        self._direct: dict[str, list[tuple[Block, Handler]]] = {}  # the listeners, by output port
        self._watchers: dict[str, list[Handler]] = defaultdict(list)
        self._mailbox: deque[tuple[Handler, Any]] = deque()
        self._queued_ports: set[str] = set()  # inputs whose messages are known to come through GNU Radio's queue
        self._fenced: dict[str, deque[tuple[Handler, Any]]] = defaultdict(deque)  # calls that wait, by input port
        self._occupied = threading.Lock()
        self._failure: Exception | None = None
        self._supervisor: Supervisor | None = None
        self._finished = self._has_stopped = False
        self._rejected, self._last_rejected = 0, ""
        self._needed_ports: list[str] = []  # without which virtual time cannot go on
        self._thread = BlockThread()
        self._views_raw_buffers = can_view_raw_buffers()
        with _registering:
            _blocks.add(self)

    @property
    def rejected(self) -> int:
        """How many messages and tags this block could not use."""
        return self._rejected

    def to_basic_block(self) -> Any:
        keep_with_flowgraph(self)
        return super().to_basic_block()

    def start(self) -> bool:
        self._thread.enter()
        try:
            self._find_listeners()
        except (AttributeError, RuntimeError, TypeError, ValueError):  # this GNU Radio lists them in another way
            self._direct = {}
            self._queued_ports.update(self._inputs)
        return True

    def stop(self) -> bool:
        self._thread.leave()
        self._has_stopped = True
        return True

    def _has_lost_samples(self, has_output: bool) -> bool:
        """In `start`: whether its stream's buffer is a new one, as after a stop and a start. `unlock` keeps it."""
        return self._has_stopped and not (self.nitems_written(0) if has_output else self.nitems_read(0))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    handle_forecast = forecast  # the gateway's own only calls `forecast`, some twenty times for each packet

    def handle_general_work(self, *arguments: Any) -> int:
        """GNU Radio's gateway calls this. Its own version makes arrays of the buffers, and calls `general_work`."""
        if self._views_raw_buffers:
            return self._run_work(RawStreams(*arguments))
        return super().handle_general_work(*arguments)

    def general_work(self, inputs: Sequence[NDArray[Any]], outputs: Sequence[NDArray[Any]]) -> int:
        return self._run_work(StockStreams(inputs, outputs))

    def _find_listeners(self) -> None:
        """Notes the output ports whose listeners are all our own blocks, which can then be called directly."""
        ours, self._direct = blocks_by_alias(), {}
        for name, port in self._ports.items():
            inputs, are_all_ours = self._our_listeners(port, ours)
            if are_all_ours:
                self._direct[name] = [call for block, port in inputs for call in block._calls_for(port, ours)]
            else:
                for block, port in inputs:
                    block._queued_ports.add(port)
        self._queued_ports.update(name for name, port in self._inputs.items() if self.gateway.nmsgs(port))

    def _our_listeners(self, port: Any, ours: "dict[str, Block]") -> "tuple[list[tuple[Block, str]], bool]":
        """Returns each of our blocks that listens to an output port, with its input port, and whether that is all."""
        listeners = [(ours.get(alias), in_port) for alias, in_port in _subscribers(self.gateway, port)]
        inputs = [(block, in_port) for block, in_port in listeners if block and in_port in block._handlers]
        return inputs, len(inputs) == len(listeners)

    def _calls_for(self, port: str, ours: "dict[str, Block]") -> "list[tuple[Block, Handler]]":
        """Returns the handlers that a sender calls to deliver a message to this input port."""
        return [(self, self._handlers[port])]

    def _run_work(self, streams: Streams) -> int:
        """Calls `_work` while no handler runs, and ends the block if it raises."""
        produced = DONE
        with self._occupied:
            if self._failure is None:
                try:
                    produced = self._work(streams)
                except Exception as error:
                    self._fail(error)
        self._empty_mailbox()
        return produced

    def _work(self, streams: Streams) -> int:
        raise NotImplementedError

    def _waits_for(self) -> tuple[str, str] | None:
        """For the report of a stall: the port at which a controller expects a message, and what that is."""
        return None

    def _virtual_time(self) -> VirtualTime | None:
        """Returns the time that this block keeps, if it is a radio whose time can be made to wait."""
        return None

    def _port_title(self, port: str) -> str:
        return f"the {self._title}'s '{port}'"

    def _listen(self, port: str, handler: Handler, *kinds: type, after: Sequence[str] = ()) -> None:
        """Adds an input port. With no `kinds`, the handler gets the message as it was sent.

        Each message waits for those that were sent before it to the ports in `after`.
        """

        def handle(message: Any) -> None:
            try:
                if kinds and not (message.__class__ in kinds and is_plain(message)):
                    message = decode(as_pmt(message), kinds)
                handler(message)
            except Malformed as reason:
                self._reject(f"a message on '{port}'", reason)

        def receive(message: Any) -> None:
            if pmt.eq(message, _FENCE):
                self._call_soon(self._pass_fence, port)
            else:
                self._call_soon(in_turn, message)

        in_turn: Handler = handle
        for earlier in reversed(after):
            in_turn = partial(self._call_after, earlier, in_turn)
        self._inputs[port], self._handlers[port] = pmt.intern(port), in_turn
        receive.__name__ = f"_handle_{port}"  # the runtime looks handlers up by name, on the block
        setattr(self, receive.__name__, receive)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), receive)

    def _hand_in(self, port: str, message: Any) -> None:
        """Hands a message to an input port without the scheduler, from any thread."""
        self._call_soon(self._handlers[port], message)

    def _call_soon(self, handler: Handler, message: Any) -> None:
        """From any thread. It never waits: whichever thread is in the block makes the call before it leaves."""
        self._mailbox.append((handler, message))
        self._empty_mailbox()

    def _empty_mailbox(self) -> None:
        while self._mailbox and self._occupied.acquire(blocking=False):
            try:
                while self._mailbox:
                    handler, message = self._mailbox.popleft()
                    if not self._finished:
                        handler(message)
            except Exception as error:
                self._fail(error)
            finally:
                self._occupied.release()

    def _call_after(self, port: str, handler: Handler, message: Any) -> None:
        """Makes the call once what was sent to `port` has been handled, as GNU Radio keeps no order between ports.

        Only the block's own thread may empty that queue: it may have taken a message that it has yet to hand over.
        """
        if self._fenced[port] or port in self._queued_ports or self.gateway.nmsgs(self._inputs[port]):
            self._fenced[port].append((handler, message))
            self.gateway._post(self._inputs[port], _FENCE)
        else:
            handler(message)

    def _pass_fence(self, port: str) -> None:
        handler, message = self._fenced[port].popleft()
        handler(message)

    def _offer(self, *ports: str) -> None:
        for port in ports:
            self._ports[port] = pmt.intern(port)
            self.message_port_register_out(self._ports[port])

    def _has_listeners(self, port: str) -> bool:
        """Once the flowgraph has started."""
        return not pmt.is_null(self.gateway.message_subscribers(self._ports[port]))

    def _is_heard(self, port: str) -> bool:
        """Whether a message would reach anyone, also beyond a hierarchical block's relay. It is cheap to ask."""
        return self._direct.get(port) != [] or bool(self._watchers[port])

    def _publish(self, port: str, message: Any) -> None:
        for watcher in self._watchers[port]:
            watcher(message)
        if (listeners := self._direct.get(port)) is None:
            self.gateway.message_port_pub(self._ports[port], as_pmt(message))
            return
        for block, handler in listeners:
            block._call_soon(handler, message)

    def _allow_waking(self) -> None:
        """For a source, which sleeps for 250 ms when it has nothing to deliver, unless a message arrives."""
        self.message_port_register_in(_WAKE)
        self.set_msg_handler(_WAKE, self._on_wake)

    def _wake(self) -> None:
        self.gateway._post(_WAKE, pmt.PMT_T)

    def _on_wake(self, _: Any) -> None:
        pass

    def _reject(self, what: str, reason: object) -> None:
        self._rejected, self._last_rejected = self._rejected + 1, f"{what}: {reason}"
        if self._rejected & (self._rejected - 1) == 0:  # the 1st, 2nd, 4th...: a flood cannot fill the log
            gr.logger(self._title).warn(f"Ignored {what}: {reason} ({self._rejected} so far).")

    def _warn(self, note: Note) -> None:
        """Tells the operator at once of a fault that keeps the radio from achieving anything."""
        if self._supervisor is None:
            gr.logger(self._title).warn(note.text)
        else:
            self._supervisor.warn(note)

    def _finish(self) -> None:
        self._finished = True
        self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        if self._supervisor is not None:
            self._supervisor.ended.set()

    def _fail(self, error: Exception) -> None:
        self._failure = error
        if self._supervisor is None:
            gr.logger(self._title).error(f"Stopped by {type(error).__name__}: {error}")
        self._finish()


_blocks: "WeakSet[Block]" = WeakSet()
_registering = threading.Lock()


def blocks_by_alias() -> dict[str, Block]:
    with _registering:
        return {block.gateway.alias(): block for block in _blocks}


def _subscribers(gateway: Any, port: Any) -> list[tuple[str, str]]:
    """Returns the alias and the input port of each listener. PMT raises if the list is not made of such pairs."""
    listed = gateway.message_subscribers(port)
    pairs = [pmt.nth(index, listed) for index in range(pmt.length(listed))]
    return [(pmt.symbol_to_string(pmt.car(pair)), pmt.symbol_to_string(pmt.cdr(pair))) for pair in pairs]


def as_pmt(message: Any) -> Any:
    """Blocks publish typed messages, objects that know their own PMT form, or PMTs."""
    if isinstance(message, tuple):
        return encode(message)
    return message if isinstance(message, pmt.pmt_base) else message.as_pmt()


def port_names(name: str, count: int) -> list[str]:
    """As GRC names the copies of a port."""
    return [name] if count == 1 else [f"{name}{index}" for index in range(count)]
