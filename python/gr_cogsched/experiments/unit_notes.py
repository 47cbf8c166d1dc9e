"""Notes on figures in physical units that rest on a key which the scenario leaves out."""

from collections.abc import Iterable

from ..metrics.physical import scale_of
from ..metrics.rows import Result
from ..scenario.schema import Scenario

_SET_THE_SLOT = "Set radio.slot_samples to choose it."


def unit_notes(scenario: Scenario, result: Result) -> list[str]:
    if (scale := scale_of(result)) is None:
        return []
    notes = []
    if scenario.radio.slot_samples is None:
        notes.append(f"Times are for a slot of {scale.slot_ms:.4g} ms, which suits these gains. {_SET_THE_SLOT}")
    if result["interference"] and scenario.largest_interference_gain >= 1:
        notes.append(
            "The interference is counted with no path loss. Set interference_gain to the path gain to the primary, "
            "such as -110 dB."
        )
    return notes


def sweep_unit_notes(runs: Iterable[tuple[Scenario, Result]]) -> list[str]:
    scales = [scale_of(result) for scenario, result in runs if scenario.radio.slot_samples is None]
    if len(lengths := {scale.slot_ms for scale in scales if scale}) < 2:
        return []
    return [
        f"The slot changes from {min(lengths):.4g} to {max(lengths):.4g} ms between points, and so do times in ms. "
        + _SET_THE_SLOT
    ]
