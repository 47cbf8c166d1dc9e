"""The fast hopping engine, stopped at each decision for a strategy or a learning agent to make."""

from collections.abc import Callable

from ..core.arrays import Floats
from ..core.compilation import entry_point, kernel
from ..hopping.adaptation.updater import RuleUpdater
from ..hopping.belief import memory
from ..hopping.belief.beliefs import Beliefs
from ..hopping.link import walk
from ..hopping.plugin.driver import StrategyDriver
from ..hopping.plugin.knowledge import Knowledge, make_offer, note_window, take_answer
from ..metrics.log import Log
from ..metrics.tally import Tally, pieces
from .fast_hopping import Radios, close_slot, new_radios, probe, send, sense
from .sensors import Sensors
from .world import World

_PIECE = 2000


class SteppedLink:
    """Runs a link from one decision to the next.

    Once a slot's order is in the rule, call `resume` until it has no more channels to offer.
    """

    def __init__(self, updater: RuleUpdater, known: Knowledge, world: World, sensors: Sensors, tally: Tally) -> None:
        self._updater = updater
        beliefs, radios = updater.tracker.beliefs, new_radios(updater, world, sensors)
        self._fixed = updater.progress, known, beliefs, world, radios, tally.peaks, tally.log
        self._resume = entry_point(_resume, updater.rule, updater.prices, *self._fixed, tally.batch(0), 0.0)
        self.slot = 0

    def resume(self, sums: Floats, power: float = 0.0) -> tuple[bool, int, float]:
        """`power` answers the last offer. Returns whether there is another, and the bursts and nats up to then."""
        updater = self._updater
        answer = self._resume(updater.rule, updater.prices, *self._fixed, sums, power)
        if not answer[0]:
            self.slot += 1
            updater.update_if_due(self.slot)
        return answer


def run_strategy(
    strategy: StrategyDriver,
    updater: RuleUpdater,
    world: World,
    sensors: Sensors,
    tally: Tally,
    progress: Callable[[int], bool | None],
) -> None:
    link, bursts, nats = SteppedLink(updater, strategy.known, world, sensors, tally), 0, 0.0
    for first, end in pieces(tally, _PIECE):
        sums = tally.batch(first)
        for _ in range(first, end):
            strategy.ask_order(updater.rule, updater.progress)
            strategy.on_received(nats, bursts)  # as on a radio, where the last slot's bursts end only now
            is_offering, bursts, nats = link.resume(sums)
            while is_offering:
                is_offering, sent, carried = link.resume(sums, strategy.ask_power())
                bursts, nats = bursts + sent, nats + carried
            strategy.close_slot()
        if progress(end):
            tally.cut(end)
            break
    strategy.on_received(nats, bursts)


@kernel
def _resume(
    rule: walk.Rule,
    prices: Floats,
    state: walk.Progress,
    known: Knowledge,
    beliefs: Beliefs | None,
    world: World,
    radios: Radios,
    peaks: Floats,
    log: Log,
    sums: Floats,
    power: float,
) -> tuple[bool, int, float]:
    slot, bursts, nats = state.walk[0]["slot"], 0, 0.0
    if known.now[0]["is_offering"]:
        step = state.walk[0]["step"]
        choice = take_answer(known, rule, state, power)
        if choice.user != walk.NOBODY:
            bursts, nats = 1, send(rule, choice, step, world, radios, sums, peaks, log, slot)
    else:
        memory.open_slot(beliefs, None, rule, state)
    while not walk.slot_is_over(rule, state):
        step = state.walk[0]["step"]
        reading = sense(rule, state, world, radios, slot)
        memory.recall(beliefs, None, rule, state, step, reading)
        note_window(known, rule, state, step, reading)
        probe(rule, state, beliefs, world, sums, slot, reading)
        if make_offer(known, rule, state, prices):
            return True, bursts, nats
        take_answer(known, rule, state, 0.0)
    close_slot(rule, state, sums)
    return False, bursts, nats
