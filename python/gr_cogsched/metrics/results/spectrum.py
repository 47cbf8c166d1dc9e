"""The results of `sense` and `survey`."""

from typing import Any, Literal, TypedDict

from .common import NoteKeys


class BurstKeys(TypedDict):
    """Each list has an entry for each burst."""

    snr_db: list[float | None]
    centre_frequency: list[float | None]
    bandwidth: list[float | None]
    frequency_unit: Literal["Hz", "cycles/sample"]


class SenseResult(BurstKeys, NoteKeys):
    bursts: list[list[int]]  # the first sample of each, and the one after its last
    busy_fraction: float
    noise_dbfs: float | None
    weakest_snr_db: float | None
    samples: int
    sample_rate: float | None


class SurveyFigures(TypedDict):
    """Each list has an entry for each channel."""

    slots: int
    window: int | None  # None for a power sweep
    frequencies: list[float | None]
    availability: list[float]
    busy_slots: list[float]
    primary_snr: list[float | None]
    noise_dbfs: list[float | None]
    weakest_snr_db: float


class SurveyResult(SurveyFigures, NoteKeys):
    scenario: dict[str, Any]  # as in a scenario file
