"""The timer queue, and the requests by which a block without samples is woken."""

from gr_cogsched.node.timers import Timers
from gr_cogsched.node.wake_ups import WakeUps
from gr_cogsched.protocol.messages import Burst, measured_from


def fired_by(timers, now):
    fired = []
    timers.run(now, lambda timer, _: fired.append(timer))
    return fired


def test_timers_fire_once_by_their_samples_and_then_in_the_order_of_setting():
    timers = Timers()
    for timer, sample in ("set again", 5), ("first", 20), ("early", 10), ("cancelled", 10), ("set again", 20):
        timers.set(timer, sample)
    timers.cancel("cancelled")
    assert (timers.due_by(19), timers.due_by(20)) == ([10], [10, 20])
    assert [fired_by(timers, now) for now in (9, 20, 99)] == [[], ["early", "first", "set again"], []]


def test_a_handler_may_move_a_timer_that_was_due_and_set_one_that_is_due_at_once():
    timers, fired = Timers(), []

    def on_timer(timer, now):
        fired.append((timer, now))
        if timer == "first":
            timers.set("moved", 100)
            timers.set("new", 3)

    timers.set("first", 1)
    timers.set("moved", 2)
    timers.run(50, on_timer)
    assert fired == [("first", 50), ("new", 50)] and fired_by(timers, 100) == ["moved"]


def test_only_a_punctual_timer_costs_a_request_and_its_answer_tells_the_time_once():
    requests = []
    wake_ups = WakeUps(requests.append)
    timers = Timers(wake_ups.request)
    timers.set("deadline", 500)
    timers.set("report", 700, punctual=True)
    assert requests == [Burst(699, 1, power=0.0)]
    answer = measured_from(requests[0], 0.0, 0.0)
    assert [wake_ups.time_of(each) for each in (answer._replace(start=1), answer, answer)] == [None, 700, None]


def test_requests_that_are_never_answered_are_forgotten():
    requests = []
    wake_ups = WakeUps(requests.append)
    for sample in range(1, 1001):
        wake_ups.request(sample)
    assert [wake_ups.time_of(measured_from(requests[at], 0.0, 0.0)) for at in (0, -1)] == [None, 1000]
