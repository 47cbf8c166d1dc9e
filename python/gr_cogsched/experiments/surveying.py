"""`survey`: a band's occupancy, as a scenario."""

from collections.abc import Callable

import numpy as np
import yaml

from ..core import checks
from ..core.arrays import Samples
from ..errors import InputError
from ..metrics.rows import Result
from ..recordings.recording import Recording
from ..scenario.schema import SCENARIO_VERSION
from ..sensing.occupancy import WINDOW, Occupancy
from .sensing import sample_windows

_LEAST_SLOTS, _FEW_SLOTS = 4, 100
_HEADING = """\
# Measured by `cogsched survey` over {slots:,} slots. The limits are a starting point: set your own.
# Powers are in units of the noise, and the detector is set for the weakest primary that was heard.
"""


def survey(recording: Recording, channels: int, slot_samples: int, progress: Callable[[int, int], None]) -> Result:
    from ..flowgraphs.sensing import split

    channels = checks.whole("--channels", channels, 1, 256)
    slot_samples = checks.whole("--slot-samples", slot_samples, 4 * WINDOW, 1 << 20)
    centre = recording.tunings[0].frequency
    if (slots := recording.length // (channels * slot_samples)) < _LEAST_SLOTS:
        raise InputError(
            f"{recording.path} holds {slots} slots of {slot_samples} samples for each of {channels} channels, and a "
            f"survey needs {_LEAST_SLOTS}. Record for longer, or lower --slot-samples."
        )
    parts: list[Samples] = []
    split(iter([sample_windows(recording, WINDOW * channels).ravel()]), channels, parts.append)
    studied = np.concatenate(parts)[WINDOW:]  # without the filter's start
    occupancy = Occupancy(studied[: len(studied) // WINDOW * WINDOW].reshape(-1, WINDOW, channels), slot_samples)

    def take(samples: Samples) -> None:
        occupancy.add(samples)
        progress(occupancy.slots, slots)

    split(recording.pieces(), channels, take)
    notes, frequencies = list(recording.notes), [None] * channels
    if recording.rate and centre:
        frequencies = (centre + (np.arange(channels) - (channels - 1) / 2) * recording.rate / channels).tolist()
    else:
        notes.append("Give --rate and --centre for the scenario to have the channels' frequencies.")
    if occupancy.slots < _FEW_SLOTS:
        notes.append(f"With {occupancy.slots} slots, an availability may be off by {occupancy.slots**-0.5:.2f}.")
    result = {
        "slots": occupancy.slots,
        "frequencies": frequencies,
        "availability": (1 - occupancy.busy_slots / occupancy.slots).round(4).tolist(),
        "busy_slots": (occupancy.busy_slots / np.maximum(occupancy.stays, 1)).round(1).tolist(),
        "primary_snr": [occupancy.primary_snr(channel) for channel in range(channels)],
        "noise_dbfs": [detector.noise_dbfs for detector in occupancy.detectors],
        "notes": notes,
    }
    return result | {"scenario": _scenario(result, recording.rate, slot_samples)}


def _scenario(result: Result, rate: float | None, slot_samples: int) -> Result:
    heard = [snr and float(f"{min(snr, 1e9):.3g}") for snr in result["primary_snr"]]
    weakest = min(filter(None, heard), default=10.0)
    radio: Result = {"slot_samples": slot_samples} | ({"sample_rate": rate / len(heard)} if rate else {})
    return {
        "version": SCENARIO_VERSION,
        "kind": "hopping",
        "mode": "overlay",
        "availability": result["availability"],
        "order": "best",
        "sense_fraction": "best",
        "detector": {"primary_snr": weakest, "signal": "noiselike", "pmd": 0.001},
        "limits": {"avg_power": 10, "max_power": 100},
        "air": {
            "primary_snr": [snr or weakest for snr in heard],
            "busy_slots": [min(stay, 1e5) for stay in result["busy_slots"]],
        },
        "radio": radio | ({} if None in result["frequencies"] else {"frequencies": result["frequencies"]}),
    }


def scenario_text(result: Result) -> str:
    body = yaml.safe_dump(result["scenario"], sort_keys=False, default_flow_style=None, width=116)
    return _HEADING.format(slots=result["slots"]) + body
