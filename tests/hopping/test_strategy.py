"""A strategy of the user's own: in both engines, in sweeps, and within the limits."""

import json
import math
import shutil
import sys

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched import InputError, RunError, Timing
from gr_cogsched.blocks import Hopper
from gr_cogsched.core.allowance import CONTROLLER_LEAD
from gr_cogsched.hopping import Limits, Problem, Strategy
from gr_cogsched.hopping.plugin.scheme import StrategyScheme
from support import EXAMPLES, cogsched, hopping, soak, write_scenario

ENGINES = [("fast", 3000), ("flowgraph", 300)]
BAND = {"availability": [0.2, 0.5, 0.8]}


class Diary(Strategy):
    """Senses one or two channels by turns, and passes up every third slot."""

    def __init__(self, power=5.0):
        self.power = power

    def start(self, problem, channels):
        self.calls, self.outcomes = [], []

    def order(self, slot):
        self.calls.append(("order", slot.number, slot.waited, slot.was_busy.tolist(), slot.sensed_ago.tolist()))
        return [2, 0] if slot.number % 2 else [1]

    def choose(self, slot):
        self.calls.append(("choose", slot.number, slot.channel, slot.position))
        return self.power if slot.number % 3 else None

    def on_outcome(self, outcome):
        self.calls.append(("outcome", outcome.slot, outcome.sensed, outcome.busy, outcome.powers))
        self.outcomes.append(outcome)


class Greedy(Strategy):
    """Goes for the channels that were busy, with all the power that it can name."""

    def __init__(self, power):
        self.power = power

    def order(self, slot):
        return (~slot.was_busy).argsort(kind="stable")

    def choose(self, slot):
        return self.power


@pytest.mark.parametrize("keys", [{}, {"users": 2}, {"link": "modem"}], ids=str)
def test_a_strategy_that_overrides_nothing_is_the_first_free_scheme(keys, monkeypatch):
    monkeypatch.setattr(StrategyScheme, "lead", CONTROLLER_LEAD)
    own, ours = (
        gr_cogsched.run(hopping(scheme=scheme, **keys), engine="fast", slots=2000)
        for scheme in (Strategy, "first-free")
    )
    for key in "throughput_nats", "power", "delay":
        assert own[key] == pytest.approx(ours[key], rel=1e-6)
    assert own["scheme"] == "Strategy" and own["predicted"]["throughput_nats"] is None
    assert own["predicted"]["reference"]["throughput_nats"] > ours["predicted"]["throughput_nats"]


def test_a_strategy_is_told_the_same_in_both_engines_and_hears_of_every_slot():
    diaries = {engine: Diary() for engine in ("fast", "flowgraph")}
    for engine, diary in diaries.items():
        result = gr_cogsched.run(hopping(**BAND, scheme=diary), engine=engine, slots=120)
        assert [outcome.slot for outcome in diary.outcomes] == list(range(120))
        assert sum(outcome.nats for outcome in diary.outcomes) / 120 == pytest.approx(result["throughput_nats"])
        assert sum(outcome.channel is not None for outcome in diary.outcomes) == result["bursts"] > 30
    assert diaries["fast"].calls == diaries["flowgraph"].calls
    for outcome in diaries["fast"].outcomes:
        assert outcome.sensed == ([2, 0] if outcome.slot % 2 else [1])[: len(outcome.sensed)]
        assert [gain is None for gain in outcome.gains] == outcome.busy
        if outcome.channel is not None:
            airtime = 1 - 0.05 * len(outcome.sensed)
            assert outcome.nats == pytest.approx(airtime * math.log1p(5 * outcome.gains[-1]))


