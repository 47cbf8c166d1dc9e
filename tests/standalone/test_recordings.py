"""A recorded or corrupt burst keys no transmitter on a channel, and delivers nothing."""

import pytest
from gr_cogsched.standalone import envelopes
from standalone.room import BOTH_WAYS, SLOT, Room, feed, numbered


@pytest.fixture(params=["link", "cell"])
def session(request):
    """Twenty slots of traffic both ways, all recorded, and a way to start either node again."""
    room = Room(availability=1)
    room.keeps_samples = True

    def start(is_master):
        if request.param == "link":
            radio = room.link_end(is_master, BOTH_WAYS)
        else:
            radio = room.station(BOTH_WAYS) if is_master else room.user(0, BOTH_WAYS)
        feed(radio, numbered(5000))
        return radio

    master, follower = start(True), start(False)
    room.run(20)
    assert master.packets and follower.packets
    return room, master, follower, start


def play(room, recording, slots_later):
    """Slot by slot, as the room forgets old bursts."""
    for slot in range(22):
        room.run(slot + slots_later - 1 - room.now / SLOT)
        room.replay([emission for emission in recording if emission.start // SLOT == slot], slots_later * SLOT)
    room.run(3)


@pytest.mark.parametrize("slots_later", [23, 40], ids=["in step", "searching"])
def test_a_follower_ignores_a_recording_of_its_master(session, slots_later):
    room, master, follower, _ = session
    master.is_on, recording = False, master.sent()
    room.run(2)
    packets, since = len(follower.packets), room.now
    play(room, recording, slots_later)
    assert follower.rejections and len(follower.packets) == packets
    assert not any(emission.is_data for emission in follower.sent(since)) and follower.sent(31 * SLOT) == []


def test_all_that_a_recording_draws_from_a_new_follower_is_greetings(session):
    room, master, follower, start = session
    master.is_on = follower.is_on = False
    newcomer = start(False)
    play(room, master.sent(), 23)
    assert newcomer.sent() and all(emission.is_control for emission in newcomer.sent())
    assert newcomer.packets == [] and not newcomer.node.is_present(0)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_master_ignores_a_recording_of_its_follower(session, restarts):
    room, master, follower, start = session
    follower.is_on, recording = False, follower.sent()
    room.run(2)
    if restarts:
        master.is_on, master = False, start(True)
    packets, since = len(master.packets), room.now
    play(room, recording, 23)
    assert master.rejections and len(master.packets) == packets
    assert not any(emission.is_data for emission in master.sent(since))


def test_an_old_data_burst_in_the_place_of_a_new_one_delivers_nothing():
    room = Room(availability=1)
    room.keeps_samples = True
    receiver, sender = room.link_end(True), room.link_end(False)
    room.is_heard = lambda emission: emission.radio is None or not (emission.is_data and receiver.packets)
    feed(sender, numbered(5000))
    room.run(20)
    withheld, packets = [emission for emission in sender.sent() if emission.is_data][-1], len(receiver.packets)
    for slots_later in range(2, 8):
        room.replay([withheld], slots_later * SLOT)
        room.run(1)
    assert "a data burst" in receiver.rejections and len(receiver.packets) == packets > 0


def test_any_changed_bit_or_context_spoils_a_tag():
    tagger = envelopes.Tagger(b"key")
    sealed = tagger.sealed(b"payload", "data", 7)
    assert tagger.opened(sealed, "data", 7) == b"payload"
    assert tagger.opened(sealed, "data", 8) is envelopes.Tagger(b"other").opened(sealed, "data", 7) is None
    for bit in range(8 * len(sealed)):
        changed = (int.from_bytes(sealed, "big") ^ 1 << bit).to_bytes(len(sealed), "big")
        assert tagger.opened(changed, "data", 7) is None
    assert tagger.opened(b"", "data", 7) is None
