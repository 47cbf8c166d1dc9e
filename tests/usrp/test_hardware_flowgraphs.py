"""The commands that a lab runs, on stock gr-uhd blocks and virtual devices.

The quick tests here are those that end the same however slow the host is.
"""

import pytest
from support import EXAMPLES, write_scenario
from usrp.lab import (
    BUSY,
    CHANNELS,
    NOISE,
    RATE,
    SLOT,
    TURNAROUND,
    air_of,
    command,
    link,
    power_of,
    samples_into_slot,
    send_file,
    write_file,
)
from usrp.virtual import address

RECEIVER = "soapy:driver=virtual_usrp,serial=1,num_recv_frames=1024", "--rate", RATE, "--gain", 30, "--seconds", 0.5
BEACON = {"clock": "internal", "sync": "beacon", "beacon_frequency": 916e6}
PROVEN_X310 = {"profile": "x3x0", "tuning_proof": "passed"}


@pytest.mark.slow("true speed", cores=1)
@pytest.mark.parametrize(
    ("radio", "air", "settle", "delay", "packet"),
    [
        ({}, {}, 64, 46, 64),
        (PROVEN_X310 | {"tuning": "lo"}, air_of("x3x0") | {"drops_timed_shifts": False}, 500, 42, 124),
    ],
    ids=["digital", "lo"],
)
def test_a_file_crosses_and_the_device_sees_what_it_should(tmp_path, radio, air, settle, delay, packet):
    run, result = send_file(tmp_path, link(**radio), **air, overflow_after={1: 100_000})
    assert result["simulated"] is False and result["interference"] is None
    assert result["radio"]["overflows"] >= 1
    assert {start["packet"] for start in run.events("start")} == {packet}

    started = run.events("start")[0]["air"]
    retunes = [event for event in run.events("retune", device="1", component="BB") if event["air"] > started]
    assert len(retunes) > 10 and all(event["timed"] for event in retunes)
    # Windows wait for the filters and a guard, and all that goes to the radio is early by the filters' delay.
    first_window, step = 32, round(0.03 * SLOT) + TURNAROUND + settle
    hops = [event for event in retunes if event["side"] == "RX" and not event["late"] and event["centre"] > BUSY + 1]
    assert {samples_into_slot(event) - first_window for event in hops} <= {32 + TURNAROUND, step + 32 + TURNAROUND}

    bursts = run.events("burst", device="1", late=False, underflow=False)
    assert {channel for burst in bursts for channel in burst["channels"]} <= set(CHANNELS[1:])
    data = [burst for burst in bursts if burst["length"] > TURNAROUND]
    assert {(samples_into_slot(burst) + burst["length"] + delay) % SLOT for burst in data} == {0}
    assert max(map(power_of, bursts)) <= 1.01 * result["peak_power"] <= 1.01 * 40


@pytest.mark.slow("true speed", cores=1)
@pytest.mark.parametrize(
    ("scenario", "air"),
    [
        (link(profile="n2x0", tuning="wideband"), air_of("n2x0")),
        (link(tuning="wideband") | {"scheme": "parallel"}, {}),
        (link(profile="soapy", delay_samples=12, **BEACON), air_of("soapy") | {"cables": False}),
        (link(clock="internal"), {}),
    ],
    ids=["an N2x0's PPS and rates", "parallel", "a radio that cannot time a retune", "a PPS and no 10 MHz"],
)
def test_a_file_crosses_on_other_devices(tmp_path, scenario, air):
    run, _ = send_file(tmp_path, scenario, **air)
    if scenario["radio"].get("tuning") or "beacon_frequency" in scenario["radio"]:
        assert run.events("retune", timed=True) == []


@pytest.mark.slow("true speed", cores=1)
def test_a_strategy_of_ones_own_carries_a_file_within_the_limits(tmp_path):
    run, result = send_file(tmp_path, link() | {"scheme": f"{EXAMPLES / 'hopping_ucb.py'}:UCB"})
    bursts = run.events("burst", device="1", late=False, underflow=False)
    assert result["scheme"] == "UCB" and max(map(power_of, bursts)) <= 1.01 * 40


@pytest.mark.slow("true speed", cores=1)
def test_a_device_with_one_reference_input_takes_the_pps_and_says_so(tmp_path):
    _, result = send_file(tmp_path, link(), model="b200mini")
    assert any("one reference input" in note for note in result["notes"])


@pytest.mark.slow("true speed", cores=1)
def test_with_whole_packets_and_a_hurried_host_no_burst_leaves_on_another_channel(tmp_path):
    """The device ignores spp, so commands wait up to 8 ms for the source's read, and many are late."""
    write_file(tmp_path, 10**6)
    scenario = link(turnaround_samples=1500, slot_samples=10_000) | {"availability": [0.5] * 3, "sense_fraction": 0.05}
    air = {"honours_spp": False, "primaries": CHANNELS, "availability": [0.5] * 3, "slot_seconds": 10_000 / RATE}
    run, result = command(
        tmp_path, "run", write_scenario(tmp_path, scenario), "--transmit", "--slots", 200, status=1, **air
    )
    assert result["radio"]["late_bursts"] + result["radio"]["late_retunes"] > 0
    assert run.events("burst", over_primary=True) == run.events("burst", retuned=True) == []


