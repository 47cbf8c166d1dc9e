"""Flows and max_latency, from a scenario to its result."""

import json
import os
import socket

import gr_cogsched
import numpy as np
import pytest
import yaml
from gr_cogsched import InfeasibleError, InputError
from gr_cogsched.experiments.flows import latency_obstacle
from gr_cogsched.flowgraphs.payload import Payload
from gr_cogsched.hopping import Strategy
from gr_cogsched.hopping.link import walk
from gr_cogsched.scenario.loading import load
from standalone import scenarios as standalone
from support import EXAMPLES, cogsched, soak, write_scenario
from uplink.cases import free_port

LINK = yaml.safe_load((EXAMPLES / "hopping-voice.yaml").read_text())
VOICE = {"name": "voice", "match": {"dscp": "EF"}, "deadline": "60 ms", "delivery_ratio": "99%"}


def link(*flows, **keys):
    return LINK | {"flows": list(flows)} | keys


@pytest.fixture
def rough_predictions(monkeypatch):
    monkeypatch.setattr("gr_cogsched.experiments.flows.WIRED_SLOTS", 1500)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (link(VOICE | {"match": {"dscp": "XY"}}), "dscp XY is not known.*flow voice"),
        (link(VOICE, VOICE | {"name": "video"}), "video can never match, as voice"),
        (link({"name": "lonely", "deadline": "1 s"}), "lonely can never match, as it has no match"),
        (link(VOICE, payload={"send": __file__}), "voice can never match, as the parts of a file"),
        (link(VOICE, link="shannon"), "Add link: modem"),
        (link(link="shannon", limits={"avg_power": 9, "max_latency": "1 s"}), "Add link: modem"),
        (link(VOICE | {"deadline": 0.06}), "counts slots.*Give a time"),
        (link(VOICE | {"deadline": "60 dB"}), "a time"),
    ],
)
def test_a_mistake_is_named(scenario, words):
    with pytest.raises(InputError, match=words):
        gr_cogsched.solve(scenario)


@pytest.mark.usefixtures("rough_predictions")
@pytest.mark.parametrize(
    ("with_bound", "asked", "key", "words"),
    [
        (
            lambda ratio: link(VOICE | {"deadline": "12 ms", "delivery_ratio": ratio}),
            0.99,
            "best_delivery_ratio",
            "Flow voice's delivery_ratio of 99% is out of reach.*arrive within 12 ms",
        ),
        (
            lambda ms: link(limits=LINK["limits"] | {"max_latency": f"{ms} ms"}),
            3,
            "least_latency_ms",
            "limits.max_latency of 3 ms is out of reach",
        ),
    ],
)
def test_solve_names_the_bound_that_is_out_of_reach_and_accepts_the_one_it_offers(with_bound, asked, key, words):
    with pytest.raises(InfeasibleError, match=words) as refusal:
        gr_cogsched.solve(with_bound(asked))
    offered = with_bound(refusal.value.details[key])
    assert gr_cogsched.solve(offered)["goodput"] > 0
    assert gr_cogsched.run(offered, engine="fast", slots=2000)["limits_held"]


def test_no_bound_is_offered_that_is_longer_than_any_that_can_be_asked_for():
    def simulate(scenario):
        return {"": {"latency_ms": 80e3, "latency_ms_ci": [70e3, 90e3], "latency_ms_at_least": None}}

    obstacle = latency_obstacle(load(link(limits=LINK["limits"] | {"max_latency": "500 ms"})), simulate)
    assert "next to no packet gets through" in str(obstacle) and "can count on" not in str(obstacle)


@pytest.mark.usefixtures("rough_predictions")
def test_solve_knows_of_busy_spells_that_are_too_rare_for_its_simulation():
    with pytest.raises(InfeasibleError, match="all channels are busy at once"):
        gr_cogsched.solve(link(VOICE, air={"busy_slots": "2 s"}, availability=[0.7] * 4))


