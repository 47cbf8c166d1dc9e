"""Mistakes are blamed on their cause, and one of them does not cost the rest of the work."""

import json

import gr_cogsched
import pytest
from support import cogsched, hopping, write_scenario
from uplink.cases import thesis

FAILING = """
from gr_cogsched.uplink import Policy

class Failing(Policy):
    def choose(self, *given):
        return 1 / 0
"""


@pytest.mark.parametrize("key", ["settle_samples", "turnaround_samples"])
def test_a_time_that_no_slot_can_hold_is_blamed_on_its_own_key(key):
    with pytest.raises(gr_cogsched.InputError, match=f"radio.{key} must be") as caught:
        gr_cogsched.solve(hopping(radio={key: 1e9}))
    assert "slot_samples" not in str(caught.value)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_marks_a_policy_that_raises_and_runs_the_others(tmp_path, jobs):
    (tmp_path / "mine.py").write_text(FAILING)
    path = write_scenario(tmp_path, thesis("doic"))
    options = "--vary", "policy=mine.py:Failing,doic", "--slots", 5000, "--jobs", jobs, "--json"
    done = cogsched("sweep", path, *options, "--out", tmp_path / "sweep")
    failed, good = json.loads(done.stdout)["points"]
    assert failed["failed"] and "division by zero" in failed["error"] and good["measures"]["delay_sum"]["mean"] > 0
    assert ",failed," in (tmp_path / "sweep/sweep.csv").read_text()


def test_a_run_needs_no_home_folder_and_the_doctor_mentions_it(tmp_path):
    from gr_cogsched.core.compilation import _cache_root

    homeless = {"HOME": "/proc/no-home", "NUMBA_CACHE_DIR": str(_cache_root().parent)}
    done = cogsched("run", write_scenario(tmp_path, hopping()), "--slots", 20, "--json", env=homeless)
    assert done.returncode == 0 and json.loads(done.stdout)["bursts"] > 0
    assert "/proc/no-home cannot be written" in cogsched("doctor", env=homeless).stdout
