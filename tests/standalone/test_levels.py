"""Nodes that stand alone find their own levels, in virtual time."""

from dataclasses import replace

import numpy as np
import pytest
from gr_cogsched import hopping, uplink
from gr_cogsched.core.notes import Code
from gr_cogsched.node.level import AutomaticLevel
from standalone.room import BOTH_WAYS, CELL, LINK, Room, cell_net, feed, link_net, numbered

HIGHEST = -30  # dBFS for power 1, under a max_power of 100


def automatic(radio, right_dbfs):
    """Gives a node an automatic level, on a path on which power 1 should leave at `right_dbfs`."""
    radio.level, radio.right_dbfs, radio.strongest = AutomaticLevel(100, radio.warn), right_dbfs, []
    radio.node.steer_level(radio.level)
    allowed = radio._allowed

    def scaled(burst, start):
        power, unit = allowed(burst, start), radio.level.unit_for(burst)
        radio.strongest.append(unit + 10 * np.log10(power or 1e-9))
        return power * 10 ** ((unit - radio.right_dbfs) / 10)

    radio._allowed = scaled
    return radio


def crosses(room, ends, slots):
    before = [len(end.packets) for end in ends]
    for end in ends:
        feed(end, numbered(10))
    return room.run(slots, lambda: [len(end.packets) for end in ends] == [count + 10 for count in before])


def errors(*radios):
    return [radio.level.unit_dbfs - radio.right_dbfs for radio in radios]


def test_the_ends_start_quiet_find_levels_that_differ_and_follow_the_path_both_ways():
    room = Room(BOTH_WAYS)
    ends = [automatic(room.link_end(is_master), right) for is_master, right in ((False, -55), (True, -47))]
    assert crosses(room, ends, 100)
    assert errors(*ends) == pytest.approx([0, 0], abs=1.5)
    for end in ends:
        assert end.strongest[0] <= -60 and max(end.strongest) < end.right_dbfs + 20 + 3

    for change, slots in (15, 45), (-15, 15):
        for end in ends:
            end.right_dbfs += change
        room.run(slots)
        assert errors(*ends) == pytest.approx([0, 0], abs=4) and crosses(room, ends, 30)
    assert [end.warnings for end in ends] == [[], []] and room.over_primaries() == []


def test_ends_that_lose_each_other_call_until_they_meet_again():
    room = Room(BOTH_WAYS)
    ends = [automatic(room.link_end(is_master), -70) for is_master in (False, True)]
    assert crosses(room, ends, 60)
    for end in ends:
        end.right_dbfs = -35
    room.run(20)
    assert not ends[1].node.is_present(0)
    assert crosses(room, ends, 110) and errors(*ends) == pytest.approx([0, 0], abs=2)
    assert [end.level.advice for end in ends] == [None, None]


def test_a_gain_that_is_too_low_gives_the_db_to_add_and_the_link_still_works():
    room = Room(BOTH_WAYS)
    weak, fixed = automatic(room.link_end(False), HIGHEST + 8.5), room.link_end(True)
    assert crosses(room, [weak, fixed], 80) and room.run(60, lambda: weak.warnings)
    (warning,) = weak.warnings
    assert "Raise tx_gain by 9 dB" in warning and weak.level.unit_dbfs == HIGHEST


def test_fading_does_not_move_the_level_far():
    fading = hopping.Fading(law="rayleigh")
    room, problem = Room(fading=fading), replace(LINK, fading=fading)
    ends = [automatic(room.link_end(is_master, problem=problem), -50) for is_master in (False, True)]
    room.run(110)
    seen = [room.run(10) or errors(*ends) for _ in range(6)]
    assert np.abs(seen).max() < 2.5


def test_with_control_on_a_wire_the_data_steers_the_level():
    room = Room(link_net(is_two_way=True, has_wire=True, beacon_frequency=None))
    ends = [automatic(room.link_end(is_master, offset=8_000_000, ppm=0.0), -42) for is_master in (False, True)]
    assert crosses(room, ends, 120) and errors(*ends) == pytest.approx([0, 0], abs=1.5)


def test_a_station_suits_its_weakest_user_and_still_calls_one_that_starts_later():
    users = [uplink.User(gain=1, interference_gain=0.1)] * 2
    cell = replace(CELL, users=users)
    room = Room(cell_net(cell, is_two_way=True), gains=[1, 0.003])
    station, near = automatic(room.station(cell=cell), -60), automatic(room.user(0, cell=cell), -65)
    room.run(45)
    assert errors(station, near) == pytest.approx([0, 0], abs=1.5)
    far = automatic(room.user(1, cell=cell), -60)
    feed(far, packets := numbered(5))
    assert room.run(200, lambda: station.received(1) == packets)
    assert errors(station, near, far) == pytest.approx([25.2, 0, 25.2], abs=1.5)


def test_a_master_that_nobody_answers_says_so_once_and_starts_quiet_again():
    room = Room()
    alone = automatic(room.link_end(True), -50)
    room.run(140)
    assert alone.level.advice.code is Code.NO_ANSWER and len(alone.warnings) == 1
    assert max(alone.strongest) <= -10 and alone.strongest[-1] < -50
    sender = automatic(room.link_end(False), -50)
    assert room.run(80, lambda: sender.node.is_present(0)) and alone.level.advice is None
