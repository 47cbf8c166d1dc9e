"""The flowgraph engine, beside the fast one. For one seed they see the same packets and the same fading."""

import threading

import gr_cogsched
import pytest
from gr_cogsched.protocol.uplink_messages import Grant
from gr_cogsched.uplink import Limits
from gr_cogsched.uplink.mac.station import StationController
from support import EXAMPLES, set_preemption, soak, soaks_except
from uplink.cases import assert_invariants, brisk, fast, record_air, thesis

SLOW_RADIO = {"settle_samples": 10, "turnaround_samples": 20, "start_time": 1.7e9}
CASES = {
    "doic": brisk("doic", bounds=(7, 10)),
    "doac": brisk("doac", budget=4),
    "max-weight": brisk("max-weight"),
    "opportunistic": brisk(budget=4),
    "misread gains and a slow radio": brisk(estimation_error=0.1, radio=SLOW_RADIO),
    "hopping": brisk(availability=[0.3, 0.5, 0.7], radio=SLOW_RADIO),
}


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize(
    "case", soaks_except(["doic", "opportunistic", "misread gains and a slow radio", "hopping"], CASES)
)
def test_the_engines_agree(case):
    scenario = CASES[case]
    ours, reference = gr_cogsched.run(scenario, slots=400), fast(scenario, 400)
    assert_invariants(ours, scenario["limits"])
    assert ours["delays"] == pytest.approx(reference["delays"], rel=0.05)
    assert ours["interference"] == pytest.approx(reference["interference"], rel=0.05)
    assert ours["delivered"] == pytest.approx(reference["delivered"], abs=1)
    assert ours.get("collisions", 0) == 0


@pytest.mark.usefixtures("short_predictions")
def test_pilots_keep_to_the_budget_and_are_scored(monkeypatch):
    on_air = record_air(monkeypatch)
    result = gr_cogsched.run(CASES["opportunistic"], slots=200)
    pilots = [truth.power * truth.primary_gain for truth in on_air if truth.length == 32]
    bursts = [truth.power * truth.primary_gain for truth in on_air if truth.length == 4096]
    assert len(pilots) >= len(bursts) > 20
    assert max(pilots) <= 4
    assert 200 * result["interference"] == pytest.approx(sum(bursts) + sum(pilots) * 32 / 4096)


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("case", soaks_except(["doac"], ["doic", "doac", "hopping"]))
def test_a_seed_gives_one_result_even_under_load(case):
    first = gr_cogsched.run(CASES[case], slots=80, seed=5)
    done = threading.Event()

    def hog():
        while not done.wait(1e-4):
            sum(range(20_000))

    set_preemption(True)  # so that the threads also take their turns in another order
    thread = threading.Thread(target=hog)
    thread.start()
    try:
        assert gr_cogsched.run(CASES[case], slots=80, seed=5) == first
    finally:
        done.set()
        thread.join()
    assert gr_cogsched.run(CASES[case], slots=80, seed=6)["interference"] != first["interference"]


def test_an_exception_in_a_block_ends_the_run(monkeypatch):
    monkeypatch.setattr(StationController, "_decide", lambda self: 1 / 0)
    with pytest.raises(gr_cogsched.RunError, match="Base Station block failed: ZeroDivisionError"):
        gr_cogsched.run(CASES["doic"], slots=500)


def test_a_slot_too_short_for_sensing_is_refused():
    with pytest.raises(gr_cogsched.InputError, match="Raise sense_fraction or slot_samples"):
        gr_cogsched.run(brisk(availability=[0.5], radio={"slot_samples": 500}), slots=10)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("uplink-*.yaml")), ids=lambda path: path.stem)
def test_examples_run(path):
    result = gr_cogsched.run(path, slots=150)
    assert not result["infeasible"]
    injected = ("late_bursts", "overflows") if "impairments" in path.read_text() else ()
    assert result["faults"] == sum(result["radio"][kind] for kind in injected)
    assert result["peak_power"] > 0


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("policy", ["doac", soak("opportunistic")])
def test_limits_can_be_tightened_while_the_cell_runs(monkeypatch, policy):
    opened, granted = StationController._open_slot, []

    def open_and_tighten(station, *arguments):
        if station.slots_done == 300:
            block = station._actions._block
            block.set_limits(Limits(max_power=20, peak_interference=4, avg_interference=3), [500, None])
            block._watchers["grant"].append(granted.append)
        opened(station, *arguments)

    monkeypatch.setattr(StationController, "_open_slot", open_and_tighten)
    assert gr_cogsched.run(thesis(policy), slots=900)["peak_power"] > 50
    assert 10 < max(getattr(grant, "power", 0) for grant in granted) <= 20


def test_each_users_power_control_holds_the_limits_against_a_faulty_base_station(monkeypatch):
    end_slot = StationController._end_slot

    def overdrive(station, grant, next_slot):
        end_slot(station, grant._replace(power=1e4 * grant.power), next_slot)

    monkeypatch.setattr(StationController, "_end_slot", overdrive)
    result = gr_cogsched.run(CASES["doic"], slots=200)
    assert 99 < result["peak_power"] <= 100 and 45 < result["peak_interference"] <= 50


@pytest.mark.usefixtures("short_predictions")
def test_pilots_are_charged_to_the_interference_budget(monkeypatch):
    """No burst is ever granted here, so all that is charged is the pilots' doing."""
    stations, on_air = [], record_air(monkeypatch)

    def grant_nothing(station):
        stations.append(station)
        station._end_slot(Grant(station.slot), station.slot + 1)

    monkeypatch.setattr(StationController, "_decide", grant_nothing)
    gr_cogsched.run(brisk(budget=4, arrival=1), slots=5)
    caused = sum(truth.power * truth.primary_gain for truth in on_air) * 32 / 4096
    assert stations[0].scheduler.cell["frame_interference"][0] == pytest.approx(caused, rel=0.01) and caused > 0
