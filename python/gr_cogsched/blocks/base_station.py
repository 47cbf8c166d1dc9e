from collections.abc import Sequence

from ..core import checks
from ..core.draws import MAX_SEED
from ..core.timing import Timing
from ..core.wideband import check_channels
from ..errors import InputError, RunError
from ..modem import MOST_USERS
from ..node.timers import Timers
from ..node.wake_ups import WakeUps
from ..protocol.messages import Burst, Clock, Malformed, Measured, Receipt, Sensed, Window
from ..protocol.uplink_messages import UNSTATED, Ack, Grant, Heard, Report, Sound, Wait
from ..uplink.cell import Cell, Limits
from ..uplink.mac.lone_station import LoneStation
from ..uplink.mac.slot import DEFAULT_WINDOW, plain_layout, slot_layout
from ..uplink.mac.station import State, StationController
from ..uplink.plugin import Policy
from ..uplink.policies import DEFAULT_POLICY
from ..uplink.scheduler import Scheduler
from .runtime.base import Block
from .runtime.clock import NodeClock

_CANNOT_SENSE = "The scheduler alone cannot sense, so its cell has one channel. Remove availability."


class BaseStation(Block):
    """Schedules the users of `cell` with `policy`, and credits each burst with the bits that its measured SNR allows.

    Messages in: `report` (from every user) and `measured` (from its Burst Receiver). Messages out: `grant` (all that
    it tells the users) and `listen` (to that receiver).

    A cell with an `availability` needs one `frequency` per channel, and a Channel Sensor with the same `window` on the
    ports `window` and `sensed`. `seed` is for a policy that draws lots. The cell's `detector`, if it has one, sets the
    window. If all its nodes sense, each window also needs the reading of each user's sensor, whose `node` is 1 + user.

    If the cell's `link` is "modem", the receiver is a Demodulator, whose `receipt` comes here too. Each grant then
    names an MCS, which steps down after losses, and a burst is credited only with what was decoded.

    A user whose report is missing gets nothing in that slot. The block finishes after `slots` slots, if given.

    With no `frequency`, it is the scheduler alone, and needs only `report` and `grant`. A slot then ends when every
    user has reported, or one reports again. A report may leave out `slot` and `arrivals`, and may carry the `gain` that
    a radio would have measured. Such reports also make it the scheduler alone if nothing is connected to `listen`.
    """

    def __init__(
        self,
        *,
        timing: Timing | None = None,
        cell: Cell,
        frequency: float | Sequence[float] | None = None,
        policy: str | Policy | type[Policy] = DEFAULT_POLICY,
        slots: int | None = None,
        window: int = DEFAULT_WINDOW,
        seed: int = 0,
    ) -> None:
        checks.instance("cell", cell, Cell)
        if timing is None and (frequency is not None or cell.link == "modem"):
            raise InputError("timing is missing. Only the scheduler alone, on the link shannon, can do without it.")
        timing, window = checks.instance("timing", timing or Timing(), Timing), checks.whole("window", window, 1)
        slots = None if slots is None else checks.whole("slots", slots, 1)
        scheduler = Scheduler(cell, policy, checks.whole("seed", seed, 0, MAX_SEED), timing, window)
        window = scheduler.sensing.detector.samples
        if cell.link == "modem" and len(cell.users) > MOST_USERS:
            raise InputError(f"The modem tells at most {MOST_USERS} users apart. List fewer.")
        self._is_alone = frequency is None
        if self._is_alone and cell.availability is not None:
            raise InputError(_CANNOT_SENSE)
        frequencies = () if frequency is None else _checked_frequencies(frequency, timing, cell)
        layout = slot_layout(timing, cell, scheduler.sounds, window) if frequencies else plain_layout(timing)
        super().__init__("Base Station")
        self._wake_ups = WakeUps(lambda request: self._publish("listen", request))
        self._timers = Timers(self._wake_ups.request)
        ports = _Ports(self, NodeClock(timing))
        self._channels = frequencies
        self.controller = StationController(ports, timing, cell, scheduler, layout, frequencies, window, slots)
        self.controller.readings.missed.warn = self._warn
        self._lone_station = LoneStation(ports, scheduler, self.controller.collector, slots)
        self._listen("report", self._on_report, Report)
        self._listen("measured", self._on_measured, Measured, Clock, after=("receipt",))
        self._listen("sensed", self._on_sensed, Sensed, Clock)
        self._listen("receipt", self.controller.on_receipt, Receipt)
        self._needed_ports = ["report", "measured", "grant", "listen"]
        if cell.availability is not None:
            self._needed_ports += ["sensed", "window"]

    def set_limits(self, limits: Limits, max_delays: Sequence[float | None] | None = None) -> None:
        """From the next slot on. `max_delays` has one entry per user; with None, the bounds stay as they are."""
        self.controller.scheduler.change_limits(limits, max_delays)

    def _waits_for(self) -> tuple[str, str]:
        controller = self.controller
        if controller.state is State.SENSING:
            return (
                "sensed",
                "every node's reading of a window" if controller.cell.sensing.nodes == "all" else "a window",
            )
        if controller.awaits_measurement:
            return "measured", "a burst's measurement"
        silent = [str(user) for user in range(len(controller.cell.users)) if user not in controller.collector.reports]
        return "report", f"the report of user {', '.join(silent[:8])}"

    def _on_report(self, report: Report) -> None:
        if not self._is_alone and (report.gain is not None or report.slot == UNSTATED):
            self._is_alone = not self._has_listeners("listen")
            if self._is_alone and self.controller.cell.availability is not None:
                raise RunError(_CANNOT_SENSE)
        if self._is_alone:
            self._lone_station.on_report(report)
        elif report.slot == UNSTATED and self.controller.first_slot < 0:
            raise Malformed("with radios, the first must name its slot, as that sets the station's time")
        else:
            self.controller.on_report(report)

    def _on_measured(self, message: Measured | Clock) -> None:
        if isinstance(message, Clock):
            self._timers.run(message.now, self.controller.on_timer)
        elif (now := self._wake_ups.time_of(message)) is not None:
            self._timers.run(now, self.controller.on_timer)
        else:
            self.controller.on_measured(message)

    def _on_sensed(self, message: Sensed | Clock) -> None:
        if isinstance(message, Sensed):
            self.controller.on_sensed(message)


def _checked_frequencies(frequency: float | Sequence[float], timing: Timing, cell: Cell) -> tuple[float, ...]:
    frequencies = checks.numbers("frequency", frequency, 0)
    if len(frequencies) != (channels := len(cell.availability or [0])):
        raise InputError(f"frequency has {len(frequencies)} values. Give one per channel ({channels}).")
    check_channels(timing, frequencies)
    return frequencies


class _Ports:
    """Turns the controller's actions into the block's messages."""

    def __init__(self, block: BaseStation, clock: NodeClock) -> None:
        self._block, self._clock = block, clock
        self.set_timer, self.cancel_timer = block._timers.set, block._timers.cancel
        block._offer("grant", "listen", "window")

    def tell_users(self, message: Grant | Ack | Heard | Sound | Wait) -> None:
        self._block._publish("grant", message)

    def users_idle_until(self, wait: Wait) -> None:
        self._clock.release_others(self.tell_users, wait)

    def listen(self, burst: Burst) -> None:
        self._block._publish("listen", burst)

    def sense(self, window: Window) -> None:
        self._block._publish("window", window)

    def tune_for(self, window: Window) -> None:
        length = window.length or 1
        self._block._wake_ups.request(window.start + length, length, window.frequency)

    def finish(self) -> None:
        self._block._finish()
