"""What the tests on virtual USRPs share."""

import json

import numpy as np
from support import write_scenario
from usrp.virtual import COGSCHED, address, run_isolated

RATE, NOISE, UNIT = 250e3, -70, -45  # the virtual air's defaults
CHANNELS = [914.0e6, 914.5e6, 915.0e6]
BUSY = CHANNELS[0]
# The devices run at true speed, so the turnaround leaves room for a machine that is busy with other work.
TURNAROUND, SLOT = 4000, 40_000


def radio(devices=2, **keys):
    return {
        "kind": "usrp",
        "profile": "b2xx",
        "devices": [address(serial + 1) for serial in range(devices)],
        "frequencies": CHANNELS,
        "sample_rate": RATE,
        "slot_samples": SLOT,
        "turnaround_samples": TURNAROUND,
        "clock": "external",
        "noise_dbfs": NOISE,
        "unit_dbfs": UNIT,
    } | keys


def link(**radio_keys):
    return {
        "kind": "hopping",
        "link": "modem",
        "availability": [0.5, 0.9, 0.9],
        "sense_fraction": 0.03,
        "fading": {"law": "rician", "k_factor": 10},
        "limits": {"avg_power": 20, "max_power": 40},
        "payload": {"send": "in.bin", "receive": "out.bin"},
        "radio": radio(**radio_keys),
    }


def write_file(folder, size=30_000):
    data = np.random.default_rng(0).bytes(size)
    (folder / "in.bin").write_bytes(data)
    return data


def result_of(run, status=0):
    assert run.returncode == status, run.stderr
    return json.loads(run.stdout)


def command(folder, *arguments, status=0, **air):
    """With a primary that is always on the first channel, unless `air` says otherwise."""
    settings = {"primaries": [BUSY], "watched": CHANNELS} | air
    run = run_isolated([*COGSCHED, *arguments, "--json"], folder, timeout=220, **settings)
    return run, result_of(run, status)


def send_file(folder, scenario, **air):
    """Requires that it arrives, and that nothing goes over a primary."""
    data = write_file(folder)
    run, result = command(folder, "run", write_scenario(folder, scenario), "--transmit", "--slots", 500, **air)
    assert (folder / "out.bin").read_bytes() == data, result
    assert run.events("burst", over_primary=True) == run.events("burst", retuned=True) == []
    return run, result


def samples_into_slot(event):
    return round(event["ns"] % round(1e9 * SLOT / RATE) * RATE / 1e9) % SLOT


def power_of(burst):
    """In the scenario's units, over the part that sounds."""
    return burst["energy"] / ((burst["off"] - burst["on"]) * burst["rate"]) / 10 ** (UNIT / 10)


def overlaps(burst, primary):
    """By more than the 1% of a slot that the emulator's own clock may be off."""
    shared = min(burst["off"], primary["off"]) - max(burst["on"], primary["on"])
    return shared > 0.01 * (primary["off"] - primary["on"]) and set(burst["channels"]) & set(primary["channels"])
