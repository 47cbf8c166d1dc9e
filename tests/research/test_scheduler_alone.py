"""The Base Station over message ports, with no radios."""

import math

import pmt
import pytest
from flow import Inbox, message, post, running
from gnuradio import gr
from gr_cogsched import InputError, Timing
from gr_cogsched.blocks import BaseStation
from gr_cogsched.uplink import Cell, Limits, Policy, User
from gr_cogsched.uplink.policies import POLICIES

USERS = [User(arrival=0.01, gain=2, interference_gain=0.4), User(arrival=0.01, gain=4, interference_gain=0.2)]
CELL = Cell(users=USERS, limits=Limits(max_power=100, peak_interference=20))


class Loudest(Policy):
    needs_gains = True

    def start(self, cell):
        self.outcomes = []

    def choose(self, slot):
        return slot.gain.argmax(), math.inf

    def on_outcome(self, outcome):
        self.outcomes.append(outcome)


def report(user, backlog=1, **keys):
    return message(user=user, backlog=backlog, **({"gain": 3.0, "interference_gain": 0.5} | keys))


def answers(station, reports, count):
    top = gr.top_block()
    inbox = Inbox(top, station, "grant")
    with running(top):
        post(station, "report", *reports)
        return [pmt.to_python(inbox.raw()) for _ in range(count)]


@pytest.mark.parametrize("policy", [*POLICIES, Loudest])
def test_every_policy_grants_within_the_limits_and_credits_the_reported_gain(policy):
    reports = [report(0, 0), report(1), report(0, 0), report(1, 0)]
    grant, ack, empty = answers(BaseStation(cell=CELL, policy=policy), reports, 3)
    assert grant == {"type": "grant", "slot": 0, "user": 1, "power": pytest.approx(40)}
    assert ack == {"type": "ack", "slot": 0, "user": 1, "bits": pytest.approx(CELL.symbols_per_slot * math.log2(121))}
    assert empty == {"type": "grant", "slot": 1, "power": 0}


def test_a_station_with_a_frequency_is_alone_too_while_nothing_listens():
    policy = Loudest()
    station = BaseStation(timing=Timing(), cell=CELL, frequency=903e6, policy=policy)
    gains = [(1.0, 2.0), (5.0, 2.0)]
    heard = answers(station, [report(user, slot=70 + at, gain=gains[at][user]) for at in (0, 1) for user in (0, 1)], 4)
    assert [(each["slot"], each["user"]) for each in heard] == [(70, 1), (70, 1), (71, 0), (71, 0)]
    assert [(outcome.user, outcome.bits) for outcome in policy.outcomes] == [
        (1, heard[1]["bits"]),
        (0, heard[3]["bits"]),
    ]


def test_a_silent_user_holds_up_no_slot_and_doic_needs_no_gain():
    reports = [message(user=1, backlog=backlog, interference_gain=0.5) for backlog in (1, 3, 2, 2)]
    station = BaseStation(cell=CELL, policy="doic")
    heard = answers(station, reports, 3)
    assert [(each["type"], each["slot"], each["user"]) for each in heard] == [("grant", slot, 1) for slot in range(3)]
    assert station.controller.scheduler.users["total_arrivals"].tolist() == [0, 3]


def test_a_user_that_gives_no_gain_to_a_policy_that_needs_it_gets_nothing():
    station = BaseStation(cell=CELL)
    reports = [message(user=0, backlog=9, interference_gain=0.1), report(1, 0)]
    assert answers(station, reports, 1) == [{"type": "grant", "slot": 0, "power": 0}] and station.rejected == 1


def test_the_interference_budget_holds_and_can_change():
    cell = Cell(users=USERS, limits=Limits(max_power=100, avg_interference=50))
    station, top = BaseStation(cell=cell, policy="doac", slots=2000), gr.top_block()
    station.set_limits(Limits(max_power=100, avg_interference=2))
    inbox = Inbox(top, station, "grant")
    with running(top):
        post(station, "report", *[report(user) for _ in range(2000) for user in (0, 1)])
        powers = [inbox.take("grant")["power"] for _ in range(2000)]
    assert 0.5 * sum(powers) / 2000 == pytest.approx(2, rel=0.03)


def test_the_scheduler_alone_refuses_a_cell_that_senses():
    with pytest.raises(InputError, match="Remove availability"):
        BaseStation(cell=Cell(users=USERS, limits=CELL.limits, availability=[0.5, 0.5]))


def test_a_user_that_reports_only_every_20th_slot_is_served():
    station = BaseStation(cell=Cell(users=USERS[:1], limits=CELL.limits), policy="doic")
    said = answers(station, [report(0, slot=20 * turn) for turn in range(4)], 11)
    assert [each["slot"] for each in said if each["type"] == "grant" and each["power"]] == [0, 20, 40, 60]
