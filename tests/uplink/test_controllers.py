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
from uplink.cases import brisk_cell

TIMING, CHANNELS = Timing(slot_samples=5000), [903e6, 904e6]


class Recorder:
    """Stands for a block: it keeps each action, by name."""

    def __init__(self, runs_ahead=False):
        self.done, self.can_run_ahead = {}, lambda: runs_ahead

    def __getattr__(self, name):
        return lambda *arguments: self.done.setdefault(name, []).append(arguments[0] if arguments else None)


def test_a_station_senses_past_a_busy_channel_then_sounds_grants_and_acknowledges():
    cell, actions = brisk_cell(availability=[0.5, 0.5]), Recorder()
    scheduler, layout = Scheduler(cell, "doic", timing=TIMING), slot_layout(TIMING, cell, sounds=True)
    machine = station.StationController(actions, TIMING, cell, scheduler, layout, CHANNELS, 32, None)
    machine.on_report(Report(slot=7, user=0, backlog=1, arrivals=1, interference_gain=0.4))
    assert machine.state is station.State.COLLECTING
    machine.on_report(Report(slot=7, user=1, backlog=0, arrivals=0, interference_gain=0.2))
    for busy in True, False:
        assert machine.state is station.State.SENSING
        machine.on_sensed(Sensed(actions.done["sense"][-1].start, 1.0, busy))
    assert machine.state is station.State.SOUNDING
    for _ in "pilot", "burst":
        burst = actions.done["listen"][-1]
        machine.on_measured(Measured(burst.start, 2 * burst.power, 2.0, 2.1, burst.power))
    sound, grant, ack = actions.done["tell_users"]
    assert (type(sound), sound.frequency) == (Sound, CHANNELS[1])
    assert (grant.user, grant.power, grant.frequency) == (0, 100, CHANNELS[1])
    assert ack.bits == pytest.approx(0.9 * cell.symbols_per_slot * math.log2(201), rel=1e-3)
    assert (machine.state, machine.slot) == (station.State.COLLECTING, 8)


def granted_user(runs_ahead):
    actions, path = Recorder(runs_ahead), user.PathToPrimary(None, 0.4, 0.0)
    machine = user.UserController(
        actions, TIMING, 0, CHANNELS[0], path, True, lambda own: new_queues({0: own}, 0, 10), Traffic()
    )
    machine.on_clock(0)
    machine.on_packet(user.Packet(b"hello"))
    machine.on_measured(Measured(5000, 0.0, 0.0, 1.0, 1.0))
    machine.on_instruction(Grant(slot=1, user=0, power=10.0, step=2))
    assert machine.state is user.State.SENT and actions.done["load_modulator"] == [b"hello"]
    return machine, actions


def test_in_a_repeatable_run_a_user_waits_for_its_ack():
    machine, actions = granted_user(runs_ahead=False)
    assert len(actions.done["listen"]) == 1
    machine.on_ack(Ack(1, 0, 40.0, 1, 2, 6, 1))
    machine.on_remaining(Remaining(0))
    assert [packet.delay for packet in actions.done["announce_delivery"]] == [1]
    assert machine.state is user.State.MEASURING and len(actions.done["listen"]) == 2


def test_in_real_time_a_slow_decoder_costs_no_report_and_its_ack_counts_once():
    machine, actions = granted_user(runs_ahead=True)
    machine.on_measured(Measured(10_000, 0.0, 0.0, 1.0, 1.0))
    machine.on_ack(late := Ack(1, 0, 40.0, 1, 2, 6, 1))
    machine.on_remaining(Remaining(0))
    with pytest.raises(Malformed, match="stale"):
        machine.on_ack(late)
    machine.on_instruction(Grant(slot=2))
    machine.on_measured(Measured(15_000, 0.0, 0.0, 1.0, 1.0))
    assert [(report.slot, report.backlog) for report in actions.done["report"]] == [(1, 1), (2, 1), (3, 0)]


@pytest.mark.parametrize(("runs_ahead", "pilot_power", "early"), [(True, None, 600), (False, None, 0), (True, 1e6, 0)])
def test_in_real_time_a_user_with_no_pilot_to_measure_reports_early(runs_ahead, pilot_power, early):
    actions, path = Recorder(runs_ahead), user.PathToPrimary(pilot_power, 0.4, 0.0)
    timing = Timing(slot_samples=5000, turnaround_samples=1800)
    machine = user.UserController(
        actions, timing, 0, CHANNELS[0], path, True, lambda own: new_queues({0: own}, 0, 10), Traffic()
    )
    machine.on_clock(0)
    assert actions.done["listen"][0].start == 5000 - early
    machine.on_measured(Measured(5000 - early, 0.0, 0.0, 1.0, 1.0))
    assert actions.done["report"][0].slot == 1


@pytest.mark.parametrize(
    ("traffic", "counts_packets", "loaded"),
    [(Traffic(), True, 5), (Traffic(deadline=50), True, 1), (Traffic(), False, 1)],
    ids=["plain", "they can expire", "a modulator for one packet at a time"],
)
def test_a_burst_takes_every_small_packet_that_it_may(traffic, counts_packets, loaded):
    actions, path = Recorder(), user.PathToPrimary(None, 0.4, 0.0)
    machine = user.UserController(
        actions, TIMING, 0, CHANNELS[0], path, True, lambda own: new_queues({0: own}, 0, 10), traffic
    )
    machine.on_clock(0)
    packets = [bytes([number]) * 20 for number in range(6)]
    for packet in packets:
        machine.on_packet(user.Packet(packet))
    for slot, carried in (1, 1), (2, loaded):  # the first answer shows what the modulator can do
        machine.on_measured(Measured(5000 * slot, 0.0, 0.0, 1.0, 1.0))
        assert actions.done["report"][-1].bits_left == 160 * carried
        machine.on_instruction(Grant(slot=slot, user=0, power=10.0, step=2))
        machine.on_ack(Ack(slot, 0, 168.0 * carried, 1, 2, 21 * carried, slot))
        machine.on_remaining(Remaining(0, packets=carried if counts_packets else None))
    assert actions.done["load_modulator"] + actions.done.get("add_to_modulator", []) == packets[: 1 + loaded]
    assert machine.queue["delivered"] == 1 + loaded
