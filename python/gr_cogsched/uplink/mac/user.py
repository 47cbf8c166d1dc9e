"""A secondary user's state machine. Events go in through its methods, and actions come out through `Actions`.

In each slot it measures its gain to the primary, reports its queue, and does what the base station tells it.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...core.arrays import Records
from ...core.power import capped_power
from ...core.timing import Timing, first_slot
from ...modem import LONGEST_BURST, MCS_TABLE, capacity
from ...net.frames import LONGEST_PACKET
from ...node.timers import TimerActions
from ...protocol.messages import Burst, Malformed, Measured, Receipt
from ...protocol.uplink_messages import Ack, Delivered, Frames, Grant, Heard, Remaining, Report, Sound, Wait
from ..model.estimation import most_gain
from ..model.queues import (
    DROPS,
    Traffic,
    advance,
    bits_to_send,
    credit,
    deliver,
    head_bits,
    head_slot,
    new_queues,
    offer,
    queued_sizes,
)
from .slot import SlotLayout, plain_layout

_MOST_LATE_ACKS = 4
_MOST_FRAMES = 10_000  # that one message may add
_LOADED_BURSTS = 3  # worth of packets that the modulator holds, as two may still wait for their acks
_HEAD_START_SECONDS = 1e-3  # what the reports take to reach the station and be weighed


class Packet(NamedTuple):
    data: bytes
    origin: Any = None  # whatever the sender wants back once it is delivered


class Actions(TimerActions, Protocol):
    """None of them returns anything, so the controller learns only from its events."""

    def listen(self, pilot: Burst) -> None:
        """Asks the receiver to measure the primary's pilot."""

    def report(self, report: Report) -> None: ...

    def send(self, burst: Burst) -> None: ...

    def load_modulator(self, packet: bytes) -> None:
        """Gives the modulator a packet, in the place of whatever it holds."""

    def add_to_modulator(self, packet: bytes) -> None: ...

    def pass_receipt(self, receipt: Receipt) -> None:
        """Hands a receipt to the modulator, which answers with what remains of its packet."""

    def announce_delivery(self, delivered: Delivered, packet: Packet | None) -> None: ...

    def slot_done(self) -> None:
        """Says that no answer is awaited from the station or the modulator before the next report."""


class State(Enum):
    STARTING = auto()  # waiting for the radio's first clock
    MEASURING = auto()  # waiting for the primary's pilot, or with no pilot for the time to report
    REPORTED = auto()  # waiting for the station's instructions
    SENT = auto()  # waiting for its burst's ack
    ACKNOWLEDGED = auto()  # waiting for the modulator to say what remains of the packet


class Timer(Enum):
    REPORT = auto()  # a user that has no pilot to measure sends its report
    SLOT_OVERDUE = auto()  # the next report is due, so whatever this slot still lacks is given up


class File(Protocol):
    def read(self, size: int) -> bytes:
        """Returns the next packet, with that many of the file's bytes."""

    def rewind(self) -> None: ...


class PathToPrimary(NamedTuple):
    """How the gain to the primary is known: it is measured from a pilot of `pilot_power`, or else is `worst_gain`."""

    pilot_power: float | None
    worst_gain: float
    estimation_error: float


