"""The cell's state machines, with no flowgraph."""

import math

import pytest
from gr_cogsched import Timing
from gr_cogsched.protocol.messages import Malformed, Measured, Sensed
from gr_cogsched.protocol.uplink_messages import Ack, Grant, Remaining, Report, Sound
from gr_cogsched.uplink.mac import station, user
from gr_cogsched.uplink.mac.slot import slot_layout
from gr_cogsched.uplink.model.queues import Traffic, new_queues
from gr_cogsched.uplink.scheduler import Scheduler
from recorder import Recorder
from uplink.cases import brisk_cell

TIMING, CHANNELS = Timing(slot_samples=5000), [903e6, 904e6]
SLOW_RADIO = Timing(slot_samples=5000, turnaround_samples=1800)


def new_station(timing, cell):
    actions, scheduler = Recorder(), Scheduler(cell, "doic", timing=timing)
    layout, channels = slot_layout(timing, cell, scheduler.sounds), CHANNELS[: len(cell.availability or [0])]
    return station.StationController(actions, timing, cell, scheduler, layout, channels, 32, None), actions


def new_user(timing=TIMING, pilot_power=None, traffic=None, **options):
    actions, path = Recorder(), user.PathToPrimary(pilot_power, 0.4, 0.0)
    machine = user.UserController(
        actions,
        timing,
        0,
        CHANNELS[0],
        path,
        True,
        lambda own: new_queues({0: own}, 0, 10),
        traffic or Traffic(),
        **options,
    )
    machine.on_clock(0)
    return machine, actions


def report_of(slot, user):
    return Report(slot=slot, user=user, backlog=1, arrivals=1, interference_gain=0.4)


def test_a_station_senses_past_a_busy_channel_then_sounds_grants_and_acknowledges():
    cell = brisk_cell(availability=[0.5, 0.5])
    machine, actions = new_station(TIMING, cell)
    machine.on_report(Report(slot=7, user=0, backlog=1, arrivals=1, interference_gain=0.4))
    assert machine.state is station.State.COLLECTING
    machine.on_report(Report(slot=7, user=1, backlog=0, arrivals=0, interference_gain=0.2))
    for busy in True, False:
        assert machine.state is station.State.SENSING
        machine.on_sensed(Sensed(actions.done["sense"][-1].start, 1.0, busy))
    assert machine.state is station.State.SOUNDING and actions.done["tune_for"] == actions.done["sense"]
    for _ in "pilot", "burst":
        burst = actions.done["listen"][-1]
        machine.on_measured(Measured(burst.start, 2 * burst.power, 2.0, 2.1, burst.power))
    sound, grant, ack = actions.done["tell_users"]
    assert (type(sound), sound.frequency) == (Sound, CHANNELS[1])
    assert (grant.user, grant.power, grant.frequency) == (0, 100, CHANNELS[1])
    assert ack.bits == pytest.approx(0.9 * cell.symbols_per_slot * math.log2(201), rel=1e-3)
    assert (machine.state, machine.slot) == (station.State.COLLECTING, 8)


def test_a_station_goes_on_without_a_missing_report_when_it_is_due():
    machine, actions = new_station(SLOW_RADIO, brisk_cell())
    machine.on_report(report_of(7, user=1))
    due = 7 * 5000 + 64 + 900
    actions.timers.run(due - 1, machine.on_timer)
    assert actions.wake_ups == [due] and actions.done["tell_users"] == []
    actions.timers.run(due, machine.on_timer)
    assert [(grant.slot, grant.user) for grant in actions.done["tell_users"]] == [(7, 1)]


def test_the_timer_for_reports_that_have_all_come_does_not_open_the_next_slot():
    machine, actions = new_station(SLOW_RADIO, brisk_cell())
    for number in 0, 1:
        machine.on_report(report_of(7, number))
    actions.timers.run(actions.wake_ups[0], machine.on_timer)
    assert (machine.slot, len(actions.done["tell_users"])) == (8, 1)


@pytest.mark.parametrize(("now", "next_slot"), [(40_000, 7), (40_001, 8), (41_000, 9), (60_001, 12)])
def test_a_station_gives_up_a_slot_that_has_ended_and_waits_for_the_first_reports_still_to_come(now, next_slot):
    machine, actions = new_station(SLOW_RADIO, brisk_cell())
    for number in 0, 1:
        machine.on_report(report_of(6, number))
    actions.timers.run(now, machine.on_timer)
    assert machine.slot == next_slot and actions.done["tell_users"][1:] == [Grant(7)] * (next_slot > 7)


def test_a_station_that_is_woken_after_its_slot_grants_nothing():
    machine, actions = new_station(SLOW_RADIO, brisk_cell())
    machine.on_report(report_of(7, user=1))
    actions.timers.run(9 * 5000, machine.on_timer)
    assert actions.done["tell_users"] == [Grant(7)] and actions.done["listen"] == []


