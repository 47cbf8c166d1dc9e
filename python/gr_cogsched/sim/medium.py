"""Simulated radios on one band, in virtual time.

A radio's time stands still until its controller releases more. A receiver also waits for every transmitter that it
hears, but for one that has ended or lies idle. So no result depends on how fast any thread runs. With a
`realtime` timing, the host's clock sets the time instead.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.arrays import Samples
from ..core.timing import Timing, is_wideband, to_sample
from ..errors import InputError
from ..primaries import Primary
from ..protocol.commands import RX, TX, Command
from .band import UNFADED, Band, Emission, Truth
from .impairments import Impairments, as_heard, is_late, moves_bursts, overflow_in, spoil
from .tuner import Tuner

_BUFFER_SECONDS = 0.5  # how far a receiver may lag in real time
_STORED_NOISE = 1 << 22
_MOST_AHEAD = 1 << 18  # samples by which a transmitter with no controller may lead those who hear it
_HOLD_SECONDS, _UNTIMED_LEAD_SECONDS = 0.1, 2e-3


@dataclass
class _Radio:
    tuners: dict[str, Tuner]
    noise: np.random.Generator
    released: int  # its controller will ask for nothing before this
    silent_until: int  # all that it sends before this is already on the air
    position: int  # of the next sample to receive
    command_time: int | None = None  # sticks until it is cleared, as in UHD
    last_command: int = 0
    queued: list[int] = field(default_factory=list)  # the times of commands that have yet to run
    bursts: deque[tuple[int, Samples]] = field(default_factory=deque)
    burst_end: int = 0
    announced: deque[int] = field(default_factory=deque)  # the starts of bursts that have yet to go on the air
    blocked_until: int = 0  # it takes no burst before this, as its queue of commands is full
    held: dict[str, bool] = field(default_factory=dict)  # for each side with a block: whether it waits for releases
    hears: Sequence[int] | None = None  # the radios whose bursts it receives, if it was told them
    senses: bool = False
    is_awaited: bool = True  # by those who hear it
    has_ended: bool = False
    emissions: list[Emission] = field(default_factory=list)  # that it has yet to receive
    wake: Callable[[], None] | None = None  # set while its source has nothing to deliver
    stops: deque[int] | None = None  # every time that it was released to, if its source stops at them


def origin_at(timing: Timing, start_time: float) -> int:
    """Returns the first sample of slot 0, for radios that start a slot before it, at about `start_time` seconds."""
    start = to_sample(timing, int(checks.number("start_time", start_time, 0, 4e9)), start_time % 1)
    return (start // timing.slot_samples + 1) * timing.slot_samples


class Medium:
    """Carries bursts between simulated radios. Radio r transmits on link r, if there is one, and else only receives."""

    def __init__(
        self,
        band: Band,
        noise_dbfs: float,
        unit_dbfs: float,
        impairments: Impairments | None = None,
        epoch: float | None = None,
        primaries: Sequence[Primary] = (),
    ) -> None:
        """In real time, the first sample is at host time `epoch`, or else when it is first asked for.

        `primaries` are those that the band's world has as links of their own.
        """
        self.primaries, self._claimed_primaries = primaries, set[int]()
        self.listeners: list[Callable[[Emission], None]] = []  # told of each burst as it was meant
        self.band, self.impairments, self._epoch = band, impairments or Impairments(), epoch
        self.forward: Callable[[Emission], None] | None = None  # to the same air in another process
        self.deepest_queue = 0  # of timed commands waiting in one radio
        self.start = band.origin - band.timing.slot_samples
        self.score: Callable[[Truth], None] | None = None
        self.ended = False
        self.late_commands = self.late_bursts = 0
        self._noise_amplitude = 10 ** (checks.number("noise_dbfs", noise_dbfs, -200, 0) / 20)
        self.noise_power = self._noise_amplitude**2
        self._unit_amplitude = 10 ** (checks.number("unit_dbfs", unit_dbfs, -300, 300) / 20)
        self._first_frequency = (is_wideband(band.timing) and band.timing.centre_frequency) or band.frequencies[0]
        self._radios: dict[int, _Radio] = {}
        self._pauses: list[tuple[Callable[[], bool], str]] = []
        self._lock = threading.RLock()
        self._has_moved = threading.Condition(self._lock)
        self._stored_noise = None
        if band.timing.realtime and is_wideband(band.timing):
            self._stored_noise = np.random.default_rng(band.world.seed).standard_normal(_STORED_NOISE, np.float32)
        # Compile now, not in a running flowgraph.
        as_heard(self.impairments, band.timing, 0, 0.0, is_late(self.impairments, 0, 0, 0), np.zeros(1, np.complex64))
        overflow_in(self.impairments, band.timing, 0, 0, 0)

    def now(self) -> int:
        """Returns the sample that the host's clock has reached. It is for real time only."""
        self._epoch = self._epoch or time.time()
        return self.start + int((time.time() - self._epoch) * self.band.timing.sample_rate)

    @property
    def takes_pieces(self) -> bool:
        """Whether a burst may come in parts, as it must where a long one takes more than a turnaround to make.

        Only nodes in processes of their own do that. Scoring a burst, or impairing it, needs it whole.
        """
        return self.forward is not None and not (moves_bursts(self.impairments) or self.impairments.late_rate)

    def carry(self, emission: Emission) -> None:
        """Delivers an emission that another process has forwarded."""
        with self._lock:
            for receiver in self._hearers(emission.link):
                self._radios[receiver].emissions.append(emission)

    def attach(self, radio: int, side: str, held: bool, hears: Sequence[int] | None = None) -> None:
        if side == TX and radio >= self.band.links:
            raise InputError(
                f"Radio {radio} cannot transmit: the air has gains for radios 0 to {self.band.links - 1}. "
                "Add its gain, or use a lower number."
            )
        if radio not in self._radios:
            tuners = {side: Tuner(self._first_frequency) for side in (RX, TX)}
            # The one sample that is released from the start tells each controller the time.
            first = self.start + 1
            self._radios[radio] = _Radio(tuners, self.band.noise_source(radio), first, first, self.start)
        state = self._radios[radio]
        if side in state.held:
            block = "source" if side == RX else "sink"
            raise InputError(f"Radio {radio} has a {block} already. Give this one another radio number.")
        state.held[side] = held
        if side == RX:
            self.band.path(0, radio)  # raises InputError if the air has no gains to it
            state.hears = hears

    def tune_now(self, radio: int, side: str, frequency: float) -> None:
        """Sets the frequency that one side of a radio starts on."""
        self._radios[radio].tuners[side] = Tuner(frequency)

    def claim_primary(self, index: int) -> None:
        if index in self._claimed_primaries:
            raise InputError(f"Primary {index} has a receiver already. Give this one another primary's number.")
        self._claimed_primaries.add(index)

    def note_sensing(self, radio: int) -> None:
        """Says that this radio senses the band, and so hears every other unless it was told whom."""
        self._radios[radio].senses = True

    def _hears(self, receiver: int, transmitter: int) -> bool:
        """A radio that transmits and does not sense, such as a cell's user, hears only those with no controller."""
        state, other = self._radios[receiver], self._radios.get(transmitter)
        if RX not in state.held or state.hears is not None:
            return transmitter in (state.hears or ())
        is_foreign = other is not None and other.held.get(TX) is False
        return transmitter != receiver and (state.senses or is_foreign or TX not in state.held)

    def _hearers(self, transmitter: int) -> list[int]:
        return [receiver for receiver in self._radios if self._hears(receiver, transmitter)]

    def _reached(self, transmitter: int, pick: Callable[[list[int]], int]) -> int | None:
        """Returns the position of the first or the last of those who hear it, or else of any receiver."""
        receivers = self._hearers(transmitter) or [number for number, state in self._radios.items() if RX in state.held]
        return pick([self._radios[number].position for number in receivers]) if receivers else None

    def has_room_for(self, radio: int) -> bool:
        """Returns whether a transmitter with no controller may go on. If it is far ahead, this waits a moment."""
        state = self._radios[radio]

        def is_near() -> bool:
            reached = self.now() if self.band.timing.realtime else self._reached(radio, max)
            return self.ended or reached is None or state.burst_end - reached < _MOST_AHEAD

        with self._has_moved:
            return self._has_moved.wait_for(is_near, _HOLD_SECONDS)

    def unchanging(self) -> AbstractContextManager[object]:
        """Within this, no other thread can use the air."""
        return self._lock

    def earliest_start(self, radio: int) -> int:
        """Returns when a burst with no time of its own goes out."""
        with self._lock:
            lead = round(_UNTIMED_LEAD_SECONDS * self.band.timing.sample_rate) * self.band.timing.realtime
            return max(self._present(radio) + lead, self._radios[radio].burst_end)

    def idle_transmitters(self) -> list[int]:
        """Returns those with no controller that keep the time of a radio with one from advancing."""
        with self._lock:
            if not any(any(state.held.values()) for state in self._radios.values()):
                return []
            return [
                number
                for number, state in self._radios.items()
                if state.held.get(TX) is False and state.is_awaited
                if any(self._radios[other].position >= state.silent_until for other in self._hearers(number))
            ]

    def stop_waiting_for(self, radio: int) -> None:
        """Lets time go on without this transmitter. Its later bursts go out when they come."""
        with self._lock:
            self._radios[radio].is_awaited = False
            self._wake_receivers()

    def retire(self, radio: int) -> None:
        """Takes the end of a transmitter with no controller. The air ends with the last, if no controller runs it."""
        with self._lock:
            self._radios[radio].has_ended = True
            transmitters = [state for state in self._radios.values() if TX in state.held]
            is_run = any(any(state.held.values()) for state in self._radios.values())
            if is_run or not all(state.has_ended for state in transmitters):
                self.stop_waiting_for(radio)
                return
            for state in transmitters:  # the receivers still get all that was sent
                state.is_awaited, state.silent_until = True, max(other.silent_until for other in transmitters)
            self.end()

    def known_until(self) -> int:
        """Returns the time before which all that will ever be sent is on the air."""
        with self._lock:
            if self.band.timing.realtime:
                return self.now() if self._epoch else self.start
            radios = self._radios.values()
            silent = [state.silent_until for state in radios if TX in state.held and state.is_awaited]
            return min(silent, default=max((state.position for state in radios), default=self.start))

    def command(self, radio: int, command: Command) -> None:
        with self._lock:
            state = self._radios[radio]
            if command.sets_time:
                state.command_time = command.time
            if command.frequency is not None or command.gain_db is not None:
                self._tune(radio, command)
            if command.release is not None:
                if command.burst_follows and command.release >= state.released and not self.band.timing.realtime:
                    state.announced.append(command.release)
                if state.stops is not None and command.release > state.released:
                    state.stops.append(command.release)
                state.released = max(state.released, command.release)
                self._advance(radio)

    def send(self, radio: int, start: int, items: Samples) -> bool:
        """Takes a whole burst. Returns False if it is late, and so dropped."""
        with self._lock:
            state, end = self._radios[radio], start + len(items) // self.band.timing.oversampling
            present = start if start in state.announced else self._present(radio)
            is_on_time = start >= max(present, state.burst_end, state.blocked_until)
            if is_on_time:
                state.bursts.append((start, items))
                state.burst_end = end
                if not state.held[TX] or self.band.timing.realtime:
                    state.released = max(state.released, start)
                    state.announced.append(start)
            else:
                self.late_bursts += 1
                state.announced = deque(other for other in state.announced if other != start)
                self._account_for(state, end)
            self._advance(radio)
            return is_on_time and not is_late(self.impairments, self.band.world.seed, radio, start - self.start)

    def available(self, radio: int, wake: Callable[[], None]) -> float:
        """Returns how many samples `radio` may receive now.

        If there are none, `wake` is called once there are some, or the air ends.
        """
        with self._lock:
            state = self._radios[radio]
            frontier = self._frontier(radio)
            if self.band.timing.realtime and frontier - state.position > _BUFFER_SECONDS * self.band.timing.sample_rate:
                state.position = int(frontier)  # an overflow
            if self.ended and (frontier == math.inf or self.band.timing.realtime):
                return 0
            if state.stops is not None:
                frontier = min(frontier, self._next_stop(state))
            count = 0 if self.paused_for else self._before_gap(radio, frontier) - state.position
            state.wake = None if count > 0 else wake
            return count

    def pause_while(self, condition: Callable[[], bool], reason: str) -> None:
        """Stops every radio from receiving while `condition` holds. The `reason` is for the report of a stall.

        Call this before the start, and call `resume` whenever the condition may have ended.
        """
        self._pauses.append((condition, reason))

    @property
    def paused_for(self) -> str | None:
        if self.ended or not self._pauses:
            return None
        return next((reason for condition, reason in self._pauses if condition()), None)

    def resume(self) -> None:
        with self._lock:
            self._wake_receivers()

    def keep_stops(self, radio: int) -> None:
        """Makes `available` go no further than `next_stop` for this radio. Call it before the start."""
        self._radios[radio].stops = deque([self._radios[radio].released])

    def next_stop(self, radio: int) -> int:
        """Returns the next time at which `radio`'s controller may be waiting, or at which an overflow may begin."""
        with self._lock:
            stop = self._next_stop(self._radios[radio])
            return min(stop, self._unbroken_until(radio)) if self.impairments.overflow_rate else stop

    @staticmethod
    def _next_stop(state: _Radio) -> int:
        while state.stops and state.stops[0] <= state.position:
            state.stops.popleft()
        return state.stops[0] if state.stops else state.released

    def progress(self) -> int:
        """Returns a count that rises whenever virtual time advances on any radio."""
        with self._lock:
            return sum(state.position + state.released + state.silent_until for state in self._radios.values())

    def has_samples_for(self, radio: int) -> bool:
        with self._lock:
            return self._frontier(radio) > self._radios[radio].position

    def awaits_burst(self, radio: int) -> bool:
        """Returns whether `radio` has announced a burst that has not yet come."""
        return bool(self._radios[radio].announced)

    def overflows(self, slots: int) -> int:
        """Counts the overflows in the first `slots` slots. A receiver cannot, as it sees some gaps in several parts."""
        where = self.impairments, self.band.timing, self.band.world.seed
        radios = [radio for radio, state in self._radios.items() if RX in state.held and self.impairments.overflow_rate]
        return sum(bool(overflow_in(*where, radio, slot)) for radio in radios for slot in range(slots))

    def position(self, radio: int) -> int:
        """Returns the time of the next sample that `radio` receives."""
        return self._radios[radio].position

    def _before_gap(self, radio: int, frontier: float) -> float:
        """Skips the samples that an overflow loses, and returns where the next unbroken stretch ends."""
        state, timing = self._radios[radio], self.band.timing
        if not self.impairments.overflow_rate or frontier <= state.position:
            return frontier
        offset, lost = self._gap_of_slot(radio)
        if offset not in lost:
            return min(frontier, self._unbroken_until(radio))
        # A controller that waits for a time inside the gap gets that one sample, or virtual time would stand still.
        skipped = int(min(lost.stop - offset, frontier - state.position - 1))
        state.noise.standard_normal(2 * skipped * timing.oversampling, np.float32)
        state.position += skipped
        return state.position + 1

    def _gap_of_slot(self, radio: int) -> tuple[int, range]:
        """Returns how far into its slot the radio is, and the samples of that slot that it loses."""
        slot, offset = divmod(self.position(radio) - self.band.origin, self.band.timing.slot_samples)
        return offset, overflow_in(self.impairments, self.band.timing, self.band.world.seed, radio, slot)

    def _unbroken_until(self, radio: int) -> int:
        offset, lost = self._gap_of_slot(radio)
        end = offset + 1 if offset in lost else lost.start if offset < lost.start else self.band.timing.slot_samples
        return self.position(radio) - offset + end

    def receive(self, radio: int, out: Samples) -> None:
        """Fills `out` with the radio's next samples. It must hold whole samples, of `oversampling` items each."""
        with self._lock:
            state, factor = self._radios[radio], self.band.timing.oversampling
            start, end = state.position, state.position + len(out) // factor
            parts = out.view(np.float32)
            self._draw_noise(state.noise, parts)
            parts *= np.float32(math.sqrt(0.5 * factor))
            for first, stop, setting in state.tuners[RX].take(start, end):
                part = out[(first - start) * factor : (stop - start) * factor]
                self.band.add_signals(part, first, setting.frequency, radio, state.emissions)
                if self.impairments.image_db is not None:
                    image = self.band.image(len(part), first, setting.frequency, radio, state.emissions)
                    part += image * np.float32(10 ** (self.impairments.image_db / 20))
                part.view(np.float32)[:] *= np.float32(self._noise_amplitude * 10 ** (setting.gain_db / 20))
            spoil(self.impairments, self.band.timing, start - self.start, out)
            state.position = end
            state.emissions = [left for left in state.emissions if self.band.end_of(left) > end]
            self._has_moved.notify_all()

    def _draw_noise(self, noise: np.random.Generator, parts: NDArray[np.float32]) -> None:
        """Fills `parts` with noise. A wide stream in real time reuses stored noise, which saves a quarter of a core."""
        if self._stored_noise is None or len(parts) > _STORED_NOISE // 2:
            noise.standard_normal(dtype=np.float32, out=parts)
        else:
            parts[:] = self._stored_noise[noise.integers(_STORED_NOISE - len(parts)) :][: len(parts)]

    def frequency(self, radio: int) -> float:
        """Returns the receive frequency that was last asked for, whether or not its time has come."""
        return self._radios[radio].tuners[RX].latest.frequency

    def end(self) -> None:
        with self._lock:
            self.ended = True
            self._has_moved.notify_all()
            self._wake_receivers()

    def reopen(self, radio: int) -> None:
        """Undoes `end` and `retire`, for a flowgraph that starts again."""
        with self._lock:
            state, self.ended = self._radios[radio], False
            state.is_awaited, state.has_ended = state.is_awaited or state.has_ended, False

    def repeat_last_sample(self, radio: int) -> None:
        with self._lock:
            self._radios[radio].position -= 1

    def forget_announced(self, radio: int) -> None:
        """Stops waiting for the bursts that this radio has announced, as they are lost."""
        with self._lock:
            self._radios[radio].announced.clear()
            self._advance(radio)

    def _tune(self, radio: int, command: Command) -> None:
        state = self._radios[radio]
        now = max(self._present(radio), state.position)
        self.late_commands += state.command_time is not None and state.command_time < now
        # One queue serves both sides, first in first out, and a late command runs at once.
        state.last_command = at = max(state.command_time or 0, now, state.last_command)
        state.queued = [*(due for due in state.queued if due > now), at]
        self.deepest_queue = max(self.deepest_queue, len(state.queued))
        if (depth := self.impairments.tune_queue) is not None and len(state.queued) > depth:
            state.blocked_until = state.queued[-depth - 1] + 1
        # A receiver's filters delay its retunes in the stream as they do its samples.
        at += self.impairments.filter_delay_samples if command.side == RX else 0
        tuner = state.tuners[command.side]
        if command.gain_db is not None:
            tuner.change(at, tuner.latest._replace(gain_db=command.gain_db))
        if command.frequency is not None:  # until it has settled, the radio is still on the old frequency
            tuner.change(at + self.band.timing.settle_samples, tuner.latest._replace(frequency=command.frequency))

    def _advance(self, radio: int) -> None:
        """Puts announced bursts on the air, each of which accounts for the time to its end.

        A burst and its retune come by different threads, so neither may act without the other.
        """
        state = self._radios[radio]
        while state.bursts and state.bursts[0][0] <= max(state.announced, default=state.released - 1):
            start, items = state.bursts.popleft()
            while state.announced and state.announced[0] <= start:
                state.announced.popleft()
            self._account_for(state, start + len(items) // self.band.timing.oversampling)
            if not is_late(self.impairments, self.band.world.seed, radio, start - self.start):
                self._emit(radio, start, items)
        state.silent_until = max(state.silent_until, min(state.announced, default=state.released))
        self._wake_receivers()

    def _account_for(self, state: _Radio, burst_end: int) -> None:
        """Marks the air as known up to a burst's end. The burst is sent `delay_samples` early, and heard on time."""
        state.silent_until = max(state.silent_until, burst_end + self.band.timing.delay_samples)

    def _emit(self, radio: int, start: int, items: Samples) -> None:
        """Puts a burst on the air. It is scored at its intended time, and heard after the filters' delay."""
        band, impairments, state = self.band, self.impairments, self._radios[radio]
        factor, early = band.timing.oversampling, band.timing.delay_samples
        # A link whose slots are offset from the air's still has one gain for each of its bursts.
        is_one_burst = state.held[TX] and not band.timing.realtime and len(items) <= factor * band.timing.slot_samples
        gain_slot = (start + early - band.origin) // band.timing.slot_samples if is_one_burst else None
        for first, stop, setting in state.tuners[TX].take(start, start + len(items) // factor):
            scale = np.float32(10 ** (setting.gain_db / 20) / self._unit_amplitude)
            for _, begin, end in band.slots(first + early, stop + early):
                sent = items[(begin - early - start) * factor : (end - early - start) * factor] * scale
                if not sent.any():  # the lead-in while the radio settles
                    continue
                meant = Emission(radio, begin, band.frequency_of(setting.frequency, sent), sent, gain_slot)
                self._carry(meant)
                if impairments.leakage_db is not None and RX in state.held:
                    leak = (sent * 10 ** (impairments.leakage_db / 20)).astype(np.complex64)
                    heard_at = begin - early + impairments.filter_delay_samples
                    state.emissions.append(Emission(UNFADED, heard_at, meant.frequency, leak))
                if self.score is not None:
                    self.score(band.truth(meant))
                for listener in self.listeners:
                    listener(meant)

    def _carry(self, meant: Emission) -> None:
        """Passes a burst through each of its paths, to those who hear it."""
        band, impairments, radio = self.band, self.impairments, meant.link

        @cache
        def through(path: int) -> Emission:
            fade, age = partial(band.fade, meant._replace(link=path)), meant.start - self.start
            heard = as_heard(impairments, band.timing, radio, meant.frequency, age, meant.samples, fade)
            heard_at = meant.start - band.timing.delay_samples + impairments.filter_delay_samples
            return meant._replace(link=path, start=heard_at, samples=heard)

        for receiver in self._hearers(radio):
            self._radios[receiver].emissions.append(through(band.path(radio, receiver)))
        if self.forward is not None:
            self.forward(through(radio))

    def _present(self, radio: int) -> int:
        state = self._radios[radio]
        if self.band.timing.realtime:
            return self.now()
        return state.released if state.is_awaited else max(state.released, self._reached(radio, max) or 0)

    def _frontier(self, radio: int) -> float:
        state = self._radios[radio]
        if self.band.timing.realtime:
            return (now := self.now()) - (now - self.start) % self.impairments.packet_samples
        frontier = state.released if state.held[RX] else math.inf
        if self.impairments.leakage_db is not None:
            frontier = min(frontier, *state.announced, math.inf)
        for number, other in self._radios.items():
            if TX in other.held and other.is_awaited and self._hears(radio, number):
                frontier = min(frontier, other.silent_until)
        return frontier

    def _wake_receivers(self) -> None:
        realtime = self.band.timing.realtime  # sources then poll
        for radio, state in self._radios.items():
            if state.wake is not None and (self.ended or (not realtime and self._frontier(radio) > state.position)):
                wake, state.wake = state.wake, None
                wake()
