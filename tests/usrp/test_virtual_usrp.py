"""The virtual device is as awkward as it claims to be. The other tests here rest on that."""

import json
import subprocess
import sys

import numpy as np
import pytest
from answers import answer_in
from scipy import special
from usrp.lab import NOISE
from usrp.virtual import HERE, Lab, leakage_db, run_isolated


def traits(folder, job, **settings):
    settings = {"listed": [914.75e6, 915e6, 915.25e6]} | settings
    run = run_isolated([HERE / "traits_script.py", job], folder, **settings)
    assert run.returncode == 0, run.stderr
    return run, answer_in(run.stdout)


@pytest.mark.slow("true speed", cores=1)
def test_a_path_has_its_levels_the_filters_delay_an_echo_an_offset_images_and_leakage(tmp_path):
    """At these gains, full scale out is 0.25 dB above full scale in. The tone is a whole number of echoes long."""
    run, seen = traits(tmp_path, "path", echoes=[(20, -10)], path_db=20, isolation_db=35, dc_dbfs=-100)
    echo = 10**-0.5 * np.exp(2j * np.pi * 2e-6 * 915e6 * 20 / 250e3)  # turned by the sender's 2 ppm
    assert seen["gain_db"] == pytest.approx(0.25 - 20 + 20 * np.log10(abs(1 + echo)), abs=0.3)
    assert [seen["lo_leakage_dbfs"], seen["tx_image_db"]] == pytest.approx([-50, -40], abs=1)
    assert seen["noise_dbfs"] == pytest.approx(NOISE, abs=0.2) and seen["is_16_bits"]
    assert seen["delay"] == pytest.approx(46, abs=3)  # 4 ppm makes 2 samples in the 2 s since the PPS
    assert seen["offset"] == pytest.approx(4e-6 * 915e6, abs=5)
    assert [seen["echo_db"], seen["image_db"], seen["leakage_db"]] == pytest.approx([-10, -30, -35], abs=1)
    assert {start["packet"] for start in run.events("start")} == {2040}


# That model's filters are flat, and at these gains its full scale out is 16 dB above its full scale in.
MOVING = {"model": "soapy", "doppler": 250, "path_db": 16, "tx_image_db": -100, "ppm": 0, "image_db": -100}


@pytest.mark.slow("true speed", cores=1)
def test_a_rician_path_fades_within_a_burst_and_differently_on_a_distant_frequency(tmp_path):
    seen = traits(tmp_path, "fading", **MOVING, k_factor=2.5, delay_spread=2e-6, echoes=[])[1]
    assert [seen["steady"], seen["scattered"]] == pytest.approx([2.5 / 3.5, 1 / 3.5], rel=0.1)
    assert seen["in_time"] == pytest.approx(special.j0(2 * np.pi * np.array([0.2, 0.6])), abs=0.07)
    assert seen["in_frequency"][0] > 0.95 and seen["in_frequency"][1] < 0.5


@pytest.mark.slow("true speed", cores=1)
def test_an_echo_fades_by_itself(tmp_path):
    seen = traits(tmp_path, "fading", **MOVING, k_factor=1e6, echoes=[(2, -12)])[1]
    assert [seen["steady"], seen["scattered"]] == pytest.approx([1, 10**-1.2], rel=0.1)


@pytest.mark.slow("true speed", cores=1)
def test_the_log_has_short_primaries_as_they_are_heard_and_each_channel_of_a_burst(tmp_path):
    channels = [914.75e6, 915e6, 915.25e6]
    air = {"primaries": [915e6, 920e6, 921e6, 915.25e6], "availability": [0.7, 0.7, 0.7, 0], "stay_seconds": 2e-3}
    air |= {"stay_law": ["fixed", "periodic", "exponential", "fixed"], "primary_dbm": [-85, -85, -85, -130]}
    run, seen = traits(tmp_path, "packets", **air, watched=channels, captured=1, path_db=85, dc_dbfs=-100)
    for frequency, spreads in (921e6, [1, 1]), (920e6, [0, 0]), (915e6, [0, 1]):
        stays = run.events("primary", frequency=frequency)
        starts = np.array([stay["ns"] / 1e9 - seen["start"] for stay in stays])
        lengths = np.array([stay["off"] - stay["air"] for stay in stays])
        gaps = np.diff(starts) - lengths[:-1]
        assert [lengths.mean(), gaps.mean()] == pytest.approx([2e-3, 2e-3 * 0.7 / 0.3], rel=0.3)
        assert [lengths.std() / lengths.mean(), gaps.std() / gaps.mean()] == pytest.approx(spreads, abs=0.3)
    times = 1e-4 * (np.arange(len(seen["is_on"])) + 0.5)[:, None]
    assert np.mean(((starts < times) & (times < starts + lengths)).any(axis=1) == seen["is_on"]) > 0.97

    (burst,) = run.events("burst")
    assert burst["channels"] == channels[::2] and burst["over_primary"]
    assert [off - on for _, on, off in burst["parts"]] == pytest.approx([20e-3, 128e-6], rel=0.3)
    assert leakage_db(tmp_path, burst | {"channels": channels[:1]}, 250e3) == pytest.approx(-30, abs=0.5)


