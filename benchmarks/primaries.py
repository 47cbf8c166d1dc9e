"""Prints the tables of docs/primaries.md, and the stock PHYs' figures for `primaries/phy.py`. All are in virtual time.

limit      each limit on 20 seeds, at the stock OFDM receiver, beside the fast engine and `solve`
schemes    our schemes on periodic, hopping and Poisson primaries
phys       the SINRs at which the stock receivers lose packets
"""

import argparse
import logging
import statistics
import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import gr_cogsched
import yaml
from gr_cogsched.primaries.phy import INTERFERENCES, STOCK, profile_of

EXAMPLE = yaml.safe_load((Path(__file__).parent.parent / "examples/hopping-primaries.yaml").read_text())
LIMITS = 0.01, 0.05, 0.2
PACKETS = {"packet": "1 ms", "gap": "9 ms"}
STAYS = {"packet": "1 ms", "stay": "200 ms", "pause": "300 ms"}
ON_THREE_CHANNELS = {
    "periodic": [
        {"channel": channel, "traffic": {"packet": "1 ms", "gap": f"{gap} ms", "law": "periodic"}}
        for channel, gap in enumerate([6.3, 13.7, 22.1])
    ],
    "hopping": [{"channel": [0, 1, 2], "traffic": {"packet": "1 ms", "stay": "20 ms", "pause": "2 ms"}}],
    "Poisson": [{"channel": channel, "traffic": PACKETS} for channel in range(3)],
}
SCHEMES = "stopping", "belief", "first-free", "best-of-k", "parallel"


def scenario(primaries: list[dict[str, Any]], limit: float | None, **keys: Any) -> dict[str, Any]:
    return EXAMPLE | {"primaries": primaries, "limits": EXAMPLE["limits"] | {"max_primary_loss": limit}} | keys


def run(keys: dict[str, Any], engine: str, slots: int, seed: int) -> tuple[float, float, float]:
    """Returns the loss of the primary that fared worst, the most that one lost alone, and our throughput."""
    logging.disable(logging.WARNING)
    result = gr_cogsched.run(keys, engine=engine, slots=slots, seed=seed)
    return max(result["primary_loss"]), max(result["primary_loss_alone"]), result["throughput_nats"]


def on_seeds(pool: Executor, keys: dict[str, Any], engine: str, slots: int, seeds: int) -> list[tuple[float, ...]]:
    return list(zip(*pool.map(partial(run, keys, engine, slots), range(seeds)), strict=True))


def limit_table(pool: Executor, slots: int, seeds: int) -> bool:
    print("| primary | limit | lost | worst seed | alone | seeds within it | fast engine | `solve` | nats |")
    all_held = True
    for name, traffic in ("1 ms packets", PACKETS), ("long stays", STAYS):
        for limit in LIMITS:
            keys = scenario([{"traffic": traffic}], limit)
            losses, alone, nats = on_seeds(pool, keys, "flowgraph", slots, seeds)
            fast = statistics.fmean(on_seeds(pool, keys, "fast", slots, seeds)[0])
            mean, solved = statistics.fmean(losses), gr_cogsched.solve(keys)["primary_loss"][0]
            within = sum(loss <= limit for loss in losses)
            all_held &= mean <= limit
            measured = f"{mean:.2%} | {max(losses):.2%} | {max(alone):.2%} | {within}"
            modelled = f"{fast:.2%} | {solved:.2%} | {statistics.fmean(nats):.2f}"
            print(f"| {name} | {limit:.0%} | {measured} | {modelled} |", flush=True)
    return all_held


def scheme_table(pool: Executor, engine: str, slots: int, seeds: int) -> bool:
    print(f"| primaries | limit | {' | '.join(f'`{scheme}`' for scheme in SCHEMES)} |")
    all_held = True
    for name, primaries in ON_THREE_CHANNELS.items():
        for limit in 0.05, None:
            cells = []
            for scheme in SCHEMES:
                keys = scenario(primaries, limit, scheme=scheme, **({"k": 3} if scheme == "best-of-k" else {}))
                loss, _, nats = map(statistics.fmean, on_seeds(pool, keys, engine, slots, seeds))
                all_held &= limit is None or loss <= limit
                cells.append(f"{nats:.2f} ({loss:.1%})")
            print(f"| {name} | {f'{limit:.0%}' if limit else 'none'} | {' | '.join(cells)} |", flush=True)
    return all_held


def stock_figures(name: str, interference: str) -> str:
    from gr_cogsched.blocks.primary import tolerance
    from gr_cogsched.blocks.primary.stock import blocks_of

    profile, preamble = profile_of(name, 1000, 1e6), int(STOCK[name].tolerances[interference].preamble)
    found = tolerance.measure(blocks_of(name), profile, interference, 64, preamble)
    return f"{name}, {interference}: Tolerance({', '.join(f'{figure:.4g}' for figure in found)})"


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=["limit", "schemes", "phys"])
    parser.add_argument("--slots", type=int, default=5000)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--engine", default="fast", choices=["fast", "flowgraph"], help="for the schemes")
    options = parser.parse_args()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        if options.table == "limit":
            return limit_table(pool, options.slots, options.seeds)
        if options.table == "schemes":
            return scheme_table(pool, options.engine, options.slots, options.seeds)
        print(*pool.map(stock_figures, *zip(*product(STOCK, INTERFERENCES), strict=True)), sep="\n")
    return True


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
