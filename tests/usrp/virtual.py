"""Runs commands against virtual USRPs, in a network namespace that has only loopback.

The devices run at true speed, and their clocks never wait. All the processes of one `Lab` share one air. By default
each device is as awkward as a B210 in a room; `DEFAULTS` lists the settings, and models.hpp the kinds of device.
Gains set the levels, as they do on the real device. When a Lab closes, it fails its test if any burst had energy
outside the frequencies that were listed.

Every event has `event`, `device` (the serial, a string), `air` (true seconds) and `ns` (the device's own time):

    start      a receiver's first sample; rate, packet, lo, bandwidth (of the analogue filter), master_clock, gain
    retune     when it took effect; side, component (RF or BB), lo, centre, timed, late, blocked (s, by a full queue)
    burst      its timestamp; length, rate, energy, peak, lo, centre, late, underflow, retuned (while it sounded),
               handed (when its first packet came from the host), on and off (when it began and ceased to sound),
               channels (those of `watched` that it occupied), parts ([frequency, on, off] for each of those),
               head_lost (only its first packets were late), full_scale_dbm, bands ([low, high] of its spectrum),
               over_primary (one of `primaries`), capture (the file that has its samples, if it was `captured`)
    primary    the start of an unslotted primary's stay, as the first device hears it; frequency, off
    overflow   the first lost sample; length
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).parent
COGSCHED = [sys.executable, "-c", "from gr_cogsched.cli.main import main; main()"]
_OUTSIDE = "VIRTUAL_USRP_OUTSIDE"
_NICENESS = -15

# Those that describe one device also take a dict by serial.
DEFAULTS = {
    "model": "b210",
    "channel_rate": 250e3,  # a channel's width, and the unit of the echoes' delays
    "noise_figure": 8,  # dB, to which the converter adds -90 dBFS in 250 kHz
    "path_db": 40,  # the loss from a transmitter to every other device
    "echoes": [(2, -20)],  # (samples late, dB) on each of those paths
    "doppler": 0,  # Hz. With any, those paths fade within a burst, and each echo fades by itself.
    "k_factor": 0,  # the direct path's steady power over its scattered power, linear
    "delay_spread": 50e-9,  # seconds, of that scattered power: an office's. It makes frequencies fade differently.
    "isolation_db": 40,  # from a device's transmitter to its own receiver
    "lo_leakage_dbfs": None,  # of the transmitter, in place of the model's
    "tx_image_db": -40,  # of the transmitter's mirror image around its LO
    "image_db": -30,  # of the receiver's mirror image around its LO
    "dc_dbfs": -60,  # at the receiver's LO
    "cables": True,  # a 10 MHz reference and a PPS reach every device
    "pps_cable": None,  # in place of that, for the PPS alone
    "pps_phase": 0,  # seconds by which a device's PPS is late
    "gps_locked": True,
    "transport_seconds": 1e-4,  # each way between the host and the device
    "ppm": {1: 2, 2: -2, 3: 1, 4: -1},  # of an oscillator that is not locked to the reference
    "start_time": {1: 3.217, 2: 11.6403, 3: 0.5},  # seconds on a device's clock when it is opened
    "filter_delay": None,  # in place of the model's
    "honours_spp": None,  # likewise
    "drops_timed_shifts": None,  # likewise
    "tx_shift_saturates": False,  # the transmitter's DSP shifts by at most half of the rate, as under UHD 4.1.0.1
    "overflow_after": None,  # samples that a reader gets before it loses four packets
    "primaries": [],  # frequencies that carry noise of primary_dbm at every receiver
    "primary_dbm": -90,  # this and the next three take one value, or one for each primary
    "availability": [],  # the share of the time in which a primary is off; by default they are always on
    "stay_seconds": [],  # a primary's mean stay, which starts at any moment. Without it, each slot is drawn anew.
    "stay_law": "fixed",  # after exponential gaps; or "exponential" stays too; or "periodic"
    "shadow_db": 0,  # by which a device hears those primaries more weakly
    "fades": False,  # each transmitter's paths have Rayleigh fading, new in each slot
    "slot_seconds": None,
    "loss": [],  # a frequency, and the share of the bursts on it that each receiver misses
    "watched": [],
    "captured": 0,  # the share of the bursts whose samples are written to files, for `leakage_db`
}


class Run(NamedTuple):
    returncode: int
    stdout: str
    stderr: str
    log: list

    def events(self, event, **fields):
        return [entry for entry in self.log if ({"event": event} | fields).items() <= entry.items()]


def address(serial):
    return f"type=soapy,driver=virtual_usrp,serial={serial}"


def leakage_db(folder, burst, channel_rate):
    """The power of a captured burst in the whole of the louder channel beside its own, over that in its own."""
    samples = np.fromfile(Path(folder, burst["capture"]), np.complex64).astype(complex)
    power = np.abs(np.fft.fft(samples, 2 * len(samples))) ** 2  # with the silence after it, so that its edges count
    (own,) = burst["channels"]
    offsets = np.fft.fftfreq(len(power), 1 / burst["rate"]) + burst["centre"] - own
    below, inside, above = (power[np.rint(offsets / channel_rate) == side].sum() for side in (-1, 0, 1))
    return 10 * np.log10(max(below, above) / inside)


def require_isolation():
    """For scripts to call before they open a device, as UHD's discovery broadcasts."""
    if os.environ.get(_OUTSIDE) in (None, os.readlink("/proc/self/ns/net")):
        sys.exit("This opens UHD devices, so it runs only through run_isolated().")


