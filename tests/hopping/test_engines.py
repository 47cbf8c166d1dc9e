"""Each scheme, run open loop in both engines, against its prediction."""

import subprocess
import sys
from contextlib import ExitStack

import gr_cogsched
import pytest
from gr_cogsched.experiments.hopping import kind
from gr_cogsched.experiments.job import Job
from gr_cogsched.metrics import log
from gr_cogsched.scenario.loading import load
from support import assert_agrees, hopping, set_preemption, soak

SOFT = {"samples": 10, "primary_snr": 2}
FEW = [0.3, 0.5, 0.4]
SLOW_RADIO = {"settle_samples": 20, "turnaround_samples": 30, "start_time": 1.7e9 - 0.05}
LAWS = [{"law": "rician", "k_factor": 3}, {"law": "nakagami", "m": 2}, {"law": "samples", "samples": [0.1, 1, 2, 2, 4]}]
THESIS_LINK = hopping(limits={"avg_power": 10, "max_delay": 1.05}, feedback=False)
HOG = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(10**4))"
SCHEMES = {
    "underlay": {"mode": "underlay", "detector": SOFT, "limits": {"avg_interference": 1, "max_power": 100}},
    "underlay, all limits": {
        "mode": "underlay",
        "detector": SOFT | {"signal": "noiselike"},
        "interference_gain": [0.2, 1, 2],
        "limits": {"avg_interference": 0.5, "avg_power": 8, "max_delay": 1.25, "max_collision": 0.25},
    },
    "detector errors": {"detector": {"pfa": 0.1, "pmd": 0.1}, "limits": {"avg_power": 10, "max_collision": 0.08}},
    "power cap": {"limits": {"avg_power": 4, "max_power": 6}},
    "three users": {"users": 3},
    "large population": {"users": 4, "recursion": "large-population"},
    "online": {"deadline": {"packets": 2, "slots": 4, "success": 0.93}},
    "offline": {"deadline": {"packets": 2, "slots": 4, "success": 0.93, "adapt": "offline"}},
    "first free": {"scheme": "first-free"},
    "no delay limit": {"scheme": "no-delay-limit", "limits": {"avg_power": 10, "max_delay": 1.01}},
    "best of k": {"scheme": "best-of-k", "k": 2, "radio": SLOW_RADIO},
    "fading, best order": {"fading": LAWS, "order": "best", "radio": SLOW_RADIO | {"tuning": "lo"}},
    "best sensing time": {
        "sense_fraction": "best",
        "detector": {"primary_snr": 0.5, "pmd": 0.05},
        "radio": {"slot_samples": 6000},
    },
}


def scenario(name):
    return hopping(availability=FEW, feedback=False, **SCHEMES[name])


@pytest.mark.parametrize("name", SCHEMES)
def test_the_fast_engine_agrees_with_the_prediction(name):
    result = gr_cogsched.run(scenario(name), engine="fast", slots=400_000)
    assert_agrees(result, result["predicted"])
    if name != "large population":
        assert gr_cogsched.solve(scenario(name))["throughput_nats"] == result["predicted"]["throughput_nats"]


NOISY = [name for name in SCHEMES if "detector" in SCHEMES[name]]  # each engine draws its own detector's errors


def bursts_of(link, engine, slots):
    """The slot, user and channel of each data burst, and the bits that they carried in all."""
    kind.run(load(link), Job(engine, slots, log=(kept := log.new_log(slots))))
    rows = kept.taken()[0]
    data = rows[rows[:, log.CHANNEL] != log.NO_CHANNEL]
    places = {tuple(place) for place in data[:, [log.SLOT, log.USER, log.CHANNEL]].astype(int).tolist()}
    return places, rows[:, log.BITS].sum()


@pytest.mark.parametrize("name", [*(name for name in SCHEMES if name not in NOISY), "the thesis's link"])
def test_a_flowgraph_follows_the_fast_engine_slot_by_slot(name):
    link = scenario(name) if name in SCHEMES else THESIS_LINK
    (places, bits), (fast_places, fast_bits) = (bursts_of(link, engine, 40) for engine in ("flowgraph", "fast"))
    # The flowgraph measures each gain with a probe, whose noise can tip a close decision.
    assert len(places & fast_places) >= 0.85 * len(fast_places) > 17 and abs(len(places) - len(fast_places)) <= 1
    assert bits == pytest.approx(fast_bits, rel=0.03)


@pytest.mark.parametrize(("name", "slots"), [*((name, 100) for name in NOISY), *(soak(name, 500) for name in SCHEMES)])
def test_the_flowgraph_agrees_with_the_prediction_and_the_fast_engine(name, slots):
    result, fast = (gr_cogsched.run(scenario(name), engine=engine, slots=slots) for engine in ("flowgraph", "fast"))
    assert result["faults"] == 0
    assert_agrees(result, [key for key in result["predicted"] if result["predicted"][key] > 1e-3])
    assert result["peak_power"] <= SCHEMES[name].get("limits", {}).get("max_power", float("inf"))
    if "detector" not in SCHEMES[name]:  # both engines then see the same primaries and gains, slot for slot
        assert result["throughput_nats"] == pytest.approx(fast["throughput_nats"], rel=0.02)
        assert result["interference"] == 0


@pytest.mark.slow("soak")
def test_the_thesis_link_as_a_flowgraph_meets_the_solver():
    result = gr_cogsched.run(THESIS_LINK, slots=20_000)
    assert result["throughput_nats"] == pytest.approx(1.788966, rel=0.03)
    assert result["power"] == pytest.approx(10, rel=0.03)
    assert result["delay"] == pytest.approx(1.05, rel=0.01)
    assert result["collisions"] == result["interference"] == result["faults"] == 0


@pytest.mark.parametrize("keys", [{"learn": True}, {"users": 2, "radio": SLOW_RADIO}], ids=["learning", "two users"])
@pytest.mark.parametrize("slots", [40, soak(150)])
def test_a_seed_gives_the_same_result_under_load(keys, slots):
    link = hopping(availability=FEW, **keys)
    first = gr_cogsched.run(link, slots=slots, seed=5)
    set_preemption(True)  # so that the threads also take their turns in another order
    with ExitStack() as stack:
        for _ in range(3):
            hog = stack.enter_context(subprocess.Popen([sys.executable, "-Sc", HOG]))
            stack.callback(hog.kill)
        assert gr_cogsched.run(link, slots=slots, seed=5) == first
    assert gr_cogsched.run(link, slots=slots, seed=6)["power"] != first["power"]
