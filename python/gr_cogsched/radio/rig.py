"""The radio seam: a node's blocks on one side, and on the other a source and a sink with gr-uhd's contract."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, cast

from ..blocks import ChannelSensor, PowerControl, SimSink, SimSource
from ..blocks.formats import uhd
from ..blocks.nodes.level_meter import LevelMeter
from ..blocks.runtime.base import Block
from ..blocks.runtime.graph import Graph
from ..blocks.runtime.hierarchy import blocks_in
from ..blocks.samples.reader import WindowReader
from ..blocks.samples.receiver import Receiver
from ..blocks.samples.transceiver import Transceiver
from ..core.notes import Code, Note
from ..core.timing import Timing
from ..metrics.results.common import LevelFigures
from ..node.level import ADVICE_CODES
from ..sim.medium import Medium
from .levels import level_figures, level_notes
from .recorder import Recorder
from .spec import RadioReport, RadioSpec, of_radio

if TYPE_CHECKING:
    from .usrp import Usrps

_EVENTS = {"time_error": "late_bursts", "underflow": "underflows", "underflow_in_packet": "underflows"}
_LATE_IN_A_ROW = 8
_BURSTS_LATE = Code.BURSTS_LATE.note(
    f"The last {_LATE_IN_A_ROW} bursts reached the radio too late, and it dropped them. Raise turnaround_samples, or "
    "run cogsched calibrate for a timing that this host can keep."
)


class Backend(Protocol):
    def source(self, radio: int, hears: Sequence[int] | None) -> Any: ...
    def sink(self, radio: int) -> Any: ...
    def timing(self, radio: int) -> Timing: ...
    def unit_dbfs(self, radio: int) -> float | None:
        """The level of a burst of power 1, or None if the node is to find it."""

    def park(self, radio: int, side: str, frequency: float) -> bool:
        """Tunes one side at once, with no timed command. Returns False if it has no such way."""

    def now(self, radio: int) -> int:
        """The radio's own time, where that runs free."""

    def notes(self) -> list[Note]:
        """What the operator should know of the radios' set-up."""


class Simulated:
    def __init__(self, medium: Medium, unit_dbfs: float) -> None:
        self.medium, self._unit_dbfs = medium, unit_dbfs

    def source(self, radio: int, hears: Sequence[int] | None) -> Any:
        return SimSource(air=self.medium, radio=radio, hears=hears)

    def sink(self, radio: int) -> Any:
        return SimSink(air=self.medium, radio=radio)

    def timing(self, radio: int) -> Timing:
        return self.medium.band.timing

    def unit_dbfs(self, radio: int) -> float:
        return self._unit_dbfs

    def park(self, radio: int, side: str, frequency: float) -> bool:
        return False

    def now(self, radio: int) -> int:
        return self.medium.now()

    def notes(self) -> list[Note]:
        return []


class _Events(Block):
    """Counts a sink's events. A node that adapts its pace is told of the late bursts, and else the operator is."""

    def __init__(self, warn: Callable[[Note], None], on_late: Callable[[], None] | None) -> None:
        super().__init__("Radio Events")
        self._on_late = on_late
        self.counts: Counter[str] = Counter()
        self._tell, self._late_in_a_row, self._reader = warn, 0, uhd.EventReader()
        self._listen("async_msgs", self.on_event)

    def on_event(self, message: Any) -> None:
        codes = self._reader.codes(message)
        self.counts.update(_EVENTS[code] for code in codes if code in _EVENTS)
        self._late_in_a_row = 0 if "burst_ack" in codes else self._late_in_a_row + ("time_error" in codes)
        if self._on_late is not None:
            if not uhd.LATE_EVENTS.isdisjoint(codes):
                self._on_late()
        elif self._late_in_a_row == _LATE_IN_A_ROW and "time_error" in codes:
            self._tell(_BURSTS_LATE)


