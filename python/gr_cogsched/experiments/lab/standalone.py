"""From a scenario to a node that stands alone."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.timing import LONGEST_SLOT, Timing
from ...errors import InputError
from ...flowgraphs.exchange import Directions
from ...hopping import Detector
from ...scenario.hopping import HoppingScenario
from ...scenario.schema import Scenario
from ...scenario.uplink import UplinkScenario
from ...standalone.cell import as_standalone, cell_layout
from ...standalone.layouts import CellLayout, LinkLayout, Network
from ...standalone.link import link_layout
from ..hopping.setup import flowgraph_setup
from ..kinds import kind_named
from ..uplink.trial import Trial

if TYPE_CHECKING:
    from ...flowgraphs.standalone_node import StandaloneSetup


def applies_to(scenario: Scenario) -> bool:
    """Whether the nodes stand alone. A wired link's do too where they can, so that they follow its beacon always."""
    radio = scenario.radio
    has_beacon = radio.is_hardware and radio.syncs_by == "beacon" and radio.hops_by == "wideband"
    return scenario.stands_alone or (isinstance(scenario, HoppingScenario) and has_beacon and not scenario.has_strategy)


def _network(scenario: Scenario, timing: Timing) -> Network:
    radio, channels = scenario.radio, kind_named(scenario.kind).topology(scenario)[0]
    return Network(
        timing=timing,
        frequencies=tuple(map(float, radio.channel_frequencies(channels))),
        beacon_frequency=radio.beacon(channels),
        has_wire=radio.control == "wire",
        is_two_way=scenario.is_two_way,
    )


def usual_slot(scenario: Scenario) -> int:
    """Returns the slot's length, in samples, that suits the scenario's turnaround."""
    network = _network(scenario, replace(scenario.radio.timing(LONGEST_SLOT), slot_samples=LONGEST_SLOT))
    if isinstance(scenario, UplinkScenario):
        return CellLayout(network, len(scenario.users)).usual_slot()
    assert isinstance(scenario, HoppingScenario)
    return LinkLayout(network, (scenario.check().detector or Detector()).samples, 1.0).usual_slot()


def setup_of(scenario: Scenario, follower: int | None, key: bytes) -> "StandaloneSetup":
    """Returns what a node is built from: that of the master if `follower` is None."""
    timing = scenario.radio.timing(usual_slot(scenario))
    if isinstance(scenario, HoppingScenario):
        return _link_setup(scenario, timing, follower is None, key)
    assert isinstance(scenario, UplinkScenario)
    return _cell_setup(scenario, timing, follower, key)


def _link_setup(scenario: HoppingScenario, timing: Timing, is_master: bool, key: bytes) -> "StandaloneSetup":
    from ...blocks import StandaloneLink
    from ...flowgraphs.hopping import peak_power
    from ...flowgraphs.standalone_node import StandaloneSetup

    if scenario.has_strategy:
        raise InputError(
            "A strategy senses channels in turn, and with control on the air or traffic both ways a node hears all at "
            "once. Use radio.control: wire and one direction, or one of our schemes."
        )
    if scenario.sense_fraction == "best":
        raise InputError("sense_fraction best is for channels that are sensed in turn. Give a number, or leave it out.")
    link = flowgraph_setup(scenario, timing)
    if link.recordings:
        raise InputError("A recording holds one channel's samples, so it cannot be played with wideband tuning.")
    network = _network(scenario, link.radios.timing)
    link_layout(network, link.problem)  # refuses before a radio is opened

    role = "receiver" if is_master else "sender"
    return StandaloneSetup(
        network=network,
        radios=link.radios,
        world=link.world,
        peak_power=peak_power(link.problem),
        followers=1,
        radio=int(is_master),
        role=role,
        peers=["the sender" if is_master else "the receiver"],
        directions=scenario.directions(1),
        key=key,
        senses=True,
        make_block=partial(StandaloneLink, role=role, problem=link.problem, _price_feedback=link.feedback),
    )


def _cell_setup(scenario: UplinkScenario, timing: Timing, user: int | None, key: bytes) -> "StandaloneSetup":
    from ...blocks import StandaloneStation, StandaloneUser
    from ...flowgraphs.standalone_node import StandaloneSetup

    setup = Trial(scenario, [] if user is None else [user]).setup(scenario.seed, timing=timing)
    count, cell = len(scenario.users), as_standalone(setup.cell)
    directions = scenario.directions(count)
    network, gains = _network(scenario, setup.radios.timing), setup.interference_gains
    cell_layout(network, cell)  # refuses before a radio is opened

    make_block: Callable[..., StandaloneStation | StandaloneUser]
    if user is None:
        make_block = partial(StandaloneStation, cell=cell, policy=setup.policy, _interference_gain=max(gains))
    else:
        traffic, entry = setup.traffic[user], directions[user]
        is_paced_file = isinstance(entry.forward.send, Path) and scenario.users[user].arrival is not None
        if (entry.tun or entry.forward.send) and not is_paced_file:
            traffic = replace(traffic, arrival=0.0, file_bits=math.inf)
        make_block = partial(
            StandaloneUser, cell=setup.cell_of_users, user=user, _traffic=traffic, _buffer=scenario.buffer
        )
    own: list[Directions] = directions if user is None else [directions[user]]
    return StandaloneSetup(
        network=network,
        radios=setup.radios,
        world=None if setup.radios.hardware else setup.world,
        peak_power=cell.limits.max_power,
        followers=count,
        radio=count if user is None else user,
        role="base" if user is None else "user",
        peers=[f"user {number}" for number in range(count)] if user is None else ["the base station"],
        directions=own,
        key=key,
        senses=user is None,
        make_block=partial(make_block, seed=scenario.seed),
    )
