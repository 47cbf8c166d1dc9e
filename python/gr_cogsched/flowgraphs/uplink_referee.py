"""The parts of a simulated uplink that know the truth: its scoring, and the errors put into its measurements."""

from collections.abc import Callable
from typing import Any

from .._draws import GAIN_ERROR, PRIMARY_GAIN_ERROR
from ..blocks._base import Block
from ..blocks._messages import Clock, Measured
from ..blocks._uplink_messages import Ack, Delivered
from ..sim.band import Band, Truth
from ..sim.log import NO_CHANNEL, log_burst, log_packet
from ..sim.tally import COLLISIONS, Tally
from ..sim.uplink_score import Score, score_burst, score_packet
from ..sim.world import direct_gain
from ..uplink.cell import Cell
from ..uplink.channels import airtimes
from ..uplink.estimation import misreading
from ..uplink.rates import bits_at
from ..uplink.slot import Layout
from ..uplink.state import new_state


class Referee:
    """Scores pilots and bursts alike, by their length, from the samples that were sent and the true gains."""

    def __init__(self, cell: Cell, band: Band, layout: Layout, tally: Tally, score: Score) -> None:
        self._cell, self._band, self._layout, self._tally, self._score = cell, band, layout, tally, score
        self._state, self._airtimes = new_state(cell, 0)[0], airtimes(cell)
        self._latest: dict[int, Truth] = {}  # by user
        # Compile now, not in a running flowgraph.
        score_burst(tally.batch(0), tally.peaks, 0, 0.0, 0.0, 0.0)
        score_packet(tally.batch(0).copy(), score.delays[:1].copy(), 0, 1)
        self.primary_gain_error(0, band.origin)

    def burst(self, truth: Truth) -> None:
        self._latest[truth.link] = truth
        sums, share = self._tally.batch(truth.slot), truth.length / self._layout.whole
        score_burst(sums, self._tally.peaks, truth.link, truth.power, truth.primary_gain, share)
        sums[truth.link, COLLISIONS] += truth.primary_on
        is_pilot, energy = truth.offset + truth.length < self._layout.end, truth.power * share
        channel, power = (NO_CHANNEL, 0.0) if is_pilot else (truth.channel, truth.power)
        collision = truth.primary_on and not is_pilot and self._cell.availability is not None
        log_burst(
            self._tally.log, truth.slot, truth.link, channel, power, energy, energy * truth.primary_gain, collision, 0.0
        )

    def packet(self, packet: Delivered) -> None:
        slot = packet.slot - self._band.origin // self._band.timing.slot_samples
        score_packet(self._tally.batch(slot), self._score.delays, packet.user, packet.delay)
        log_packet(self._tally.log, slot, packet.user, packet.delay)

    def ack(self, message: Any) -> None:
        if not isinstance(message, Ack) or (truth := self._latest.get(message.user)) is None:
            return
        log_burst(self._tally.log, truth.slot, truth.link, NO_CHANNEL, 0.0, 0.0, 0.0, False, message.bits)
        if self._cell.estimation_error:
            self._state["airtime"] = self._airtimes[truth.channel]
            snr = truth.power * direct_gain(self._band.world, truth.link, truth.channel, truth.slot)
            self._score.outages[message.user] += message.bits > bits_at(self._state, snr)

    def gain_error(self, start: int) -> float:
        """For the burst that starts then. The draws are the fast engine's."""
        when = divmod(start - self._band.origin, self._band.timing.slot_samples)
        heard = [truth for truth in list(self._latest.values()) if (truth.slot, truth.offset) == when]
        return self._misreading(GAIN_ERROR, heard[0].link, heard[0].channel, when[0]) if heard else 1.0

    def primary_gain_error(self, user: int, start: int) -> float:
        slot = (start - self._band.origin) // self._band.timing.slot_samples
        return self._misreading(PRIMARY_GAIN_ERROR, user, 0, slot)

    def _misreading(self, stream: int, user: int, channel: int, slot: int) -> float:
        return misreading(self._band.world.seed, stream, user, channel, slot, float(self._cell.estimation_error))


class Misreader(Block):
    """Passes `measured` messages on, scaled by `factor` of their start."""

    def __init__(self, factor: Callable[[int], float]) -> None:
        super().__init__("Estimation Error")
        self._factor = factor
        self._offer("misread")
        self._listen("measured", self._on_measured, Measured, Clock)

    def _on_measured(self, message: Measured | Clock) -> None:
        if isinstance(message, Measured):
            factor = self._factor(message.start)
            scaled = {name: factor * getattr(message, name) for name in ("snr", "gain", "gain_bound")}
            message = message._replace(**scaled)
        self._publish("misread", message)