@pytest.mark.usefixtures("rough_predictions", "no_pictures")
@pytest.mark.parametrize("engine", ["fast", "flowgraph"])
def test_each_flow_has_its_figures_its_verdict_and_its_packets(tmp_path, engine):
    result = gr_cogsched.run(LINK, engine=engine, slots=450, out=tmp_path)
    voice, predicted = result["flows"]["voice"], result["predicted"]["flows"]["voice"]
    assert (voice["verdict"], voice["delivery_ratio"], result["flows"]["control"]["verdict"]) == ("held", 1, "held")
    assert (
        voice["latency_ms"] == pytest.approx(5 * voice["latency"]) == pytest.approx(predicted["latency_ms"], rel=0.15)
    )
    assert "Latency of voice: " in result["headline"] and "latency of control" in (tmp_path / "report.html").read_text()
    packets = np.genfromtxt(tmp_path / "packets.csv", delimiter=",", names=True)
    own = packets["delay"][packets["flow"] == 0]
    assert len(own) == voice["packets"] > 100 and own.mean() == pytest.approx(voice["latency"])
    assert np.percentile(own, 99, method="inverted_cdf") == pytest.approx(voice["latency_p99"], rel=0.01)


@pytest.mark.usefixtures("rough_predictions")
@pytest.mark.parametrize("scheme", ["stopping", soak("belief")])
def test_a_near_deadline_makes_the_hopper_take_poorer_channels(scheme):
    def run(deadline):
        poor = link(VOICE | {"deadline": deadline}, limits={"avg_power": 1, "max_power": 200}, scheme=scheme)
        return gr_cogsched.run(poor, engine="fast", slots=2000)

    slack, tight = run("2 s"), run("20 ms")
    assert tight["flows"]["voice"]["latency_p99_ms"] < 20 < slack["flows"]["voice"]["latency_p99_ms"]
    assert tight["flows"]["voice"]["delivery_ratio"] > 0.95
    assert tight["delay"] < 0.95 * slack["delay"] and tight["goodput"] < slack["goodput"]


def run_with_datagrams(monkeypatch, scenario, slots, datagrams_in):
    """`datagrams_in(slot)` gives the (DSCP, bytes) that are sent in that slot. Returns the result, and what came."""
    port, came, inlets, end_slot, feed = free_port(), [], [], walk.end_slot, Payload.feed

    def send_and_end_slot(rule, progress, idle):
        for dscp, data in datagrams_in(int(progress.walk[0]["slot"])) if inlets else ():
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 4 * dscp)
            queued = inlets[0].intake._bytes_in
            sender.sendto(data, ("127.0.0.1", port))
            while inlets[0].intake._bytes_in == queued:  # virtual time waits for the thread that reads the port
                os.sched_yield()
        end_slot(rule, progress, idle)

    monkeypatch.setattr(walk, "end_slot", send_and_end_slot)
    monkeypatch.setattr(Payload, "feed", lambda own, outbox: (feed(own, outbox), inlets.append(own.inlet)))
    monkeypatch.setattr(Payload, "deliver", lambda _, data: came.append(data))
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        return gr_cogsched.run(scenario | {"payload": {"send": f"udp:{port}"}}, slots=slots), came


@pytest.mark.usefixtures("rough_predictions")
def test_marked_datagrams_pass_four_hundred_bulk_ones(monkeypatch):
    bulk, idle = [number.to_bytes(2, "big") * 200 for number in range(400)], {"name": "ssh", "match": {"port": 22}}

    def datagrams_in(slot):
        return [(0, data) for data in bulk] if slot == 5 else [(46, b"voice")] * (5 < slot < 120)

    result, came = run_with_datagrams(monkeypatch, link(VOICE, idle), 220, datagrams_in)
    assert [data for data in came if data != b"voice"] == bulk
    assert result["flows"]["voice"]["packets"] == 114 and result["flows"]["voice"]["latency_ms"] < 12
    assert result["latency_ms"] > 200 and "No packet of flow ssh was seen" in str(result["warnings"])


