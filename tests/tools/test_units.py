import re

import pytest
from gr_cogsched import InputError
from gr_cogsched.scenario.loading import load

HOPPING = {"kind": "hopping", "availability": [0.5], "limits": {"avg_power": 10}}
UPLINK = {"kind": "uplink", "limits": {"max_power": 100}, "users": [{"arrival": 0.01}]}


def test_a_scenario_with_units_equals_the_plain_one(tmp_path):
    path = tmp_path / "units.yaml"
    path.write_text(
        """
        kind: hopping
        detector: {samples: 16 µs, primary_snr: 10dB, pfa: 0.1 %}
        availability: [20%, 0.5]
        fading: {mean: -10 dB}
        limits: {avg_power: 20 DB, max_delay: 15 ms}
        slots: 2 s
        radio: {frequencies: [915 MHz, 2.4ghz], slot_samples: 5 ms, sample_rate: 2 MS/s, noise_dbfs: -60 dBFS}
        """
    )
    plain = {
        "kind": "hopping",
        "detector": {"samples": 32, "primary_snr": 10, "pfa": 1e-3},
        "availability": [0.2, 0.5],
        "fading": {"mean": 0.1},
        "limits": {"avg_power": 100, "max_delay": 3},
        "slots": 400,
        "radio": {"frequencies": [915e6, 2.4e9], "slot_samples": 10_000, "sample_rate": 2e6, "noise_dbfs": -60},
    }
    assert load(path).model_dump() == load(plain).model_dump()


def test_uplink_keys_take_units():
    user = {"arrival": "1 %", "gain": "10 dB", "max_delay": "29 slots", "packet_bits": "125 bytes"}
    read = load(UPLINK | {"users": [user], "radio": {"settle_samples": "0.25 ms"}})
    assert [getattr(read.users[0], key) for key in user] == [0.01, 10, 29, 1000]
    assert read.radio.settle_samples == 250


def test_a_window_is_in_slots_and_measured_gains_are_power_ratios():
    limits, fading = {"avg_power": 10, "window": "1 s"}, {"law": "samples", "samples": ["10 dB", 2]}
    read = load(HOPPING | {"limits": limits, "fading": fading, "radio": {"slot_samples": "5 ms"}})
    assert (read.limits.window, read.fading[0].samples) == (200, [10, 2])


def test_a_radio_s_gain_stays_in_decibels():
    radio = load(HOPPING | {"radio": {"tx_gain": "20 dB", "impairments": {"late_rate": "1 %"}}}).radio
    assert (radio.tx_gain, radio.impairments.late_rate) == (20, 0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"limits": {"avg_power": "915 MHz"}}, "limits.avg_power is a power ratio"),
        ({"limits": {"avg_power": "20 dBm"}}, "relative to the receiver's noise"),
        ({"limits": {"avg_power": "1e9 dB"}}, "must be a finite number"),
        ({"limits": {"avg_power": "2,5 dB"}}, "Write decimals with a point"),
        ({"limits": {"avg_power": 1, "max_delay": "5 ms"}}, "Set radio.slot_samples"),
        ({"availability": [0.5, "3 dB"]}, "availability[1] is a share"),
        ({"availability": "3 dB"}, "availability is a share"),
        ({"order": ["0 Hz"]}, "order[0] must be a number with no unit"),
        ({"users": "3 Hz"}, "users must be a number with no unit"),
        ({"radio": {"frequencies": ["20 dB"]}}, "use Hz, kHz, MHz or GHz"),
        ({"radio": {"noise_dbfs": "5 ms"}}, "use dBFS"),
        ({"radio": {"settle_samples": "1 ns"}}, "rounds to nothing"),
        ({"slots": "1 s", "radio": {"sample_rate": "1 ms"}}, "radio.sample_rate"),
    ],
)
def test_a_unit_of_the_wrong_kind_is_refused(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(HOPPING | change)
