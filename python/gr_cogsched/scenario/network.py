"""From a scenario to the network of its nodes that stand alone."""

from ..core.timing import LONGEST_SLOT
from ..standalone.layout import Network, cell_network, link_network
from ..standalone.pace import first_turnaround, with_first_pace
from .hopping import HoppingScenario
from .schema import Scenario
from .uplink import UplinkScenario


def applies_to(scenario: Scenario) -> bool:
    """Whether the nodes stand alone. A wired link's do too where they can, so that they follow its beacon always."""
    radio = scenario.radio
    has_beacon = radio.is_hardware and radio.syncs_by == "beacon" and radio.hops_by == "wideband"
    return scenario.stands_alone or (isinstance(scenario, HoppingScenario) and has_beacon and not scenario.has_strategy)


def network_of(scenario: Scenario, transit_samples: int = 0) -> Network:
    """Returns the network at its first pace: the scenario's values, or else those that a usual host keeps.

    `transit_samples` lengthens a turnaround that is not given, for radios that need more time than a USRP does. Raises
    InputError if the slot is too short.
    """
    radio = scenario.radio
    assert isinstance(scenario, HoppingScenario | UplinkScenario)
    channels = scenario.channels if isinstance(scenario, HoppingScenario) else len(scenario.availability or [0])
    turnaround = radio.turnaround_samples
    if turnaround is None:
        turnaround = radio.least_turnaround + first_turnaround(radio.sample_rate) + transit_samples
    unbounded = radio.model_copy(update={"turnaround_samples": turnaround, "slot_samples": None})
    network = Network(
        timing=radio.spec(unbounded.timing(LONGEST_SLOT), channels, scenario.link).timing,
        frequencies=tuple(map(float, radio.channel_frequencies(channels))),
        beacon_frequency=radio.beacon(channels),
        has_wire=radio.control == "wire",
        is_two_way=scenario.is_two_way,
        has_fixed_slot=radio.slot_samples is not None,
        has_fixed_turnaround=radio.turnaround_samples is not None,
    )
    if isinstance(scenario, HoppingScenario):
        network = link_network(network, scenario.check())
    else:
        network = cell_network(network, scenario.check())
    return with_first_pace(network, radio.slot_samples, turnaround)
