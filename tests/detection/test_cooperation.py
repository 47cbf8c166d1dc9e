"""Sensing by both ends of a link, or by all of a cell's nodes."""

import math

import gr_cogsched
import numpy as np
import pytest
from detection.cases import ALL, cell, hidden, link, pooled
from gnuradio import gr
from gr_cogsched import InputError, Timing, blocks
from gr_cogsched.hopping import Limits, Problem
from gr_cogsched.protocol.messages import Sensed
from gr_cogsched.sensing import Detector, Sensing
from gr_cogsched.sensing.error_rates import SensingModel
from gr_cogsched.sensing.fusion import ReadingPool, fused
from gr_cogsched.sensing.settings import Fusion
from gr_cogsched.sim import Air
from gr_cogsched.standalone.peer_readings import PeerReadings, packed, parsed
from hypothesis import given
from hypothesis import strategies as st
from primaries.links import FREQUENCIES
from support import soak

pytestmark = pytest.mark.usefixtures("short_predictions", "brief_predictions", "short_predictions_beside_primaries")

FAINT = {"samples": 64, "primary_snr": "-6 dB", "pfa": 0.1}
NO_LIMIT = {"limits": {"avg_power": 10}}
SLOW_RADIO = {"settle_samples": 60, "turnaround_samples": 150, "impairments": {"tune_queue": 2}}
ON_AIR = {"link": "modem", "radio": {"control": "air"}, "limits": {"avg_power": 50, "max_power": 200}}


def test_the_solver_plans_with_the_fused_error_rates():
    alone, either, soft = (
        gr_cogsched.solve(link(0, FAINT, sensing=sensing, limits={"avg_power": 10, "max_collision": 0.05}))
        for sensing in (None, ALL, ALL | {"fusion": "soft"})
    )
    assert alone["detector"]["pmd"] > either["detector"]["pmd"] > soft["detector"]["pmd"]
    assert alone["throughput_nats"] < either["throughput_nats"] < soft["throughput_nats"]


@pytest.mark.parametrize(
    ("scenario", "slots"),
    [
        pytest.param(link(0, FAINT, sensing=ALL, **NO_LIMIT), 700, id="link"),
        pytest.param(cell(0, FAINT, sensing=ALL | {"fusion": "soft"}, limits={"max_power": 100}), 700, id="cell, soft"),
        soak(link(0, FAINT, sensing=ALL | {"fusion": "soft"}, radio=SLOW_RADIO, **NO_LIMIT), 700, id="slow radios"),
        soak(link(0, FAINT, sensing=ALL, scheme="best-of-k", k=3, radio=SLOW_RADIO, **NO_LIMIT), 700, id="best-of-k"),
        soak(link(0, FAINT, sensing=ALL, link="modem", radio=SLOW_RADIO, **NO_LIMIT), 700, id="modem"),
        soak(
            link(0, FAINT, sensing=ALL, scheme="parallel", radio={"tuning": "wideband"}, **NO_LIMIT), 500, id="wideband"
        ),
        soak(cell(0, FAINT, sensing=ALL, radio=SLOW_RADIO, limits={"max_power": 100}), 1500, id="cell, slow radios"),
        soak(
            cell(0, FAINT, sensing=ALL, radio={"tuning": "wideband"}, limits={"max_power": 100}),
            1500,
            id="wideband cell",
        ),
    ],
)
def test_over_a_wire_the_measured_error_rates_are_the_fused_ones(scenario, slots):
    nodes = 2 if scenario["kind"] == "hopping" else 3
    fusion = Fusion(nodes, scenario["sensing"].get("fusion") == "soft")
    point = SensingModel(Detector(samples=64, primary_snr=10**-0.6, pfa=0.1), fusion).point
    for engine, length, error in ("flowgraph", slots, 0.06), ("fast", 30_000, 0.015):
        result = gr_cogsched.run(scenario, engine=engine, slots=length)
        assert (pooled(result, "pfa"), pooled(result, "pd")) == pytest.approx((0.1, 1 - point.pmd), abs=error)
        assert result["faults"] == 0


@pytest.mark.slow("soak")
@pytest.mark.parametrize("fusion", ["or", "soft"])
def test_a_stock_ofdm_primary_that_only_the_receiver_hears_loses_under_10_percent(fusion):
    unprotected = gr_cogsched.run(hidden(None), engine="fast", slots=1000)
    result = gr_cogsched.run(hidden(fusion), slots=1000)
    assert result["primary_loss"][0] < 0.1 and unprotected["primary_loss"][0] > 0.7 and result["pd"][0] > 0.99
    assert result["throughput_nats"] > 0.4 * unprotected["throughput_nats"]


@pytest.mark.slow("soak")
@pytest.mark.parametrize(("engine", "slots"), [("fast", 4000), ("flowgraph", 700)])
def test_over_the_air_the_receivers_old_readings_protect_it_too(engine, slots):
    result = gr_cogsched.run(hidden(stay="1 s", **ON_AIR), engine=engine, slots=slots)
    assert result["primary_loss"][0] < 0.1 and result["goodput"] > 3e5 and result["pd"][0] > 0.85


