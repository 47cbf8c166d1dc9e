import json
import math
import sys

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched.uplink import Policy
from support import cogsched, write_scenario
from uplink.cases import brisk, fast


class MaxWeight(Policy):
    needs_gains = True

    def start(self, cell):
        self.users = range(len(cell.users))

    def choose(self, slot):
        user = max(self.users, key=lambda user: slot.backlog[user] * slot.bits(slot.max_power(user) * slot.gain[user]))
        return user, slot.max_power(user)


class Watcher(Policy):
    def start(self, cell):
        self.seen = []

    def choose(self, slot):
        self.seen.append([slot.number, *slot.backlog, *slot.waited, *slot.delay_debt, slot.snr(slot.bits(3))])
        return None if slot.number % 2 else (slot.backlog.argmax(), 5)


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize(("engine", "slots"), [("fast", 5000), ("flowgraph", 300)])
def test_max_weight_in_plain_python_is_the_built_in_one(engine, slots):
    ours, theirs = (gr_cogsched.run(brisk(policy), engine=engine, slots=slots) for policy in (MaxWeight, "max-weight"))
    assert ours["policy"] == "MaxWeight"
    assert ours["delays"] == theirs["delays"]
    assert ours["interference"] == pytest.approx(theirs["interference"])


def test_a_policy_sees_the_same_in_both_engines():
    watcher = Watcher()
    fast(brisk(watcher), 100)
    seen = watcher.seen
    gr_cogsched.run(brisk(watcher), slots=100)
    assert watcher.seen is not seen and len(seen) > 20
    assert watcher.seen[:20] == seen[:20]
    assert seen[0][-1] == pytest.approx(3)


@pytest.mark.parametrize("engine", ["fast", "flowgraph"])
@pytest.mark.parametrize(
    ("choose", "message"),
    [
        (lambda self, slot: (7, 1.0), "user from 0 to 1"),
        (lambda self, slot: 0, "returned 0"),
        (lambda self, slot: (0, float("nan")), "returned"),
        (lambda self, slot: slot.gain, "needs_gains = True"),
        (lambda self, slot: slot.backlog.fill(0), r"test_plugin.py, line \d+: ValueError"),
    ],
)
def test_a_policys_mistakes_end_the_run_with_a_message(engine, choose, message):
    with pytest.raises(gr_cogsched.RunError, match=message):
        gr_cogsched.run(brisk(type("Mine", (Policy,), {"choose": choose})), engine=engine, slots=200)


@pytest.mark.usefixtures("no_pictures")
def test_a_scenario_names_a_policy_file_beside_it(tmp_path):
    (tmp_path / "My_Rule.py").write_text(
        "from gr_cogsched.uplink import Policy\nclass Quiet(Policy):\n    def choose(self, slot): return 0, 7\n"
    )
    path = write_scenario(tmp_path, brisk("My_Rule.py:Quiet"))
    done = cogsched("run", path, "--engine", "fast", "--slots", 500, "--json", "--out", tmp_path / "out")
    assert json.loads(done.stdout)["peak_power"] == 7
    for policy, message in ("My_Rule.py:Loud", "after a colon: Quiet"), ("gone.py:Quiet", "Cannot read"):
        with pytest.raises(gr_cogsched.InputError, match=message):
            gr_cogsched.solve(write_scenario(tmp_path, brisk(policy)))


class Bookkeeper(Policy):
    def __init__(self, Power=1.0, rests=False):
        self.power, self.rests = Power, rests

    def start(self, cell):
        self.asked, self.outcomes = [], []

    def choose(self, slot):
        self.asked.append(slot.number)
        return None if self.rests and slot.number % 4 == 0 else (slot.backlog.argmax(), self.power)

    def on_outcome(self, outcome):
        self.outcomes.append(outcome)


@pytest.mark.parametrize("keys", [{}, {"availability": [0.5, 0.5]}], ids=["one channel", "hopping"])
def test_a_policy_is_told_the_outcome_of_every_slot_that_it_was_asked_in(keys):
    told = {}
    for engine in "fast", "flowgraph":
        policy = Bookkeeper(20.0, rests=True)
        result = gr_cogsched.run(brisk(policy, **keys), engine=engine, slots=150)
        told[engine] = policy.outcomes[:30]
        assert [outcome.slot for outcome in policy.outcomes] == sorted(set(policy.asked))
        assert all(outcome.user is None and outcome.bits == 0 for outcome in policy.outcomes if outcome.slot % 4 == 0)
        charged = sum(outcome.interference for outcome in policy.outcomes) / 150
        assert charged == pytest.approx(result["interference"], rel=0.1)
    fast_engine, flowgraph = ([(each.slot, each.user, each.bits) for each in outcomes] for outcomes in told.values())
    assert len(fast_engine) == 30
    assert flowgraph[:10] == [(slot, user, pytest.approx(bits, rel=0.05)) for slot, user, bits in fast_engine[:10]]


def test_a_policy_takes_its_parameters_from_the_scenario_in_any_case():
    assert fast(brisk(Bookkeeper, parameters={"power": "7", "rests": "True"}), 300)["peak_power"] == 7
    assert any("doic does not read them" in note for note in fast(brisk("doic", parameters={"power": 7}), 300)["notes"])


@pytest.mark.parametrize("engine", ["fast", "flowgraph"])
def test_a_greedy_policy_keeps_the_budget_in_a_short_run(engine):
    scenario = brisk(Bookkeeper(math.inf), limits={"max_power": 100, "avg_interference": 0.5})
    result = gr_cogsched.run(scenario, engine=engine, slots=150)
    assert 0.45 < result["interference"] < 0.5 * 1.045


def test_a_power_may_be_an_array_of_no_dimensions():
    assert fast(brisk(Bookkeeper(np.where(True, 7.0, 0.0))), 300)["peak_power"] == 7


@pytest.mark.parametrize("engine", ["fast", "flowgraph"])
def test_a_policy_that_exits_ends_the_run_with_its_message(engine):
    quitter = type("Quitter", (Policy,), {"choose": lambda *_: sys.exit("no model")})
    with pytest.raises(gr_cogsched.RunError, match="SystemExit: no model"):
        gr_cogsched.run(brisk(quitter), engine=engine, slots=100)


def test_an_empty_run_and_a_missed_delay_are_blamed_on_the_policy():
    users = [{"arrival": 0.05, "max_delay": 30}]
    result = fast(brisk(Bookkeeper(0.0), users=users), 500)
    assert "Check that the policy returns" in result["warnings"][0]
    assert "the policy's own job" in fast(brisk(Bookkeeper(0.6), users=users), 3000)["headline"]
