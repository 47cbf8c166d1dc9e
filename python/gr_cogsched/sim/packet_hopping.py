"""The fast engine for a wired modem link whose packets are timed: the hopper's walk, with the link layer's own code.

The link is kept full, and its flows' packets move the price of delay in each slot. Blocks are lost at the rate that
the modem's table allows for, and wherever a primary overlaps them.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .. import modem
from ..core import draws
from ..core.compilation import entry_point
from ..core.timing import Timing, reaction
from ..hopping.adaptation.updater import RuleUpdater
from ..metrics.log import log_flow_packet
from ..metrics.tally import Tally, pieces
from ..modem.planning import NO_MCS
from ..net.flows import place_of
from ..net.inbox import Inbox, Received
from ..net.outbox import Outbox
from .fast_hopping import AIRTIME, MCS, OVERLAP, new_radios, run_slots
from .sensors import Sensors
from .world import World

_PIECE = 1000
_BLOCK_LOSS = 0.02  # the table's 1%, and as much again for the errors of the probes


def run_with_packets(
    updater: RuleUpdater,
    world: World,
    sensors: Sensors,
    timing: Timing,
    ends: Sequence[tuple[Outbox, Inbox]],
    tally: Tally,
    progress: Callable[[int], bool | None],
) -> None:
    """As `fast_hopping.run_hopping`. `ends` has each user's, and each outbox has its traffic."""
    radios, length = new_radios(updater, world, sensors), timing.slot_samples
    fixed = updater.progress, updater.tracker.beliefs, updater.scheme.planner, world, radios
    run = entry_point(run_slots, updater.rule, *fixed, tally.batch(0), tally.peaks, tally.log, 0, 0)
    random = np.random.default_rng(draws.stream_key(world.seed, draws.NOISE, 0, 0))
    for first, end in pieces(tally, _PIECE):
        for slot in range(first, end):
            for outbox, _ in ends:
                outbox.advance(slot * length, (slot + 1) * length)
                outbox.backlog(1)
            updater.hurry(max(outbox.price() for outbox, _ in ends))
            radios.last_bursts[:, MCS] = NO_MCS
            run(updater.rule, *fixed, tally.batch(slot), tally.peaks, tally.log, slot, slot + 1)
            for user, burst in enumerate(radios.last_bursts.tolist()):
                if burst[MCS] != NO_MCS:
                    for packet in _carry(*ends[user], timing, (slot + 1) * length, burst, random):
                        slots = (packet.latency or 0.0) * timing.sample_rate / length
                        log_flow_packet(tally.log, slot, user, slots, place_of(ends[user][0].flows, packet.flow))
            updater.update_if_due(slot + 1)
        if progress(end):
            tally.cut(end)
            return


def _carry(
    outbox: Outbox, inbox: Inbox, timing: Timing, end: int, burst: list[float], random: np.random.Generator
) -> list[Received]:
    """Sends one burst, which ends at that sample. Returns the timed packets that it delivers."""
    length = round(burst[AIRTIME] * timing.slot_samples)
    outbox.advance(end - length - reaction(timing), end)
    blocks = outbox.fill(modem.block_sizes(int(burst[MCS]), length - 2 * timing.guard_samples), repeats=True)
    is_lost = random.random(len(blocks)) < _BLOCK_LOSS
    is_lost[len(blocks) - math.ceil(burst[OVERLAP] * len(blocks)) :] = True
    packets, receipt = inbox.receive(
        [None if lost else block for block, lost in zip(blocks, is_lost, strict=True)], end
    )
    if receipt is not None:
        outbox.acknowledge(receipt)
    return [packet for packet in packets if packet.latency is not None]