def test_a_wide_stream_is_centred_on_the_channels_with_the_lo_as_far_outside_as_the_device_allows(tmp_path):
    run = traits(tmp_path, "tune", tx_shift_saturates={2: True})[0]
    for serial, centre, rx_offset, tx_offset in (
        ("1", 915.5e6, 3e6, 3e6),
        ("2", 915.5e6, 3e6, 2.45e6),
        ("3", 5998e6, -3e6, -3e6),
    ):
        (start,) = run.events("start", device=serial)
        assert start["rate"] == pytest.approx(5e6) and start["lo"] == centre + rx_offset
        assert 10e6 <= start["bandwidth"] <= start["master_clock"]
        lo, shift = run.events("retune", device=serial, side="TX")[-2:]
        assert shift["centre"] == centre and lo["lo"] == centre + tx_offset


@pytest.mark.slow("true speed", cores=1)
@pytest.mark.parametrize(("model", "shows_new_time"), [("b210", True), ("n210", False)])
def test_an_n2x0_latches_its_old_time_at_the_edge_that_sets_the_new_one(tmp_path, model, shows_new_time):
    seen = traits(tmp_path, "latch", model=model)[1]
    assert 1000 <= seen["now"] < 1100 and (seen["first"] >= 1000) == shows_new_time


@pytest.mark.slow("true speed", cores=1)
def test_both_sides_share_a_queue_of_two_retunes_which_blocks_when_full(tmp_path):
    first, behind, third = traits(tmp_path, "queue")[0].events("retune", component="BB", timed=True)
    assert behind["late"] and behind["air"] == first["air"] and behind["side"] == "TX"
    assert third["blocked"] > behind["blocked"]


@pytest.mark.slow("true speed", cores=1)
def test_the_clock_does_not_wait_for_a_reader_that_lags(tmp_path):
    run, seen = traits(tmp_path, "lag")
    assert run.events("overflow") and seen["time_tags"] > 1


@pytest.mark.slow("true speed")
def test_an_n310_whose_bandwidth_is_set_last_sends_at_2_5_ghz_and_the_lab_sees_it(tmp_path):
    with (
        pytest.raises(AssertionError, match="outside the listed frequencies"),
        Lab(tmp_path, [915e6], model="n310") as lab,
    ):
        run = lab.run([HERE / "traits_script.py", "bandwidth_last"])
    assert answer_in(run.stdout) == {"frequency": 915e6, "gain": 45}
    assert [(burst["centre"], burst["full_scale_dbm"]) for burst in run.events("burst")] == [(2.5e9, -47)]


@pytest.mark.slow("true speed")
def test_a_limesdr_cuts_bursts_off_and_a_bladerf_starts_at_full_output_and_fails_on_close_ones(tmp_path):
    usual, lime, blade = (
        traits(tmp_path, "bursts", model=model, start_time=0)[0] for model in ("soapy", "lime", "bladerf")
    )
    assert [burst["energy"] for burst in usual.events("burst")] == pytest.approx([10, 10], rel=0.01)
    assert [burst["energy"] for burst in lime.events("burst")] == [0, 0]
    assert [burst["full_scale_dbm"] for burst in blade.events("burst")] == [6]
    assert "send() = -6" in blade.stdout + blade.stderr


@pytest.mark.slow("true speed")
def test_rfnoc_reports_each_late_packet_and_they_count_as_far_fewer_bursts(tmp_path):
    """They count as one, unless a busy host pauses between two."""
    assert 1 <= traits(tmp_path, "late", model="x310")[1]["late_bursts"] < 20


def test_the_namespace_has_only_loopback_up(tmp_path):
    run = run_isolated(["ip", "-json", "link", "show", "up"], tmp_path)
    assert [link["ifname"] for link in json.loads(run.stdout) if link] == ["lo"]


def test_the_guard_stops_a_script_outside_the_namespace():
    command = [sys.executable, "-c", "from usrp.virtual import require_isolation; require_isolation()"]
    done = subprocess.run(command, cwd=HERE.parent, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "run_isolated" in done.stderr
