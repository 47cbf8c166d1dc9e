"""Results found by backward induction on a gain grid, with no closed form and none of this code."""

import gr_cogsched
import pytest
from support import THESIS, hopping

# fmt: off
CASES = {
    "overlay-low-power": (
        {"limits": {"avg_power": 1}},
        {"throughput_nats": 0.7445042, "power": 1.0, "delay": 1.319868,
         "thresholds": [1.039453, 1.049148, 1.049002, 1.037958, 1.014211,
                        0.9748207, 0.9149295, 0.8259394, 0.6895745, 0.3736171]},
        0.001,
    ),
    "overlay": (
        {"limits": {"avg_power": 10}},
        {"throughput_nats": 1.87642, "power": 10.0, "delay": 1.112217,
         "thresholds": [0.5427986, 0.5600565, 0.5675403, 0.5638989, 0.5469702,
                        0.5133894, 0.4580382, 0.3734671, 0.2502282, 0.05850211]},
        0.001,
    ),
    "overlay-delay-bound": (
        {"limits": {"avg_power": 10, "max_delay": 1.05}},
        {"throughput_nats": 1.788966, "power": 10.0, "delay": 1.05,
         "thresholds": [0.3118868, 0.29831, 0.2675304, 0.2169718, 0.1431957,
                        0.06128795, 0.06128795, 0.06128795, 0.06128795, 0.06128795]},
        0.001,
    ),
    "overlay-descending": (
        {"limits": {"avg_power": 10, "max_delay": 1.05}, "availability": THESIS[::-1]},
        {"throughput_nats": 1.997524, "power": 10.0, "delay": 1.05,
         "thresholds": [0.1669163, 0.07249344, 0.07249344, 0.07249344, 0.07249344,
                        0.07249344, 0.07249344, 0.07249344, 0.07249344, 0.07249344]},
        0.001,
    ),
    "overlay-power-cap": (
        {"limits": {"avg_power": 0.9, "max_power": 1.6}},
        {"throughput_nats": 0.6871662, "power": 0.9, "delay": 1.195495,
         "thresholds": [0.8150993, 0.8292882, 0.8326089, 0.823817, 0.8007753,
                        0.7599869, 0.695733, 0.5983641, 0.4505396, 0.1863247]},
        0.001,
    ),
    "overlay-30-users": (
        {"limits": {"avg_power": 10}, "users": 30, "recursion": "large-population"},
        {"throughput_nats": 0.37373, "power": 10.0, "delay": 11.35295,
         "thresholds": [0.01454794, 0.01456642, 0.0144036, 0.01405178, 0.0135023,
                        0.0127439, 0.01175863, 0.01051035, 0.008898091, 0.005742053]},
        0.001,
    ),
    "underlay": (
        {"mode": "underlay", "limits": {"avg_interference": 1, "max_power": 100},
         "detector": {"samples": 10, "primary_snr": 2.0}},
        {"throughput_nats": 3.038073, "power": 64.30957, "interference": 1.0, "delay": 1.007486},
        0.005,
    ),
    "underlay-delay-bound": (
        {"mode": "underlay", "limits": {"avg_interference": 0.1, "max_power": 10, "max_delay": 1.03},
         "detector": {"samples": 10, "primary_snr": 2.0}},
        {"throughput_nats": 1.559092, "power": 6.291368, "interference": 0.1, "delay": 1.03},
        0.005,
    ),
}
# fmt: on


@pytest.mark.parametrize("name", CASES)
def test_solve_matches_the_reference(name):
    keys, expected, rtol = CASES[name]
    result = gr_cogsched.solve(hopping(**keys))
    for key, value in expected.items():
        assert result[key] == pytest.approx(value, rel=rtol), key


def test_the_thesis_delay_bound_is_infeasible_and_the_advice_works():
    with pytest.raises(gr_cogsched.InfeasibleError, match=r"least delay is 1\.043982") as caught:
        gr_cogsched.solve(hopping(limits={"avg_power": 10, "max_delay": 1.02}))
    assert caught.value.details["least_delay"] == pytest.approx(1.043981, rel=1e-6)
    assert gr_cogsched.solve(hopping(limits={"avg_power": 10, "max_delay": 1.043982}))["delay"] <= 1.0439821
