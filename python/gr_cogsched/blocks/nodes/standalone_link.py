import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ...core import checks
from ...core.timing import Timing
from ...hopping.plugin.strategy import Strategy
from ...hopping.problem import Limits, Problem
from ...net.flows import Flow
from ...standalone.layout import link_network
from ...standalone.link import LinkEnd
from .standalone_node import NodeCommand, StandaloneNode, key_from, network_of


class StandaloneLink(StandaloneNode):
    """Either end of a hopping link that shares only the air with the other. `role` is "sender" or "receiver".

    Stream in: its radio's source. Stream out: its radio's sink. Messages in: `send` (PDUs) and `async_msgs` (from that
    sink, which tell of late bursts). Messages out: `received` (PDUs), `symbols` and `status` (to the views).

    Control bursts travel on `beacon_frequency`, and the key in `key_file` authenticates them and the data. The receiver
    sends PDUs only with `two_way`. Give both ends the same `timing`, frequencies, `problem` and `two_way`; the link
    is always the modem. With no `noise_dbfs`, the floor is measured. A burst of power 1 leaves at `unit_dbfs`; with
    None, the node finds that level by itself. It prints a status line every `status_seconds`, unless that is None.
    `strategy` is as for the Hopper.

    Each end classes its packets by `flows`, which must be the same at both, and holds their bounds and the problem's
    `max_latency`. A received PDU has its `latency` in seconds, and the name of its `flow`.

    With `automatic_timing`, the slot and the turnaround in `timing` are not used. The receiver then starts at a pace
    that a usual host keeps, and lengthens it while either end's bursts run late. The sender takes the receiver's.
    """

    def __init__(
        self,
        *,
        role: str,
        timing: Timing,
        frequencies: Sequence[float],
        beacon_frequency: float,
        problem: Problem,
        two_way: bool = False,
        key_file: str | os.PathLike[str] | None = None,
        noise_dbfs: float | None = None,
        unit_dbfs: float | None = -70.0,
        buffer_bytes: int = 1 << 24,
        status_seconds: float | None = 5.0,
        automatic_timing: bool = False,
        strategy: Strategy | type[Strategy] | None = None,
        flows: Sequence[Flow] = (),
        _price_feedback: bool = True,  # as a Hopper's `feedback`
        _command: NodeCommand | None = None,
    ) -> None:
        is_master = checks.choice("role", role, ["sender", "receiver"]) == "receiver"
        problem = replace(checks.instance("problem", problem, Problem), link="modem")
        complete = partial(link_network, problem=problem)
        network = network_of(
            timing, frequencies, beacon_frequency, two_way, automatic_timing, flows, complete, _command
        )
        make_end = partial(
            LinkEnd,
            network=network,
            problem=problem,
            is_master=is_master,
            key=key_from(key_file, _command),
            noise_dbfs=noise_dbfs,
            feedback=_price_feedback,
            strategy=strategy,
        )
        super().__init__(
            f"Link {role}",
            network,
            make_end,
            peers=["sender" if is_master else "receiver"],
            sends=two_way or not is_master,
            unit_dbfs=unit_dbfs,
            buffer_bytes=buffer_bytes,
            status_seconds=status_seconds,
            view_slot=timing.slot_samples,
        )

    def set_limits(self, limits: Limits) -> None:
        """Power Control obeys them from the next burst, and the hopper plans for them within some 100 slots."""
        self.parts.transceiver.node.change_limits(checks.instance("limits", limits, Limits))
        self.parts.control.set_limits(max_power=limits.max_power, avg_power=limits.avg_power)
