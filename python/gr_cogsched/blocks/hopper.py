from collections.abc import Callable, Sequence
from functools import partial
from itertools import count

from ..core import checks
from ..core.timing import Timing, is_wideband
from ..core.wideband import check_channels
from ..errors import InputError
from ..hopping.adaptation.updater import RuleUpdater
from ..hopping.link.controller import LinkController
from ..hopping.link.layout import HopSchedule
from ..hopping.link.probing import Probing
from ..hopping.link.walk import Rule
from ..hopping.plugin.driver import StrategyDriver, problem_for
from ..hopping.plugin.strategy import Strategy
from ..hopping.problem import MOST_LINKS, Limits, Problem
from ..node.timers import Timers
from ..protocol.commands import RX
from ..protocol.messages import Backlog, Burst, BurstOutcome, Clock, Measured, Sensed, Window
from .formats import uhd
from .runtime.base import Block, port_names
from .runtime.clock import NodeClock
from .runtime.wiring import wiring_of

_serials = count()  # the order in which Hoppers were made


class Hopper(Block):
    """Senses `frequencies` in turn in each slot, probes the free ones, and stops by the rule that solves `problem`.

    Messages in: `sensed` (from a Channel Sensor) and `measured` (from the links' Burst Receivers). Messages out:
    `command` (timed retunes, for the sensing radio's source), `window` (to the sensor), `burst` (to Power Control;
    `burst0`, `burst1`... with several users) and `outcome` (one for each burst that was received).

    At `backlog`, each Modulator may say how urgent its packets are. That raises the price of delay.

    With `feedback`, the prices follow what was really spent, so the limits hold when the model is wrong. New rules
    are solved off the live path. On the modem, each link's MCS steps down when its bursts are lost.
    `probe_power` defaults to what measures a mean gain well. The block finishes after `slots` slots, if given.

    If the problem's `sensing` is by all nodes, each window also needs the reading of a sensor whose `node` is 1.

    A `strategy` of your own takes the place of the problem's scheme, within the same limits.

    Links that share channels each need a `link_number` of their own, from 0. They then have different pilots, start on
    different channels, and measure SINR. Hoppers in one flowgraph number themselves.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        frequencies: Sequence[float],
        problem: Problem,
        feedback: bool = True,
        probe_power: float | None = None,
        slots: int | None = None,
        strategy: Strategy | type[Strategy] | None = None,
        link_number: int | None = None,
    ) -> None:
        checks.instance("timing", timing, Timing)
        frequencies = checks.numbers("frequencies", frequencies, 0)
        channels = len(frequencies)
        if checks.instance("problem", problem, Problem).availability and len(problem.availability or ()) != channels:
            raise InputError(f"frequencies has {channels} values. Give one for each value of availability.")
        problem = problem_for(strategy, problem)
        if problem.scheme == "parallel" and not is_wideband(timing):
            raise InputError("scheme parallel hears all channels at once, which needs wideband tuning. Set that.")
        check_channels(timing, frequencies)
        slots = None if slots is None else checks.whole("slots", slots, 1)
        layout = HopSchedule(timing, problem, channels)
        layout.check()
        if probe_power is None:
            probing = Probing(problem, channels)
            layout, probe_power = probing.layout(timing), probing.power(timing)
        probe_power = checks.positive("probe_power", probe_power)
        updater = RuleUpdater(problem, channels, layout.overhead(probe_power), bool(feedback), strategy is not None)
        driver = None if strategy is None else StrategyDriver(strategy, updater)
        super().__init__("Hopper")
        self._clock = NodeClock(timing, partial(self._publish, "command"))
        self._timers = Timers()
        ports = _Ports(self, timing, port_names("burst", problem.users))
        self.controller = LinkController(ports, timing, frequencies, layout, updater, probe_power, slots, driver)
        self.controller.readings.missed.warn = self._warn
        self._channels, self._serial = frequencies, next(_serials)
        self._given_number = None if link_number is None else checks.whole("link_number", link_number, 0, MOST_LINKS)
        self._listen("sensed", self._on_sensed, Sensed, Clock)
        self._listen("measured", self._on_measured, Measured, Clock)
        self._listen("backlog", self._on_backlog, Backlog)
        self._needed_ports = ["sensed", "measured", "command", "window", *port_names("burst", problem.users)]

    def set_limits(self, limits: Limits) -> None:
        """They apply within some 100 slots. If they conflict, the budgets hold and the delay is the least possible."""
        self.controller.updater.change_limits(checks.instance("limits", limits, Limits))

    def start(self) -> bool:
        if self.controller.link_number is None and (number := self._link_number()) is not None:
            self.controller.share_band(number)
        return super().start()

    def _link_number(self) -> int | None:
        """Returns None if nothing else in the flowgraph sends on its channels, and it was given no number."""
        if self._given_number is not None:
            return self._given_number
        blocks = wiring_of(self).ours.values()
        others = [
            each
            for each in blocks
            if isinstance(each, Hopper) and each is not self and {*each._channels} & {*self._channels}
        ]
        if not (others or any(block._is_foreign_transmitter for block in blocks)):
            return None
        taken = {other._given_number for other in others}
        earlier = sum(other._given_number is None and other._serial < self._serial for other in others)
        return [number for number in range(len(others) + 1) if number not in taken][earlier]

    def stop(self) -> bool:
        self._clock.finish_jobs()
        return super().stop()

    def _waits_for(self) -> tuple[str, str]:
        if self.controller.awaits_measurement:
            return "measured", "a burst's measurement"
        window = (
            "both ends' readings of a window" if self.controller.updater.problem.sensing.nodes == "all" else "a window"
        )
        return "sensed", window if self.controller.has_started else "the time"

    def _on_sensed(self, message: Sensed | Clock) -> None:
        if isinstance(message, Clock):
            self.controller.on_clock(message.now)
            self._timers.run(message.now, self.controller.on_timer)
        else:
            self.controller.on_sensed(message)

    def _on_backlog(self, backlog: Backlog) -> None:
        self.controller.on_backlog(backlog.user, backlog.bytes > 0, backlog.urgency)

    def _on_measured(self, message: Measured | Clock) -> None:
        if isinstance(message, Measured):
            self.controller.on_measured(message)


class _Ports:
    """Turns the controller's actions into the block's messages."""

    def __init__(self, block: Hopper, timing: Timing, burst_ports: list[str]) -> None:
        self._block, self._timing = block, timing
        self.set_timer, self.cancel_timer = block._timers.set, block._timers.cancel
        self._burst_publishers = [
            block._clock.burst_publisher(partial(block._publish, port), block._call_soon) for port in burst_ports
        ]
        block._offer("command", "window", *burst_ports, "outcome")

    def sense(self, window: Window, retune_at: int | None) -> None:
        self._block._publish("window", window)  # first, so that the sensor expects the retune's tags
        if retune_at is not None and window.frequency is not None and not is_wideband(self._timing):
            self._block._publish("command", uhd.tune(self._timing, RX, retune_at, window.frequency))

    def send(self, user: int, burst: Burst) -> None:
        self._burst_publishers[user](burst)

    def report(self, outcome: BurstOutcome) -> None:
        self._block._publish("outcome", outcome)

    def idle_until(self, sample: int) -> None:
        self._block._clock.release(sample)

    def run_aside(self, job: Callable[[], Rule], then: Callable[[Rule], None]) -> None:
        self._block._clock.run_aside_then(job, then, self._block._call_soon)

    def lost_slot(self) -> None:
        self._block._reject("a slot", "an answer never came, or the radio's time jumped")

    def finish(self) -> None:
        self._block._finish()
