"""What all nodes in processes of their own share: the control channel, and telling the operator how it goes."""

import time
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from ..blocks import PowerControl
from ..blocks.runtime.graph import Graph
from ..core.notes import Code
from ..core.timing import Timing
from ..metrics import latency
from ..metrics.results.lab import NodeMeasured, RoleFigures
from ..metrics.status import StatusLine
from ..net.flows import Flow
from ..node.handshake import Settings, other_key, other_scenario
from ..node.peer import timeout_slots
from ..protocol.messages import Burst
from ..radio.node_channel import NodeChannel
from ..radio.rig import Rig
from ..radio.shared_air import AirChannel
from ..radio.spec import RadioReport
from ..sim.medium import Medium
from .payload import Payload

_LINGERING_SLOTS = 20  # at least, after its last file has come, so that the sender surely gets the receipt


class Contact(NamedTuple):
    """How a node reaches its peers, where it has a control channel."""

    address: str
    key_file: Path | None
    settings: Settings


class Operator(NamedTuple):
    progress: Callable[[int], bool]  # told the slots done; True ends the run
    tell: Callable[[str], None]  # of an event
    status: Callable[[str], None]  # the status line, several times a second


class NodeRun(NamedTuple):
    figures: NodeMeasured
    radios: RadioReport
    payloads: list[Payload]  # that it receives
    failure: str | None  # why it could not work with a peer
    file_sent: bool | None
    free_windows: int | None


class SlotCounter:
    """Numbers the slots that pass in a radio's time, whose length may change."""

    def __init__(self, length: Callable[[], int]) -> None:
        self._length = length
        self._reached = 0, 0  # a sample, and its slot

    def slot_of(self, sample: int) -> int:
        """Returns the slot of a sample near the present. Any thread may call it."""
        (reached, slot), length = self._reached, self._length()
        return slot + sample // length - reached // length

    def advance_to(self, sample: int) -> int:
        self._reached = sample, self.slot_of(sample)
        return self._reached[1]


class Role:
    """What a node does in its link or cell: it builds its block, and tells the operator of peers and figures."""

    ends_at_mismatch = False  # a node that serves others goes on

    def __init__(self, timing: Timing, line: StatusLine | None = None) -> None:
        self.timing, self.line = timing, line or StatusLine(None)
        self.payloads: list[Payload] = []  # that it receives
        self.slots = SlotCounter(lambda: self.pace[0])

    @property
    def pace(self) -> tuple[int, int]:
        """The slot and the turnaround in force, in samples."""
        return self.timing.slot_samples, self.timing.turnaround_samples

    def status(self, peers: Collection[str], late_bursts: int) -> str:
        return self.line.text(time.monotonic(), peers, self.total_bytes(), late_bursts)

    def present(self, slot: int) -> set[str]:
        """Returns the peers that are there in this slot of its radio's time."""
        raise NotImplementedError

    def total_bytes(self) -> float:
        """Returns how many bytes have crossed, in both directions together."""
        raise NotImplementedError

    def figures(self, samples: int) -> RoleFigures:
        """Returns what it has measured in a run that lasted so many samples."""
        raise NotImplementedError

    def file_sent(self) -> bool | None:
        """Returns whether all of its files have been acknowledged, or None if it sends none."""
        return None

    def free_windows(self) -> int | None:
        """Returns how many windows it has found free, or None if it does not count them."""
        return None

    def is_done(self) -> bool:
        return False

    def failure(self) -> str | None:
        return None


class PowerMeter:
    """Measures the power of all that goes to the radio: control bursts, probes and data."""

    def __init__(self, graph: Graph, control: PowerControl, slots: SlotCounter, guard_samples: int) -> None:
        self._slots, self._guards = slots, 2 * guard_samples
        self._energy = self._peak = 0.0
        self._last_slot: int | None = None
        graph.watch(control, "sent", self._on_sent)

    def _on_sent(self, burst: Burst) -> None:
        if burst.power:
            self._energy += burst.power * (burst.length - self._guards)
            self._last_slot, self._peak = self._slots.slot_of(burst.start), max(self._peak, burst.power)

    def figures(self, samples: int) -> RoleFigures:
        return {"power": self._energy / max(samples, 1), "peak_power": self._peak, "last_sent_slot": self._last_slot}


def delay_figures(waiting_slots: int, bursts: int) -> RoleFigures:
    """Returns the mean delay of a link's end that sends."""
    return {"bursts": bursts, "delay": waiting_slots / bursts if bursts else None}


def latency_figures(
    flows: Sequence[Flow], received: Sequence[latency.Path], sent: Sequence[latency.Path], slot_seconds: float
) -> RoleFigures:
    """Returns those of the packets that a node has received and sent, as far as any were timed."""

    def keys_of(paths: Sequence[latency.Path]) -> Any:
        keys = latency.packet_keys(flows, paths, slot_seconds) if paths else {}
        return keys if flows or keys.get("packets") or keys.get("packets_dropped") else {}

    inward, outward = keys_of(received), keys_of(sent)
    return inward | {"sent": outward} if inward and outward else inward or outward