@cache
def driver_folder():
    """Builds the driver, once for each version of its source."""
    sources = HERE / "driver"
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources.iterdir()))).hexdigest()[:16]
    module = HERE.parent.parent / "build" / "virtual-usrp" / digest / "libvirtual_usrp.so"
    if not module.exists():
        module.parent.mkdir(parents=True, exist_ok=True)
        draft = module.parent.parent / f"draft-{os.getpid()}"  # parallel tests may all be building it
        # It shares the cores with the product, which a real device does not, so it must be quick.
        options = ["-std=c++17", "-O3", "-march=native", "-fcx-limited-range", "-fno-math-errno", "-fopenmp-simd"]
        command = [
            os.environ.get("CXX", "g++"),
            *options,
            "-Wall",
            "-shared",
            "-fPIC",
            "-pthread",
            sources / "driver.cpp",
        ]
        built = subprocess.run([*command, "-o", draft, "-lSoapySDR"], capture_output=True, text=True, timeout=200)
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


def _entering(process):
    deadline = time.monotonic() + 60
    while os.readlink(f"/proc/{process.pid}/ns/net") == os.readlink("/proc/self/ns/net"):  # it has only just started
        assert time.monotonic() < deadline, "the process has no namespace of its own"
        time.sleep(0.01)
    return ["nsenter", "-t", str(process.pid), "-n", *([] if os.geteuid() == 0 else ["-U", "--preserve-credentials"])]


def _as_text(settings):
    def words(value):
        return " ".join(each if isinstance(each, str) else str(float(each)) for each in np.ravel(value))

    for name, value in settings.items():
        by_serial = {f"{name}.{serial}": each for serial, each in value.items()} if isinstance(value, dict) else {}
        for key, each in (by_serial or {name: value}).items():
            if each is not None:
                yield key, words(each)


def _channels_in(folder, word):
    """The centre and the width of each frequency, if this word of a command names a scenario."""
    from gr_cogsched import InputError
    from gr_cogsched.scenario.loading import load

    try:
        radio = load(folder / word, skip_calibration=True).radio if word.endswith((".yaml", ".json")) else None
    except InputError:
        return []
    frequencies = [*(radio.frequencies or ()), radio.beacon_frequency] if radio else []
    return [(frequency, radio.sample_rate) for frequency in frequencies if frequency]


