"""Counts the packets of the primaries that one USRP plays, as their real receivers find them on a second one."""

from array import array
from collections.abc import Sequence

import numpy as np
from gnuradio import filter as filters

from ..blocks.formats import uhd
from ..blocks.formats.tags import tagged_parts
from ..blocks.primary import offline
from ..blocks.primary.stock import blocks_of
from ..blocks.runtime.base import Block
from ..blocks.runtime.graph import Graph
from ..blocks.runtime.streams import Streams
from ..core.arrays import Floats
from ..core.notes import Code, Note
from ..core.timing import stream_rate
from ..metrics.primary_loss import LOST, SENT, new_counts
from ..primaries.phy import PACKETS
from ..primaries.primary import Primary, channels_of, profile_at
from ..sim.primary_links import first_starting
from ..sim.world import World
from .usrp import Usrps

_RADIO = 1
_CUT_OFF, _TRANSITION = 0.5, 0.16  # of the channel filter, in sample rates


class _PacketFinder(Block):
    """Finds the payloads in a receiver's bytes. `numbers` are those of the packets, counted on from `first`.

    A payload gives its number only up to a multiple of PACKETS, so the numbers fall short after a long loss.
    """

    def __init__(self, payload_bytes: int, first: int) -> None:
        super().__init__("Packet Finder", [np.uint8])
        self._size, self._waiting, self._next = payload_bytes, b"", first
        self._place_of = {payload: place for place, payload in enumerate(offline.payloads(payload_bytes))}
        self.numbers = array("q")

    def _work(self, streams: Streams) -> int:
        waiting, at = self._waiting + streams.input(np.uint8).tobytes(), 0
        while at + self._size <= len(waiting):
            place = self._place_of.get(waiting[at : at + self._size])
            at += 1 if place is None else self._size
            if place is not None:
                self.numbers.append(self._next + (place - self._next) % PACKETS)
                self._next = self.numbers[-1] + 1
        self._waiting = waiting[at:]
        self.gateway.consume_each(streams.waiting)
        return 0


class _GapCounter(Block):
    """A USRP source tags its time at the start, and again after each overflow."""

    def __init__(self) -> None:
        super().__init__("Gap Counter", [np.complex64])
        self.gaps = -1

    def _work(self, streams: Streams) -> int:
        for tags, _ in tagged_parts(self.gateway, streams.input(np.complex64)):
            self.gaps += any(key == uhd.RX_TIME for key, _ in tags)
        self.gateway.consume_each(streams.waiting)
        return 0


class PacketCounters:
    """Adds a channel filter and a receiver to `graph`, for each channel of each primary."""

    def __init__(
        self, graph: Graph, usrps: Usrps, world: World, primaries: Sequence[Primary], frequencies: Sequence[float]
    ) -> None:
        assert world.primaries is not None
        self._links, timing, source = world.primaries, usrps.timing(_RADIO), graph.add(usrps.source(_RADIO, None))
        self._finders: list[list[_PacketFinder]] = [[] for _ in primaries]
        self._gap_counter = graph.add(_GapCounter())
        graph.connect(source, self._gap_counter)
        taps = filters.firdes.low_pass(1, timing.oversampling, _CUT_OFF, _TRANSITION)
        for index, primary in enumerate(primaries):
            phy, profile = blocks_of(primary.phy), profile_at(primary, timing.sample_rate)
            for channel in channels_of(primary):
                offset = frequencies[channel] - (timing.centre_frequency or 0.0)
                picker = filters.freq_xlating_fir_filter_ccf(timing.oversampling, taps, offset, stream_rate(timing))
                finder = _PacketFinder(profile.payload_bytes, first_starting(self._links, index, 0))
                receiver = offline.new_block(phy, phy.receiver, profile.samples)
                graph.connect(source, *map(graph.add, (picker, receiver, finder)))
                self._finders[index].append(finder)

    def counts(self, samples: int) -> Floats:
        """Returns the packets that were sent whole in so many samples, and those of them that were not received."""
        counts = new_counts(len(self._finders))
        for index, finders in enumerate(self._finders):
            last_start = samples - int(self._links.links["packet"][index])
            first, end = (first_starting(self._links, index, time) for time in (0, max(last_start + 1, 0)))
            edges = np.linspace(first, end, counts.shape[1] + 1).round()
            found = np.concatenate([np.asarray(finder.numbers) for finder in finders])
            counts[index, :, SENT] = np.diff(edges)
            counts[index, :, LOST] = np.diff(edges) - np.diff(np.sort(found).searchsorted(edges))
        return counts

    def notes(self) -> list[Note]:
        notes = [
            Code.PRIMARY_NOT_RECEIVED.note(
                f"The second device received none of primary {index}'s packets. The stock OFDM receiver needs an SNR "
                "of 20 dB: raise --level-dbfs, or use less attenuation."
            )
            for index, finders in enumerate(self._finders)
            if not any(finder.numbers for finder in finders)
        ]
        if self._gap_counter.gaps > 0:
            text = (
                f"The second device lost samples {self._gap_counter.gaps} times, and the packets in them count as "
                "lost. Give this host less else to do, or lower sample_rate."
            )
            notes.append(Code.PRIMARY_SAMPLES_LOST.note(text))
        return notes
