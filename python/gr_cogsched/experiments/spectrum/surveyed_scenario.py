"""A survey's result as a scenario that is ready to run."""

import textwrap
from typing import Any

import yaml

from ...hopping.problem import LONGEST_STAY
from ...metrics.results.spectrum import SurveyFigures, SurveyResult
from ...scenario.schema import SCENARIO_VERSION

_HEADING = """\
# Measured by `cogsched survey` over {slots:,} slots. The limits are a starting point: set your own.
# Powers are in units of the noise, and the detector is set for the weakest primary that was heard.
# The primaries keep their measured stays and can start during a burst. limits.max_collision bounds that.
"""


def scenario_of(
    result: SurveyFigures, width: float | None, slot_samples: int, sweep_seconds: float | None
) -> dict[str, Any]:
    """Returns a hopping scenario for the surveyed band. `width` is one channel's, in Hz.

    A power sweep's stays are counted in sweeps, and keep their real time here.
    """
    slots = sweep_seconds * width / slot_samples if sweep_seconds and width else 1.0
    heard = [snr and float(f"{min(snr, 1e9):.3g}") for snr in result["primary_snr"]]
    weakest = min(filter(None, heard), default=10.0)
    radio: dict[str, Any] = {"slot_samples": slot_samples} | ({"sample_rate": width} if width else {})
    return {
        "version": SCENARIO_VERSION,
        "kind": "hopping",
        "mode": "overlay",
        "availability": result["availability"],
        "scheme": "belief",
        "order": "best",
        "sense_fraction": "best",
        "detector": {"primary_snr": weakest, "signal": "noiselike", "pmd": 0.001},
        "limits": {"avg_power": 10, "max_power": 100},
        "air": {
            "primary_snr": [snr or weakest for snr in heard],
            "busy_slots": [min(round(stay * slots, 1), LONGEST_STAY) for stay in result["busy_slots"]],
            "slotted": False,
        },
        "radio": radio | ({} if None in result["frequencies"] else {"frequencies": result["frequencies"]}),
    }


def scenario_text(result: SurveyResult) -> str:
    body = yaml.safe_dump(result["scenario"], sort_keys=False, default_flow_style=None, width=116)
    doubts = [note["text"] for note in result["coded_notes"] if note["severity"] != "info"]
    lines = (line for text in doubts for line in textwrap.wrap(f"In doubt: {text}", 114))
    return _HEADING.format(slots=result["slots"]) + "".join(f"# {line}\n" for line in lines) + body