class Handshake:
    """Opens the control channel, compares each peer's scenario with ours, and keeps the reason if one will not do."""

    def __init__(
        self,
        graph: Graph,
        medium: Medium | None,
        role: str,
        peer: str,
        contact: Contact,
        stack: ExitStack,
        longest_slot: int | None = None,
    ) -> None:
        options: dict[str, Any] = {"role": role, "address": contact.address, "key_file": contact.key_file}
        self.channel = graph.add(
            NodeChannel(**options) if medium is None else AirChannel(medium, longest_slot, **options)
        )
        stack.callback(self.channel.stop)
        self._graph, self._settings, self._peer, self.address = graph, contact.settings, peer, contact.address
        self._mismatch: str | None = None
        self._has_other_key = False
        self.channel.introduce(contact.settings.introduction, self._accepts)
        self.channel.open()

    def _accepts(self, body: bytes) -> bool:
        fatal, other = self._settings.compare(body)
        if fatal:
            self._graph.warn(note := other_scenario(self._peer, fatal))
            self._mismatch = note.text
        elif other:
            text = f"{self._peer} has another scenario, which differs in {', '.join(other)}."
            self._graph.warn(Code.SCENARIO_DIFFERS.note(text))
        return not fatal

    def failure(self, has_met: bool) -> str | None:
        """Anyone can send frames without the key, so they count only while no peer has been heard."""
        self._has_other_key |= self.channel.frames_with_other_key > 0
        if self._mismatch or has_met or not self._has_other_key:
            return self._mismatch
        self._graph.warn(note := other_key(self._peer))
        return note.text


class _PeerWatch:
    """Counts slots by the samples received, which go on whether or not any other node is there."""

    def __init__(self, rig: Rig, radio: int, role: Role, operator: Operator) -> None:
        self._rig, self._radio, self._role, self._operator = rig, radio, role, operator
        self.present: set[str] = set()
        self.first: int | None = None
        self.has_met = False
        self.now = self.started_at = self.met_at = 0  # samples of the radio's time

    def slots(self) -> int:
        self.now, tell = self._rig.received_until(self._radio), self._operator.tell
        slot = self._role.slots.advance_to(self.now)
        if self.first is None and not slot:
            return 0
        if self.first is None:
            self.first, self.started_at, self.met_at = slot, self.now, self.now
            tell(f"Slot {slot}: started.")
        present = self._role.present(slot)
        for peer in sorted(present ^ self.present):
            tell(f"Slot {slot}: {peer} {'is here' if peer in present else 'has fallen silent'}.")
        self.present = present
        if present and not self.has_met:
            self.has_met, self.met_at = True, self.now
        return slot - self.first

    def show_status(self) -> None:
        peers = [peer.removeprefix("the ") for peer in self.present]
        self._operator.status(self._role.status(peers, self._rig.late_bursts))


def run_role(
    rig: Rig, radio: int, role: Role, handshake: Handshake | None, operator: Operator, stack: ExitStack
) -> NodeRun:
    """It runs until the operator stops it, its files have crossed, or it cannot work with its only peer.

    It then closes `stack`, as a port's losses are known only once it is closed.
    """
    watch = _PeerWatch(rig, radio, role, operator)
    done: tuple[int, int] | None = None  # the slots, and the radio's sample, by which its files had crossed

    def wire_failure() -> str | None:
        return None if handshake is None else handshake.failure(watch.has_met)

    def has_ended(slots: int) -> bool:
        nonlocal done
        watch.show_status()
        done = (done or (slots, watch.now)) if role.is_done() else None
        timeout = timeout_slots(role.pace[0], role.timing.sample_rate)
        lingering = max(_LINGERING_SLOTS, timeout) if role.payloads and watch.present else 0
        has_lingered = done is not None and slots - done[0] >= lingering
        return operator.progress(slots) or has_lingered or (wire_failure() is not None and role.ends_at_mismatch)

    rig.graph.run(watch.slots, has_ended)
    slots, failure = watch.slots(), wire_failure() or role.failure()
    stack.close()
    if not watch.has_met and not failure:
        rig.graph.warn(Code.NO_PEER.note(_why_alone(handshake)))
    slot_samples, turnaround_samples = role.pace
    working = max((watch.now if done is None else done[1]) - watch.met_at, slot_samples)
    figures: NodeMeasured = {
        "first_slot": watch.first,
        "slots": slots,
        "slot_samples": slot_samples,
        "turnaround_samples": turnaround_samples,
        **role.figures(max(watch.now - watch.started_at, slot_samples)),
        "goodput": 8 * role.total_bytes() * role.timing.sample_rate / working,
    }
    return NodeRun(figures, rig.report(slots), role.payloads, failure, role.file_sent(), role.free_windows())


def _why_alone(handshake: Handshake | None) -> str:
    if handshake is not None:
        return f"No other node was heard at {handshake.address}. Start one, with the same --address."
    return (
        "No other node was heard on the air. Start one with the same scenario and key, and check the antennas. If one "
        "was running, raise tx_gain by 20 dB at both ends, and see that any radio.unit_dbfs or path gain is right. A "
        "node of a release with another waveform cannot be heard at all."
    )
