"""Prints the table of docs/traffic.md: a voice flow beside bulk traffic, on four channels, in virtual time.

Each deadline is asked for with a ratio of 99%, or else with the best that `solve` offers, and is run on 20 seeds.
The baseline is `first-free`, with the voice strictly first. Costs are shares of the goodput of a link with no voice.
"""

import argparse
import logging
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import gr_cogsched

SEEDS, SLOTS, RATIO = 20, 2000, 0.99
VOICE_BITS = 64_000  # a second: 160 bytes every 20 ms
BAND = {"kind": "hopping", "link": "modem", "availability": [0.6] * 4, "air": {"busy_slots": "20 ms"}}
LINKS = {
    "wired": ({"avg_power": 3, "max_power": 200}, {"slot_samples": "5 ms"}, [15, 25, 60, 200]),
    "stand-alone": ({"avg_power": 50, "max_power": 1000}, {"slot_samples": "10 ms", "control": "air"}, [40, 80]),
}


def scenario(link: str, deadline_ms: int | None = None, ratio: float = RATIO, **keys: Any) -> dict[str, Any]:
    limits, radio, _ = LINKS[link]
    voice = {"name": "voice", "every": "20 ms", "deadline": f"{deadline_ms} ms", "delivery_ratio": ratio}
    return BAND | {"limits": limits, "radio": radio, "flows": [voice] if deadline_ms else []} | keys


def accepted_ratio(link: str, deadline_ms: int) -> float:
    try:
        gr_cogsched.solve(scenario(link, deadline_ms))
        return RATIO
    except gr_cogsched.InfeasibleError as error:
        gr_cogsched.solve(scenario(link, deadline_ms, best := error.details["best_delivery_ratio"]))
        return best


def run(engine: str, keys: dict[str, Any], seed: int) -> tuple[float, float]:
    """Returns the share of the voice that was in time, and the bulk's bit/s."""
    logging.disable(logging.WARNING)
    result = gr_cogsched.run(keys, engine=engine, slots=SLOTS, seed=seed)
    share = result["flows"].get("voice", {}).get("delivery_ratio", 0.0)
    return share, result["goodput"] - share * VOICE_BITS


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="fast", choices=["fast", "flowgraph"])
    parser.add_argument("--link", choices=LINKS, help="by default both")
    options, all_met = parser.parse_args(), True
    print("| link | deadline | ratio accepted | scheme | seeds that met it | worst seed | bulk (kbit/s) | cost |")
    with ProcessPoolExecutor() as pool:

        def on_seeds(keys: dict[str, Any]) -> tuple[list[float], float]:
            shares, bulks = zip(*pool.map(partial(run, options.engine, keys), range(SEEDS)), strict=True)
            return list(shares), statistics.fmean(bulks)

        for link in [options.link] if options.link else LINKS:
            # A flow that sends next to nothing, so that the fast engine follows packets here too.
            idle = [{"name": "idle", "every": "60 s"}]
            whole = on_seeds(scenario(link, flows=idle))[1]
            print(f"| {link} | no voice | | `stopping` | | | {whole / 1e3:,.0f} | |", flush=True)
            for deadline in LINKS[link][2]:
                ratio = accepted_ratio(link, deadline)
                for scheme in "stopping", "first-free":
                    shares, bulk = on_seeds(scenario(link, deadline, ratio, scheme=scheme))
                    met = sum(share >= ratio for share in shares)
                    all_met &= met == SEEDS or scheme == "first-free"
                    figures = f"{met} | {min(shares):.1%} | {bulk / 1e3:,.0f} | {1 - bulk / whole:.1%}"
                    print(f"| {link} | {deadline} ms | {100 * ratio:g}% | `{scheme}` | {figures} |", flush=True)
    return all_met


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