@pytest.mark.parametrize(("engine", "slots"), ENGINES)
@pytest.mark.parametrize("power", [1e200, soak(math.inf)])
def test_no_strategy_breaks_a_limit_on_power(engine, slots, power):
    limits = {"avg_power": 2, "max_power": 8, "window": 50}
    result = gr_cogsched.run(hopping(**BAND, scheme=Greedy(power), limits=limits), engine=engine, slots=slots)
    assert 7.9 < result["peak_power"] <= 8 and 1.5 < result["worst_window"]["power"] < 2 + 1e-12
    asks_too_much = power < math.inf  # which stands for the most that is allowed
    assert ("The strategy asks for more than they allow" in str(result["warnings"])) == asks_too_much


@pytest.mark.parametrize("engine", ["fast", "flowgraph"])
@pytest.mark.parametrize("slots", [1, 20, 200])
def test_nor_does_one_in_a_short_run(engine, slots):
    scenario = hopping(availability=[1], scheme=Greedy(math.inf), limits={"avg_power": 2, "max_power": 1000})
    result = gr_cogsched.run(scenario, engine=engine, slots=slots)
    assert 1.9 < result["power"] < 2 * 1.045 and result["verdict"] != "broken"


@pytest.mark.parametrize("air", [{}, soak({"busy_slots": 30}), {"busy_slots": 30, "slotted": False}], ids=str)
@pytest.mark.parametrize(("key", "limit"), [("interference", 0.3), ("collisions", 0.02)])
def test_no_strategy_breaks_a_limit_on_harm(air, key, limit):
    limits = {"max_power": 10, {"interference": "avg_interference", "collisions": "max_collision"}[key]: limit}
    scenario = hopping(**BAND, mode="underlay", scheme=Greedy(10), limits=limits, air=air)
    result = gr_cogsched.run(scenario, engine="fast", slots=10_000)
    assert 0.8 * limit < result[key] < 1.1 * limit and result["verdict"] != "broken"


def test_a_power_may_be_an_array_of_no_dimensions():
    scenario = hopping(**BAND, scheme=Greedy(np.where(True, 3.0, 0.0)))
    assert gr_cogsched.run(scenario, engine="fast", slots=50)["peak_power"] == pytest.approx(3)


def test_a_file_that_exits_as_it_is_loaded_is_refused(tmp_path):
    (tmp_path / "mine.py").write_text("import sys\nsys.exit('give the weights')")
    with pytest.raises(InputError, match=r"mine\.py cannot be loaded.*give the weights"):
        gr_cogsched.solve(hopping(scheme=f"{tmp_path / 'mine.py'}:Mine"))


def test_a_missed_delay_is_laid_at_the_strategys_door():
    scenario = hopping(**BAND, scheme=Diary, limits={"avg_power": 10, "max_delay": 1.2})
    assert "the strategy's own job" in gr_cogsched.run(scenario, engine="fast", slots=500)["headline"]


def test_a_strategy_carries_a_file_through_the_modem_on_a_wideband_radio(tmp_path):
    payload = {"send": __file__, "receive": str(tmp_path / "copy")}
    radio = {"tuning": "wideband", "frequencies": [914e6, 914.5e6], "sample_rate": 250e3}
    scheme = f"{EXAMPLES / 'hopping_ucb.py'}:UCB"
    scenario = hopping(availability=[0.5, 0.9], scheme=scheme, link="modem", payload=payload, radio=radio)
    assert gr_cogsched.run(scenario)["file_arrived"]


