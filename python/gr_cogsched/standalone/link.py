"""One end of a hopping link that stands alone."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.fading import mean_gain
from ..hopping.adaptation.updater import averaging_slots
from ..hopping.link.walk import Choice
from ..hopping.plugin.strategy import Strategy
from ..hopping.problem import Limits, Problem, laws_of, primaries_of
from ..net.virtual_queues import URGENT_PRICE
from ..protocol.messages import BurstOutcome, Sensed
from .bodies import LinkControl
from .forecast import from_db, to_db
from .hopper import AirHopper, less_control
from .layout import SPLIT_STEPS, Network, Segment, SlotLayout
from .node import Node
from .radio import PlannedSlot, Radio
from .signalling import control_power
from .train import Transmission

_SOUNDING_SNR_DB = 10.0  # that a burst with no data aims at
_URGENT_MARGIN = 4.0  # over the power at which the slowest MCS often fails, for packets that cannot wait
_ALIKE_LOSS = 1.05


def _least_mean_gain(network: Network, problem: Problem) -> float:
    return min(mean_gain(law) for law in laws_of(problem, len(network.frequencies)))


def link_control_power(layout: SlotLayout, problem: Problem, is_master: bool) -> tuple[float, float]:
    """Returns the power of an end's control bursts, and what they add to its mean power."""
    limits = problem.limits
    share = (layout.master_length if is_master else layout.follower_length) / layout.pace.slot
    power = control_power(limits.max_power, limits.avg_power, _least_mean_gain(layout.network, problem), share)
    return power, power * share


def _from_the_receiver(problem: Problem, channels: int) -> Problem:
    """Returns the problem with the two ends' gains to the primaries exchanged."""
    primaries = [
        replace(each, heard=[*np.flip(each.heard)], interference_gain=[*np.flip(each.interference_gain or 0.0)])
        for each in primaries_of(problem, channels)
    ]
    return replace(problem, primaries=primaries)


