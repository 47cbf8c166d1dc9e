"""Stand-alone nodes on the simulator's air in virtual time, with a log of all that they ask for.

Each radio has a clock and a carrier of its own. Times here are true samples, and levels are in units of the noise.
"""

from dataclasses import replace

import numpy as np
from gr_cogsched import Timing, hopping, uplink
from gr_cogsched.sim.nodes.air import NodeAir
from gr_cogsched.sim.nodes.bursts import Oscillator
from gr_cogsched.sim.nodes.radio import VirtualRadio
from gr_cogsched.sim.world import new_world
from gr_cogsched.standalone.layout import Network, cell_network, link_network
from gr_cogsched.uplink.model.queues import Traffic

RATE, SLOT, KEY = 250e3, 8000, b"a key for these tests alone"
CHANNELS, BEACON = (914.75e6, 915.25e6), 915.0e6
TIMING = Timing(
    sample_rate=RATE,
    slot_samples=SLOT,
    turnaround_samples=1000,
    tuning="wideband",
    centre_frequency=914.875e6,
    oversampling=5,
    realtime=True,
)
LINK = hopping.Problem(
    availability=[0.6, 0.6],
    fading=hopping.Fading(law="rician", k_factor=100),
    limits=hopping.Limits(avg_power=20, max_power=100),
    link="modem",
)
CELL = uplink.Cell(
    users=[uplink.User(gain=1, interference_gain=0.1)] * 2,
    limits=uplink.Limits(max_power=100),
    availability=[0.6, 0.6],
    link="modem",
    interference_fades=False,
)
_BARE = Network(timing=TIMING, frequencies=CHANNELS, beacon_frequency=BEACON, seed=0)
_STARTED = 1000 * SLOT  # what a master's clock shows at true time 0


def link_net(problem=LINK, **changes):
    return link_network(replace(_BARE, **changes), problem)


def cell_net(cell=CELL, **changes):
    return cell_network(replace(_BARE, **changes), cell)


NETWORK, BOTH_WAYS = link_net(), link_net(is_two_way=True)


class Radio(VirtualRadio):
    def __init__(self, room, number, oscillator):
        super().__init__(room, number, oscillator)
        self.packets, self.rejections, self.shown, self.warnings = [], [], [], []

    def transmit(self, burst, data=None):
        assert burst.start >= self._busy_until, "a burst starts before the last has ended"
        self.air.sender = self
        super().transmit(burst, data)

    def deliver(self, peer, packets, burst, heard):
        self.packets += [(peer, packet.data, self.air.now / self.air.slot) for packet in packets]

    def show(self, message):
        self.shown.append(message)

    def reject(self, what, reason):
        self.rejections.append(what)

    def warn(self, note):
        super().warn(note)
        self.warnings.append(note.text)

    def received(self, peer=0):
        return [packet for sender, packet, _ in self.packets if sender == peer]

    def sent(self, since=0):
        return [sent for sent in self.air.log if sent.radio is self and sent.start >= since]


