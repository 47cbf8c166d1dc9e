"""Slow jobs give way to the live path."""

import sys
from types import SimpleNamespace

import pytest
from gr_cogsched import Timing
from gr_cogsched.blocks.runtime import threads


@pytest.fixture
def naps(monkeypatch):
    """The host's clock stands still, and each nap is noted."""
    taken = []
    monkeypatch.setattr(threads, "time", SimpleNamespace(perf_counter=lambda: 100.0, sleep=taken.append))
    return taken


@pytest.mark.parametrize(
    ("turnaround", "realtime", "longest"), [(10_000, True, 1.5e-3), (1000, True, 0.5e-3), (10_000, False, 1e-6)]
)
def test_a_job_waits_out_a_reaction_but_never_half_a_turnaround(naps, turnaround, realtime, longest):
    right_of_way = threads.RightOfWay()
    right_of_way.claim(Timing(slot_samples=50_000, turnaround_samples=turnaround, realtime=realtime))
    assert right_of_way.run_behind(lambda: 7) == 7
    assert max(naps) == pytest.approx(longest)


def test_a_job_that_fails_leaves_its_thread_at_full_speed(naps):
    with pytest.raises(ZeroDivisionError):
        threads.RightOfWay().run_behind(lambda: 1 / 0)
    assert sys.getprofile() is None