class LinkEnd(Node):
    """The sender is the follower, and has the forward segment. The receiver is the master, and has the back one.

    Each end that sends senses for itself, and has the problem's limits to itself.
    """

    def __init__(
        self,
        radio: Radio,
        network: Network,
        problem: Problem,
        is_master: bool,
        key: bytes,
        noise_dbfs: float | None,
        feedback: bool = True,
        strategy: Strategy | type[Strategy] | None = None,
    ) -> None:
        self._first_layout = layout = SlotLayout(network, network.first_pace)
        layout.check()
        power, mean_power = link_control_power(layout, problem, is_master)
        laws = laws_of(problem, len(network.frequencies))
        super().__init__(radio, network, key, power, None if is_master else 0, [laws])
        self._sender, self._listener, self._problem = self.senders[0], self._listeners[0], problem
        self._sender.outbox.bounds.set_max_latency(problem.limits.max_latency)
        self._is_master, self._has_strategy = is_master, strategy is not None
        self._receives = is_master or network.is_two_way
        # Of the other end's control bursts, if its level is what we were told.
        self.expected_snr = link_control_power(layout, problem, not is_master)[0] * _least_mean_gain(network, problem)
        self._split = self._next_split = layout.split_for(0, 0)  # of this slot, and as the master has announced it
        self._peer_share = 0  # the follower's last demand, in SPLIT_STEPS
        limits = problem.limits
        self._snr_db = to_db((limits.avg_power or limits.max_power or 1.0) * mean_gain(laws[0]))  # of the last burst
        self.waiting_slots = self.bursts = 0  # slots with a peer and something to send; and those with a data burst
        self.power_limits = {"max_power": limits.max_power, "avg_power": limits.avg_power}
        if limits.avg_power:
            self.power_limits["window"] = limits.window
        self.hopper: AirHopper | None = None
        if network.is_two_way or not is_master:
            own = _from_the_receiver(problem, len(laws)) if is_master else problem
            self.hopper = AirHopper(radio, layout, own, mean_power, feedback, strategy)
            self._sender.meter = self.hopper.meter
            self.power_limits["avg_slots"] = averaging_slots(self.hopper.updater)
        if self.hopper is not None or network.shares_readings:
            self.sensor = self.sensor_type(radio, network, noise_dbfs, network.sensing.sensor_settings())

    def change_limits(self, limits: Limits) -> None:
        """May be called from any thread."""
        problem = replace(self._problem, limits=limits)
        self.signalling.power, mean_power = link_control_power(self._first_layout, problem, self._is_master)
        self._sender.outbox.bounds.set_max_latency(limits.max_latency)
        if self.hopper is not None:
            self.hopper.updater.change_limits(less_control(limits, mean_power))

    def _control_body(self, slot: PlannedSlot) -> bytes:
        layout = slot.layout
        demand = self._sender.demand(slot, self._snr_db) if self._network.is_two_way else 0.0
        if self._is_master:
            share = layout.split_for(self._peer_share * layout.data_length / SPLIT_STEPS, demand)
            self._split, self._next_split = self._next_split, share
        else:
            share = min(math.ceil(SPLIT_STEPS * demand / layout.data_length), SPLIT_STEPS)
        return LinkControl(share, self._listener.feedback if self._receives else None).packed()

    def _hear(self, slot: PlannedSlot, peer: int, body: bytes | None) -> None:
        """A follower that misses the split keeps the last one, which under steady traffic is still right."""
        control = None if body is None else LinkControl.parse(body)
        self._sender.take_feedback(slot, None if control is None else control.feedback)
        if control is not None and self._is_master:
            self._peer_share = control.share
        elif control is not None:
            self._split = control.share

    def _react(self, slot: PlannedSlot, verdicts: list[Sensed]) -> None:
        forward, back = slot.layout.segments(self._split)
        if not self._is_master:
            self._send(slot, forward, verdicts)
        elif self.hopper is not None:
            self._in_time_for(slot, back, partial(self._send, slot, back, verdicts))
        if self._receives and self.is_present(0):
            self._listener.listen(slot, (forward if self._is_master else back).start)

    def _send(self, slot: PlannedSlot, segment: Segment, verdicts: list[Sensed]) -> None:
        hopper, sender = self.hopper, self._sender
        assert hopper is not None
        sender.advance(slot, segment.start)
        is_waiting = self.is_present(0) and sender.has_backlog()
        may_send = is_waiting and self._may_send_to(slot, 0) and segment.length >= slot.layout.least_segment
        outlooks, is_free = sender.forecast.outlooks(slot.own_number), [not verdict.busy for verdict in verdicts]
        gains = [sender.rates.sure_gain(outlook.gain_db) for outlook in outlooks]
        hopper.updater.hurry(sender.outbox.price())
        hopper.open_slot(slot, segment, verdicts, may_earn=self.is_present(0))
        choice = hopper.choose(verdicts, gains if may_send else None)
        sent = Transmission(slot, segment, 0, 0.0, outlooks, is_free)
        has_sent = choice is not None and self._send_data(hopper, sent._replace(channel=choice.channel), choice)
        if choice is None and may_send and any(is_free) and sender.is_sounding_due(slot):
            channel = max((channel for channel, free in enumerate(is_free) if free), key=gains.__getitem__)
            power = min(from_db(_SOUNDING_SNR_DB - outlooks[channel].gain_db), hopper.updater.rule.max_power)
            sender.sound(sent._replace(channel=channel, power=power), partial(self._pay_for, hopper, slot, power))
        self.waiting_slots += is_waiting
        self.bursts += has_sent
        hopper.close_slot(was_idle=not is_waiting)
        if choice is not None and not has_sent:
            hopper.decider.on_received(0.0)

    def _send_data(self, hopper: AirHopper, sent: Transmission, choice: Choice) -> bool:
        """The scheme has picked the channel. Our own schemes then water-fill on the expected goodput."""
        slot, forecast_db, slot_samples = sent.slot, sent.outlooks[choice.channel].gain_db, sent.slot.layout.pace.slot
        charged = choice.power * hopper.full_airtime
        power = hopper.most_power(choice.channel, sent.segment.length / slot_samples, charged)
        if self._has_strategy:
            power = min(choice.power, power)
        else:  # the rule's price is for all the data time, and a shorter segment can afford more power
            price = choice.cutoff * sent.segment.length / slot.layout.data_length
            is_urgent, rates = hopper.updater.urgency >= URGENT_PRICE, self._sender.rates
            least = min(_URGENT_MARGIN * rates.least_power(forecast_db), power) if is_urgent else 0.0
            power = max(rates.best_power(forecast_db, price, power), least)
        if hopper.meter is not None:  # the limit on the primary's loss has paid only for the scheme's own power
            burst = slot, choice.channel, sent.segment.start, sent.segment.start + sent.segment.length
            if hopper.meter.loss_of(*burst, power) > _ALIKE_LOSS * hopper.meter.loss_of(*burst, choice.power):
                power = choice.power
        self._snr_db = to_db(power) + forecast_db
        outcome = BurstOutcome(slot.own_number, 0, choice.channel, from_db(forecast_db), power, 0.0)

        def report(delivered: float) -> None:
            nats = delivered * math.log(256) / slot_samples
            self._radio.show(outcome._replace(nats=nats))
            hopper.decider.on_received(nats)

        hopper.charge(choice.channel, -charged)  # the burst and its pilots pay for what they really take
        return self._sender.send(sent._replace(power=power), partial(self._pay_for, hopper, slot, power), report)

    @staticmethod
    def _pay_for(hopper: AirHopper, slot: PlannedSlot, power: float, channel: int, samples: int) -> bool:
        return hopper.charge(channel, power * samples / slot.layout.pace.slot)
