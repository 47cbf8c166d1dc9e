"""A recorded or corrupt burst keys no transmitter on a channel, and delivers nothing."""

from functools import partial

import pytest
from gr_cogsched.node.envelopes import Context, Purpose, Tagger
from gr_cogsched.node.peer import timeout_slots
from standalone.room import BOTH_WAYS, RATE, SLOT, Room, cell_net, feed, numbered
from standalone.signals import QuietRoom

RECORDED, TIMEOUT = 14, timeout_slots(SLOT, RATE)  # slots


@pytest.fixture(params=["link", "cell"])
def session(request):
    """Some slots of traffic both ways, all recorded, and a way to start either node again."""
    room = Room(BOTH_WAYS if request.param == "link" else cell_net(is_two_way=True), availability=1)

    def start(is_master):
        cell_node = room.station if is_master else partial(room.user, 0)
        radio = room.link_end(is_master) if request.param == "link" else cell_node()
        feed(radio, numbered(300))
        return radio

    master, follower = start(True), start(False)
    room.run(RECORDED)
    assert master.packets and follower.packets
    return room, master, follower, start


def play(room, recording, slots_later):
    room.replay(recording, slots_later * SLOT)
    room.run(slots_later + RECORDED + 2 - room.now / SLOT)


def stopped(room, radio):
    """Returns all that it has sent, once its peer has stopped sending data to it."""
    radio.stop()
    room.run(7)
    return radio.sent()


@pytest.mark.parametrize("pause", [0, TIMEOUT], ids=["in step", "searching"])
def test_a_follower_ignores_a_recording_of_its_master(session, pause):
    room, master, follower, _ = session
    recording = stopped(room, master)
    packets, since = len(follower.packets), room.now
    play(room, recording, RECORDED + 7 + pause)
    assert follower.rejections and len(follower.packets) == packets
    assert all(sent.is_control for sent in follower.sent(since))
    assert follower.sent((RECORDED + TIMEOUT + 2) * SLOT) == []


def test_all_that_a_recording_draws_from_a_new_follower_is_greetings(session):
    room, master, follower, start = session
    master.stop()
    follower.stop()
    room.run(2)
    newcomer = start(False)
    play(room, master.sent(), RECORDED + 2)
    assert newcomer.sent() and all(sent.is_control for sent in newcomer.sent())
    assert newcomer.packets == [] and not newcomer.node.is_present(0)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_master_ignores_a_recording_of_its_follower(session, restarts):
    room, master, follower, start = session
    recording = stopped(room, follower)
    if restarts:
        master.stop()
        master = start(True)
    packets, since, heard = len(master.packets), room.now, master.node.signalling.peers[0].controls_heard
    play(room, recording, RECORDED + 7)
    assert master.rejections and len(master.packets) == packets
    assert master.node.signalling.peers[0].controls_heard == heard
    assert all(sent.is_control for sent in master.sent(since))


def test_a_recording_of_an_earlier_master_does_not_lure_a_follower_away_in_a_fade():
    room = QuietRoom()
    earlier = room.signaller(offset=5000 * SLOT + 3000)
    room.run(8)
    earlier.stop()
    room.run(2)
    master, follower = room.pair()
    name = master.node.signalling.peers[0].name
    room.is_heard = lambda sent: False
    room.replay(earlier.sent(), room.now + 2 * SLOT)
    room.run(11)
    room.is_heard = lambda sent: True
    assert room.have_met(master, follower, 3) and master.node.signalling.peers[0].name == name


def test_an_old_data_burst_in_the_place_of_a_new_one_delivers_nothing():
    room = Room(availability=1)
    receiver, sender = room.link_end(True), room.link_end(False)
    room.is_heard = lambda sent: sent.is_control or not receiver.packets
    feed(sender, numbered(300))
    room.run(RECORDED)
    withheld, packets = [sent for sent in sender.sent() if sent.is_data][-1], len(receiver.packets)
    for slots_later in range(2, 6):
        room.replay([withheld], slots_later * SLOT)
    room.run(6)
    assert "a data burst" in receiver.rejections and len(receiver.packets) == packets > 0


def test_a_block_is_good_only_in_its_own_slot_place_and_direction():
    master, follower = QuietRoom().pair()
    ours, theirs, slot = master.node.signalling, follower.node.signalling, master.node.slot
    sealed = ours.seal_block(slot, 0, 900, 3, b"payload")
    assert theirs.open_block(slot, 0, 900, 3, sealed) == b"payload"
    assert theirs.open_block(slot, 0, 900, 4, sealed) is ours.open_block(slot, 0, 900, 3, sealed) is None
    assert theirs.open_block(slot, 0, 2000, 3, sealed) is None
    assert theirs.open_block(slot._replace(number=slot.number + 1), 0, 900, 3, sealed) is None


def test_any_changed_bit_or_context_spoils_a_tag():
    tagger, context = Tagger(b"key"), Context(Purpose.DATA, 7, 1, 2, 3)
    sealed = tagger.sealed(b"payload", context)
    assert tagger.opened(sealed, context) == b"payload"
    assert Tagger(b"other").opened(sealed, context) is None
    assert all(tagger.opened(sealed, context._replace(**{field: 0})) is None for field in context._fields)
    for bit in range(8 * len(sealed)):
        changed = (int.from_bytes(sealed, "big") ^ 1 << bit).to_bytes(len(sealed), "big")
        assert tagger.opened(changed, context) is None
    assert tagger.opened(b"", context) is None
