"""Sorts the tests into the quick suite and the slow one, and shares the host's cores among them.

A test is quick unless it is marked with the kind of slow test that it is:

    slow("install")                 installs the project
    slow("soak")                    a long seeded run, whose feature also has a short test in the quick suite
    slow("true speed")              runs on the host's clock
    slow("true speed", cores=1)     and streams virtual USRPs, so no other such test runs meanwhile
    slow("true speed", cores=2)     and can fill two cores with them, so no other test runs meanwhile
"""

import fcntl
import gc
import os
from contextlib import ExitStack

import hypothesis
import pytest
from support import ROOT, file_lock, set_preemption

SLOW_KINDS = "install", "soak", "true speed"
MOST_WORKERS = 8  # each one collects all the tests, and may compile the same kernels

# The same examples in every run, and no verdict that depends on the host's speed.
hypothesis.settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("repeatable")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the installs, the soaks and the runs at true speed")


def pytest_xdist_auto_num_workers(config):
    """One worker a core, for folders. Named files and tests run in this process, and so does a run with -s."""
    names_files = any(not (config.invocation_params.dir / argument).is_dir() for argument in config.args)
    if (names_files and config.args_source is config.ArgsSource.ARGS) or config.option.capture == "no":
        return 0
    return min(len(os.sched_getaffinity(0)), MOST_WORKERS)


def pytest_configure():
    """Gives each parallel worker one core: a flowgraph's threads lose time passing the GIL between cores."""
    os.environ["COGSCHED_COMPILE_QUIETLY"] = "1"  # so that no test's standard error depends on which ran first
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


def slow_kind(item):
    """None for a quick test."""
    if (marker := item.get_closest_marker("slow")) is None:
        return None
    if len(marker.args) != 1 or marker.args[0] not in SLOW_KINDS:
        raise pytest.UsageError(f"{item.nodeid} must say which kind of slow test it is: one of {SLOW_KINDS}.")
    return marker.args[0]


def cores_streamed(item):
    """How many cores the test's virtual USRPs can fill."""
    marker = item.get_closest_marker("slow")
    return marker.kwargs.get("cores", 0) if marker else 0


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Keeps one suite. Tests that are named by their ids, or chosen with -m, run whichever suite they are in."""
    named = {config.invocation_params.dir / argument.split("::")[0] for argument in config.args if "::" in argument}
    named = {path.resolve() for path in named}
    kept, left_out = [], []
    for item in items:
        is_in_suite = (slow_kind(item) is not None) == config.getoption("slow")
        (kept if is_in_suite or config.option.markexpr or item.path.resolve() in named else left_out).append(item)
    config.hook.pytest_deselected(items=left_out)
    items[:] = in_order_for_two_workers(kept, config.getoption("slow"))


def in_order_for_two_workers(items, is_slow):
    """The first worker starts at the top of the list and the second in its middle. One that runs out takes the other's.

    In the quick suite they start in folders that compile different kernels. In the slow one, the first starts with the
    virtual USRPs, which take turns anyway, and the second with the folders that hold the longest tests.
    """

    def in_folders(*names):
        return [item for item in items if item.path.parent.name in names and not cores_streamed(item)]

    if is_slow:
        first = sorted(filter(cores_streamed, items), key=cores_streamed, reverse=True)
        second = in_folders("hopping", "research", "tools")
    else:
        first, second = in_folders("hopping"), in_folders("modem", "uplink")
    placed = {*first, *second}
    others = first + [item for item in items if item not in placed]
    middle = len(items) // 2
    return others[:middle] + second + others[middle:]


@pytest.fixture(scope="module", autouse=True)
def short_garbage_collections():
    """Spares each collection a walk through all the modules and kernels that have been loaded so far."""
    gc.collect()
    gc.freeze()


class HostShare:
    """The locks that keep other workers' tests off the cores that a test's virtual USRPs can fill."""

    def __init__(self):
        self._locks, self._is_held = ExitStack(), False

    def wait_for(self, cores):
        if self._is_held:
            return
        if cores:
            self._locks.enter_context(file_lock(ROOT / "build/virtual-usrp.lock"))
        with file_lock(ROOT / "build/queue.lock"):  # so that nobody overtakes a test that waits to be alone
            kind = fcntl.LOCK_EX if cores > 1 else fcntl.LOCK_SH
            self._locks.enter_context(file_lock(ROOT / "build/host.lock", kind))
        self._is_held = True

    def release(self):
        self._locks.close()
        self._is_held = False


HOST_SHARE = HostShare()


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_protocol(item, nextitem):
    """It comes first, so that the wait does not count towards the test's timeout."""
    set_preemption(slow_kind(item) == "true speed")
    HOST_SHARE.wait_for(cores_streamed(item))
    try:
        return (yield)
    finally:
        # Between two tests that run alone, another worker would start a soak and keep this one waiting.
        if nextitem is None or min(cores_streamed(item), cores_streamed(nextitem)) < 2:
            HOST_SHARE.release()


@pytest.fixture
def short_predictions(monkeypatch):
    """For a test that reads no prediction. Where theory has none, a run first simulates up to ten million slots."""
    for kind in "hopping", "uplink":
        monkeypatch.setattr(f"gr_cogsched.experiments.{kind}.prediction._MOST_SLOTS", 100)


@pytest.fixture
def short_predictions_beside_primaries(monkeypatch):
    """Beside primaries that are links of their own, every prediction is a simulation of 30,000 slots or more."""
    monkeypatch.setattr("gr_cogsched.experiments.hopping.prediction._MOST_BESIDE_LINKS", 1000)
    monkeypatch.setattr("gr_cogsched.experiments.uplink.prediction._SLOTS_BESIDE_LINKS", 1000)


@pytest.fixture
def no_pictures(monkeypatch):
    """For a test that reads a result folder's tables and text. The report's pictures take a second to draw."""
    monkeypatch.setattr("gr_cogsched.reporting.plots.run_figures", lambda *_: {})


@pytest.fixture
def brief_predictions(monkeypatch):
    """For tests of stand-alone nodes that do not look at the prediction, which would cost more than their run."""
    monkeypatch.setattr("gr_cogsched.experiments.standalone.predicting.MOST_SLOTS", 10)
    monkeypatch.setattr("gr_cogsched.experiments.flows.STANDALONE_SLOTS", 10)
