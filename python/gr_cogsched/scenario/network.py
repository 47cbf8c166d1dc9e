"""From a scenario to the network of its nodes that stand alone."""

import math

from ..core.timing import LONGEST_SLOT
from ..errors import InputError
from ..standalone.layout import Network, cell_network, link_network
from ..standalone.pace import first_turnaround, with_first_pace
from .hopping import HoppingScenario
from .schema import Scenario
from .uplink import UplinkScenario

_TRANSIT_SECONDS = 6e-3  # for a paced simulated radio's samples to be made, and to reach another process


def applies_to(scenario: Scenario) -> bool:
    """Whether the nodes stand alone. A wired link's do too where they can, so that they follow its beacon always."""
    radio = scenario.radio
    has_beacon = radio.is_hardware and radio.syncs_by == "beacon" and radio.hops_by == "wideband"
    if scenario.stands_alone or not (has_beacon and isinstance(scenario, HoppingScenario)):
        return scenario.stands_alone
    return (
        scenario.users == 1
        and scenario.sense_fraction != "best"
        and not scenario.has_strategy
        and scenario.link_number is None
    )


def network_of(scenario: Scenario) -> Network:
    """Returns the network at its first pace: the scenario's values, or else those that a usual host keeps.

    Raises InputError if the slot is too short, or the scenario asks for what these nodes cannot do.
    """
    radio = scenario.radio
    assert isinstance(scenario, HoppingScenario | UplinkScenario)
    channels = scenario.channels if isinstance(scenario, HoppingScenario) else len(scenario.availability or [0])
    turnaround = radio.turnaround_samples
    if turnaround is None:
        turnaround = radio.least_turnaround + first_turnaround(radio.sample_rate)
        turnaround += math.ceil(_TRANSIT_SECONDS * radio.sample_rate) * (radio.paced and not radio.is_hardware)
    unbounded = radio.model_copy(update={"turnaround_samples": turnaround, "slot_samples": None})
    network = Network(
        timing=radio.spec(unbounded.timing(LONGEST_SLOT), channels, scenario.link).timing,
        frequencies=tuple(map(float, radio.channel_frequencies(channels))),
        beacon_frequency=radio.beacon(channels),
        has_wire=radio.control == "wire",
        is_two_way=scenario.is_two_way,
        flows=scenario.flow_traffic.flows,
        has_fixed_slot=radio.slot_samples is not None,
        has_fixed_turnaround=radio.turnaround_samples is not None,
    )
    if isinstance(scenario, HoppingScenario):
        _check_link(scenario)
        network = link_network(network, scenario.check())
    else:
        network = cell_network(network, scenario.check())
    return with_first_pace(network, radio.slot_samples, turnaround)


def _check_link(scenario: HoppingScenario) -> None:
    if scenario.sense_fraction == "best":
        raise InputError("sense_fraction best is for channels that are sensed in turn. Give a number, or leave it out.")
    if scenario.link_number is not None:
        raise InputError(
            "link_number is for wired links, whose slots coincide. Nodes that stand alone each keep their own time. "
            "Remove it, and give each link its own radio.beacon_frequency."
        )
    if scenario.air.recordings:
        raise InputError("A recording holds one channel's samples, so it cannot be played with wideband tuning.")
