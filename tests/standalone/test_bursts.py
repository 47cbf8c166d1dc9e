"""What control bursts hold, and where they lie."""

import math
from dataclasses import replace

import pytest
from gr_cogsched import InputError, modem
from gr_cogsched.net.frames import ACK_BYTES, Ack
from gr_cogsched.node import envelopes
from gr_cogsched.node.envelopes import Beacon, Greeting, Lateness, News, Report
from gr_cogsched.standalone.bodies import Feedback, LinkControl, QueueTotals, StationControl, UserControl
from gr_cogsched.standalone.layout import Pace, SlotLayout, check_beacon, usual_slot
from gr_cogsched.standalone.routes import Routes
from hypothesis import given, settings
from hypothesis import strategies as st
from standalone.room import BOTH_WAYS, CELL, TIMING, cell_net

FEEDBACK = Feedback(255, 3, 100.0, 1.0, True, (10.0, None, 1.0), Ack.parse(bytes(range(1, ACK_BYTES + 1))))
GRANT = StationControl(31, 100.0, 128, 1.0, 30, FEEDBACK)
QUEUE = UserControl(True, True, 60_000, 8000, 500, 0.1, math.inf, 1.0, QueueTotals(7, 2**31, 9, 1, 255), FEEDBACK)
TAG = bytes(envelopes.TAG_BYTES)


@pytest.mark.parametrize(
    ("network", "from_master", "from_follower"),
    [(BOTH_WAYS, LinkControl(128, FEEDBACK), LinkControl(1, FEEDBACK)), (cell_net(is_two_way=True), GRANT, QUEUE)],
    ids=["link", "cell"],
)
def test_the_fullest_bursts_fit_their_places_and_come_back_as_they_were(network, from_master, from_follower):
    layout, name, pace = SlotLayout(network, network.first_pace), 2**32 - 1, (modem.LONGEST_BURST, 120_000)
    down, up = from_master.packed(), from_follower.packed()
    assert (len(down), len(up)) == (layout.master_body, layout.follower_body)
    assert (type(from_master).parse(down), type(from_follower).parse(up)) == (from_master, from_follower)
    for envelope, place in (
        (Beacon(name, 2**55, pace, 2**24 - 1, down), layout.master_length),
        (News(2**32 - 1, 31, name, 255, pace, down), layout.master_length),
        (Greeting(name, Lateness.ALWAYS_LATE), layout.follower_length),
        (Report(Lateness.LATE, up), layout.follower_length),
    ):
        sealed = envelope.packed() + TAG
        assert envelopes.control_burst(sealed).length + 2 * TIMING.guard_samples <= place < 1100
        assert envelopes.parse(sealed) == envelope and type(envelopes.parse(sealed)) is type(envelope)


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-15, 1e15))
def test_a_power_is_rounded_down_and_a_gain_to_the_primary_up(ratio):
    low = StationControl.parse(GRANT._replace(power=ratio).packed()).power
    high = UserControl.parse(QUEUE._replace(interference_gain=ratio).packed()).interference_gain
    assert 0.997 * ratio < low <= ratio * (1 + 1e-12) and ratio * (1 - 1e-12) <= high < 1.003 * ratio


@settings(derandomize=True, deadline=None)
@given(st.binary(min_size=60, max_size=60), st.integers(0, 15), st.integers(0, 60))
def test_any_bytes_can_be_parsed(data, kind, size):
    assert all(isinstance(body.parse(data), body) for body in (LinkControl, StationControl, UserControl))
    envelope = envelopes.parse((bytes([envelopes.FORMAT << 4 | kind]) + data)[:size])
    assert isinstance(envelope, Beacon | News | Greeting | Report | None)


@pytest.mark.parametrize("network", [BOTH_WAYS, cell_net(is_two_way=True)], ids=["link", "cell"])
def test_a_slot_that_is_too_short_is_refused_with_one_that_works(network):
    usual = usual_slot(network, 1000)
    with pytest.raises(InputError, match=f"Raise slot_samples to about {usual:,}"):
        SlotLayout(network, Pace(2500, 1000)).check()
    SlotLayout(network, Pace(usual, 1000)).check()


def test_a_cell_has_at_most_32_users():
    with pytest.raises(InputError, match="the most is 32 users"):
        cell_net(replace(CELL, users=CELL.users[:1] * 33))


def test_an_ip_packet_goes_where_its_destination_was_heard_from():
    def packet(source, destination):
        return bytes([0x45, 0, 0, 20, *[0] * 8, 10, 7, 0, source, 10, 7, 0, destination])

    routes = Routes()
    routes.learn(1, packet(3, 1))
    assert [routes.peer_for(each) for each in (packet(1, 3), packet(1, 2), packet(1, 3) + b"!", b"")] == [
        1,
        *[None] * 3,
    ]


@pytest.mark.parametrize("rate", [166_666.67, 333_333.333, 666_666.67])
def test_a_beacon_just_one_sample_rate_from_a_channel_is_clear_of_it_whatever_the_rounding(rate):
    channels = [915e6 + at * rate for at in range(4)]
    for count in range(1, 5):
        check_beacon(channels[count - 1] + rate, channels[:count], rate)
        with pytest.raises(InputError, match="clear of all the channels"):
            check_beacon(channels[count - 1] + rate - 1, channels[:count], rate)