class Room(NodeAir):
    """`log` has every burst that was asked for. `is_heard` may drop one, and `is_carried` a message on the wire.

    The primaries keep to the first pace of a master that has the default clock. `dynamics` go to `new_world`.
    """

    def __init__(
        self,
        network=NETWORK,
        availability=0.6,
        control_loss=0.0,
        seed=0,
        gains=None,
        fading=None,
        impairments=None,
        primary_snr=30.0,
        **dynamics,
    ):
        channels = len(network.frequencies)
        world = new_world(
            seed,
            np.broadcast_to(availability, channels),
            [fading or hopping.Fading(law="none")] * channels,
            gains or [1.0] * network.followers,
            0.1,
            primary_fades=False,
            primary_snr=primary_snr,
            noiselike=True,
            **dynamics,
        )
        super().__init__(world, network, impairments)
        self.slot, self.log, self.sender, self.job_samples = network.timing.slot_samples, [], None, 200
        self._random, self._starts = np.random.default_rng(seed), 0
        self.is_heard = lambda sent: not sent.is_control or self._random.random() >= control_loss
        self.is_carried = lambda body: True

    def add(self, make_node, number, offset=None, ppm=None, limits=None):
        """By default the master's clock is true, and each follower has its own time and its own error."""
        if offset is None:
            offset = _STARTED // SLOT * self.slot if number == self.master else 987_654_321 + 12_345_678 * number
        if ppm is None:
            ppm = 0.0 if number == self.master else (4.0, -3.0, 1.0)[number % 3]
        radio = Radio(self, number, Oscillator(offset, ppm, ppm))
        node = make_node(radio)
        if not hasattr(node, "power_limits"):
            node.power_limits = limits or {"max_power": 1e6}
        radio.start(node)
        return radio

    def link_end(
        self, is_master, network=None, problem=LINK, key=KEY, noise_dbfs=0.0, offset=None, ppm=None, **options
    ):
        from gr_cogsched.standalone.link import LinkEnd

        network = self._for_new_node(network)
        return self.add(
            lambda radio: LinkEnd(radio, network, problem, is_master, key, noise_dbfs, **options),
            self.master if is_master else 0,
            offset,
            ppm,
        )

    def station(self, network=None, cell=CELL, policy="opportunistic", **clock):
        from gr_cogsched.standalone.station import Station

        network = self._for_new_node(network)
        return self.add(lambda radio: Station(radio, network, cell, policy, 0, KEY, 0.0, 0.1), self.master, **clock)

    def user(self, number, network=None, cell=CELL, traffic=None, **clock):
        from gr_cogsched.standalone.user import UserNode

        network, traffic = self._for_new_node(network), traffic or Traffic()
        return self.add(
            lambda radio: UserNode(radio, network, cell, number, traffic, 0.1, KEY, 10_000, 0, 0.0), number, **clock
        )

    def _for_new_node(self, network):
        """A node that restarts must draw a new name, as it does on a real radio."""
        network, self._starts = network or self.network, self._starts + 1
        return network if network.seed is None else replace(network, seed=network.seed + self._starts)

    def run(self, slots, until=lambda: False):
        """Returns whether `until` came true."""
        self.run_until(self.now + round(slots * self.slot), until)
        return until()

    def emit(self, sent):
        sent.radio = self.sender
        self.log.append(sent)
        if sent.power > 0 and self.is_heard(sent):
            self.carry(replace(sent))  # the copy takes the samples, so that the log stays small

    def carry_by_wire(self, sender, body):
        if self.is_carried(body):
            super().carry_by_wire(sender, body)

    def replay(self, sents, later):
        for sent in sents:
            self.carry(replace(sent, start=sent.start + later))

    def over_primaries(self):
        return [sent for sent in self.log if sent.power > 0 and self.harm_of(sent).overlap]


def numbered(total, size=300, seed=0):
    random = np.random.default_rng(seed)
    return [number.to_bytes(4, "big") + random.bytes(size - 4) for number in range(total)]


def feed(radio, packets, peer=0):
    """Returns the list that the node draws from, to which more can be added."""
    waiting = list(packets)
    radio.node.draw_from(peer, lambda: waiting.pop(0) if waiting else None)
    return waiting


def mean(sents, slots, gain=1.0, slot=SLOT):
    """The mean power that was asked for, times `gain`."""
    return gain * sum(sent.burst.power * sent.sounding for sent in sents) / slot / slots


def round_trips(room, asker, answerer, count, peer=0):
    """The slots until each question's answer is back. The first, which also opens the two streams, is left out."""
    asked, answers, trips = feed(asker, []), feed(answerer, [], peer), []
    answerer.deliver = lambda _peer, packets, *_: answers.extend(packet.data for packet in packets)
    for packet in numbered(count, 84):
        room.run(5.37)
        asked.append(packet)
        start = room.now / room.slot
        assert room.run(40, lambda: asker.received()[-1:] == [packet])  # noqa: B023
        trips.append(asker.packets[-1][2] - start)
    return trips[1:]
