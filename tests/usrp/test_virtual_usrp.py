"""The virtual device is as awkward as it claims to be. The other tests here rest on that."""

import json
import subprocess
import sys

import pytest
from answers import answer_in
from usrp.virtual import HERE, run_isolated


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
