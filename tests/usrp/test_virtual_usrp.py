"""The virtual device is as awkward as it claims to be. The other tests here rest on that."""

import json
import subprocess
import sys

import numpy as np
import pytest
from answers import answer_in
from scipy import special
from usrp.virtual import HERE, leakage_db, run_isolated


def traits(folder, job, **settings):
    run = run_isolated([HERE / "traits_script.py", job], folder, **settings)
    assert run.returncode == 0, run.stderr
    return run, answer_in(run.stdout)


@pytest.mark.slow("true speed", cores=1)
def test_a_path_has_the_filters_delay_an_echo_an_offset_an_image_and_leakage(tmp_path):
    run, seen = traits(tmp_path, "path", echoes=[(20, -10)], leakage_db=-35)
    assert seen["delay"] == pytest.approx(46, abs=3)  # 4 ppm makes 2 samples in the 2 s since the PPS
    assert seen["offset"] == pytest.approx(4e-6 * 915e6, abs=5)
    assert [seen["echo_db"], seen["image_db"], seen["leakage_db"]] == pytest.approx([-10, -30, -35], abs=1)
    assert {start["packet"] for start in run.events("start")} == {2040}


MOVING = {"doppler": 250, "gain_db": 0, "ppm": 0, "image_db": -100}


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
    air |= {"stay_law": ["fixed", "periodic", "exponential", "fixed"], "primary_dbfs": [-45, -45, -45, -90]}
    run, seen = traits(tmp_path, "packets", **air, watched=channels, captured=1, gain_db=-70, dc_dbfs=-100)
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


def test_the_namespace_has_only_loopback_up(tmp_path):
    run = run_isolated(["ip", "-json", "link", "show", "up"], tmp_path)
    assert [link["ifname"] for link in json.loads(run.stdout) if link] == ["lo"]


def test_the_guard_stops_a_script_outside_the_namespace():
    command = [sys.executable, "-c", "from usrp.virtual import require_isolation; require_isolation()"]
    done = subprocess.run(command, cwd=HERE.parent, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "run_isolated" in done.stderr
