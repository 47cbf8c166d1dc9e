"""gr-channels' blocks in the simulated path."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from flow import Inbox, running
from gnuradio import channels
from gr_cogsched.sim import Impairments
from research.networks import TIMING, WIDEBAND, cell, link, run_to_its_end, store
from support import soak, soaks_except

HARMLESS = {
    "channel_model": channels.channel_model,
    "sro_model": lambda: channels.sro_model(1e6, 0, 0, 0),
    "cfo_model": lambda: channels.cfo_model(1e6, 0, 0, 0),
    "phase_noise_gen": lambda: channels.phase_noise_gen(0, 0.1),
    "impairments": lambda: channels.impairments(-200, 0, 0, 0, 0, 0, 0, 0),
}
PACKETS = [bytes([number]) * 300 for number in range(5)]


def outcomes(between=None, **options):
    network = link(between, **options)
    run_to_its_end(network.top)
    return network.outcomes


without_channel = cache(outcomes)


def assert_alike(seen, plain):
    assert len(plain) > 15
    assert [outcome[:3] for outcome in seen] == [outcome[:3] for outcome in plain]
    assert [outcome.nats for outcome in seen] == pytest.approx([outcome.nats for outcome in plain], rel=1e-3)


@pytest.mark.parametrize("place", ["sensing", "sending", "receiving"])
@pytest.mark.parametrize("name", HARMLESS)
def test_a_channel_that_does_nothing_changes_nothing(name, place):
    assert_alike(outcomes({place: [HARMLESS[name]()]}), without_channel())


@pytest.mark.parametrize(
    "options", [{"timing": WIDEBAND}, {"air": {"start_time": 1.7e9}}], ids=["wideband", "epoch time"]
)
def test_several_in_a_row_everywhere_change_nothing(options):
    between = {place: [channels.channel_model() for _ in range(2)] for place in ("sensing", "sending", "receiving")}
    assert_alike(outcomes(between, **options), outcomes(**options))


@pytest.mark.parametrize("name", ["channel_model", "sro_model"])
def test_a_receiver_that_overflows_goes_on_behind_one(name):
    air = {"impairments": Impairments(overflow_rate=0.4, overflow_samples=1500)}
    between = {place: [HARMLESS[name]()] for place in ("sensing", "receiving")}
    assert_alike(outcomes(between, air=air), outcomes(air=air))


def test_a_cell_behind_channel_models_delivers_as_it_does_without():
    plain, modelled = cell(), cell(lambda _: [channels.channel_model()])
    for network in plain, modelled:
        run_to_its_end(network.top)
    assert modelled.delivered == plain.delivered and len(plain.delivered) > 5


def test_a_channels_loss_is_measured():
    halved = outcomes({"receiving": [channels.channel_model(taps=[0.5])]}, power=100)
    gains = {outcome[:3]: outcome.gain for outcome in outcomes(power=100)}
    ratios = [outcome.gain / gains[outcome[:3]] for outcome in halved if outcome[:3] in gains]
    assert len(ratios) > 10 and sum(ratios) / len(ratios) == pytest.approx(0.25, rel=0.15)


@pytest.mark.parametrize("place", ["sending", "receiving"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: channels.channel_model(0, 1e-3, 1.0002, [1, 0, 0.1]),
        lambda: channels.dynamic_channel_model(1e6, 0.01, 20, 0.01, 500, 8, 1, True, 10, [0, 1], [1, 0.1], 4, 0, 1),
    ],
    ids=["channel_model", "dynamic_channel_model"],
)
def test_the_modem_carries_packets_through_a_channel_that_shifts_and_echoes(make, place):
    network = link({place: [make()]}, mode="modem", power=50, slots=40)
    arrived = store(network.top, network.receiver, "pdu")
    for packet in PACKETS:
        network.sender.send(packet)
    run_to_its_end(network.top)
    assert arrived() == PACKETS


@pytest.mark.slow("true speed")
def test_a_paced_link_finds_its_pilots_behind_one():
    timing = replace(TIMING, sample_rate=1e5, slot_samples=80_000, turnaround_samples=20_000, realtime=True)
    network = link({place: [channels.channel_model()] for place in ("sending", "receiving")}, timing=timing, slots=None)
    status = Inbox(network.top, network.sender, "status")
    with running(network.top):
        while (outcome := status.take("outcome"))["nats"] == 0:  # a busy host may drop some as late
            pass
    assert outcome["nats"] > 0.1 * outcome["gain"] * outcome["power"] / (1 + outcome["gain"] * outcome["power"])


def throughput(seen):
    return sum(outcome.nats for outcome in seen)


@pytest.mark.parametrize("timing", [TIMING, soak(WIDEBAND)], ids=["retuning", "wideband"])
@pytest.mark.parametrize(
    "keys",
    [{"frequency_offset": 1e-4}, {"frequency_offset": 5e-3}, {"taps": [0] * 20 + [1]}, {"taps": [0.707, 0, 0.707j]}],
    ids=["small offset", "large offset", "delay", "two rays"],
)
def test_pilots_are_found_where_a_channel_has_moved_them(keys, timing):
    moved = outcomes({"receiving": [channels.channel_model(**keys)]}, timing=timing, slots=60)
    assert throughput(moved) == pytest.approx(throughput(without_channel(timing=timing, slots=60)), rel=0.08)


@pytest.mark.parametrize(
    "keys",
    [{"frequency_offset": 0.02}, {"taps": [0, 0, 1]}, {"taps": [0.707, *[0] * 9, 0.707]}],
    ids=["offset", "delay", "a late echo"],
)
def test_a_channel_never_makes_the_gain_to_the_primary_look_smaller(keys):
    def reported(between):
        network, gains = cell(between, policy="doic", slots=20), []
        network.nodes[0].parts.queue._watchers["report"].append(lambda report: gains.append(report.interference_gain))
        run_to_its_end(network.top)
        return np.array(gains[:20])

    ratios = reported(lambda radio: [channels.channel_model(**keys)] * (radio == 0)) / reported(None)
    assert len(ratios) == 20 and np.median(ratios) > 0.98


@pytest.mark.parametrize("place", soaks_except(["receiving"], ["sensing", "sending", "receiving"]))
@pytest.mark.parametrize("seed", [1, soak(4)])
def test_a_wandering_sample_clock_does_not_take_the_slots_with_it(place, seed):
    """Over 150 slots these slip by more than a hundred samples, one each way."""
    wandering = outcomes({place: [channels.sro_model(1e6, 2, 500, seed)]}, slots=150)
    assert throughput(wandering) == pytest.approx(throughput(without_channel(slots=150)), rel=0.15)


def test_pilots_that_cannot_be_found_are_not_measured_in_silence(capfd):
    too_late = channels.channel_model(taps=[0] * 60 + [1])
    outcomes({"receiving": [too_late]}, power=1000, slots=40, air={"gains": [100]})
    assert "our pilots are not in them" in capfd.readouterr().out
