"""The levels of a run on USRPs: what each radio sent and heard, in dBFS and in dBm."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..blocks.nodes.level_meter import LevelMeter
from ..core.notes import Code, Note
from ..metrics.results.common import LevelFigures
from ..protocol.commands import RX, TX

if TYPE_CHECKING:
    from .usrp import Usrps


def level_figures(usrps: "Usrps", radio: int, meter: LevelMeter | None, noise_dbfs: float | None) -> LevelFigures:
    figures: LevelFigures = {
        "radio": radio,
        "automatic": meter is not None and meter.level is not None,
        "unit_dbfs": None if meter is None else meter.unit_dbfs,
    }
    if meter is not None and (full_scale := usrps.full_scale_dbm(radio, TX)) is not None:
        figures["unit_dbm"] = full_scale + meter.unit_dbfs
        figures["power_dbm"] = full_scale + 10 * math.log10(meter.mean) if meter.peak else None
        figures["peak_power_dbm"] = full_scale + 10 * math.log10(meter.peak) if meter.peak else None
    if noise_dbfs is not None and (full_scale := usrps.full_scale_dbm(radio, RX)) is not None:
        figures["noise_dbm"] = full_scale + noise_dbfs
    return figures


def level_notes(levels: list[LevelFigures]) -> Iterator[Note]:
    """Says for each radio what the scenario does not: the level that it found, and its figures in dBm."""
    for figures in levels:
        parts = []
        if figures["automatic"]:
            parts.append(f"ended at {figures['unit_dbfs']:.1f} dBFS for power 1")
        if (peak := figures.get("peak_power_dbm")) is not None:
            parts.append(f"sent a mean of {figures['power_dbm']:.1f} dBm, with bursts of up to {peak:.1f} dBm")
        if "noise_dbm" in figures:
            parts.append(f"had a noise floor of {figures['noise_dbm']:.1f} dBm")
        if parts:
            yield Code.LEVELS.note(f"Radio {figures['radio']} {', and '.join(parts)}.")
