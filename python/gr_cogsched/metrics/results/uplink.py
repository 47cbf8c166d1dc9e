"""The results of `solve` and `run` for an uplink cell. Each list has an entry for each user."""

from typing import Literal, TypedDict

from .common import Interval, PacketKeys, PhysicalKeys, PrimaryKeys, RunFigures, RunKeys, SolveKeys


class DownlinkPrediction(PhysicalKeys, PacketKeys):
    goodput: float | None


class DownlinkFigures(DownlinkPrediction):
    goodput_ci: Interval


class _PredictionExtras(PhysicalKeys, PacketKeys, PrimaryKeys, total=False):
    goodput: float | None  # with the modem
    collisions: float | None  # in a cell that hops
    reverse: DownlinkPrediction  # with traffic both ways
    slot_samples: int  # with stand-alone nodes


class UplinkPrediction(_PredictionExtras):
    policy: str
    load: float
    admitted_share: float
    service_slots: list[float]
    first_priority_delays: list[float | None]
    last_priority_delays: list[float | None]
    method: Literal["theory", "simulation"] | None  # None for a policy of the user's own
    delays: list[float | None]
    interference: float | None
    delivery_ratios: list[float | None]
    overloaded: bool


class UplinkSolution(UplinkPrediction):
    kind: Literal["uplink"]


class _MeasuredExtras(TypedDict, total=False):
    throughputs_kbps: list[float]  # with radio.noise_figure
    goodputs: list[float]  # with stand-alone nodes: each user's share of `goodput`
    outages: int | None  # with estimation_error
    collisions: float | None  # in a cell that hops
    collisions_ci: Interval
    reverse: DownlinkFigures  # with traffic both ways


class UplinkMeasured(RunFigures, _MeasuredExtras):
    delays: list[float | None]
    delays_ci: list[Interval]
    delays_at_least: list[float | None]
    delays_p50: list[int | None]
    delays_p95: list[int | None]
    delays_p99: list[int | None]
    settled: bool
    arrived: list[int]
    delivered: list[int]
    queued: list[int]
    dropped: list[int]
    dropped_by: dict[str, list[int]]  # by cause
    delivery_ratios: list[float | None]
    delivery_ratios_ci: list[Interval]


class UplinkFigures(UplinkMeasured):
    kind: Literal["uplink"]
    policy: str
    overloaded: bool
    infeasible: bool
    predicted: UplinkPrediction


class UplinkSolveResult(UplinkSolution, SolveKeys):
    pass


class UplinkRunResult(UplinkFigures, RunKeys):
    pass
