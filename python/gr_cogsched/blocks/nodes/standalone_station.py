import os
from collections.abc import Sequence
from functools import partial

from ...core import checks
from ...core.draws import MAX_SEED
from ...core.timing import Timing
from ...net.flows import Flow
from ...standalone.cell import as_standalone, worst_gain
from ...standalone.layout import cell_network
from ...standalone.station import Station
from ...uplink.cell import Cell
from ...uplink.plugin import Policy
from ...uplink.policies import DEFAULT_POLICY
from .standalone_node import NodeCommand, StandaloneCellNode, key_from, network_of


class StandaloneStation(StandaloneCellNode):
    """A base station that shares only the air with its Standalone Users.

    Its ports and other settings are a Standalone Link's.

    With `two_way`, a PDU at `send` goes down to the user that its key `user` names. With no such key, an IP packet goes
    where its destination was last heard from, and anything else to all. Those at `received` have that key too. Each
    user's `interference_gain` in `cell` is a fixed worst case, and the station's own is taken to be the highest. An
    automatic level suits the user that hears it worst.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        cell: Cell,
        frequencies: Sequence[float],
        beacon_frequency: float,
        policy: str | Policy | type[Policy] = DEFAULT_POLICY,
        two_way: bool = False,
        key_file: str | os.PathLike[str] | None = None,
        noise_dbfs: float | None = None,
        unit_dbfs: float | None = -70.0,
        buffer_bytes: int = 1 << 24,
        status_seconds: float | None = 5.0,
        seed: int = 0,
        automatic_timing: bool = False,
        flows: Sequence[Flow] = (),
        _interference_gain: float | None = None,  # its own, where `cell` leaves the users' to be learnt
        _command: NodeCommand | None = None,
    ) -> None:
        cell = as_standalone(cell)
        users = range(len(cell.users))
        gain = max(worst_gain(cell, user) for user in users) if _interference_gain is None else _interference_gain
        complete = partial(cell_network, cell=cell)
        network = network_of(
            timing, frequencies, beacon_frequency, two_way, automatic_timing, flows, complete, _command
        )
        make_station = partial(
            Station,
            network=network,
            cell=cell,
            policy=policy,
            seed=checks.whole("seed", seed, 0, MAX_SEED),
            key=key_from(key_file, _command),
            noise_dbfs=noise_dbfs,
            interference_gain=gain,
        )
        super().__init__(
            "Base station",
            network,
            make_station,
            peers=[f"user {user}" for user in users],
            sends=two_way,
            unit_dbfs=unit_dbfs,
            buffer_bytes=buffer_bytes,
            status_seconds=status_seconds,
            view_slot=timing.slot_samples,
        )

    def set_cell(self, cell: Cell) -> None:
        """Takes its limits and its users' delay bounds, from the next slot on."""
        scheduler = self.parts.transceiver.node.scheduler
        scheduler.change_limits(cell.limits, [user.max_delay for user in cell.users])
        super().set_cell(cell)
