"""The results of `solve` and `run` for a hopping link."""

from typing import Literal, TypedDict

from .common import Interval, PacketKeys, PhysicalKeys, PrimaryKeys, RunFigures, RunKeys, SenderFigures, SolveKeys


class _PredictionExtras(PhysicalKeys, PacketKeys, PrimaryKeys, total=False):
    frame_success: float | None  # with a deadline
    goodput: float | None  # with the modem
    reference: "HoppingPrediction"  # with a strategy, whose own figures are None: those of our stopping rule
    reverse: "HoppingPrediction"  # with stand-alone nodes: for the receiver's end
    slot_samples: int  # with stand-alone nodes


class HoppingPrediction(_PredictionExtras):
    throughput_nats: float | None
    throughput_bits: float | None
    power: float | None
    delay: float | None
    interference: float | None
    collisions: float | None


class UnderlayRule(TypedDict):
    statistic: list[float]
    thresholds: list[list[float | None]]  # [place in the order, statistic]
    water_levels: list[list[float | None]]


class _OperatingPoint(TypedDict, total=False):
    """In overlay mode."""

    pfa: float
    pmd: float
    primary_snr: float


class DetectorKeys(_OperatingPoint):
    samples: int


class _PrimaryPrices(TypedDict, total=False):
    primary_loss: list[float]  # with `primaries`: of a destroyed packet of each


class Prices(_PrimaryPrices):
    power: float
    interference: float
    collision: float
    delay: float


class _SolutionExtras(TypedDict, total=False):
    scheme: str  # with a strategy, which has none of the others
    order_is_exact: bool
    sense_fraction: float
    prices: Prices
    thresholds: list[float | None]  # in overlay mode
    by_statistic: UnderlayRule  # in underlay mode
    detector: DetectorKeys  # with a detector


class HoppingSolution(HoppingPrediction, _SolutionExtras):
    kind: Literal["hopping"]
    order: list[int]


class Learnt(TypedDict, total=False):
    availability: list[float]  # these three where the hopper is not told the air
    mean_gain: list[float]
    noise_dbfs: float | None
    busy_slots: list[float]  # these two with the belief scheme
    fading_memory: float


class _DirectionExtras(TypedDict, total=False):
    frame_success: float | None  # with a deadline
    frame_success_ci: Interval
    probe_power: float | None  # from a flowgraph
    probe_power_ci: Interval
    scheme: str  # with a strategy
    learnt: Learnt


class DirectionFigures(SenderFigures, _DirectionExtras):
    """What a run measures of a link in one direction."""

    throughput_nats: float | None
    throughput_nats_ci: Interval
    throughput_bits: float | None
    throughput_bits_ci: Interval
    delay: float | None
    delay_ci: Interval
    collisions: float | None
    collisions_ci: Interval
    bursts: int
    waiting_slots: int


class _MeasuredExtras(TypedDict, total=False):
    reverse: DirectionFigures  # with stand-alone nodes: for the receiver's end


class HoppingMeasured(DirectionFigures, RunFigures, _MeasuredExtras):
    pass


class HoppingFigures(HoppingMeasured):
    kind: Literal["hopping"]
    predicted: HoppingPrediction


class HoppingSolveResult(HoppingSolution, SolveKeys):
    pass


class HoppingRunResult(HoppingFigures, RunKeys):
    pass
