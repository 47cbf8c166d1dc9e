"""The result of `sweep`."""

from typing import TypedDict

from .common import NoteKeys


class Measure(TypedDict):
    mean: float | None
    low: float | None
    high: float | None


class _PointExtras(TypedDict, total=False):
    """Of a point that was run."""

    verdict: str
    peak_power: float
    peak_interference: float


class SweepPoint(_PointExtras):
    values: dict[str, str]  # by varied key
    infeasible: bool
    failed: bool
    error: str | None
    slots: int | None
    limits_held: bool | None
    measures: dict[str, Measure]


class SweepSummary(NoteKeys):
    """What sweep.json holds."""

    kind: str
    engine: str
    seeds: list[int]
    points: list[SweepPoint]


class SweepResult(SweepSummary):
    runs: int
    reused: int