class UserController:
    """Keeps one user's queue, reports it in every slot, and sends when it is granted the slot.

    It reports when the primary's pilot has been measured. With no pilot, it reports `report_at` samples after the
    slot's start, which may be negative. By default that is a little before a pilot would end, so that the station has
    longer to decide. If a slot `takes_any` number of packets, a burst's bits go on from one to the next.
    """

    def __init__(
        self,
        actions: Actions,
        timing: Timing,
        user: int,
        frequency: float,
        path: PathToPrimary,
        has_modem: bool,
        new_queue: Callable[[Traffic], Any],
        traffic: Traffic,
        layout: SlotLayout | None = None,
        report_at: int | None = None,
        takes_any: bool = False,
    ) -> None:
        self._actions, self._timing, self._user, self._frequency = actions, timing, user, frequency
        self._path, self._has_modem, self._new_queue = path, has_modem, new_queue
        self._layout, self._gain = layout or plain_layout(timing), path.worst_gain
        self.burst_bytes = capacity(len(MCS_TABLE) - 1, min(self._layout.whole, LONGEST_BURST))  # at the fastest MCS
        # Real packets that stay until they arrive share bursts, whatever the model does.
        self._takes_any, self._may_share_bursts = takes_any, has_modem and (takes_any or not traffic.is_modelled)
        self._can_expire = traffic.deadline is not None
        self._modulator_counts_packets = False  # one that does not may hold only one at a time
        self._completed = 0  # packets that have arrived, and are still in the queue
        self._report_at = timing.pilot_samples
        if path.pilot_power is None:
            head_start = min(round(_HEAD_START_SECONDS * timing.sample_rate), timing.turnaround_samples // 3)
            self._report_at = timing.pilot_samples - head_start if report_at is None else report_at
        self._queues = new_queue(traffic)
        self._frames: Frames | None = None  # as a PHY Sender last counted them, if there is one
        self.state = State.STARTING
        self._first_slot = self._slot = -1
        self._prepared_slot = -1  # the latest whose pilot has been asked for, or whose report's timer has been set
        self._has_packet = False  # as reported in this slot
        self._busy_until = 0  # the end of the last burst or silence that was sent
        self._next_change = 0  # the slot in which the queue next changes by itself
        self._packets: deque[tuple[int, Packet]] = deque()  # each with its number among those that got in
        self._loaded = 0  # the number of the last packet that the modulator has
        self._late_acks: deque[int] = deque(maxlen=_MOST_LATE_ACKS)  # slots that ended before their ack came
        self._open_receipts: deque[int] = deque()  # the packet's number at each that the modulator has yet to answer
        self._bytes_left: dict[int, int] = {}  # the modulator's answers, by that number
        self._fill_packet: Callable[[int], bytes] = np.random.default_rng(user).bytes
        self._file: File | None = None
        self._filled_bytes = 0  # that packets have taken from it
        self.poll_packets: Callable[[], Iterable[bytes]] = tuple  # those that have come since the last report
        # Whoever sets this is told the start of a burst, and its gain at the station or None.
        self.on_heard: Callable[[int, float | None], None] | None = None
        # Compile now, not in a running flowgraph.
        spare = new_queues({0: Traffic()}, 0, 1)
        offer(spare, 0, advance(spare, 0, head_slot(spare, 0)), capped_power(most_gain(1.0, 0.0), 1.0, 1.0))
        deliver(spare, 0, int(credit(spare.states[0], head_bits(spare, 0) + bits_to_send(spare, 0, 1))))

    @property
    def queue(self) -> Records:
        """The queue's counts, as one record."""
        return self._queues.states[0]

    @property
    def dropped(self) -> int:
        return int(sum(self.queue[count] for count in DROPS.values()))

    @property
    def has_sent_file(self) -> bool:
        return bool(self.queue["delivered_bits"] >= self.queue["file_bits"])

    def send_file(self, traffic: Traffic, file: File) -> None:
        """Queues a file, which `traffic` cuts into packets. Call it before the start."""
        self._queues, self._file, self._fill_packet = self._new_queue(traffic), file, file.read
        self._may_share_bursts &= self._takes_any

    def queued_bytes(self, most: int) -> int:
        """Returns the bytes of the real packets that are queued, counting no further than `most`."""
        total = 0
        for _, packet in self._packets:
            if (total := total + len(packet.data)) >= most:
                return most
        return total

    def on_packet(self, packet: Packet) -> None:
        if self._has_modem and len(packet.data) > LONGEST_PACKET:
            raise Malformed(f"the modem's packets have at most {LONGEST_PACKET:,} bytes")
        if self._offer(8.0 * len(packet.data)):
            self._packets.append((self._departed + int(self.queue["backlog"]), packet))

    def on_frames(self, frames: Frames) -> None:
        before, self._frames = self._frames or Frames(0, 0), frames
        for _ in range(min(frames.queued - before.queued, _MOST_FRAMES)):
            self._offer(float(self.queue["packet_bits"]))
        for _ in range(min(frames.sent - before.sent, int(self.queue["backlog"]))):
            self._credit(math.inf)

    def _offer(self, bits: float) -> bool:
        has_reported, self._next_change = self.state not in (State.STARTING, State.MEASURING), 0
        return offer(self._queues, 0, self._slots_done + has_reported, bits)

    def on_clock(self, now: int) -> None:
        """Starts the user. After that, it keeps time by its timers and the primary's pilots."""
        if self.state is State.STARTING:
            self._first_slot = first_slot(self._timing, now)
            self._begin_slot(self._first_slot)

    def on_timer(self, timer: Timer, now: int) -> None:
        if timer is Timer.SLOT_OVERDUE:
            self._leave_slot_for(self._first_reachable_slot(now))
        elif now < self._report_time(self._slot + 1):  # or else the slot is over, and SLOT_OVERDUE fires next
            self._report()

    def on_measured(self, pilot: Measured) -> None:
        if self._path.pilot_power is None:
            raise Malformed("no pilot was listened for")
        if self._prepared_slot > self._slot and pilot.start == self._prepared_slot * self._timing.slot_samples:
            self._leave_slot_for(self._prepared_slot)
        if self.state is not State.MEASURING or pilot.start != self._slot * self._timing.slot_samples:
            raise Malformed("it is not for the pilot of the current slot")
        self._gain = most_gain(pilot.gain_bound, self._path.estimation_error)
        self._report()

    def on_instruction(self, message: Grant | Sound | Wait) -> None:
        if isinstance(message, Wait) and message.user not in (None, self._user):
            return
        if message.slot != self._slot or self.state is not State.REPORTED:
            raise Malformed("it is stale, repeated or early")
        if self._bytes_left:  # an ack has come since the report
            self._take_bytes_left()
            self._has_packet &= bool(self.queue["backlog"])
        if isinstance(message, Wait):
            self._stay_silent(message.end)
        elif isinstance(message, Sound):
            self._sound(message)
        else:
            self._obey(message)

    def take_heard(self, heard: Heard) -> None:
        if heard.user == self._user and self.on_heard is not None:
            self.on_heard(heard.start, heard.gain)

    def on_ack(self, ack: Ack) -> None:
        if ack.user != self._user:
            return
        if ack.slot in self._late_acks:
            self._late_acks.remove(ack.slot)
            self._pass_receipt(ack)
        elif ack.slot != self._slot or self.state is not State.SENT:
            raise Malformed("it is stale, repeated or early")
        elif self._has_modem and self._pass_receipt(ack):
            self.state = State.ACKNOWLEDGED
        else:
            if not self._has_modem and self._frames is None:
                self._credit_burst(ack.bits)
            self._begin_slot(self._slot + 1)

    def on_remaining(self, remaining: Remaining) -> None:
        """Takes the modulator's answer to a receipt. One that comes too late for its slot counts at the next report."""
        if not self._open_receipts:
            raise Malformed("no receipt is waiting for its answer")
        self._bytes_left[self._open_receipts.popleft()] = remaining.bytes
        self._modulator_counts_packets = remaining.packets is not None
        self._completed += remaining.packets or 0
        if self.state is State.ACKNOWLEDGED and not self._open_receipts:
            self._take_bytes_left()
            self._begin_slot(self._slot + 1)

    @property
    def _shares_bursts(self) -> bool:
        return self._may_share_bursts and self._modulator_counts_packets

    @property
    def _slots_done(self) -> int:
        return self._slot - self._first_slot

    @property
    def _departed(self) -> int:
        return int(self.queue["delivered"] + self.queue["expired"])

    def _begin_slot(self, slot: int) -> None:
        self._slot, self.state = slot, State.MEASURING
        self._busy_until = slot * self._timing.slot_samples + self._timing.pilot_samples
        self._actions.set_timer(Timer.SLOT_OVERDUE, self._report_time(slot + 1))
        self._prepare_report(slot)
        self._actions.slot_done()

    def _leave_slot_for(self, slot: int) -> None:
        """Goes on although an answer is missing. A modem's ack still counts if it comes later."""
        if self.state is State.SENT and self._has_modem:
            self._late_acks.append(self._slot)
        self._begin_slot(slot)

    def _prepare_report(self, slot: int) -> None:
        """Asks for the event at which that slot's report is sent, unless that has been done."""
        if slot == self._prepared_slot:
            return
        self._prepared_slot, timing = slot, self._timing
        if (pilot_power := self._path.pilot_power) is None:
            self._actions.set_timer(Timer.REPORT, self._report_time(slot), punctual=True)
        else:
            self._actions.listen(Burst(slot * timing.slot_samples, timing.pilot_samples, self._frequency, pilot_power))

    def _report_time(self, slot: int) -> int:
        return slot * self._timing.slot_samples + self._report_at

    def _first_reachable_slot(self, now: int) -> int:
        """Returns the first slot whose report can still be on time. Only a pilot must be asked for ahead."""
        if self._path.pilot_power is None:
            return -((self._report_at - now) // self._timing.slot_samples)
        return first_slot(self._timing, now)

    def _report(self) -> None:
        if self._bytes_left:
            self._take_bytes_left()
        for data in self.poll_packets():
            self.on_packet(Packet(data))
        self.state = State.REPORTED
        self._actions.report(self._make_report())

    def _make_report(self) -> Report:
        queue, slot = self.queue, self._slots_done
        if slot >= self._next_change:
            departed, self._next_change = self._departed, advance(self._queues, 0, slot)
            if self._departed > departed:  # what has expired must not be sent, so the modulator is loaded anew
                self._loaded = min(self._loaded, self._departed)
            while self._packets and (self._packets[0][0] <= self._departed or not queue["backlog"]):
                self._packets.popleft()
        backlog = int(queue["backlog"])
        self._has_packet, bits_left = backlog > 0, float(queue["bits_left"])
        if self._takes_any:
            bits_left = float(bits_to_send(self._queues, 0, 1))
        elif self._shares_bursts and backlog > 1:  # so that the policy does not choose an MCS for the first alone
            bits_left = max(bits_left, 8.0 * self.queued_bytes(self.burst_bytes))
        return Report(
            slot=self._slot,
            user=self._user,
            backlog=backlog,
            arrivals=int(queue["arrived"]),
            interference_gain=self._gain,
            bits=float(queue["arrived_bits"]),
            bits_left=bits_left or None,
            waited=max(slot - head_slot(self._queues, 0), 0) if backlog else None,
            refused=int(queue["refused"] + queue["overflowed"]) or None,
            expired=int(queue["expired"]) or None,
            away=not queue["join"] <= slot < queue["leave"] or None,
            finds_level=self.on_heard is not None or None,
        )

    def _sound(self, sound: Sound) -> None:
        if self._has_packet and self._gain < math.inf:
            limit = math.inf if sound.interference is None else sound.interference
            start = sound.start + self._user * sound.length
            self._send(
                start, start + sound.length, sound.frequency, capped_power(sound.power, self._gain, limit), probe=True
            )
        else:
            self._stay_silent(sound.end)

    def _obey(self, grant: Grant) -> None:
        self.queue["admit"] = 1.0 if grant.admit is None else grant.admit
        if grant.user != self._user or not self._has_packet:
            self._begin_slot(self._slot + 1)
            return
        if self._has_modem != (grant.step is not None):
            raise Malformed("it is for another link; give the Base Station and this block the same")
        origin = self._slot * self._timing.slot_samples
        start = origin + self._layout.stages[0].burst if grant.start is None else grant.start
        frequency = self._frequency if grant.frequency is None else grant.frequency
        self._send(start, origin + self._layout.end, frequency, grant.power, grant.step, probe=False)
        self.state = State.SENT
        if self._has_modem:  # the station may still be decoding when the next report is due
            self._prepare_report(self._slot + 1)

    def _send(
        self, start: int, end: int, frequency: float, power: float, mcs: int | None = None, probe: bool | None = None
    ) -> None:
        """Sends a burst, but only in the slot and on the channel for which the gain to the primary is known."""
        if not self._busy_until <= start < end <= (self._slot + 1) * self._timing.slot_samples:
            raise Malformed("its time is outside what is left of the slot")
        if self._path.pilot_power is not None and frequency != self._frequency:
            raise Malformed("the gain to the primary is unknown on its frequency; set interference_gain")
        self._busy_until = end
        if self._has_modem and power > 0 and self._loaded <= self._departed:
            self._load_next_packet()
        if self._shares_bursts and mcs is not None:
            self._load_more_packets(capacity(mcs, min(end - start, LONGEST_BURST)))
        self._actions.send(
            Burst(start, end - start, frequency, power, interference_gain=self._gain, step=mcs, probe=probe)
        )

    def _stay_silent(self, end: int) -> None:
        if end > self._busy_until:
            self._send(end - 1, end, self._frequency, 0.0)

    def _load_next_packet(self) -> None:
        """Gives the modulator the packet at the head. The others stay in the queue, where they can still expire."""
        self._loaded = self._departed + 1
        real = self._packets[0][1] if self._packets and self._packets[0][0] == self._loaded else None
        self._actions.load_modulator(self._bytes_of(real, head_bits(self._queues, 0)))

    def _load_more_packets(self, burst_bytes: int) -> None:
        """Packets that can expire are given only for the burst at hand, which holds so many bytes."""
        room = burst_bytes if self._can_expire else _LOADED_BURSTS * self.burst_bytes
        reals = iter(self._packets)
        real_number, real = next(reals, (0, None))
        for number, bits in enumerate(queued_sizes(self._queues, 0), self._departed + 1):
            if room <= 0:
                return
            if number == self._loaded + 1:
                self._loaded = number
                self._actions.add_to_modulator(self._bytes_of(real if number == real_number else None, bits))
            if number == real_number:
                real_number, real = next(reals, (0, None))
            room -= math.ceil(bits / 8)

    def _bytes_of(self, real: Packet | None, bits: float) -> bytes:
        """One of the model's packets carries the next part of the file, or random bytes."""
        if real is not None:
            return real.data
        self._filled_bytes += (size := math.ceil(bits / 8))
        return self._fill_packet(size)

    def _pass_receipt(self, ack: Ack) -> bool:
        """Hands the ack's receipt to the modulator. Returns False if it has none, as its burst was not decoded."""
        if ack.epoch is None or ack.stream is None or ack.offset is None or ack.serial is None:
            return False
        if ack.epoch == 0 and self._file is not None:  # the base station does not know our stream, so it has restarted
            self._start_file_over(self._file)
        self._open_receipts.append(self._loaded)
        receipt = Receipt(self._user, ack.epoch, ack.stream, ack.offset, ack.serial, ack.arrived or 0)
        self._actions.pass_receipt(receipt)
        return True

    def _start_file_over(self, file: File) -> None:
        """Queues the whole file again, as the base station has restarted and lacks what was sent so far."""
        file.rewind()
        self.queue["file_bits"] += 8.0 * self._filled_bytes
        self.queue["next_arrival"] = min(self.queue["next_arrival"], self._slots_done + 1)
        self._filled_bytes = self._next_change = 0

    def _take_bytes_left(self) -> None:
        completed, self._completed = self._completed, 0
        for _ in range(min(completed, self._loaded - self._departed) if self._shares_bursts else 0):
            self._credit(math.inf)
        left, self._bytes_left = self._bytes_left.get(self._departed + 1), {}
        if left is not None and self.queue["backlog"]:
            self.queue["bits_left"] = 8.0 * left
            self._credit(0.0)

    def _credit_burst(self, bits: float) -> None:
        while bits > 0 and self.queue["backlog"]:
            needed = float(self.queue["bits_left"])
            self._credit(bits)
            bits = bits - needed if self._takes_any else 0.0

    def _credit(self, bits: float) -> None:
        if credit(self.queue, bits):
            delay, self._next_change = deliver(self._queues, 0, self._slots_done), 0
            is_kept = bool(self._packets) and self._packets[0][0] == self._departed
            packet = self._packets.popleft()[1] if is_kept else None
            self._actions.announce_delivery(Delivered(self._slot, self._user, delay), packet)
