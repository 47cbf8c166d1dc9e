"""The results of `sense` and `survey`."""

from typing import Any, Literal, TypedDict

from .common import Interval, NoteKeys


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


class RocPoint(TypedDict):
    """The threshold is set for `pfa_theory`."""

    snr_db: float
    pfa: float | None
    pfa_ci: Interval
    pfa_theory: float
    pd: float | None
    pd_ci: Interval
    pd_theory: float | None  # None for a recording


class RocCurves(TypedDict):
    method: str
    needs_floor: bool
    by_pfa: list[RocPoint]  # at `snr_db`
    by_snr: list[RocPoint]  # at `pfa`
    least_snr_db: float | None  # from which it finds nine in ten; None if it does not within the SNRs tried
    snr_wall_db: float | None  # of the energy detector, with an uncertain floor


class RocResult(NoteKeys):
    window: int
    snr_db: float
    pfa: float
    primary: str  # in words
    noise_uncertainty: float
    nodes: int
    fusion: str
    trials: int
    seed: int
    curves: list[RocCurves]
