"""Helpers that the tests share."""

import fcntl
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import warnings
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
SHARED = ROOT.parent / "shared"

needs_recordings = pytest.mark.skipif(
    not (SHARED / "recordings").is_dir(), reason="the real captures are not in ../shared/recordings"
)


def cogsched(*arguments, cwd=None, env=None):
    """Runs the command as a user would, and returns its exit status and both of its streams.

    It runs in this process, as a new one takes a second or two to load its packages and kernels. With `env`, even an
    empty one, it gets a process of its own, with those variables added.
    """
    words = list(map(str, arguments))
    if env is not None:
        command = [sys.executable, "-c", "from gr_cogsched.cli.main import main; main()", *words]
        return subprocess.run(command, capture_output=True, text=True, timeout=200, cwd=cwd, env=os.environ | env)
    from gr_cogsched.cli.main import main

    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        with _as_a_new_process(words, cwd, output, errors), pytest.raises(SystemExit) as ended:
            main()
        output.seek(0)
        errors.seek(0)
        return subprocess.CompletedProcess(words, ended.value.code, output.read(), errors.read())


@contextmanager
def _as_a_new_process(arguments, folder, output, errors):
    """Lends the command this process. Logs and warnings go to its standard error, where pytest would keep them."""
    with ExitStack() as undo:
        patch = undo.enter_context(pytest.MonkeyPatch.context())
        for name, descriptor, file in ("stdout", 1, output), ("stderr", 2, errors):
            undo.callback(os.close, original := os.dup(descriptor))
            undo.callback(os.dup2, original, descriptor)
            os.dup2(file.fileno(), descriptor)
            patch.setattr(sys, name, undo.enter_context(open(descriptor, "w", buffering=1, closefd=False)))
        patch.setattr(sys, "argv", ["cogsched", *arguments])
        patch.setattr(logging.root, "handlers", [])
        patch.chdir(folder or ".")
        undo.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        undo.enter_context(warnings.catch_warnings())
        for category in DeprecationWarning, PendingDeprecationWarning, ResourceWarning:
            warnings.simplefilter("ignore", category)  # as Python does by default
        warnings.showwarning = lambda *warning: sys.stderr.write(warnings.formatwarning(*warning[:4]))
        yield


@contextmanager
def file_lock(path, kind=fcntl.LOCK_EX):
    """A lock among the parallel workers."""
    path.parent.mkdir(exist_ok=True)
    with path.open("a+") as file:
        fcntl.flock(file, kind)
        try:
            yield
        finally:
            fcntl.flock(file, fcntl.LOCK_UN)  # closing would not free it while a forked child has a copy


def set_preemption(is_on):
    """Sets whether a thread that wakes may take the core at once, for all threads and processes that start from here.

    In virtual time, a block that has just been woken only finds the GIL taken. Left to wait for its turn, it saves
    about three quarters of a flowgraph's context switches.
    """
    with suppress(OSError):  # some sandboxes have one policy only
        os.sched_setscheduler(0, os.SCHED_OTHER if is_on else os.SCHED_BATCH, os.sched_param(0))


def soak(*values, id=None):
    """A case of a parametrised test that belongs to the slow suite."""
    return pytest.param(*values, id=id, marks=pytest.mark.slow("soak"))


def soaks_except(quick, cases):
    """All the `cases` of a parametrised test, of which only the `quick` ones are in the quick suite."""
    assert all(case in cases for case in quick)
    return [case if case in quick else soak(case) for case in cases]


def write_scenario(folder, scenario):
    path = folder / "scenario.json"
    path.write_text(json.dumps(scenario))
    return path


THESIS = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5]


def hopping(**keys):
    """The thesis's ten channels, with these keys changed."""
    return {"kind": "hopping", "availability": THESIS, "limits": {"avg_power": 10}} | keys


def assert_agrees(result, keys, slack=0.0):
    """Each measured mean is within twice its interval (about four standard errors) of the prediction."""
    for key in keys:
        margin = 2 * (result[f"{key}_ci"][1] - result[key])
        predicted = result["predicted"][key]
        assert result[key] == pytest.approx(predicted, abs=margin + slack * predicted + 1e-12), key


# A B210 on a bench with no shared reference, as a scenario's radio.impairments.
USRP_TRAITS = {
    "oscillator_ppm": 4,
    "filter_delay_samples": 46,
    "packet_samples": 125,
    "tune_queue": 2,
    "leakage_db": 10,
    "image_db": -30,
    "dc_dbfs": -55,
    "echoes": [{"delay_samples": 2, "gain_db": -20}],
}