@pytest.mark.usefixtures("rough_predictions")
def test_max_delay_says_what_it_does_not_bound_and_max_latency_bounds_it(monkeypatch):
    def overloaded(**limits):
        scenario = link(limits=LINK["limits"] | limits)
        return run_with_datagrams(monkeypatch, scenario, 200, lambda _: [(0, bytes(1000))] * 3)[0]

    loose = overloaded(max_delay="15 ms")
    assert loose["latency_ms"] > 200 and "Latency of all packets: " in loose["headline"]
    assert "max_delay bounds only the spacing of bursts" in loose["headline"]
    monkeypatch.undo()
    bounded = overloaded(max_latency="50 ms")
    assert bounded["latency_ms"] < 50 and bounded["verdicts"]["packet latency (ms)"] == "held"
    assert "were dropped, as more came than the link could carry" in str(bounded["warnings"])


@pytest.mark.usefixtures("brief_predictions")
@pytest.mark.parametrize("engine", ["fast", soak("flowgraph")])
@pytest.mark.parametrize("kind", ["link", "cell"])
def test_stand_alone_nodes_hold_a_flow_both_ways_beside_bulk(kind, engine):
    voice = VOICE | {"deadline": "400 ms", "delivery_ratio": "95%", "every": "60 ms"}
    scenario = getattr(standalone, kind)(flows=[voice], availability=[0.8, 0.8])
    scenario["payload"] = standalone.BOTH_WAYS if kind == "link" else [standalone.BOTH_WAYS] * 2
    result = gr_cogsched.run(scenario, engine=engine, slots=200)
    for direction in result, result["reverse"]:
        assert direction["flows"]["voice"]["verdict"] == "held" and direction["goodput"] > 50e3
    assert result["limits_held"], result["headline"]


@pytest.mark.usefixtures("brief_predictions")
def test_a_user_that_is_away_has_no_test_packets_to_lose():
    scenario = standalone.cell(flows=[VOICE | {"deadline": "400 ms", "every": "60 ms"}])
    scenario["users"][0] |= {"join": 30, "leave": 90}
    assert gr_cogsched.run(scenario, engine="fast", slots=150)["flows"]["voice"]["delivery_ratio"] > 0.85


@pytest.mark.usefixtures("rough_predictions")
def test_a_strategy_is_told_how_urgent_its_packets_are():
    class OnlyWhenUrgent(Strategy):
        def choose(self, slot):
            return slot.max_power if slot.urgency >= 1 or slot.number < 10 else None

    scenario = link(VOICE, scheme=OnlyWhenUrgent)
    voice = gr_cogsched.run(scenario, slots=150)["flows"]["voice"]
    assert voice["delivery_ratio"] > 0.9 and voice["latency_ms"] > 12
    with pytest.raises(InputError, match="Use the flowgraph engine"):
        gr_cogsched.run(scenario, engine="fast")


@pytest.mark.usefixtures("rough_predictions", "no_pictures")
def test_a_sweep_has_each_flows_measures(tmp_path):
    words = "--vary", "flows.0.deadline=10ms,60ms", "--engine", "fast", "--slots", 500, "--jobs", 1, "--json"
    ran = cogsched("sweep", write_scenario(tmp_path, link(VOICE)), *words, "--out", tmp_path / "out")
    ratios = [point["measures"]["voice.delivery_ratio"]["mean"] for point in json.loads(ran.stdout)["points"]]
    assert ratios[0] < 0.99 <= ratios[1]


@pytest.mark.slow("soak")
@pytest.mark.parametrize(("deadline", "air"), [("15 ms", {}), ("40 ms", {"busy_slots": "50 ms", "slotted": False})])
def test_the_best_ratio_that_solve_accepts_is_met_on_twenty_seeds(deadline, air):
    def asking(ratio):
        return link(VOICE | {"deadline": deadline, "delivery_ratio": ratio}, air=LINK["air"] | air)

    with pytest.raises(InfeasibleError) as refusal:
        gr_cogsched.solve(asking(1))
    best = refusal.value.details["best_delivery_ratio"]
    assert best > 0.94 and gr_cogsched.solve(asking(best))
    runs = [gr_cogsched.run(asking(best), engine="fast", slots=2000, seed=seed) for seed in range(20)]
    assert min(run["flows"]["voice"]["delivery_ratio"] for run in runs) >= best
