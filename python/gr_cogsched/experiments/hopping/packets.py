"""The packets of a wired link in the fast engine, and their prediction, which is a run of that."""

from collections.abc import Callable
from functools import partial

from ...core.timing import Timing
from ...flowgraphs.flow_traffic import Carries
from ...flowgraphs.payload import PACKET_BYTES
from ...hopping.adaptation.updater import RuleUpdater
from ...metrics.latency import Path, packet_keys
from ...metrics.primary_loss import primary_keys
from ...metrics.results.common import PacketKeys
from ...metrics.results.hopping import HoppingMeasured
from ...metrics.tally import Tally
from ...net.inbox import Inbox
from ...net.wired import wired_outbox
from ...scenario.hopping import HoppingScenario
from ...sim.packet_hopping import run_with_packets
from ...sim.primary_links import count_run, modelled_counts
from ...sim.sensors import Sensors
from ...sim.world import World
from ..flows import simulated_slots
from ..predicting import at_the_start, at_worst_floors, remembered
from .air import truth_of
from .measures import add_goodput, measure
from .setup import fast_setup


def run_fast_with_packets(
    scenario: HoppingScenario,
    updater: RuleUpdater,
    world: World,
    sensors: Sensors,
    tally: Tally,
    progress: Callable[[int], bool | None],
) -> PacketKeys:
    """Filler stands in for any payload, and test packets for the flows' own."""
    timing, traffic, max_latency = updater.overhead.timing, scenario.flow_traffic, scenario.limits.max_latency
    assert isinstance(timing, Timing)
    ends = []
    for user in range(scenario.users):
        outbox = wired_outbox(timing, traffic.flows, seed=user)
        outbox.supply, outbox.times_supply = partial(bytes, PACKET_BYTES), max_latency is not None
        outbox.bounds.set_max_latency(max_latency)
        traffic.start(outbox, Carries.FILLER, timing, f"user {user}")
        ends.append((outbox, Inbox(timing.sample_rate, traffic.flows, seed=user)))
    run_with_packets(updater, world, sensors, timing, ends, tally, progress)
    paths = [Path(inbox.ledger, outbox) for outbox, inbox in ends]
    return packet_keys(traffic.flows, paths, timing.slot_samples / timing.sample_rate, of_all=max_latency is not None)


def simulate_packets(scenario: HoppingScenario) -> HoppingMeasured:
    """Returns what the fast engine measures on another seed, and on the air as it is at the start."""
    scenario = at_the_start(scenario, simulated_slots(scenario))
    air = scenario.air.model_copy(update={"recordings": []})
    return at_worst_floors(scenario.model_copy(update={"air": air}), _simulate)


@remembered
def _simulate(scenario: HoppingScenario) -> HoppingMeasured:
    problem, told, overhead = fast_setup(scenario)
    truth, tally = truth_of(scenario, problem, 0), Tally(scenario.slots or 1, scenario.users)
    updater = RuleUpdater(told, scenario.channels, overhead, scenario.feedback)
    count_run(truth.world, tally.slots)
    packets = run_fast_with_packets(scenario, updater, truth.world, truth.sensors, tally, lambda _: None)
    measured: HoppingMeasured = {
        **measure(updater.told, tally),
        **packets,
        **primary_keys(modelled_counts(truth.world, tally.slots)),
    }
    add_goodput(measured, scenario.radio.sample_rate)
    return measured
