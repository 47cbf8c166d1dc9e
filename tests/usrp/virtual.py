"""Runs a command against virtual USRPs, in a network namespace that has only loopback.

The devices of one process share one air, one clock and one sample rate. Settings, with their defaults:

    noise_dbfs=-70         each receiver's noise
    gain_db=0              from a transmitter to every other device that is tuned within half the sample rate
    busy=()                frequencies that always carry noise of busy_dbfs=-40
    speed=1                device seconds for each of the host's, while any device is receiving
    buffer_seconds=0.02    how far a reader may lag
    pause=True             the clock waits for a reader that lags further; with False, the reader overflows
    overflow_after=None    samples that a reader gets before it loses overflow_samples=1000
    one_queue=False        a device's RX and TX retunes wait in one queue
    clock_offset=0         samples by which a device's time is ahead of the air's, which the log uses

noise_dbfs, gain_db, busy_dbfs, clock_offset and the overflow settings also take a dict by serial.

Every event has `event`, `device` (the serial, a string), `sample` (device time times the sample rate) and `time`:

    start      a receiver's first sample
    retune     when it took effect; side, component (RF or BB), frequency, timed, late
    burst      its start; length, frequency, amplitude (RMS), peak, late, underflow, retuned (while on the air)
    overflow   the first lost sample; length

A burst is logged when the clock passes its end, and a late one at once.
"""

import hashlib
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
_OUTSIDE = "VIRTUAL_USRP_OUTSIDE"


class Run(NamedTuple):
    returncode: int
    stdout: str
    stderr: str
    log: list

    def events(self, event, **fields):
        return [entry for entry in self.log if ({"event": event} | fields).items() <= entry.items()]


def address(serial):
    return f"type=soapy,driver=virtual_usrp,serial={serial}"


def require_isolation():
    """For scripts to call before they open a device, as UHD's discovery broadcasts."""
    if os.environ.get(_OUTSIDE) in (None, os.readlink("/proc/self/ns/net")):
        sys.exit("This opens UHD devices, so it runs only through run_isolated().")


@cache
def driver_folder():
    """Builds the driver, once for each version of its source."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(HERE.glob("*.?pp")))).hexdigest()[:16]
    module = HERE.parent.parent / "build" / "virtual-usrp" / digest / "libvirtual_usrp.so"
    if not module.exists():
        module.parent.mkdir(parents=True, exist_ok=True)
        draft = module.parent.parent / f"draft-{os.getpid()}"  # parallel tests may all be building it
        options = ["-std=c++17", "-O1", "-Wall", "-shared", "-fPIC", "-pthread"]
        command = [os.environ.get("CXX", "g++"), *options, HERE / "driver.cpp", "-o", draft, "-lSoapySDR"]
        built = subprocess.run(command, capture_output=True, text=True, timeout=200)
        assert built.returncode == 0, f"The virtual USRP needs g++, libsoapysdr-dev and uhd-soapysdr:\n{built.stderr}"
        draft.replace(module)
    return module.parent


def _unshare():
    import pytest  # not at the top: the scripts import this file too

    command = ["unshare", "-n" if os.geteuid() == 0 else "-rn"]
    tried = subprocess.run([*command, "true"], capture_output=True, text=True, timeout=60)
    if tried.returncode:
        pytest.skip(f"network namespaces are not allowed here: {tried.stderr.strip()}")
    return command


def _settings(settings):
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from (f"{name}.{serial}={float(each)}" for serial, each in value.items())
        elif value is not None:
            yield f"{name}={' '.join(str(float(each)) for each in (value if name == 'busy' else [value]))}"


def run_isolated(command, folder, *, timeout=150, env=None, **settings):
    """Runs `command` in `folder`. A first word that ends in .py runs on this Python, and can import this file."""
    known = "noise_dbfs gain_db busy busy_dbfs speed buffer_seconds pause overflow_after overflow_samples one_queue"
    if unknown := set(settings) - {*known.split(), "clock_offset"}:
        raise TypeError(f"The virtual USRP has no setting {', '.join(sorted(unknown))}.")
    unshare, words, log = _unshare(), list(map(str, command)), Path(folder, "usrp-events.jsonl").absolute()
    log.write_text("")
    environment = os.environ | (env or {})
    environment |= {
        "SOAPY_SDR_PLUGIN_PATH": str(driver_folder()),
        "SOAPY_SDR_ROOT": str(driver_folder()),  # so that no driver for real hardware is loaded
        "VIRTUAL_USRP": ",".join(_settings(settings)),
        "VIRTUAL_USRP_LOG": str(log),
        "PYTHONPATH": os.pathsep.join(filter(None, [str(HERE.parent), environment.get("PYTHONPATH")])),
        _OUTSIDE: os.readlink("/proc/self/ns/net"),
    }
    python = [sys.executable] if words[0].endswith(".py") else []
    inside = ["sh", "-c", 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"', "sh", *python, *words]
    done = subprocess.run(
        unshare + inside, cwd=folder, env=environment, capture_output=True, text=True, timeout=timeout
    )
    return Run(done.returncode, done.stdout, done.stderr, [json.loads(line) for line in log.read_text().splitlines()])
