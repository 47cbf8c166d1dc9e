"""Nodes that do nothing but signal, so that hundreds of slots cost little."""

from dataclasses import replace
from functools import partial

from gr_cogsched.node.peer_link import PeerLink
from gr_cogsched.standalone.follower import Follower
from gr_cogsched.standalone.master import Master
from gr_cogsched.standalone.radio import call_at
from standalone.room import KEY, NETWORK, Room

AUTOMATIC = replace(NETWORK, has_fixed_slot=False, has_fixed_turnaround=False)


class Signaller:
    """Each body is the network's number of its slot. `heard` has (own number, peer) for each that came in its slot."""

    def __init__(self, radio, network, key, follower):
        links = [PeerLink(network.timing, radio.warn) for _ in range(network.followers if follower is None else 1)]
        arguments = radio, network, key, 100.0, links
        self.signalling = Master(*arguments) if follower is None else Follower(*arguments, follower)
        self._radio, self.slot, self.heard, self.paces = radio, None, [], []

    def start(self):
        signalling = self.signalling
        self.slot = slot = signalling.next_slot(self.slot)
        if self.paces[-1:] != [signalling.pace]:
            self.paces.append(signalling.pace)
        size = slot.layout.master_body if signalling.is_master else slot.layout.follower_body
        body = slot.number.to_bytes(8, "big").ljust(size, b"\0")
        call_at(self._radio, signalling.control_due(slot), partial(signalling.send, slot, body))
        call_at(self._radio, slot.origin + slot.layout.window_end, self.start)
        for peer in range(len(signalling.peers)):
            signalling.receive(slot, peer, partial(self._hear, slot, peer))

    def _hear(self, slot, peer, body):
        if body is not None:
            assert int.from_bytes(body[:8], "big") == slot.number
            self.heard.append((slot.own_number, peer))

    def hears(self, peer=0):
        """Whether a body has come from that peer in the last three slots."""
        return any(self.slot.own_number - number <= 3 for number, sender in self.heard[-40:] if sender == peer)

    def is_present(self, peer=0):
        return self.signalling.peers[peer].is_present(self.slot.own_number)


class QuietRoom(Room):
    def __init__(self, network=NETWORK, **options):
        super().__init__(network, availability=1.0, **options)

    def signaller(self, follower=None, network=None, key=KEY, **clock):
        network, number = self._for_new_node(network), self.master if follower is None else follower
        return self.add(lambda radio: Signaller(radio, network, key, follower), number, **clock)

    def pair(self):
        """Returns a master and a follower that have met."""
        master, follower = self.signaller(), self.signaller(0)
        assert self.have_met(master, follower)
        return master, follower

    def have_met(self, master, follower, slots=20):
        return self.run(slots, lambda: master.node.hears(follower.number) and follower.node.hears())


def codes(radio):
    return [note.code.label for note in radio.notes]
