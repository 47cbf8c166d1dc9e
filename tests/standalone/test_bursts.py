"""What control bursts hold, and where they lie."""

import math
from dataclasses import replace

import pytest
from gr_cogsched import InputError, modem
from gr_cogsched.protocol.uplink_messages import Report
from gr_cogsched.standalone import envelopes
from gr_cogsched.standalone.bodies import Action, Feedback, Instruction, Readings, UserReport
from gr_cogsched.standalone.fields import from_level, to_level
from gr_cogsched.standalone.layouts import CellLayout, LinkLayout, check_beacon
from gr_cogsched.standalone.routes import Routes
from hypothesis import given, settings
from hypothesis import strategies as st
from standalone.room import BOTH_WAYS, NETWORK, TIMING

FEEDBACK = Feedback(3, 100.0, False, modem.Ack(2**32 - 1, 5, 2**39, 255))


def test_the_fullest_bodies_fit_and_come_back_as_they_were():
    readings = Readings({channel: 10.0**channel for channel in range(5)}, True, True, FEEDBACK)
    order = Instruction(Action.GRANT, 31, 50, 100.0, math.inf, 7, 1.0, 30, FEEDBACK)
    news = UserReport(Report(0, 0, 10**6, 2**31, 0.1, 8.0 * 2**38, 8e6, 500, 7, 9, True), FEEDBACK)
    room = modem.capacity(envelopes.CONTROL_MCS, envelopes.CONTROL_SAMPLES) - envelopes.TAG_BYTES
    for body in readings, order:
        envelope = envelopes.MasterEnvelope(2**32 - 1, 2**55, 65535, 9, 255, 31, 1, body.packed())
        assert len(envelope.packed()) <= room and envelopes.MasterEnvelope.parse(envelope.packed()) == envelope
    assert len(envelopes.FollowerEnvelope(1, True, news.packed()).packed()) <= room
    assert [type(body).parse(body.packed()) for body in (readings, order, news)] == [readings, order, news]


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-15, 1e15))
def test_a_power_is_rounded_down_and_a_gain_to_the_primary_up(ratio):
    low, high = from_level(to_level(ratio)), from_level(to_level(ratio, math.ceil))
    assert 0.998 * ratio < low <= ratio * (1 + 1e-12) and ratio * (1 - 1e-12) <= high < 1.002 * ratio


@settings(derandomize=True, deadline=None)
@given(st.binary(max_size=60))
def test_any_bytes_can_be_parsed(data):
    assert all(isinstance(kind.parse(data), kind) for kind in (Readings, Instruction, UserReport))


def test_a_slot_that_is_too_short_is_refused_with_one_that_works():
    network = replace(BOTH_WAYS, timing=replace(TIMING, slot_samples=6000))
    for make in lambda own: LinkLayout(own, 32, 0.05), lambda own: CellLayout(own, 2):
        with pytest.raises(InputError, match=f"Raise slot_samples to about {make(network).usual_slot():,}"):
            make(network).check()
        make(replace(network, timing=replace(TIMING, slot_samples=make(network).usual_slot()))).check()
    with pytest.raises(InputError, match="the most is 32 users"):
        CellLayout(NETWORK, 33)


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
