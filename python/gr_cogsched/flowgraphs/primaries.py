"""The primaries' receivers in a flowgraph of the commands."""

from gnuradio import blocks, gr

from ..blocks import PrimaryReceiver
from ..blocks.runtime.graph import Graph
from ..sim.medium import Medium
from ..sim.primary_links import count_run


class PrimaryReceivers:
    """Adds one for each primary of a simulated air, to count the packets of a run of so many `slots`."""

    def __init__(self, graph: Graph, medium: Medium | None, slots: int) -> None:
        self._receivers: list[PrimaryReceiver] = []
        if medium is None:
            return
        count_run(medium.band.world, slots)
        for index in range(len(medium.primaries)):
            self._receivers.append(receiver := graph.add(PrimaryReceiver(air=medium, primary=index)))
            for port in range(2):
                graph.connect((receiver, port), graph.add(blocks.null_sink(gr.sizeof_float)))

    def finish(self, slots: int | None = None) -> None:
        """Call it when the flowgraph has stopped. The counts are then in the world."""
        for receiver in self._receivers:
            receiver.finish(slots)
