"""Scenarios of stand-alone nodes that cost little to run: two channels of 250 kS/s, and slots of 24 ms."""

RADIO = {"control": "air", "sample_rate": 250e3, "slot_samples": 6000}
SLOT_SECONDS = 0.024
BOTH_WAYS = {"reverse": {}}
WALKING = {"fading": {"law": "rician", "k_factor": 2.5}, "air": {"doppler": 7}}


def link(radio=None, **keys):
    still = {"availability": [1, 1], "fading": "none", "limits": {"avg_power": 50, "max_power": 100}}
    return {"kind": "hopping", "link": "modem", **still, "radio": RADIO | (radio or {})} | keys


def cell(count=2, arrival=0.25, radio=None, **keys):
    users = [{"arrival": arrival, "gain": 1 / (1 + user % 2), "interference_gain": 0.1} for user in range(count)]
    still = {"fading": "none", "packet_bits": 2000, "limits": {"max_power": 100}}
    radio = RADIO | {"slot_samples": 4000 + 2000 * count} | (radio or {})
    return {"kind": "uplink", "link": "modem", "users": users, **still, "radio": radio} | keys


def codes(result):
    return [note["code"] for note in result["coded_notes"]]
