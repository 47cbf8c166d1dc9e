"""An uplink flowgraph's scoring, and the draws for the errors that a simulation puts into its measurements."""

from collections.abc import Sequence
from typing import Any

from ..blocks import BaseStation
from ..core.draws import GAIN_ERROR, PRIMARY_GAIN_ERROR
from ..metrics.log import NO_CHANNEL, log_burst, log_packet
from ..metrics.scoring import Score, score_burst, score_collision, score_packet
from ..metrics.tally import Tally
from ..protocol.messages import Burst
from ..protocol.uplink_messages import Ack, Delivered
from ..sim.band import Band, Truth
from ..sim.world import direct_gain
from ..uplink.cell import Cell
from ..uplink.model.estimation import misreading
from ..uplink.model.rates import bits_at
from ..uplink.state import new_state


class Ledger:
    """Scores pilots and bursts alike, by their length. On hardware, all that is known is what Power Control says."""

    def __init__(
        self, cell: Cell, frequencies: Sequence[float], station: BaseStation, tally: Tally, score: Score
    ) -> None:
        self._cell, self._frequencies, self._station = cell, list(frequencies), station
        self._layout, self._tally, self._score = station.controller.layout, tally, score
        self._latest: dict[int, Truth] = {}  # by user
        # Compile now, not in a running flowgraph.
        score_burst(tally.batch(0), tally.peaks, 0, 0.0, 0.0, 0.0, 0.0)
        score_collision(tally.batch(0), 0, False)
        score_packet(tally.batch(0).copy(), score.delays[:1].copy(), 0, 1)
        log_burst(tally.log, -1, 0, 0, 0.0, 0.0, 0.0, False, 0.0)
        log_packet(tally.log, -1, 0, 0)

    @property
    def _first_slot(self) -> int:
        return self._station.controller.first_slot

    def sent(self, user: int, burst: Burst) -> None:
        if burst.power and burst.frequency in self._frequencies:
            timing, channel = self._station.controller.timing, self._frequencies.index(burst.frequency)
            slot, offset = divmod(burst.start, timing.slot_samples)
            slot, sounding = slot - self._first_slot, burst.length - 2 * timing.guard_samples
            self.burst(Truth(user, slot, offset, burst.length, channel, burst.power, 0.0, 0.0, sounding))

    def burst(self, truth: Truth) -> None:
        self._latest[truth.link] = truth
        sums, share = self._tally.batch(truth.slot), truth.sounding / self._layout.whole
        score_burst(sums, self._tally.peaks, truth.link, truth.power, truth.primary_gain, share, 1.0)
        is_pilot, energy = truth.offset + truth.length < self._layout.end, truth.power * share
        score_collision(sums, truth.link, truth.primary_on and not is_pilot)
        channel, power = (NO_CHANNEL, 0.0) if is_pilot else (truth.channel, truth.power)
        collision = truth.primary_on and not is_pilot and self._cell.availability is not None
        log_burst(
            self._tally.log, truth.slot, truth.link, channel, power, energy, energy * truth.primary_gain, collision, 0.0
        )

    def packet(self, packet: Delivered) -> None:
        slot = packet.slot - self._first_slot
        score_packet(self._tally.batch(slot), self._score.delays, packet.user, packet.delay)
        log_packet(self._tally.log, slot, packet.user, packet.delay)

    def ack(self, message: Any) -> None:
        if isinstance(message, Ack) and (truth := self._latest.get(message.user)) is not None:
            self._credit(truth, message)

    def _credit(self, truth: Truth, message: Ack) -> None:
        bits = message.bits
        if self._cell.link != "modem":  # the ack has what the burst could carry, which may be more than there was
            bits = min(bits, float(self._station.controller.scheduler.users[message.user]["bits_left"]))
        log_burst(self._tally.log, truth.slot, truth.link, NO_CHANNEL, 0.0, 0.0, 0.0, False, bits)


class EstimationErrors:
    """Gives the factors by which a simulated cell's gains are measured wrongly. The draws are the fast engine's."""

    def __init__(self, cell: Cell, band: Band) -> None:
        self._error, self._band = float(cell.estimation_error), band
        self._latest: dict[int, Truth] = {}  # each user's last burst
        self.of_primary_gain(0, band.origin)  # compile now, not in a running flowgraph

    def note(self, truth: Truth) -> None:
        self._latest[truth.link] = truth

    def of_gain(self, start: int) -> float:
        """Returns the factor for the user's burst that starts at this sample."""
        when = divmod(start - self._band.origin, self._band.timing.slot_samples)
        heard = [truth for truth in list(self._latest.values()) if (truth.slot, truth.offset) == when]
        return self._draw(GAIN_ERROR, heard[0].link, heard[0].channel, when[0]) if heard else 1.0

    def of_primary_gain(self, user: int, start: int) -> float:
        """Returns the factor for the primary's pilot that starts at this sample."""
        slot = (start - self._band.origin) // self._band.timing.slot_samples
        return self._draw(PRIMARY_GAIN_ERROR, user, 0, slot)

    def _draw(self, stream: int, user: int, channel: int, slot: int) -> float:
        return misreading(self._band.world.seed, stream, user, channel, slot, self._error)


class Referee(Ledger):
    """In a simulation: it scores the samples that were sent, with the true gains."""

    def __init__(
        self, cell: Cell, band: Band, station: BaseStation, tally: Tally, score: Score, errors: EstimationErrors | None
    ) -> None:
        super().__init__(cell, band.frequencies, station, tally, score)
        self._band, self._state, self._airtimes = band, new_state(cell, 0)[0], station.controller.scheduler.airtimes
        self._errors = errors

    def burst(self, truth: Truth) -> None:
        if self._errors is not None:
            self._errors.note(truth)
        super().burst(truth)

    @property
    def _first_slot(self) -> int:
        return self._band.origin // self._band.timing.slot_samples

    def _credit(self, truth: Truth, message: Ack) -> None:
        super()._credit(truth, message)
        if self._cell.estimation_error and self._cell.link != "modem":  # which credits only what has arrived
            self._state["airtime"] = self._airtimes[min(truth.channel, len(self._airtimes) - 1)]
            snr = truth.power * direct_gain(self._band.world, truth.link, truth.channel, truth.slot)
            self._score.outages[message.user] += message.bits > bits_at(self._state, snr)
