"""Prints the tables of docs/hopping.md, from the fast engine: ./run python benchmarks/belief.py"""

import statistics
import time
from typing import Any

import gr_cogsched
from gr_cogsched.experiments.hopping import prediction

SLOTS = 1_000_000
LINK = {
    "kind": "hopping",
    "availability": [0.05 * channel for channel in range(1, 11)],
    "order": "best",
    "limits": {"avg_power": 10},
}
BANDS = {
    "no memory": {},
    "`busy_slots: 20`": {"busy_slots": 20},
    "`busy_slots: 200`": {"busy_slots": 200},
    "`busy_slots: 200`, `fading_memory: 0.99`": {"busy_slots": 200, "fading_memory": 0.99},
}


def run(slots: int = SLOTS, **keys: Any) -> dict[str, Any]:
    return gr_cogsched.run(LINK | keys, engine="fast", slots=slots)


def seconds(slots: int, **keys: Any) -> float:
    """With the run's prediction."""
    prediction._simulate.cache_clear()
    start = time.process_time()
    run(slots, **keys)
    return time.process_time() - start


def main() -> None:
    print("| band | `sense_fraction` | `stopping` | `belief` | genie |")
    for name, air in BANDS.items():
        for fraction in 0.05, 0.1:
            ours = [run(air=air, sense_fraction=fraction, scheme=scheme) for scheme in ("stopping", "belief")]
            # A genie knows every channel and looks at only the best, as the parallel scheme's one round does.
            genie = gr_cogsched.solve(LINK | {"scheme": "parallel", "sense_fraction": fraction})
            nats = " | ".join(f"{result['throughput_nats']:.2f}" for result in (*ours, genie))
            print(f"| {name} | {fraction} | {nats} |", flush=True)

    air = list(BANDS.values())[-1]
    for slots in 200_000, SLOTS:
        times = [[seconds(slots, air=air, scheme=scheme) for scheme in ("stopping", "belief")] for _ in range(3)]
        fixed, belief = map(statistics.median, zip(*times, strict=True))
        print(f"{slots:,} slots: stopping {fixed:.1f} s, belief {belief:.1f} s, {fixed / belief:.2f} times the speed")


if __name__ == "__main__":
    main()