def reach_report(machine, actions, slot, pilot_power=None):
    if pilot_power is None:
        actions.timers.run(5000 * slot + 64, machine.on_timer)
    else:
        machine.on_measured(Measured(5000 * slot, 0.4 * pilot_power, 0.4, 0.4, pilot_power))


def granted_user(pilot_power):
    machine, actions = new_user(pilot_power=pilot_power)
    machine.on_packet(user.Packet(b"hello"))
    reach_report(machine, actions, 1, pilot_power)
    machine.on_instruction(Grant(slot=1, user=0, power=10.0, step=2))
    assert machine.state is user.State.SENT and actions.done["load_modulator"] == [b"hello"]
    return machine, actions


@pytest.mark.parametrize("pilot_power", [None, 1e6])
def test_a_user_prepares_its_next_report_at_once_and_is_done_with_the_slot_when_all_is_answered(pilot_power):
    machine, actions = granted_user(pilot_power)
    requests = actions.wake_ups if pilot_power is None else actions.done["listen"]
    machine.on_ack(Ack(1, 0, 40.0, 1, 2, 6, 1))
    assert (len(requests), len(actions.done["slot_done"])) == (2, 1)
    machine.on_remaining(Remaining(0))
    assert (len(requests), len(actions.done["slot_done"])) == (2, 2)
    assert [packet.delay for packet in actions.done["announce_delivery"]] == [1]
    assert machine.state is user.State.MEASURING


@pytest.mark.parametrize("pilot_power", [None, 1e6])
def test_a_slow_decoder_costs_no_report_and_its_ack_counts_once(pilot_power):
    machine, actions = granted_user(pilot_power)
    reach_report(machine, actions, 2, pilot_power)
    machine.on_ack(late := Ack(1, 0, 40.0, 1, 2, 6, 1))
    machine.on_remaining(Remaining(0))
    with pytest.raises(Malformed, match="stale"):
        machine.on_ack(late)
    machine.on_instruction(Grant(slot=2))
    reach_report(machine, actions, 3, pilot_power)
    assert [(report.slot, report.backlog) for report in actions.done["report"]] == [(1, 1), (2, 1), (3, 0)]


@pytest.mark.parametrize(("report_at", "expected"), [(None, 5000 + 64 - 600), (-1500, 3500)])
def test_a_user_with_no_pilot_to_measure_reports_early_by_its_timer(report_at, expected):
    machine, actions = new_user(SLOW_RADIO, report_at=report_at)
    actions.timers.run(expected - 1, machine.on_timer)
    assert actions.wake_ups == [expected] and actions.done["listen"] == actions.done["report"] == []
    actions.timers.run(expected, machine.on_timer)
    assert [report.slot for report in actions.done["report"]] == [1]


def test_a_user_whose_grant_is_lost_reports_in_the_next_slot_and_refuses_that_grant_later():
    machine, actions = new_user(traffic=Traffic(arrival=1))
    for slot in 1, 2:
        reach_report(machine, actions, slot)
    with pytest.raises(Malformed, match="stale"):
        machine.on_instruction(Grant(slot=1, user=0, power=10.0, step=2))
    assert [report.slot for report in actions.done["report"]] == [1, 2] and actions.done["send"] == []


def test_a_user_that_is_woken_slots_too_late_sends_no_stale_report():
    machine, actions = new_user()
    actions.timers.run(17_000, machine.on_timer)
    assert actions.done["report"] == [] and actions.wake_ups[-1] == 20_064


def test_a_user_whose_pilot_is_never_measured_asks_for_a_later_one():
    machine, actions = new_user(SLOW_RADIO, pilot_power=1e6)
    for now in 10_063, 13_500:
        actions.timers.run(now, machine.on_timer)
    assert [pilot.start for pilot in actions.done["listen"]] == [5000, 20_000]
    assert actions.done["report"] == actions.wake_ups == []


@pytest.mark.parametrize(
    ("traffic", "counts_packets", "loaded"),
    [(Traffic(), True, 5), (Traffic(deadline=50), True, 1), (Traffic(), False, 1)],
    ids=["plain", "they can expire", "a modulator for one packet at a time"],
)
def test_a_burst_takes_every_small_packet_that_it_may(traffic, counts_packets, loaded):
    machine, actions = new_user(traffic=traffic)
    packets = [bytes([number]) * 20 for number in range(6)]
    for packet in packets:
        machine.on_packet(user.Packet(packet))
    for slot, carried in (1, 1), (2, loaded):  # the first answer shows what the modulator can do
        reach_report(machine, actions, slot)
        assert actions.done["report"][-1].bits_left == 160 * carried
        machine.on_instruction(Grant(slot=slot, user=0, power=10.0, step=2))
        machine.on_ack(Ack(slot, 0, 168.0 * carried, 1, 2, 21 * carried, slot))
        machine.on_remaining(Remaining(0, packets=carried if counts_packets else None))
    assert actions.done["load_modulator"] + actions.done["add_to_modulator"] == packets[: 1 + loaded]
    assert machine.queue["delivered"] == 1 + loaded
