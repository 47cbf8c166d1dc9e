import os
from collections.abc import Sequence
from functools import partial

from ...core import checks
from ...core.draws import MAX_SEED
from ...core.timing import Timing
from ...standalone.cell import as_standalone, cell_layout, power_limits, worst_gain
from ...standalone.user import User
from ...uplink.cell import Cell
from ...uplink.model.queues import DEFAULT_BUFFER
from ..power_control import PowerControl
from ..runtime.transceiver import Transceiver
from .cell_user import traffic_of
from .standalone_node import StandaloneCellNode, key_from, network_of


class StandaloneUser(StandaloneCellNode):
    """User number `user` of `cell`, for a Standalone Station. Its ports and other settings are a Standalone Link's.

    With `random_traffic`, packets also arrive by themselves, at the rate that `cell` gives this user. A burst then
    carries one packet, and otherwise as many as fit.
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
        unit_dbfs: float = -70.0,
        buffer_bytes: int = 1 << 24,
        status_seconds: float | None = 5.0,
        seed: int = 0,
    ) -> None:
        cell = as_standalone(cell)
        user = checks.whole("user", user, 0, len(cell.users) - 1)
        gain, traffic = worst_gain(cell, user), traffic_of(cell, user, random_traffic)
        make_user = partial(
            User,
            layout=cell_layout(network_of(timing, frequencies, beacon_frequency, two_way), cell),
            cell=cell,
            user=user,
            traffic=traffic,
            interference_gain=gain,
            key=key_from(key_file),
            buffer=DEFAULT_BUFFER,
            seed=checks.whole("seed", seed, 0, MAX_SEED),
        )
        transceiver = Transceiver(timing, make_user)
        control = PowerControl(
            timing=timing, unit_dbfs=unit_dbfs, beacon_frequency=beacon_frequency, **power_limits(cell, gain)
        )
        super().__init__(f"User {user}", transceiver, control, ["base station"], buffer_bytes, status_seconds, True)
