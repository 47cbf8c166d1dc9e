"""What the tests of primaries and of shared bands have in common."""

from gr_cogsched import Timing, blocks
from gr_cogsched.hopping import Limits, Problem

FREQUENCIES = [903e6, 904e6, 905e6]
TIMING = Timing(slot_samples=4000)
LIMITS = Limits(avg_power=10, max_power=100)
TRAFFIC = {
    "packets": {"packet": "1 ms", "gap": "9 ms"},
    "stays": {"packet": "1 ms", "stay": "200 ms", "pause": "300 ms"},
    "short stays": {"packet": "1 ms", "stay": "15 ms", "pause": "25 ms"},
    "periodic": {"packet": "1 ms", "gap": "6.3 ms", "law": "periodic"},
}
THREE = [
    {"channel": channel, "traffic": TRAFFIC[name]} for channel, name in enumerate(["packets", "stays", "periodic"])
]


def beside(traffic="packets", loss=None, primary=(), **keys):
    """A link on one channel, whose bursts destroy most packets that they meet."""
    return {
        "kind": "hopping",
        "primaries": [{"traffic": TRAFFIC.get(traffic) if isinstance(traffic, str) else traffic, **dict(primary)}],
        "interference_gain": 10,
        "limits": {"avg_power": 10, "max_power": 100, "max_primary_loss": loss} | keys.pop("limits", {}),
        "radio": {"slot_samples": "10 ms"} | keys.pop("radio", {}),
    } | keys


def assert_held_and_used(result, limit):
    """No primary loses more to us than its limit, and the one that loses most loses 70% of that."""
    assert 0.7 * limit < max(result["primary_loss_caused"]) < limit, result["headline"]
    assert {verdict for label, verdict in result["verdicts"].items() if "primary" in label} == {"held"}


class Link:
    """A Link Sender on one radio, and its Link Receiver on another. `nats` gets each burst's, by slot and channel."""

    def __init__(self, top, air, radios, slots, timing=TIMING, frequencies=FREQUENCIES, number=None, **problem):
        settings = {"availability": [1.0] * len(frequencies), "limits": LIMITS} | problem
        problem, (sending, receiving) = Problem(**settings), radios
        self.source, self.sink = blocks.SimSource(air=air, radio=sending), blocks.SimSink(air=air, radio=sending)
        self.far_source = blocks.SimSource(air=air, radio=receiving)
        self.sender = blocks.LinkSender(
            timing=timing, frequencies=frequencies, problem=problem, noise_dbfs=-70, slots=slots, link_number=number
        )
        self.receiver = blocks.LinkReceiver(timing=timing, link=problem.link, noise_dbfs=-70)
        top.connect(self.source, self.sender, self.sink)
        top.connect(self.far_source, self.receiver)
        top.msg_connect(self.sender, "command", self.source, "command")
        top.msg_connect(self.receiver, "command", self.far_source, "command")
        top.msg_connect(self.sender, "announce", self.receiver, "announce")
        top.msg_connect(self.receiver, "feedback", self.sender, "feedback")
        for modulator in self.sender.parts.modulators:
            modulator.draw_from(lambda: bytes(500))
        self.outcomes = []
        self.sender.parts.hopper._watchers["outcome"].append(self.outcomes.append)

    @property
    def slots_done(self):
        return self.sender.parts.hopper.controller.slots_done

    @property
    def nats(self):
        return sum(outcome.nats for outcome in self.outcomes) / self.slots_done