def test_a_host_that_is_always_late_sends_nothing_and_is_told_why(tmp_path):
    write_file(tmp_path)
    scenario = write_scenario(tmp_path, link(turnaround_samples=46, slot_samples=10_000))
    run, result = command(tmp_path, "run", scenario, "--transmit", "--slots", 40, status=1)
    assert run.events("burst", late=False) == []
    assert "turnaround_samples" in result["notes"][0] and result["notes"][0] in result["warnings"]


@pytest.mark.slow("true speed", cores=1)
@pytest.mark.parametrize(
    ("air", "cause"),
    [({"filter_delay": 146}, "arrive 100 samples late"), ({"path_db": 105}, "hears little or nothing")],
    ids=["delay", "no path"],
)
def test_when_no_burst_is_received_the_cause_comes_first(tmp_path, air, cause):
    write_file(tmp_path)
    scenario = write_scenario(tmp_path, link(slot_samples=20_000))
    run, result = command(tmp_path, "run", scenario, "--transmit", "--slots", 100, status=1, **air)
    assert any(cause in warning and warning in run.stderr for warning in result["warnings"]), result
    assert result["notes"][: len(result["warnings"])] == result["warnings"]


@pytest.mark.parametrize(
    ("radio", "complaint"),
    [({"tx_gain": 50}, "has 0 to 31.5 dB"), ({"sample_rate": 275e3}, "Use 274725.3")],
    ids=["gain", "rate"],
)
def test_what_uhd_would_silently_change_is_refused(tmp_path, radio, complaint):
    write_file(tmp_path)
    scenario = write_scenario(tmp_path, link(profile="n2x0", **radio))
    run, result = command(tmp_path, "run", scenario, "--transmit", status=2, model="n210")
    assert complaint in result["error"] and run.events("burst") == []


def test_nothing_is_opened_without_the_transmit_flag(tmp_path):
    for arguments in (["run"], ["primary", "--device", address(3)]):
        run, result = command(tmp_path, *arguments, write_scenario(tmp_path, link()), status=2)
        assert "914, 914.5, 915 MHz" in result["error"] and "--transmit" in result["error"]
        assert run.log == []


def test_a_missing_device_is_named(tmp_path):
    write_file(tmp_path)
    scenario = link()
    scenario["radio"]["devices"][0] = "type=soapy,driver=absent"
    _, result = command(tmp_path, "run", write_scenario(tmp_path, scenario), "--transmit", status=1)
    assert "driver=absent" in result["error"]


def test_the_emulator_stamps_a_burst_for_the_start_of_each_slot(tmp_path):
    scenario = write_scenario(tmp_path, link() | {"availability": [0, 0, 1]})
    run, _ = command(tmp_path, "primary", scenario, "--device", address(3), "--transmit", "--slots", 2)
    assert [samples_into_slot(burst) for burst in run.events("burst", device="3")] == [0, 0]


@pytest.mark.slow("true speed", cores=1)
def test_the_emulator_plays_in_step_with_the_slots_at_a_rate_that_the_device_has(tmp_path):
    scenario = write_scenario(tmp_path, link(profile="n2x0") | {"availability": [0, 0, 1]})
    arguments = "primary", scenario, "--device", address(3), "--transmit", "--slots", 20
    run, result = command(tmp_path, *arguments, model="n210")
    assert 100e6 / result["sample_rate"] % 4 == 0
    bursts = run.events("burst", device="3")
    assert result["centre"] == CHANNELS[1] and min(abs(bursts[0]["lo"] - channel) for channel in CHANNELS) >= RATE / 2
    assert len(bursts) == 20 and {samples_into_slot(burst) for burst in bursts} == {0}
    whole = run.events("burst", device="3", late=False, underflow=False)
    assert {tuple(burst["channels"]) for burst in whole} == {tuple(CHANNELS[:2])}
    assert [burst["energy"] / burst["length"] for burst in whole] == pytest.approx([2e-3] * len(whole), rel=0.02)


def test_a_soapy_receiver_feeds_sense(tmp_path):
    quiet = command(tmp_path, "sense", *RECEIVER, "--centre", CHANNELS[1], "--pfa", "1e-7")[1]
    assert (quiet["samples"], quiet["bursts"]) == (125_000, [])
    assert quiet["noise_dbfs"] == pytest.approx(NOISE, abs=0.2)


def test_a_receivers_gain_is_by_default_its_lowest_and_is_refused_outside_its_range(tmp_path):
    arguments = "sense", "soapy:driver=virtual_usrp,serial=1", "--rate", RATE, "--centre", BUSY, "--seconds", 0.1
    assert "has -15 to 60 dB" in command(tmp_path, *arguments, "--gain", 70, status=2, model="bladerf")[1]["error"]
    run, heard = command(tmp_path, *arguments, model="bladerf", primaries=[])
    assert run.events("start")[0]["gain"] == -15 and heard["noise_dbfs"] == pytest.approx(
        -90, abs=1
    )  # the converter's own


@pytest.mark.slow("true speed", cores=1)
def test_a_soapy_receiver_hears_a_primary_and_feeds_survey(tmp_path):
    loud = command(tmp_path, "sense", *RECEIVER, "--centre", BUSY, "--noise-dbfs", NOISE)[1]
    assert loud["busy_fraction"] == 1
    found = command(tmp_path, "survey", *RECEIVER, "--centre", CHANNELS[1], "--channels", 2)[1]
    assert found["availability"] == [1, 1] and found["frequencies"] == [914.4375e6, 914.5625e6]
