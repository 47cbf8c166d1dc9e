import os
from collections.abc import Sequence
from functools import partial

from ...core import checks
from ...core.draws import MAX_SEED
from ...core.timing import Timing
from ...net.flows import Flow
from ...standalone.cell import as_standalone, worst_gain
from ...standalone.layout import cell_network
from ...standalone.user import UserNode
from ...uplink.cell import Cell
from ...uplink.model.queues import DEFAULT_BUFFER, Traffic
from .cell_user import traffic_of
from .standalone_node import NodeCommand, StandaloneCellNode, key_from, network_of


class StandaloneUser(StandaloneCellNode):
    """User number `user` of `cell`, for a Standalone Station. Its ports and other settings are a Standalone Link's.

    With `random_traffic`, packets also arrive by themselves, at the rate that `cell` gives this user. A burst then
    carries as many of them as the cell's `packets_per_slot` says. It senses for itself where `cell` has an
    availability.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        cell: Cell,
        user: int,
        frequencies: Sequence[float],
        beacon_frequency: float,
        two_way: bool = False,
        random_traffic: bool = False,
        key_file: str | os.PathLike[str] | None = None,
        unit_dbfs: float | None = -70.0,
        buffer_bytes: int = 1 << 24,
        status_seconds: float | None = 5.0,
        seed: int = 0,
        automatic_timing: bool = False,
        noise_dbfs: float | None = None,
        flows: Sequence[Flow] = (),
        _traffic: Traffic | None = None,  # in place of what `cell` says of this user's
        _buffer: int = DEFAULT_BUFFER,
        _command: NodeCommand | None = None,
    ) -> None:
        cell = as_standalone(cell)
        user = checks.whole("user", user, 0, len(cell.users) - 1)
        gain, traffic = worst_gain(cell, user), _traffic or traffic_of(cell, user, random_traffic)
        complete = partial(cell_network, cell=cell)
        network = network_of(
            timing, frequencies, beacon_frequency, two_way, automatic_timing, flows, complete, _command
        )
        make_user = partial(
            UserNode,
            network=network,
            cell=cell,
            user=user,
            traffic=traffic,
            interference_gain=gain,
            key=key_from(key_file, _command),
            buffer=_buffer,
            seed=checks.whole("seed", seed, 0, MAX_SEED),
            noise_dbfs=noise_dbfs,
        )
        super().__init__(
            f"User {user}",
            network,
            make_user,
            peers=["base station"],
            sends=True,
            unit_dbfs=unit_dbfs,
            buffer_bytes=buffer_bytes,
            status_seconds=status_seconds,
            view_slot=timing.slot_samples,
        )
