"""Picks each slot's user and power. It runs a policy, and keeps the policy's state and tables up to date."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core import checks
from ..core.allowance import CONTROLLER_LEAD, PLUGIN_LEAD, set_limit
from ..core.arrays import Floats, Records
from ..core.compilation import kernel
from ..core.timing import Timing
from ..errors import InputError
from . import frames, grants, observations
from . import protection as protecting
from .cell import Cell, Limits, hears_primary, sensing_of
from .mac.slot import DEFAULT_WINDOW, SlotLayout, burst_lengths, slot_layout
from .model.channels import airtimes, as_planned, stop_thresholds
from .model.learning import Learner
from .model.prediction import Prediction, predict
from .model.rates import bits_at, mcs_at, use_modem
from .model.service import INTERFERENCE, SLOTS, Profile, ServiceModel
from .policies import POLICIES, find_policy
from .policies.admission import admitted_share
from .policies.bit_worth import worth_table
from .state import NEVER, NOBODY, has_budget, new_state

# Budget that earlier slots left unused may be spent in a spurt. A spurt may be as large as the usual swing of X, plus
# the smaller of the first two margins.
_EXCESS_PACKETS = 50  # packets at full power
_EXCESS_SLOTS = 15_000  # slots of budget
_MOST_EXCESS_SLOTS = 50_000  # no spurt exceeds this many slots of budget, whatever the users are like
_ALARM_SHARE = 0.75  # of the largest spurt; beyond it, the delay bounds give way
USER_SAVING_SLOTS = 2.0 * _MOST_EXCESS_SLOTS  # for a user's Power Control, which then never trims what was granted
_RESET_BY_NEW_LIMITS = (
    "max_power",
    "peak_interference",
    "avg_interference",
    "v",
    "interference_queue",
    "frame_interference",
    "frame_withheld",
    "excess",
    "most_weight",
    "log_price",
    "price",
)
_PILOT_SNR = 150.0  # a pilot's SNR at the mean gain; about what a burst at the fastest MCS has
_WORTH_REPLANNING = 0.03  # the tables are rebuilt when something learnt has changed by this share


class Scheduler:
    """Schedules one cell under one policy.

    In each slot, call `observations.take_report` for each user, then `open_slot`, then `offer_channel` for each free
    channel until one is taken. The fast engine's compiled loop takes the same steps, with the same kernels.

    The modem's rates, and whether channels are sensed in turn, depend on `timing` and `window`, or on `layout` if it is
    not the usual one. Unless it `protects`, the users hold the limits on collisions and on the primaries' loss.
    """

    def __init__(
        self,
        cell: Cell,
        policy: Any,
        seed: int = 0,
        timing: Timing | None = None,
        window: int = DEFAULT_WINDOW,
        layout: SlotLayout | None = None,
        protects: bool = True,
    ) -> None:
        self._timing, self._protects, self.sensing = timing, protects, sensing_of(cell, window)
        window = self.sensing.detector.samples
        self._given = self._next_given = cell  # the second has the limits that apply from the next slot
        self._offered_in = -1  # the last slot in which the policy was asked
        self.spec = cell = as_planned(cell, timing)
        self.cell, self.users = new_state(cell, seed)
        self.policy = find_policy(policy, cell)
        self.refuse_if_too_many(cell)
        self._set_budget()
        self._bound_deadlines()
        self.sounds = self.policy.needs_gains or cell.availability is not None or cell.link == "modem"
        self.airtimes = airtimes(cell)
        if cell.link == "modem":
            assert timing is not None
            lengths = burst_lengths(layout or slot_layout(timing, cell, True, window))
            use_modem(self.cell, lengths, self.airtimes, timing.guard_samples)
        self._layout, self._window = layout, window
        self.protection = self._new_protection(self._given) if protects else None
        self.admit = 1.0
        self.prediction: Prediction | None = None
        self._learner = Learner(cell)
        self._profiles: list[Profile] = []
        self.review()

    def _new_protection(self, cell: Cell) -> protecting.Protection | None:
        if not (cell.primaries or cell.limits.max_collision):
            return None
        layout = self._layout or (slot_layout(self._timing, cell, True, self._window) if self._timing else None)
        places = protecting.places_of(self.spec, self._timing, layout)
        return protecting.new_protection(cell, self._timing, places, len(cell.users), self.sensing)

    def _set_budget(self) -> None:
        lead = CONTROLLER_LEAD if self.policy.compiled else PLUGIN_LEAD
        state = self.cell[0]
        set_limit(self.cell, state["avg_interference"], self.spec.limits.window, int(state["slot"]), lead)

    def _bound_deadlines(self) -> None:
        """Turns each delivery ratio into a bound on the mean delay, for a policy that knows only such bounds.

        This is the thesis's greedy baseline. By Markov's inequality, a mean delay of (1 - q) tau is enough for a ratio
        q.
        """
        if not self.policy.steers_ratios:
            bound = self.users[asks := self.users["delivery_ratio"] > 0]
            markov = np.maximum((1 - bound["delivery_ratio"]) * bound["deadline"], 1)
            self.users["max_delay"][asks] = np.minimum(bound["max_delay"], markov)

    def change_limits(self, limits: Limits, max_delays: Sequence[float | None] | None) -> None:
        """Checks and stores new limits, from any thread. They apply after `take_new_limits`."""
        users = self._next_given.users
        if max_delays is not None:
            bounds = checks.each("max_delays", max_delays, len(users), "user")
            users = [replace(user, max_delay=bound) for user, bound in zip(users, bounds, strict=True)]
        cell = replace(self._next_given, users=users, limits=limits)
        self.refuse_if_too_many(cell)
        self._next_given = cell

    def take_new_limits(self) -> None:
        """Applies any new limits, between two slots. The virtual queues start again, and what was learnt stays."""
        if (cell := self._next_given) is self._given:
            return
        self._given = cell
        state, users = new_state(cell, 0)
        self.spec, self.users["max_delay"] = as_planned(cell, self._timing), users["max_delay"]
        for name in _RESET_BY_NEW_LIMITS:
            self.cell[name] = state[name]
        if self.protection is not None:
            protecting.set_limits(self.protection, cell.limits)
        elif self._protects:
            self.protection = self._new_protection(cell)
        self._set_budget()
        self._bound_deadlines()
        self._profiles, self.prediction = [], None
        self.review()

    def open_slot(self, skipped: int = 0) -> bool:
        """Starts a slot, and returns whether any user has a packet. `skipped` slots have passed with no decision."""
        if self.cell["slot"][0] >= self.cell["next_review"][0]:
            self.review()
        observations.list_backlogged(self.cell, self.users)
        if frames.frame_is_over(self.cell):
            frames.close_frame(self.cell, self.users)
            self.policy.plan(self.cell, self.users, self.service)
        frames.count_slots(self.cell, self.users, 1 + skipped)
        if self.protection is not None:
            protecting.open_slot(self.protection, self.cell["slot"][0] - 1.0, 1.0, 1.0)
        return bool(self.cell["backlogged"][0])

    def may_use(self, channel: int, position: int, is_busy: bool | None) -> bool:
        """Takes a window's verdict, or None if it was lost. Returns whether the channel is free and affordable."""
        if self.protection is None or is_busy is None:
            return is_busy is False
        protecting.note_window(self.protection, channel, position, is_busy)
        return not is_busy and protecting.may_sound(self.protection, self.cell, self.users, channel, position)

    def offer_channel(self, position: int, channel: int = 0) -> tuple[int, float]:
        """Returns the user and the power for a free channel. NOBODY passes it up, and power 0 leaves the slot empty."""
        self.cell["airtime"] = self.airtimes[position]
        user, power = self.policy.choose(self.cell, self.users)
        self._offered_in = int(self.cell["slot"][0]) - 1
        if not stops(self.users, self.thresholds, user, position):
            return NOBODY, 0.0
        if self.protection is None:
            return user, grants.grant(self.cell, self.users, user, power)
        power = min(power, grants.most_power(self.cell, self.users, user))
        power = protecting.allowed_power(self.protection, channel, position, user, self.users[user]["gain"], power)
        power = grants.grant(self.cell, self.users, user, power)
        protecting.charge_burst(self.protection, channel, position, user, power)
        return user, power

    def note_empty_slot(self) -> None:
        """Tells the policy that nobody sent, if it was asked in this slot."""
        if self._offered_in == self.cell["slot"][0] - 1 >= 0:
            self.policy.on_outcome(self._offered_in, NOBODY, 0.0, 0.0, 0.0)

    def await_bits(self, user: int, power: float) -> Callable[[float], None]:
        """Returns a function to call with the granted burst's bits, which tells the policy the slot's outcome."""
        interference = power * self.users[user]["interference_gain"] * self.cell["airtime"][0]
        tell = partial(self.policy.on_outcome, self._offered_in, user, power)
        return lambda bits: tell(bits, interference)

    def pilot_power(self) -> float:
        """Returns P_max, or on the modem only what the weakest user needs. A receiver that clips misreads a gain."""
        most = float(self.spec.limits.max_power)
        if self.spec.link != "modem":
            return most
        return min(most, _PILOT_SNR / max(min(user.gain for user in self._profiles), 1e-300))

    def review(self) -> None:
        """Rebuilds the tables if users have come or gone, or if what is learnt has moved."""
        known = self._learner.profiles(int(self.cell["slot"][0]), self.users)
        self.cell["next_review"] = min(self._learner.next_review(), NEVER)
        here = self.users["active"].tolist()
        profiles = [user._replace(arrival=user.arrival * active) for user, active in zip(known, here, strict=True)]
        if not self._profiles or not np.allclose(profiles, self._profiles, _WORTH_REPLANNING, 0):
            self._profiles = profiles
            self.cell["pilot_power"], self.users["mean_gain"] = self.pilot_power(), [user.gain for user in profiles]
            self._build_tables(profiles)
            self._seed_virtual_queues()
            self.policy.plan(self.cell, self.users, self.service)

    def warm_up(self) -> None:
        """Compiles what a slot needs, so that a running flowgraph does not have to."""
        cell, users = self.cell.copy(), self.users.copy()
        observations.take_report(cell, users, 0, 0, 0.0, 0, 0, 0.0, 0, 0, True)
        observations.list_backlogged(cell, users)
        observations.note_gain(users, 0, bits_at(cell, float(mcs_at(cell, 1.0))))
        frames.count_slots(cell, users, int(frames.frame_is_over(cell) or grants.may_send(cell)))
        frames.close_frame(cell, users)
        grants.most_power(cell, users, 0)
        grants.charge_interference(cell, min(grants.interference_room(cell), 0.0))
        grants.grant(cell, users, 0, float(stops(users, self.thresholds, 0, 0)))
        if self.protection is not None:
            protecting.compile_for(self.protection, cell, users)
        if self.policy.compiled:
            self.policy.choose(cell, users)
        if self.policy.tabulates_worth:  # a budget may be set while it runs
            worth_table(cell, self.spec.users[0].fading, 1.0, 1.0, hears_primary(self.spec))

    def refuse_if_too_many(self, cell: Cell) -> None:
        count, budget = len(cell.users), cell.limits.avg_interference is not None
        if count > (most := self.policy.most_users(budget)):
            others = [name for name, other in POLICIES.items() if count <= other.most_users(budget)]
            raise InputError(
                f"{self.policy.name} plans for at most {most} users, as the time to plan doubles with each, and this "
                f"cell has {count}. Use {', '.join(others[:-1])} or {others[-1]}."
            )

    def _build_tables(self, profiles: list[Profile]) -> None:
        cell, users, budget = self.cell, self.users, has_budget(self.cell)
        arrivals, sizes = np.array(profiles)[:, :2].T
        if self.spec.admission:
            model = ServiceModel(self.spec, cell, profiles)
            table = model.ladder() if budget else model.full_power()
            self.admit = admitted_share(arrivals, table, cell["avg_interference"][0])
        model = ServiceModel(self.spec, cell, [user._replace(arrival=user.arrival * self.admit) for user in profiles])
        self.service = self.policy.levels(model) if budget else model.full_power()
        cell["adapts_power"] = self.service.shape[2] > 1 or (self.policy.needs_gains and self.policy.compiled)
        paths = [
            (given.fading, user.gain, user.interference_gain)
            for given, user in zip(self.spec.users, profiles, strict=True)
        ]
        self.thresholds = np.array([stop_thresholds(self.spec, cell, *path) for path in paths])
        if budget and self.policy.tabulates_worth:
            tables = {path: worth_table(cell, *path, hears_primary(self.spec)) for path in set(paths)}
            users["full_interference"], users["worth_factors"] = zip(*map(tables.get, paths), strict=True)
        slots = self.service[:, SLOTS, 0]
        users["arrival"], users["packet_bits"], users["mean_bits"] = arrivals * self.admit, sizes, sizes / slots
        cell["pace"] = 1 / max(users["arrival"].sum(), 1e-12)
        cell["longest_frame"] = min(self.policy.frame_packets * max(slots.max(), 1), 1e15)

    def _seed_virtual_queues(self) -> None:
        """Sets the virtual queues to where they are predicted to settle, or moves them as that prediction changes.

        From 0 they would take some V / lambda slots to build up, with the limits broken meanwhile.
        """
        cell, users, before = self.cell, self.users, self.prediction
        is_learning = any(None in (user.arrival, user.gain) for user in self.spec.users)
        now = self.prediction = predict(self.policy, cell, users, self.service, is_rough=is_learning)
        users["delay_queue"] = now.delay_queues * (users["delay_queue"] / before.delay_queues if before else 1)
        shift = now.interference_queue - (before.interference_queue if before else 0)
        cell["interference_queue"] = max(cell["interference_queue"][0] + shift, 0)
        budget = cell["avg_interference"][0]
        packet = (np.maximum(self.service[:, SLOTS, 0], 1) * self.service[:, INTERFERENCE, 0]).max()
        swing = 2 * now.interference_queue if now.interference <= 1.01 * budget else 0.0
        most = min(swing + min(_EXCESS_PACKETS * packet, _EXCESS_SLOTS * budget), _MOST_EXCESS_SLOTS * budget)
        # What is learnt may narrow it, but not to below the present excess, which would silence the cell for long.
        most = max(most, min(cell["most_excess"][0], cell["excess"][0] / _ALARM_SHARE))
        cell["most_excess"], cell["excess_alarm"] = most, _ALARM_SHARE * most if self.service.shape[2] > 1 else np.inf


@kernel
def stops(users: Records, thresholds: Floats, user: int, position: int) -> bool:
    """Returns whether to send on the channel at `position`: the chosen user's gain must reach its threshold."""
    return user != NOBODY and users[user]["gain"] >= thresholds[user, position]