class Lab(ExitStack):
    """One air, for commands that run in `folder`. On exit, it kills those that are still running.

    Bursts may use the frequencies of the scenarios that its commands name, and those that are `listed`.
    """

    def __init__(self, folder, listed=(), **settings):
        super().__init__()
        if unknown := settings.keys() - DEFAULTS.keys():
            raise TypeError(f"The virtual USRP has no setting {', '.join(sorted(unknown))}.")
        if not {*np.ravel(settings.get("stay_law", []))} <= {"fixed", "exponential", "periodic"}:
            raise ValueError("stay_law must be fixed, exponential or periodic.")
        self._folder, self._unshare, self._outputs = folder, _unshare(), {}
        self._log = Path(folder, "usrp-events.jsonl").absolute()
        self._log.write_text("")
        self._listed = {(frequency, (DEFAULTS | settings)["channel_rate"]) for frequency in listed}
        self.push(self._require_listed_frequencies)
        # A device that a dict leaves out takes the default, if that is one for all.
        fallbacks = {name: value for name, value in DEFAULTS.items() if not isinstance(value, dict)}
        in_force = dict([*_as_text(fallbacks), *_as_text(DEFAULTS | settings)])
        memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # writing the air to a disk would stall it
        self._environment = {
            "SOAPY_SDR_PLUGIN_PATH": str(driver_folder()),
            "SOAPY_SDR_ROOT": str(driver_folder()),  # so that no driver for real hardware is loaded
            "VIRTUAL_USRP": ",".join(f"{key}={text}" for key, text in in_force.items()),
            "VIRTUAL_USRP_AIR": self.enter_context(tempfile.NamedTemporaryFile(dir=memory)).name,  # noqa: SIM115
            "VIRTUAL_USRP_LOG": str(self._log),
            "PYTHONPATH": os.pathsep.join(filter(None, [str(HERE.parent), os.environ.get("PYTHONPATH")])),
            _OUTSIDE: os.readlink("/proc/self/ns/net"),
        }

    def _require_listed_frequencies(self, failure, *_):
        strays = [burst for burst in self.events() if not all(map(self._is_listed, burst.get("bands", ())))]
        assert failure or not strays, f"{len(strays)} bursts had energy outside the listed frequencies: {strays[0]}"

    def _is_listed(self, band):
        reached, high = band
        for centre, width in sorted(self._listed):
            if abs(reached - centre) <= width / 2 + 1 and (reached := centre + width / 2) >= high:
                return True
        return False

    def start(self, command, env=None, beside=None):
        """In its own namespace, or that of the process `beside`. A first word that ends in .py runs on this Python."""
        words = list(map(str, command))
        self._listed |= {each for word in words for each in _channels_in(Path(self._folder), word)}
        python = [sys.executable] if words[0].endswith(".py") else []
        inside = ["sh", "-c", 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"', "sh", *python, *words]
        # It dies with the test, and may use every core although a parallel test is kept to one.
        outside = ["setpriv", "--pdeathsig", "KILL", "taskset", "-c", f"0-{os.cpu_count() - 1}"]
        outside += self._unshare if beside is None else _entering(beside)
        # Files, as a pipe that nobody reads would fill up and stop a long run.
        outputs = [self.enter_context(tempfile.TemporaryFile("w+")) for _ in range(2)]  # noqa: SIM115
        process = subprocess.Popen(
            outside + inside,
            cwd=self._folder,
            env=os.environ | (env or {}) | self._environment,
            stdout=outputs[0],
            stderr=outputs[1],
        )
        with suppress(PermissionError):  # as on a lab's host, the radio goes before other work if it may
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
        self._outputs[process] = outputs
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def finish(self, process, timeout=200):
        process.wait(timeout)
        for output in self._outputs[process]:
            output.seek(0)
        stdout, stderr = (output.read() for output in self._outputs[process])
        return Run(process.returncode, stdout, stderr, self.events())

    def add_loss(self, decibels):
        """From now on, every path between two devices has this much more than `path_db`."""
        with open(self._environment["VIRTUAL_USRP_AIR"], "r+b") as air:
            air.write(np.float64(decibels).tobytes())

    def wait_for(self, event, timeout=200, **fields):
        """The devices are in other processes, and tell of their events only in the log."""
        deadline = time.monotonic() + timeout
        while not Run(0, "", "", self.events()).events(event, **fields):
            assert time.monotonic() < deadline, f"no {event} with {fields} came"
            time.sleep(0.1)

    def wait_until_said(self, process, words, times=1, timeout=200):
        """On its standard error."""
        deadline = time.monotonic() + timeout
        while (said := os.pread(self._outputs[process][1].fileno(), 1 << 24, 0).decode()).count(words) < times:
            assert process.poll() is None and time.monotonic() < deadline, f"'{words}' was not said in: {said}"
            time.sleep(0.1)

    def events(self):
        """All that have been logged so far."""
        return [json.loads(line) for line in self._log.read_text().split("\n")[:-1]]

    def run(self, command, timeout=200, env=None, beside=None):
        return self.finish(self.start(command, env, beside), timeout)


def run_isolated(command, folder, *, timeout=200, env=None, **settings):
    """One command, on an air of its own."""
    with Lab(folder, **settings) as lab:
        return lab.run(command, timeout, env)