class Rig:
    """Connects blocks to the radios of `backend`, and counts what goes wrong at those radios."""

    def __init__(self, graph: Graph, spec: RadioSpec, backend: Backend) -> None:
        self.graph, self.spec, self.backend = graph, spec, backend
        self._sources: dict[int, Any] = {}
        self._readers: dict[int, WindowReader] = {}  # the first on each radio
        self._sensors: dict[int, ChannelSensor] = {}  # by radio
        self._events: list[_Events] = []
        self._meters: dict[int, LevelMeter] = {}  # by radio, on hardware

    @property
    def _usrps(self) -> "Usrps | None":
        return None if self.spec.hardware is None else cast("Usrps", self.backend)

    def receive(self, radio: int, block: Any, hears: Sequence[int] | None = None, has_commands: bool = True) -> None:
        """Adds `block` to the graph, with the radio's samples as its input and its `command` port to that radio.

        A simulated radio hears the transmitters in `hears`, as its first block was given them.
        """
        if radio not in self._sources:
            self._sources[radio] = self.graph.add(self.backend.source(radio, hears))
        self.graph.connect(self._sources[radio], self.graph.add(block))
        if has_commands:
            self.graph.wire(block, "command", self._sources[radio])
        readers = [inner for inner in blocks_in(block) if isinstance(inner, WindowReader)]
        self._readers.setdefault(radio, readers[0])
        for reader in readers:
            if isinstance(reader, ChannelSensor):
                self._sensors[radio] = reader

    def transmit(self, radio: int, node: Any, output: int = 0, on_late: Callable[[], None] | None = None) -> Any:
        """Connects a stream out of `node` to the radio's sink, and returns that sink."""
        graph = self.graph
        sink = graph.add(self.backend.sink(radio))
        graph.connect((node, output), sink)
        self._events.append(events := _Events(graph.warn, on_late))
        if isinstance(sink, SimSink):  # counted as they happen, so that the count is repeatable
            graph.watch(sink, "async_msgs", events.on_event)
        else:
            graph.wire(sink, "async_msgs", graph.add(events))
        if (usrps := self._usrps) is not None:
            control = [inner for inner in blocks_in(node) if isinstance(inner, PowerControl)][output]
            self._meters[radio] = meter = LevelMeter(control, self.spec.timing.guard_samples)
            if meter.level is not None:
                meter.level.leakage_dbfs = usrps.lo_leakage_dbfs(radio)
        return sink

    def record(self, radio: int, receiver: Receiver) -> None:
        """Keeps the radio's samples and the receiver's constellations, as far as the spec asks for them."""
        self.show_symbols_of(receiver)
        if (recorder := self.add_recorder(radio)) is not None:
            self.graph.watch(receiver, "listen", recorder.note)

    def show_symbols_of(self, receiver: Block) -> None:
        if (show := self.spec.show_symbols) is not None:
            self.graph.watch(receiver, "symbols", lambda symbols: show(symbols.values))

    def add_recorder(self, radio: int) -> Recorder | None:
        """Returns a recorder of the radio's samples, if the spec asks for one."""
        if self.spec.iq is None:
            return None
        recorder, hardware = Recorder(self.backend.timing(radio), self.spec.iq), self.spec.hardware
        self.receive(radio, recorder, has_commands=False)
        self.graph.drains = not self.spec.timing.realtime
        self.graph.after_stop.append(lambda: recorder.close(hardware.devices[radio] if hardware else "simulated"))
        return recorder

    def received_until(self, radio: int) -> int:
        """The time of the next sample; 0 before the first."""
        return self._readers[radio].received_until

    @property
    def late_bursts(self) -> int:
        """Those that a radio has dropped, and those that a node has withheld as they were late already."""
        withheld = sum(reader.withheld_bursts for reader in self._readers.values() if isinstance(reader, Transceiver))
        return withheld + self._count("late_bursts")

    def _count(self, kind: str) -> int:
        return sum(events.counts[kind] for events in self._events)

    def report(self, slots: int) -> RadioReport:
        late_retunes = sum(sensor.late_retunes for sensor in self._sensors.values())
        overflows = sum(reader.overflows for reader in self._readers.values())
        if isinstance(self.backend, Simulated) and not self.spec.timing.realtime:
            late_retunes, overflows = self.backend.medium.late_commands, self.backend.medium.overflows(slots)
        counts = {
            "late_bursts": self.late_bursts,
            "late_retunes": late_retunes,
            "underflows": self._count("underflows"),
            "overflows": overflows,
            "bad_messages": self.graph.rejected,
        }
        levels = self._levels()
        return RadioReport(counts, [*self.notes(), *level_notes(levels)], levels)

    def _levels(self) -> list[LevelFigures]:
        if (usrps := self._usrps) is None:
            return []
        radios = sorted({*self._readers, *self._meters})
        return [level_figures(usrps, radio, self._meters.get(radio), self._floor_in_use(radio)) for radio in radios]

    def _floor_in_use(self, radio: int) -> float | None:
        reader = self._readers.get(radio)
        sensor = reader.node.sensor if isinstance(reader, Transceiver) else self._sensors.get(radio)
        return self.noise_dbfs(radio) if sensor is None else sensor.noise_dbfs

    def notes(self) -> list[Note]:
        """Returns what the blocks have warned of, and what the operator should know of the radios' set-up.

        Of the advice that automatic levels have given on the gain, only what still applies is kept.
        """
        levels = [meter.level for meter in self._meters.values() if meter.level is not None]
        warnings = [note for note in self.graph.warnings if not (levels and note.code in ADVICE_CODES)]
        return [*(level.advice for level in levels if level.advice), *warnings, *self.backend.notes()]

    def noise_dbfs(self, radio: int) -> float | None:
        """Returns the floor that the radio's blocks are told, or None if they learn it."""
        return None if self.spec.noise_dbfs is None else of_radio(self.spec.noise_dbfs, radio)
