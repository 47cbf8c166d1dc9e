"""Calling one function on many tasks: on all local cores, or on a Dask cluster."""

import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from typing import Any

from ...errors import InputError, RunError

Take = Callable[[int, Any], None]
_CONNECT_SECONDS = 10


def run_local(function: Callable[[Any], Any], tasks: Sequence[Any], take: Take, jobs: int | None = None) -> None:
    """Runs the tasks in local processes. `take` gets each task's index and result, as they finish."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    jobs = min(jobs or cores, len(tasks))
    if jobs <= 1:
        for index, task in enumerate(tasks):
            take(index, function(task))
        return
    # A forked child would inherit GNU Radio's and Rich's locks without their threads.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
    others = set(multiprocessing.active_children())
    try:
        futures = {pool.submit(function, task): index for index, task in enumerate(tasks)}
        for future in as_completed(futures):
            take(futures[future], future.result())
    except BrokenExecutor:
        raise RunError("A worker process died, perhaps for lack of memory. Try again with fewer --jobs.") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown()


def _follow_parent() -> None:
    """Makes a worker ignore Ctrl-C, which its parent handles, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def wait() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def check_address(address: str) -> None:
    parts = re.fullmatch(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})/?", address)
    if not parts or int(parts["port"]) > 65535:
        raise InputError(f"--cluster {address!r} is not a scheduler's address. Write tcp://HOST:8786.")


def run_cluster(function: Callable[[Any], Any], tasks: Sequence[Any], take: Take, address: str) -> None:
    try:
        import distributed
    except ImportError:
        raise InputError("--cluster needs Dask. Install it with: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except TypeError as error:  # what Dask raises for tls:// with no certificates
        raise InputError(f"Dask cannot use {address} ({error}). Check its configuration.") from None
    except OSError:
        raise RunError(f"No Dask scheduler answers at {address}. Start one, or check the address.") from None
    with client:
        try:
            client.wait_for_workers(1, _CONNECT_SECONDS)
        except TimeoutError:
            raise RunError(f"The scheduler has no workers. Start some with: dask worker {address}") from None
        _check_workers(client)
        futures = {future: index for index, future in enumerate(client.map(function, tasks, pure=False))}
        try:
            for future in distributed.as_completed(list(futures), loop=client.loop):
                take(futures.pop(future), future.result())
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise RunError(f"The cluster failed ({error}). Finished runs are kept; run the sweep again.") from None


def _check_workers(client: Any) -> None:
    from ... import __version__

    def installed() -> str:  # a local function travels by value, so a worker that lacks the package can run it
        try:
            return str(__import__("gr_cogsched").__version__)
        except ImportError:
            return "none"

    for worker, version in client.run(installed).items():
        if version != __version__:
            raise RunError(f"The worker {worker} has gr-cogsched {version}. Install {__version__} there, as here.")
