"""The radio seam: a node's blocks on one side, and on the other a source and a sink with gr-uhd's contract."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from ..blocks import BurstReceiver, ChannelSensor, Demodulator, Modulator, PowerControl, SimSink, SimSource
from ..blocks.runtime import uhd
from ..blocks.runtime.base import Block
from ..blocks.runtime.graph import Graph
from ..blocks.runtime.reader import WindowReader
from ..blocks.runtime.receiver import Receiver
from ..core.timing import Timing
from ..sim.medium import Medium
from .recorder import Recorder
from .spec import RadioReport, RadioSpec, of_radio

_EVENTS = {"time_error": "late_bursts", "underflow": "underflows", "underflow_in_packet": "underflows"}
_LATE_IN_A_ROW = 8


class Backend(Protocol):
    def source(self, radio: int, hears: Sequence[int] | None) -> Any: ...
    def sink(self, radio: int) -> Any: ...
    def timing(self, radio: int) -> Timing: ...
    def unit_dbfs(self, radio: int) -> float: ...
    def now(self, radio: int) -> int:
        """The radio's own time, where that runs free."""

    def notes(self) -> list[str]:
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

    def now(self, radio: int) -> int:
        return self.medium.now()

    def notes(self) -> list[str]:
        return []


class Transmitter(NamedTuple):
    entry: Any  # takes the controller's bursts on its `burst` port
    control: PowerControl
    modulator: Modulator | None


class _Events(Block):
    def __init__(self, warn: Callable[[str], None]) -> None:
        super().__init__("Radio Events")
        self.counts: Counter[str] = Counter()
        self._tell, self._late_in_a_row = warn, 0
        self._listen("async_msgs", self.on_event)

    def on_event(self, message: Any) -> None:
        codes = uhd.event_codes(message)
        self.counts.update(_EVENTS[code] for code in codes if code in _EVENTS)
        self._late_in_a_row = 0 if "burst_ack" in codes else self._late_in_a_row + ("time_error" in codes)
        if self._late_in_a_row == _LATE_IN_A_ROW and "time_error" in codes:
            self._tell(
                f"The last {_LATE_IN_A_ROW} bursts reached the radio too late, and it dropped them. Raise "
                "turnaround_samples, or run cogsched calibrate for a timing that this host can keep."
            )


class Rig:
    """Builds each radio's blocks on `backend`. Make a radio's receiving blocks before its transmitter."""

    def __init__(self, graph: Graph, spec: RadioSpec, backend: Backend) -> None:
        self.graph, self.spec, self.backend = graph, spec, backend
        self._sources: dict[int, Any] = {}
        self._readers: dict[int, WindowReader] = {}
        self._sensors: list[ChannelSensor] = []
        self._events: _Events | None = None

    def source(self, radio: int, hears: Sequence[int] | None = None) -> Any:
        if radio not in self._sources:
            self._sources[radio] = self.graph.add(self.backend.source(radio, hears))
        return self._sources[radio]

    def reader(self, radio: int, block: WindowReader, hears: Sequence[int] | None = None) -> None:
        self.graph.connect(self.source(radio, hears), self.graph.add(block))
        self._readers.setdefault(radio, block)

    def sensor(self, radio: int, hears: Sequence[int] | None = None, **settings: Any) -> ChannelSensor:
        sensor = ChannelSensor(timing=self.backend.timing(radio), noise_dbfs=self.noise_dbfs(radio), **settings)
        self.reader(radio, sensor, hears)
        self._sensors.append(sensor)
        return sensor

    def receiver(self, radio: int, hears: Sequence[int] | None = None, modem: bool | None = None) -> Receiver:
        kind = Demodulator if (self.spec.modem if modem is None else modem) else BurstReceiver
        receiver = kind(timing=self.backend.timing(radio), noise_dbfs=self.noise_dbfs(radio))
        self.reader(radio, receiver, hears)
        self.graph.wire(receiver, "command", self.source(radio))
        return receiver

    def record(self, radio: int, receiver: Receiver) -> None:
        """Its samples and its constellations, as far as the spec asks for them."""
        if (show := self.spec.show_symbols) is not None:
            self.graph.watch(receiver, "symbols", lambda symbols: show(symbols.values))
        if self.spec.iq is not None:
            recorder, hardware = Recorder(self.backend.timing(radio), self.spec.iq), self.spec.hardware
            self.reader(radio, recorder)
            self.graph.drains = not self.spec.timing.realtime
            self.graph.watch(receiver, "listen", recorder.note)
            self.graph.after_stop.append(lambda: recorder.close(hardware.devices[radio] if hardware else "simulated"))

    def transmitter(self, radio: int, user: int | None = None, **limits: Any) -> Transmitter:
        """With a `user`, a modem link's has a Modulator."""
        graph, timing = self.graph, self.backend.timing(radio)
        if "unit_dbfs" not in limits:
            limits["unit_dbfs"] = self.backend.unit_dbfs(radio)
        control = graph.add(PowerControl(timing=timing, **limits))
        sink = graph.add(self.backend.sink(radio))
        graph.connect(control, sink)
        # Only virtual time has commands here. The source takes them, to keep them in order with the receiver's.
        graph.wire(control, "command", self._sources.get(radio, sink))
        if isinstance(sink, SimSink):  # counted as they happen, so that the count is repeatable
            self._events = self._events or _Events(graph.warn)
            graph.watch(sink, "async_msgs", self._events.on_event)
        else:
            self._events = self._events or graph.add(_Events(graph.warn))
            graph.wire(sink, "async_msgs", self._events)
        if user is None or not self.spec.modem:
            return Transmitter(control, control, None)
        modulator = graph.add(Modulator(timing=timing, user=user))
        graph.wire(modulator, "samples", control, "burst")
        return Transmitter(modulator, control, modulator)

    def received_until(self, radio: int) -> int:
        """The time of the next sample; 0 before the first."""
        return self._readers[radio].received_until

    @property
    def late_bursts(self) -> int:
        return self._events.counts["late_bursts"] if self._events else 0

    def report(self, slots: int) -> RadioReport:
        events = self._events.counts if self._events else Counter()
        late_retunes = sum(sensor.late_retunes for sensor in self._sensors)
        overflows = sum(reader.overflows for reader in self._readers.values())
        if isinstance(self.backend, Simulated) and not self.spec.timing.realtime:
            late_retunes, overflows = self.backend.medium.late_commands, self.backend.medium.overflows(slots)
        counts = {
            "late_bursts": events["late_bursts"],
            "late_retunes": late_retunes,
            "underflows": events["underflows"],
            "overflows": overflows,
            "bad_messages": self.graph.rejected,
        }
        return RadioReport(counts, self.graph.warnings, self.backend.notes())

    def noise_dbfs(self, radio: int) -> float | None:
        """As its nodes are told."""
        return None if self.spec.noise_dbfs is None else of_radio(self.spec.noise_dbfs, radio)
