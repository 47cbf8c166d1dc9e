"""The results of either kind of scenario. A test of `result["kind"]` tells mypy which one it has."""

from .hopping import HoppingFigures, HoppingRunResult, HoppingSolution, HoppingSolveResult
from .uplink import UplinkFigures, UplinkRunResult, UplinkSolution, UplinkSolveResult

Solution = HoppingSolution | UplinkSolution
SolveResult = HoppingSolveResult | UplinkSolveResult
Figures = HoppingFigures | UplinkFigures
RunResult = HoppingRunResult | UplinkRunResult

KIND_TITLES = {"hopping": "Hopping link", "uplink": "Uplink cell"}


def title_of(result: RunResult) -> str:
    algorithm = result["policy"] if result["kind"] == "uplink" else result.get("scheme")
    name = KIND_TITLES[result["kind"]] + (f" ({algorithm})" if algorithm else "")
    how = f"simulated: {result['engine']} engine" if result["simulated"] else "on UHD devices"
    if result["simulated"] and "slot_samples" in result["predicted"]:
        how = "simulated: stand-alone nodes" + (", fast engine" if result["engine"] == "fast" else "")
    return f"{name}, {how}, {result['slots']:,} slots, seed {result['seed']}"
