import os

import pytest


def pytest_configure(config):
    """Gives each parallel worker one core: a flowgraph's threads lose time passing the GIL between cores."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Runs the tests on virtual USRPs one at a time. Their clocks never wait, and two labs can need every core.

    The largest groups start first, so one worker compiles the hopper's kernels while another compiles the uplink's.
    """
    for item in items:
        if item.path.parent.name == "usrp" or item.get_closest_marker("usrp"):
            item.add_marker(pytest.mark.xdist_group("usrp"))
        elif item.path.parent.name in ("hopping", "uplink"):
            item.add_marker(pytest.mark.xdist_group(item.path.parent.name))
