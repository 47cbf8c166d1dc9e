"""A cell's downlink: whose turn it is, and at what MCS and power, within the limits that the uplink has too."""

import math
from collections.abc import Sequence
from functools import partial

from ..core.power import capped_power
from ..modem.planning import SNR, mcs_table
from ..modem.rate_control import RateControl
from ..protocol.messages import Burst
from ..uplink.grants import charge_interference, interference_room, may_send
from ..uplink.model.rates import SPARE_POWER
from ..uplink.scheduler import Scheduler
from .bodies import Feedback
from .layouts import CellLayout
from .peer_link import PeerLink
from .radio import PlannedSlot

_PROBES_SHARE = 0.5  # the most that a probe takes of the interference that is still allowed


class Downlink:
    """Users take turns. `interference_gain` is the worst case from the station to the primary.

    Its interference comes out of the cell's one budget. So that the uplink is left some, a burst causes no more than
    the mean that is allowed, unless even the slowest MCS needs more.
    """

    def __init__(
        self, layout: CellLayout, scheduler: Scheduler, links: Sequence[PeerLink], interference_gain: float
    ) -> None:
        self._layout, self._scheduler, self._links, self._gain = layout, scheduler, links, interference_gain
        self._snrs = mcs_table(layout.data_length, layout.network.timing.guard_samples)[SNR]
        self._rate_controls = [RateControl() for _ in links]
        self._last_user = -1

    def next_user(self, candidates: Sequence[int], otherwise: int | None) -> int | None:
        """`otherwise` is probed if nothing waits for any of `candidates`."""
        waiting = [user for user in candidates if self._links[user].has_backlog()]
        waiting = waiting or ([] if otherwise is None else [otherwise])
        if not (waiting and may_send(self._scheduler.cell)):
            return None
        return min(waiting, key=lambda user: (user - self._last_user - 1) % len(self._links))

    def probe(self, slot: PlannedSlot, user: int, channel: int) -> Burst:
        """It has been charged for."""
        layout, cell, self._last_user = self._layout, self._scheduler.cell, user
        share = layout.pilot / layout.data_length
        limit = min(cell["avg_interference"][0], _PROBES_SHARE * interference_room(cell) / share)
        power = capped_power(min(self._scheduler.pilot_power(), self._most_power()), self._gain, float(limit))
        charge_interference(cell, power * self._gain * share)
        return self._burst(slot, layout.downlink_probe, layout.pilot, channel, power)

    def choose(self, slot: PlannedSlot, user: int, channel: int, gain: float) -> Burst | None:
        """The slowest MCS that carries all that waits, or else the fastest that can be afforded. It is charged for."""
        cell, link, control = self._scheduler.cell, self._links[user], self._rate_controls[user]
        length, powers = self._layout.data_length, (self._snrs * control.margins / gain).tolist()
        most = capped_power(self._most_power(), self._gain, float(interference_room(cell)))
        usual = capped_power(most, self._gain, float(cell["avg_interference"][0]))
        usable = [mcs for mcs, power in enumerate(powers) if power <= (usual if mcs else most)]
        if not usable:
            control.relax()
            return None
        waiting = link.outbox.draw(link.room(usable[-1], length))
        mcs = next((mcs for mcs in usable if link.room(mcs, length) > 2 * waiting), usable[-1])
        power = powers[mcs] if control.is_backing_off else max(min(SPARE_POWER * powers[mcs], usual), powers[mcs])
        charge_interference(cell, power * self._gain)
        return self._burst(slot, self._layout.data, length, channel, power)._replace(step=mcs)

    def send(self, slot: PlannedSlot, user: int, burst: Burst) -> None:
        self._links[user].send(slot, burst, partial(self._take_outcome, user, burst.step or 0))

    def _take_outcome(self, user: int, mcs: int, feedback: Feedback) -> None:
        if feedback.decoded is not None:
            self._rate_controls[user].report(mcs, self._snrs, feedback.snr, feedback.decoded)

    def _most_power(self) -> float:
        limits = self._scheduler.spec.limits
        return capped_power(float(limits.max_power), self._gain, float(limits.peak_interference or math.inf))

    def _burst(self, slot: PlannedSlot, offset: int, length: int, channel: int, power: float) -> Burst:
        frequency = self._layout.network.frequencies[channel]
        return Burst(slot.origin + offset, length, frequency, power, interference_gain=self._gain, channel=channel)