@pytest.mark.slow("soak")
@pytest.mark.parametrize("traffic", [{"stay": "80 ms", "pause": "80 ms"}, {"gap": "5 ms"}], ids=["trains", "packets"])
@pytest.mark.parametrize("keys", [{}, ON_AIR], ids=["wire", "air"])
def test_the_limit_on_a_hidden_primarys_loss_allows_for_the_age_of_the_readings(keys, traffic):
    scenario = hidden(**keys)
    scenario["primaries"][0]["traffic"], scenario["limits"]["max_primary_loss"] = traffic, 0.05
    results = [gr_cogsched.run(scenario, engine="fast", slots=4000, seed=seed) for seed in range(3)]
    assert 0.015 < np.mean([result["primary_loss"] for result in results]) < 0.05


@pytest.mark.slow("soak")
@pytest.mark.parametrize(
    "keys", [{}, ON_AIR | {"limits": {"max_power": 100}, "packet_bits": 8000}], ids=["wire", "air"]
)
def test_one_user_of_a_cell_that_hears_the_primary_silences_the_others(keys):
    primary = {"traffic": {"stay": "2 s", "pause": "2 s"}, "heard": [0, 10, 0], "interference_gain": 10}
    users = [{"arrival": 0.3}, {"arrival": 0.01}]
    scenario = {"kind": "uplink", "users": users, "primaries": [primary], "limits": {"max_power": 100}}
    scenario |= {"radio": {"slot_samples": "10 ms"}} | keys
    deaf, warned = (
        gr_cogsched.run(scenario | {"sensing": sensing}, engine="fast", slots=4000) for sensing in (None, ALL)
    )
    assert warned["primary_loss"][0] < 0.2 * deaf["primary_loss"][0] and sum(warned["delivered"]) > 0


MODELS = [SensingModel(Detector(), Fusion(2, is_soft)) for is_soft in (False, True)]


@pytest.mark.parametrize("model", MODELS, ids=["or", "soft"])
def test_a_wired_reading_that_is_missing_gives_no_verdict_and_the_operator_is_told(model):
    pool, notes = ReadingPool(model, ["the sender", "the receiver"]), []
    pool.missed.warn = notes.append
    for start in range(60):
        assert pool.add(Sensed(start, 0.5, False)) is None
        pool.give_up()
    assert [note.code.label for note in notes] == ["readings_missing"] and "the receiver" in notes[0].text
    assert pool.add(Sensed(99, math.inf, True, node=1)) is None and pool.add(Sensed(99, 0.0, False)).busy
    assert not fused(model, [Sensed(0, 1.0, False)] * 2).busy


@pytest.mark.parametrize("model", MODELS, ids=["or", "soft"])
def test_on_the_air_a_lost_control_burst_leaves_the_channel_unknown(model):
    readings, free = PeerReadings(model, 1, ["the other end"], False, print), [Sensed(0, 1.0, False)]
    assert readings.fuse(4, free, True)[0].busy
    readings.hear(4, 0, packed(free))
    assert not readings.fuse(5, free, True)[0].busy and readings.fuse(6, free, True)[0].statistic == math.inf
    assert parsed(readings.body(7)) == free and parsed(readings.body(8))[0].busy


@given(st.floats(0, allow_infinity=True), st.booleans())
def test_no_reading_is_freer_after_its_way_through_a_control_burst(statistic, busy):
    (read,) = parsed(packed([Sensed(0, statistic, busy)]))
    assert min(statistic, 6e4) <= read.statistic <= 1.002 * statistic + 1e-7 and read.busy >= busy


@pytest.mark.parametrize("told", [True, False])
def test_blocks_cooperate_and_a_receiver_that_was_not_told_keeps_the_sender_silent(told, monkeypatch, capfd):
    monkeypatch.setattr("gr_cogsched.blocks.sim.stall_watch.LOOK_SECONDS", 0.02 if not told else 0.5)
    timing, sensing, top = Timing(slot_samples=4000), Sensing(nodes="all"), gr.top_block()
    air = Air(timing=timing, frequencies=FREQUENCIES, availability=0.5)
    problem = Problem(availability=[0.5] * 3, limits=Limits(avg_power=10), sensing=sensing)
    sender = blocks.LinkSender(timing=timing, frequencies=FREQUENCIES, problem=problem, noise_dbfs=-70, slots=30)
    receiver = blocks.LinkReceiver(timing=timing, noise_dbfs=-70, sensing=sensing if told else None)
    top.connect(near := blocks.SimSource(air=air, radio=0), sender, blocks.SimSink(air=air))
    top.connect(far := blocks.SimSource(air=air, radio=1), receiver)
    for source, port, target in (sender, "command", near), (receiver, "command", far), (sender, "announce", receiver):
        top.msg_connect(source, port, target, port)
    top.msg_connect(receiver, "feedback", sender, "feedback")
    top.run()
    assert bool(air.truth.bursts()) == told and not any(burst.over_primary for burst in air.truth.bursts())
    assert ("same sensing" in "".join(capfd.readouterr())) != told


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (link(sensing={"nodes": "both"}), "one, all"),
        (link(sensing={"fusion": "soft"}), "Add nodes: all"),
        (link(sensing=ALL, users=2), "two ends of one link"),
        (cell(0, None, sensing=ALL, availability=None, limits={"max_power": 10}), "Add availability"),
    ],
)
def test_a_mistake_is_named(scenario, message):
    with pytest.raises(InputError, match=message):
        gr_cogsched.solve(scenario)
