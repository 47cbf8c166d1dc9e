"""What every stand-alone node does in a slot, whether or not it has a peer.

1. A turnaround before the slot, it hands in its control burst.
2. When the quiet window has come, it reacts: it picks its channel and sends, and plans the next slot.
3. It reads the others' control bursts, which apply to the next slot.
4. It receives the other direction's data.
"""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..core.fading import Fading, mean_gain
from ..net.fair_queue import Cause
from ..net.inbox import Inbox
from ..net.outbox import Outbox
from ..net.packet import Packet
from ..node.level import AutomaticLevel
from ..node.peer_link import PeerLink, new_inboxes
from ..protocol.messages import Latency, Sensed
from .follower import Follower
from .layout import Network, Segment
from .listener import DataListener
from .master import Master
from .peer_readings import PeerReadings
from .radio import PlannedSlot, Radio, call_at
from .sender import DataSender
from .sensor import BandSensor
from .signalling import Signalling

_DECODING_SPEED = 3  # times as fast as the air, as a guess at how long a burst will take to decode
_HARMLESS_SHARE = 0.125  # of the turnaround, by which a job may hold up a reaction
_TRUSTED_SLOTS = 4  # after a peer's last control burst, in which it is still sent data


class Node:
    """Runs the slots. A subclass says what its control bursts hold, and how it reacts to a window.

    `follower` is this node's number, or None for the master. `laws[peer]` is the told fading to that peer, by channel.
    """

    # The parts that touch samples. A simulation with no samples puts its own in their place.
    link_type, master_type, follower_type, sensor_type = PeerLink, Master, Follower, BandSensor

    power_limits: dict[str, Any]  # for its Power Control
    sensor: BandSensor | None = None  # a node that sends nothing has none, nor has a cell with one channel

    def __init__(
        self,
        radio: Radio,
        network: Network,
        key: bytes,
        control_power: float,
        follower: int | None,
        laws: Sequence[Sequence[Fading]],
    ) -> None:
        self.on_slot: Callable[[PlannedSlot], None] = lambda _: None
        self.on_verdict: Callable[[int, Sensed], None] = lambda _channel, _verdict: None
        self.slot: PlannedSlot | None = None  # the last that has been planned
        self._radio, self._network, self._laws = radio, network, laws
        users = list(range(network.followers)) if follower is None else [follower]
        inboxes = new_inboxes(network.timing, network.flows, network.seed)
        self.inboxes: list[Inbox] = [inboxes[user] for user in users]  # by peer
        self.links = [self.link_type(network.timing, radio.warn, inboxes=inboxes) for _ in users]
        self.signalling: Signalling = (
            self.master_type(radio, network, key, control_power, self.links)
            if follower is None
            else self.follower_type(radio, network, key, control_power, self.links, follower)
        )
        self.senders = [DataSender(self.signalling, peer, user, laws[peer]) for peer, user in enumerate(users)]
        for sender in self.senders:
            sender.outbox.watchers.append(self._show_latency)
        self._listeners = [
            DataListener(self.signalling, peer, user, self.links[peer], self._when_free)
            for peer, user in enumerate(users)
        ]
        self._peer_readings = None
        if network.shares_readings:
            is_hub = network.is_cell and follower is None
            other_end = "the base station" if network.is_cell else "the other end"
            names = [f"user {user}" for user in users] if is_hub else [other_end]
            self._peer_readings = PeerReadings(network.sensing, len(network.frequencies), names, is_hub, radio.warn)
        self._heard_in = [-_TRUSTED_SLOTS - 1] * len(users)  # our own number of the slot, by peer
        self._put_off: deque[Callable[[], None]] = deque()  # decoding that waits for the next data time

    def start(self) -> None:
        """Call it once the radio's time is known, and again if its clock has been set back."""
        self._put_off.clear()
        for sender in self.senders:
            sender.give_up_segment()
        self._plan_after(self.slot)

    def steer_level(self, level: AutomaticLevel) -> None:
        """Has this node find the level that its radio takes from `level`. Call it before the start."""
        told_gains = [min(map(mean_gain, laws)) for laws in self._laws]
        self.signalling.levels.steer(level, told_gains, by_data=not self.signalling.speaks_on_air)

    def outbox(self, peer: int) -> Outbox:
        return self.senders[peer].outbox

    def draw_from(self, peer: int, supply: Callable[[], bytes | None]) -> None:
        """`supply` gives the next packet for that peer, or None."""
        self.outbox(peer).supply = supply

    def has_sent_all(self, peer: int) -> bool:
        """Whether all that it has drawn for that peer has arrived."""
        return self.outbox(peer).has_sent_supply

    @property
    def acknowledged_bytes(self) -> int:
        return sum(sender.outbox.acknowledged_bytes for sender in self.senders)

    def is_away(self) -> bool:
        """Whether its scenario has it outside the network just now, so that it has no packets."""
        return False

    def is_present(self, peer: int) -> bool:
        return self.slot is not None and self.signalling.peers[peer].is_present(self.slot.own_number)

    def _control_body(self, slot: PlannedSlot) -> bytes:
        raise NotImplementedError

    def _hear(self, slot: PlannedSlot, peer: int, body: bytes | None) -> None:
        """Takes a peer's control burst, or None if it was lost."""
        raise NotImplementedError

    def _react(self, slot: PlannedSlot, verdicts: list[Sensed]) -> None:
        """Takes the window's verdicts, by channel."""
        raise NotImplementedError

    def _plan_after(self, last: PlannedSlot | None) -> None:
        signalling = self.signalling
        self.slot = slot = signalling.next_slot(last)
        call_at(self._radio, signalling.control_due(slot), partial(self._send_control, slot))
        if self.sensor is None:
            all_free = [Sensed(slot.origin, 0.0, False, frequency) for frequency in self._network.frequencies]
            call_at(self._radio, slot.origin + slot.layout.window_end, partial(self._on_window, slot, all_free))
        else:
            self.sensor.sense(slot, lambda: signalling.is_in_step, partial(self._on_window, slot))
        for peer in range(len(self.links)):
            signalling.receive(slot, peer, partial(self._on_control, slot, peer))
        self.on_slot(slot)

    def _show_latency(self, packet: Packet, latency: int | None, _cause: Cause | None) -> None:
        if packet.queued_at is not None and self.slot is not None:
            seconds = None if latency is None else latency / self._network.timing.sample_rate
            self._radio.show(Latency(self.slot.own_number, seconds, packet.flow))

    def _send_control(self, slot: PlannedSlot) -> None:
        for sender in self.senders:
            sender.finish_segment()
            sender.advance(slot)
        readings = b"" if self._peer_readings is None else self._peer_readings.body(slot.own_number)
        self.signalling.send(slot, self._control_body(slot) + readings)

    def _on_window(self, slot: PlannedSlot, verdicts: list[Sensed]) -> None:
        if self._peer_readings is not None:
            has_peer = any(map(self.is_present, range(len(self.links))))
            verdicts = self._peer_readings.fuse(slot.own_number, verdicts, has_peer)
        if self.signalling.is_master:  # whose burst is not urgent, and depends on when the next control burst is due
            self._plan_after(slot)
            self._react(slot, verdicts)
        else:
            self._react(slot, verdicts)
            self._plan_after(slot)
        for channel, verdict in enumerate(verdicts if self.sensor else ()):
            self.on_verdict(channel, verdict)

    def _on_control(self, slot: PlannedSlot, peer: int, body: bytes | None) -> None:
        size = slot.layout.follower_body if self.signalling.is_master else slot.layout.master_body
        if body is not None and len(body) == size:
            self._heard_in[peer] = slot.own_number
            if (readings := self._peer_readings) is not None:
                readings.hear(slot.own_number, peer, body[-readings.size :])
                body = body[: -readings.size]
            self._hear(slot, peer, body)
        else:
            self._hear(slot, peer, None)

    def _may_send_to(self, slot: PlannedSlot, peer: int) -> bool:
        """A fade may take a few control bursts, and the data goes on meanwhile. After that, the node is silent."""
        return slot.own_number - self._heard_in[peer] <= _TRUSTED_SLOTS and self.signalling.is_in_step

    def _in_time_for(self, slot: PlannedSlot, segment: Segment, send: Callable[[], None]) -> None:
        """Calls `send` as late as a burst in the back segment can be made, so that it holds the newest answers.

        The next control burst must not be handed in before it, as the radio takes bursts in order.
        """
        assert self.slot is not None
        latest = slot.origin + segment.start - slot.layout.pace.turnaround
        call_at(self._radio, min(latest, self.signalling.control_due(self.slot) - 1), send)

    def _when_free(self, samples: int, job: Callable[[], None], may_overtake: bool) -> None:
        """Decodes now if that holds up neither our control burst nor our reaction, and else when the data starts.

        Jobs keep their order, but for a brief one that `may_overtake`.
        """
        slot = self.slot
        assert slot is not None
        takes = samples // _DECODING_SPEED
        is_brief = takes < _HARMLESS_SHARE * slot.layout.pace.turnaround
        has_time = is_brief or self._radio.now() + takes < self.signalling.control_due(slot)
        if (is_brief and may_overtake) or (has_time and not self._put_off):
            job()
        else:
            self._put_off.append(job)
            call_at(self._radio, slot.origin + slot.layout.data, self._run_put_off)

    def _run_put_off(self) -> None:
        while self._put_off:
            self._put_off.popleft()()
