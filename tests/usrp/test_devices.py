"""Opening and setting up a device: what is refused, and the settings that its driver needs."""

import json

import pytest
from gr_cogsched import InputError, Timing
from gr_cogsched.radio import UsrpPlan
from gr_cogsched.radio.decimation import droop_db, droop_note, flattest_oversampling
from gr_cogsched.radio.profiles import family_of
from gr_cogsched.radio.transport import device_args, with_args
from support import ROOT, write_scenario
from usrp.lab import CHANNELS, air_of, command, link, write_file
from usrp.virtual import address

BEACON = {"clock": "internal", "sync": "beacon", "beacon_frequency": 916e6}
true_speed = pytest.mark.slow("true speed")  # each waits for a sensor or a PPS, and streams nothing


def refusal(folder, scenario, status, **air):
    write_file(folder)
    run, result = command(folder, "run", write_scenario(folder, scenario), "--transmit", status=status, **air)
    assert run.events("burst") == []
    return result["error"]


@pytest.mark.parametrize(("profile", "reason"), [("limesdr", "cut off"), ("bladerf", "4,096 samples")])
def test_a_family_that_cannot_send_timed_bursts_is_refused_with_the_reason(profile, reason):
    plan = UsrpPlan(profile=profile, frequencies=CHANNELS, sample_rate=250e3, tuning="wideband")
    with pytest.raises(InputError, match=reason):
        plan.prepare()


@pytest.mark.parametrize(
    ("radio", "model", "complaint"),
    [
        ({"profile": "soapy", **BEACON}, "lime", "itself as LimeSDR. UHD stops"),
        ({"profile": "soapy", **BEACON}, "bladerf", "itself as bladerf2. A bladeRF's driver"),
        ({}, "x310", "may ignore the timed hops"),
    ],
    ids=["LimeSDR", "bladeRF", "X310"],
)
@true_speed
def test_a_device_is_held_to_the_rules_of_its_own_family(tmp_path, radio, model, complaint):
    assert complaint in refusal(tmp_path, link(**radio), 2, model=model)


def test_the_names_that_uhd_gives_are_known():
    boards = "B205mini", "N210r4", "USRP2 r4", "X300", "NI-2974", "n320", "e310_sg3", "x440", "LimeSDR-Mini", "Other"
    families = "b2xx", "n2x0", "n2x0", "x3x0", "x3x0", "n3xx", "e3xx", "x4xx", "limesdr", None
    assert tuple(map(family_of, boards)) == families


@pytest.mark.parametrize(
    ("radio", "air", "complaint"),
    [
        ({}, {"pps_phase": {2: 0.3}}, "so their PPS edges differ"),
        (
            {"profile": "n3xx", "clock": "internal"},
            air_of("n3xx") | {"cables": False, "pps_cable": True},
            "takes a PPS only together with an external 10 MHz",
        ),
    ],
    ids=["two phases", "a PPS alone"],
)
@true_speed
def test_clocks_that_cannot_agree_stop_the_run_before_any_burst(tmp_path, radio, air, complaint):
    assert complaint in refusal(tmp_path, link(**radio), 1, **air)


@true_speed
def test_five_b210s_open_on_one_host_and_a_gpsdo_with_no_fix_is_named(tmp_path):
    scenario = link(devices=5, clock="gpsdo") | {"users": 2, "payload": None}
    assert "serial=5' has no fix" in refusal(tmp_path, scenario, 1, gps_locked={5: False})


@pytest.mark.slow("true speed", cores=1)
def test_an_n310_with_default_clocks_and_gains_takes_the_10_mhz_and_stays_on_its_channels_at_its_lowest_gain(tmp_path):
    write_file(tmp_path)
    scenario = write_scenario(tmp_path, link(profile="n3xx", clock=None, tx_gain=None))
    run, result = command(tmp_path, "run", scenario, "--transmit", "--slots", 3, status=1, **air_of("n3xx"))
    assert "reference_with_pps" in [note["code"] for note in result["coded_notes"]]
    assert {(burst["centre"], burst["full_scale_dbm"]) for burst in run.events("burst")} == {(CHANNELS[1], -47)}
    assert {start["gain"] for start in run.events("start")} == {45}


def test_a_gain_that_is_left_out_is_the_bottom_of_the_range_also_where_that_is_under_0_db(tmp_path):
    scenario = write_scenario(tmp_path, link(profile="soapy", tx_gain=None, **BEACON) | {"availability": [0, 1, 1]})
    arguments = "primary", scenario, "--device", address(3), "--transmit", "--slots", 12  # a busy host misses some
    run = command(tmp_path, *arguments, **air_of("soapy"))[0]
    assert {burst["full_scale_dbm"] for burst in run.events("burst")} == {-54 - 20}


@pytest.mark.parametrize("devices", [1, 4, 8, 33])
def test_all_the_b2xx_on_a_host_fit_into_linuxs_usb_memory(devices):
    frames = int(device_args("b2xx", 64, devices).removeprefix("num_recv_frames="))
    assert frames >= 32 and max(devices, 5) * (frames + 1) * 8176 < 16 << 20


def test_an_rfnoc_device_gets_short_frames_unless_the_user_has_chosen():
    assert device_args("x3x0", 625) == "recv_frame_size=2512" and device_args("n2x0", 64) == ""
    assert with_args("addr=a,recv_frame_size=8000", device_args("n3xx", 64)) == "addr=a,recv_frame_size=8000"


def test_a_decimation_that_is_a_multiple_of_4_is_preferred_and_any_droop_is_told():
    timing = Timing(sample_rate=250e3, tuning="wideband", centre_frequency=914.5e6, oversampling=7)
    assert flattest_oversampling(timing, CHANNELS, lambda rate: None if 100e6 % rate else int(100e6 // rate)) == 10
    assert UsrpPlan(profile="n2x0", frequencies=CHANNELS, sample_rate=250e3, tuning="wideband").stream_rate == 2.5e6
    assert droop_db(50, 0.28) == pytest.approx(1.1, abs=0.05) and droop_note("it", timing, CHANNELS, 40) is None
    assert "outer channels lose 4.8 dB" in droop_note("it", timing, CHANNELS, 25).text


def test_companion_uses_an_x3x0s_hops_only_once_they_are_proven_and_never_those_that_failed(tmp_path):
    stored = json.loads((ROOT / "tests/cli/stored/calibration-2.json").read_text())

    def prepared(profile, proof, tuning="digital"):
        (path := tmp_path / "lab.json").write_text(json.dumps(stored | {"tuning_proof": proof}))
        settings = {"frequencies": CHANNELS, "sample_rate": 250e3, "tuning": tuning, "beacon_frequency": 916e6}
        plan = UsrpPlan(profile=profile, calibration=path, **settings)
        plan.prepare()
        return plan

    assert prepared("x3x0", "passed").timing().delay_samples == stored["delay_samples"] != 42
    for arguments, complaint in [
        (("x3x0", None), "Prove them"),
        (("x3x0", "passed", "lo"), "Prove them"),
        (("b2xx", "failed"), "failed when these radios were calibrated"),
    ]:
        with pytest.raises(InputError, match=complaint):
            prepared(*arguments)
