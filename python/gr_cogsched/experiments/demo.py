"""The demo's scenarios: the thesis's ten channels, and its two-user cell."""

from typing import Any

SCENARIOS: dict[str, dict[str, Any]] = {
    "hopping": {
        "kind": "hopping",
        "availability": [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5],
        "limits": {"avg_power": 10, "max_power": 20, "max_delay": 1.05},
        "slots": 1500,
    },
    "uplink": {
        "kind": "uplink",
        "policy": "doic",
        "packet_bits": 200,  # a fifth of the thesis's at five times its rate, so that a short run sees many
        "limits": {"peak_interference": 50, "max_power": 100},
        "users": [
            {"arrival": 0.05, "gain": 2, "interference_gain": 0.4, "max_delay": 7},
            {"arrival": 0.05, "gain": 4, "interference_gain": 0.2, "max_delay": 10},
        ],
        "slots": 4000,
    },
}
