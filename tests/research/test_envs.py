"""The Gymnasium environments, and agents in them and in flowgraphs."""

import json
import pickle
import subprocess
import sys
import warnings
from collections import defaultdict
from copy import deepcopy

import gr_cogsched
import gymnasium
import numpy as np
import pytest
from gr_cogsched import InputError, RunError
from gr_cogsched.envs import HoppingAgent, UplinkAgent, our_agent
from gymnasium.utils.env_checker import check_env
from support import EXAMPLES, hopping
from uplink.cases import brisk

BAND = {"availability": [0.3, 0.8, 0.5]}


def make(scenario, **options):
    return gymnasium.make(f"cogsched/{scenario['kind'].title()}-v0", scenario=scenario, **options)


def play(env, act, seed=0):
    """An episode's observations, and its sums of the reward, the info and the costs."""
    seen, sums, is_over = [env.reset(seed=seed)[0]], defaultdict(float), False
    while not is_over:
        observation, reward, has_ended, is_over, info = env.step(act(seen[-1]))
        assert observation in env.observation_space and not has_ended
        seen.append(observation)
        for name, value in {"reward": reward, **info.pop("costs"), **info}.items():
            sums[name] = sums[name] + value
    return np.array(seen), sums


@pytest.mark.parametrize(
    "name",
    ["hopping-overlay", "hopping-underlay", "hopping-deadline", "uplink-doic", "uplink-hopping", "uplink-traffic"],
)
def test_gymnasiums_checker_has_no_complaint(name):
    env = gymnasium.make(
        f"cogsched/{name.split('-')[0].title()}-v0", scenario=EXAMPLES / f"{name}.yaml", render_mode=None
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        check_env(env.unwrapped)


@pytest.mark.parametrize("scenario", [hopping(seed=5), brisk("doic", seed=5)], ids=["hopping", "uplink"])
def test_a_seed_fixes_the_episodes_and_the_first_is_the_scenarios(scenario):
    def episodes(seed):
        env = make(scenario, slots=60)
        return [play(env, lambda _: np.full(env.action_space.shape, 0.5), each)[0].tolist() for each in (seed, None)]

    first, second = episodes(5)
    assert first != second and [first, second] == episodes(5) == episodes(None) != episodes(6)


def test_a_hopping_agent_sees_nothing_of_channels_that_it_does_not_sense():
    def observations(other):
        env = make(hopping(availability=[0.5, 0.5], sense_fraction=0.6, air={"availability": [0.5, other]}), slots=200)
        return play(env, lambda _: [0.5, 1, 0])[0]

    assert np.array_equal(observations(0.0), observations(1.0))


def test_an_uplink_agent_sees_gains_only_as_they_are_measured():
    def snrs(error):
        env = make(brisk("doic", estimation_error=error), slots=100)
        seen, fields = play(env, lambda _: [0, 0])[0], env.unwrapped.fields
        assert not seen[:, fields["snr"]][seen[:, fields["backlog"]] == 0].any()
        return seen[:, fields["snr"]]

    true, measured = snrs(0.0), snrs(0.2)
    assert (measured <= true).all() and 0.85 < measured.sum() / true.sum() < 0.95


@pytest.mark.parametrize(
    "keys",
    [
        {"limits": {"avg_power": 10, "max_delay": 1.15}},
        {"scheme": "belief", "air": {"busy_slots": 30, "fading_memory": 0.9}},
        {"mode": "underlay", "limits": {"avg_power": 10, "avg_interference": 0.5}, "detector": {"primary_snr": 0.5}},
        {"learn": True, "order": "best", "deadline": {"packets": 2, "slots": 3, "success": 0.9}},
        {"link": "modem"},
    ],
    ids=str,
)
def test_our_scheme_as_an_agent_earns_what_the_fast_engine_does(keys):
    scenario = hopping(**BAND, **keys)
    result, limits = gr_cogsched.run(scenario, engine="fast", slots=1500, seed=3), scenario["limits"]
    _, sums = play(make(scenario, slots=1500), our_agent(scenario), seed=3)
    assert sums["slots"] == 1500
    assert sums["reward"] / 1500 == pytest.approx(result["throughput_nats"], rel=0.005)
    assert sums["avg_power"] / 1500 == pytest.approx(result["power"] - 10, abs=0.1)
    if "max_delay" in limits:
        assert sums["max_delay"] / sums["bursts"] == pytest.approx(result["delay"] - 1.15, abs=0.002)
    if "avg_interference" in limits:
        assert sums["avg_interference"] / 1500 == pytest.approx(result["interference"] - 0.5, abs=0.02)
    if "deadline" in keys:
        assert sums["deadline"] / 500 == pytest.approx(0.9 - result["frame_success"], abs=0.005)


@pytest.mark.parametrize(
    ("policy", "keys"),
    [
        ("doic", {}),
        ("opportunistic", {}),
        ("max-weight", {"availability": [0.7, 0.7]}),
        ("opportunistic", {"limits": {"max_power": 100, "avg_interference": 3}}),
    ],
    ids=str,
)
def test_our_policy_as_an_agent_waits_as_long_as_in_the_fast_engine(policy, keys):
    scenario = brisk(policy, **keys)
    result, agent = gr_cogsched.run(scenario, engine="fast", slots=2000, seed=3), our_agent(scenario)
    _, sums = play(make(scenario, slots=2000), agent, seed=3)
    assert (sums["slots"], -sums["reward"]) == (2000, sums["waiting"].sum())
    assert sums["waiting"] / np.array(result["arrived"]) == pytest.approx(result["delays_at_least"], rel=0.05)
    assert sums["interference"] / 2000 == pytest.approx(result["interference"], rel=0.02)
    if "limits" in keys:
        assert sums["avg_interference"] == pytest.approx(sums["interference"] - 3 * 2000)
    assert play(make(scenario, slots=2000), agent, seed=3)[1]["reward"] == sums["reward"]  # it starts afresh


def test_an_uplinks_costs_say_by_how_much_each_bound_is_missed():
    users = [{"arrival": 0.1, "max_delay": 4}, {"arrival": 0.1, "deadline": 3, "delivery_ratio": 0.9}]
    _, sums = play(make(brisk("doic", users=users), slots=500), lambda _: [1, 0])
    result = gr_cogsched.run(brisk(UplinkAgent(lambda _: [1, 0]), users=users), engine="fast", slots=500)
    assert sums["max_delay"] == pytest.approx([sums["waiting"][0] - 4 * result["arrived"][0], 0])
    assert sums["delivery_ratio"] == pytest.approx([0, 0.9 * result["dropped"][1]]) and result["dropped"][1] > 20


@pytest.mark.parametrize(
    ("scenario", "key", "wrap", "exact"),
    [
        (hopping(**BAND), "scheme", HoppingAgent, ["is_first", "is_offer", "on_offer", "reading", "reading_freshness"]),
        (brisk("doic"), "policy", UplinkAgent, ["is_first", "elapsed", "backlog", "waited", "arrived"]),
    ],
    ids=["hopping", "uplink"],
)
def test_an_agent_sees_in_both_engines_what_it_saw_in_training(scenario, key, wrap, exact):
    env = make(scenario, slots=100)
    action, fields = np.linspace(0.4, 0.9, env.action_space.shape[0]), env.unwrapped.fields
    trained_on = play(env, lambda _: action, seed=2)[0][:-1]
    seen = {"fast": [], "flowgraph": []}
    for engine, kept in seen.items():
        agent = wrap(lambda observation, kept=kept: kept.append(observation) or action)
        gr_cogsched.run(scenario | {key: agent}, engine=engine, slots=100, seed=2)
    assert np.array_equal(seen["fast"], trained_on)
    measured, true = np.array(seen["flowgraph"][:20]), trained_on[:20]
    assert all(np.array_equal(measured[:, fields[name]], true[:, fields[name]]) for name in exact)
    assert measured[:, fields["snr"]].sum() == pytest.approx(true[:, fields["snr"]].sum(), rel=0.15)


def test_mistakes_are_named():
    for options, message in [
        ({}, "needs scenario=PATH"),
        ({"scenario": brisk("doic")}, "Use cogsched/Uplink-v0"),
        ({"scenario": hopping(users=2)}, "steers one link"),
        ({"scenario": hopping(), "slots": 0}, "slots must be"),
    ]:
        with pytest.raises(InputError, match=message):
            gymnasium.make("cogsched/Hopping-v0", **options)
    env = make(brisk("doic", users=[{"arrival": 0}]), slots=10).unwrapped
    env.reset()
    for action in 1, [np.nan], [1, 1], "a":
        with pytest.raises(InputError, match="must be 1 numbers from 0 to 1"):
            env.step(action)
    assert env.step([1])[3]
    with pytest.raises(RunError, match="Call reset"):
        env.step([1])
    with pytest.raises(InputError, match="one of stopping"):
        our_agent(hopping(), "parallel")


@pytest.mark.parametrize("copy_of", [deepcopy, lambda pair: pickle.loads(pickle.dumps(pair))], ids=["deep", "pickled"])
@pytest.mark.parametrize(
    "scenario",
    [hopping(**BAND, scheme="belief", learn=True), brisk("doac", limits={"max_power": 100, "avg_interference": 3})],
    ids=["hopping", "uplink"],
)
def test_a_copy_from_the_middle_of_an_episode_goes_on_as_the_original_does(scenario, copy_of):
    def rest(env, agent, observation):
        steps, is_over = [], False
        while not is_over:
            observation, reward, _, is_over, info = env.step(agent(observation))
            steps.append((observation, reward, info))
        return steps

    env, agent = make(scenario, slots=300), our_agent(scenario)
    observation = env.reset(seed=1)[0]
    for _ in range(20):
        observation = env.step(agent(observation))[0]
    copied = rest(*copy_of((env, agent)), observation)
    assert len(copied) > 50
    np.testing.assert_equal(copied, rest(env, agent, observation))


def test_an_environment_goes_on_in_another_process():
    env = make(brisk("doic"), slots=100)
    env.reset(seed=1)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).step([1, 1])[0].tolist())"
    there = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(env), capture_output=True, check=True)
    assert json.loads(there.stdout) == env.step([1, 1])[0].tolist()


def test_a_step_delivers_several_packets_where_a_slot_takes_any():
    env = gymnasium.make("cogsched/Uplink-v0", scenario=EXAMPLES / "uplink-voice.yaml", slots=400)
    waited = env.unwrapped.fields["waited"]
    _, sums = play(env, lambda seen: 1 - 0.1 / (1 + seen[waited]))  # the user that has waited longest
    assert min(sums["delivered"][:8]) > 95 and sums["delivered"][8] > 1500
