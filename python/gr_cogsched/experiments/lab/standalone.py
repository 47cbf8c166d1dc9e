"""From a scenario to a node that stands alone."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ...flowgraphs.exchange import Directions
from ...scenario.hopping import HoppingScenario
from ...scenario.network import network_of
from ...scenario.schema import Scenario
from ...scenario.uplink import UplinkScenario
from ...standalone.cell import as_standalone
from ...standalone.layout import Network
from ..hopping.setup import flowgraph_setup
from ..uplink.trial import Trial

if TYPE_CHECKING:
    from ...flowgraphs.standalone_node import StandaloneSetup


def setup_of(scenario: Scenario, follower: int | None, key: bytes) -> "StandaloneSetup":
    """Returns what a node is built from: that of the master if `follower` is None."""
    network = network_of(scenario)
    if isinstance(scenario, HoppingScenario):
        return _link_setup(scenario, network, follower is None, key)
    assert isinstance(scenario, UplinkScenario)
    return _cell_setup(scenario, network, follower, key)


def _link_setup(scenario: HoppingScenario, network: Network, is_master: bool, key: bytes) -> "StandaloneSetup":
    from ...blocks import StandaloneLink
    from ...flowgraphs.hopping import peak_power
    from ...flowgraphs.standalone_node import StandaloneSetup

    link = flowgraph_setup(scenario, network.timing)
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
        make_block=partial(
            StandaloneLink, role=role, problem=link.problem, strategy=link.strategy, _price_feedback=link.feedback
        ),
        traffic=scenario.flow_traffic,
        primaries=scenario.checked_primaries(),
    )


def _cell_setup(scenario: UplinkScenario, network: Network, user: int | None, key: bytes) -> "StandaloneSetup":
    from ...blocks import StandaloneStation, StandaloneUser
    from ...flowgraphs.standalone_node import StandaloneSetup

    setup = Trial(scenario, [] if user is None else [user]).setup(scenario.seed, timing=network.timing)
    count, cell = len(scenario.users), as_standalone(setup.cell)
    directions, gains = scenario.directions(count), setup.interference_gains

    make_block: Callable[..., StandaloneStation | StandaloneUser]
    if user is None:
        make_block = partial(StandaloneStation, cell=cell, policy=setup.policy, _interference_gain=max(gains))
    else:
        traffic, entry = setup.traffic[user], directions[user]
        is_paced_file = isinstance(entry.forward.send, Path) and scenario.users[user].has_rate
        if (entry.tun or entry.forward.send) and not is_paced_file:
            traffic = traffic.without_arrivals()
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
        make_block=partial(make_block, seed=scenario.seed),
        traffic=scenario.flow_traffic,
        primaries=scenario.checked_primaries(),
    )
