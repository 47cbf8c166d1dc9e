"""What the tests on virtual USRPs share."""

import json

import numpy as np
from support import write_scenario
from usrp.virtual import COGSCHED, address, run_isolated

RATE = 250e3
# By profile: a model, and the rx_gain, tx_gain and path loss at which it has the levels of a B210 through 40 dB.
ALIKE = {
    "b2xx": ("b210", 30, 45, 40),
    "n2x0": ("n210", 20, 0, 53.25),
    "x3x0": ("x310", 20, 0, 53.25),
    "n3xx": ("n310", 45, 22.25, 40),
    "soapy": ("soapy", 30, 29.25, 40),
}
# Those levels, in a channel of RATE: full scale in and out, the noise, and the burst that arrives as loud as that.
RX_FULL_SCALE, TX_FULL_SCALE, NOISE, UNIT = -25, -24.75, -85.25, -45.5
CHANNELS = [914.0e6, 914.5e6, 915.0e6]
BUSY = CHANNELS[0]
# The devices run at true speed, so the turnaround leaves room for a machine that is busy with other work.
TURNAROUND, SLOT = 4000, 40_000


def air_of(profile):
    return {"model": ALIKE[profile][0], "path_db": ALIKE[profile][3]}


def wider_db(rate):
    return 10 * np.log10(rate / RATE)


def air_at(rate):
    """A wider channel has more noise. A shorter path and louder primaries make up for it, so that UNIT holds."""
    wider = wider_db(rate)
    return {"channel_rate": rate, "path_db": 40 - wider, "primary_dbm": NOISE + RX_FULL_SCALE + wider + 20}


def radio(devices=2, profile="b2xx", **keys):
    return {
        "kind": "usrp",
        "profile": profile,
        "rx_gain": ALIKE[profile][1],
        "tx_gain": ALIKE[profile][2],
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