@pytest.mark.parametrize("engine", ["fast", "flowgraph"])
@pytest.mark.parametrize(
    ("method", "answer", "message"),
    [
        ("order", lambda *_: [], "one or more channels from 0 to 2"),
        ("order", lambda *_: [0, 0], "each at most once"),
        ("order", lambda *_: 1, "gave the order 1"),
        ("order", lambda _, slot: [slot.channel], "only in choose"),
        ("choose", lambda *_: math.nan, "chose nan"),
        ("choose", lambda *_: True, "chose True"),
        ("choose", lambda *_: sys.exit("no model"), "SystemExit: no model"),
        ("on_outcome", lambda *_: 1 / 0, r"test_strategy.py, line \d+: ZeroDivisionError"),
    ],
)
def test_a_strategys_mistakes_end_the_run_with_a_message(engine, method, answer, message):
    with pytest.raises(RunError, match=message):
        gr_cogsched.run(hopping(**BAND, scheme=type("Mine", (Strategy,), {method: answer})), engine=engine, slots=50)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scheme": Diary, "parameters": {"powre": 1}}, "Its parameters are: power"),
        ({"scheme": Greedy}, "missing a required argument: 'power'"),
        ({"scheme": Diary(), "parameters": {"power": 1}}, "is an instance"),
        ({"scheme": Diary, "parameters": [1]}, "must be a mapping"),
        ({"scheme": Diary, "parameters": {"power": "0,5"}}, "Write decimals with a point"),
        ({"scheme": f"{EXAMPLES / 'hopping_ucb.py'}"}, "after a colon: UCB"),
        ({"scheme": f"{EXAMPLES / 'uplink_oldest_first.py'}:OldestFirst"}, "gr_cogsched.hopping.Strategy"),
        ({"scheme": "ucb"}, "FILE.py:CLASS"),
    ],
)
def test_a_strategy_that_cannot_be_made_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        gr_cogsched.solve(hopping(**keys))


def test_a_hopper_takes_a_strategy_only_in_place_of_its_scheme():
    problem = Problem(availability=[0.5], limits=Limits(avg_power=1), scheme="belief")
    for strategy, message in (Diary, "takes the place of the scheme belief"), (len, "must be a subclass"):
        with pytest.raises(InputError, match=message):
            Hopper(timing=Timing(), frequencies=[903e6], problem=problem, strategy=strategy)


def test_the_bandit_learns_the_best_order():
    path = EXAMPLES / "hopping-own-strategy.yaml"
    bandit = gr_cogsched.run(path, engine="fast", slots=5000)
    band = {"availability": [0.1, 0.2, 0.3, 0.5, 0.8], "sense_fraction": 0.15, "scheme": "first-free"}
    listed, best = (gr_cogsched.solve(hopping(**band, order=order))["throughput_nats"] for order in ("listed", "best"))
    assert 1.2 * listed < bandit["throughput_nats"] == pytest.approx(best, rel=0.03)


@pytest.mark.usefixtures("no_pictures")
def test_a_sweep_varies_the_parameters_and_compares_with_ours_and_a_stored_scenario_runs_again(tmp_path):
    shutil.copy(EXAMPLES / "hopping_ucb.py", tmp_path)
    path = write_scenario(tmp_path, hopping(**BAND, scheme="hopping_ucb.py:UCB", slots=300))
    vary = "--vary", "parameters.exploration=0.5,1e4", "--vary", "scheme=hopping_ucb.py:UCB,stopping"
    done = cogsched(
        "sweep", path, *vary, "--engine", "fast", "--seeds", 1, "--jobs", 1, "--out", tmp_path / "s", "--json"
    )
    wise, restless, *ours = (
        point["measures"]["throughput_nats"]["mean"] for point in json.loads(done.stdout)["points"]
    )
    assert wise != restless and ours[0] == ours[1]
    scenario = hopping(**BAND, scheme=str(tmp_path / "hopping_ucb.py:UCB"), parameters={"exploration": "0.5"})
    gr_cogsched.run(scenario, engine="fast", slots=300, out=tmp_path / "out", table_slots=0)
    assert gr_cogsched.run(tmp_path / "out/scenario.yaml", engine="fast")["throughput_nats"] == wise


def test_a_strategys_file_may_import_the_files_beside_it(tmp_path):
    (tmp_path / "my_trained_power.py").write_text("POWER = 3.0")
    (tmp_path / "mine.py").write_text(
        "from gr_cogsched.hopping import Strategy\nfrom my_trained_power import POWER\n"
        "class Mine(Strategy):\n    choose = lambda self, slot: POWER"
    )
    path = write_scenario(tmp_path, hopping(**BAND, scheme="mine.py:Mine"))
    assert gr_cogsched.run(path, engine="fast", slots=50)["peak_power"] == pytest.approx(3)
