"""The keys that several results share."""

from typing import TypedDict

Interval = list[float | None]  # the two ends of a 95% confidence interval


class CodedNote(TypedDict):
    code: str
    severity: str
    text: str


class NoteKeys(TypedDict):
    notes: list[str]  # gravest first
    coded_notes: list[CodedNote]  # the same, in the same order


class WarningKeys(NoteKeys):
    warnings: list[str]  # the notes that are warnings, or graver


class ScaleKeys(TypedDict):
    noise_dbm: float
    slot_ms: float
    sample_rate: float


class PhysicalKeys(TypedDict, total=False):
    """With radio.noise_figure, a result has each of these whose plain key it has."""

    scale: ScaleKeys
    power_dbm: float | None
    power_dbm_ci: Interval
    peak_power_dbm: float | None
    probe_power_dbm: float | None
    probe_power_dbm_ci: Interval
    interference_dbm: float | None
    interference_dbm_ci: Interval
    peak_interference_dbm: float | None
    delay_ms: float | None
    delay_ms_ci: Interval
    delays_ms: list[float | None]
    delays_ms_ci: list[Interval]
    delays_p50_ms: list[float | None]
    delays_p95_ms: list[float | None]
    delays_p99_ms: list[float | None]
    throughput_kbps: float | None
    throughput_kbps_ci: Interval
    goodput_kbps: float | None
    goodput_kbps_ci: Interval


class LatencyFigures(TypedDict):
    """Of some packets. The plain latencies are in slots."""

    packets: int  # that were delivered
    packets_dropped: int
    latency: float | None
    latency_ci: Interval
    latency_p99: float | None
    latency_ms: float | None
    latency_ms_ci: Interval
    latency_p99_ms: float | None
    latency_ms_at_least: float | None  # with the waits of those that never left, if that makes it notably more


class FlowFigures(LatencyFigures):
    delivery_ratio: float | None
    delivery_ratio_ci: Interval
    verdict: str | None  # None with no bound, and in a prediction


class PacketKeys(TypedDict, total=False):
    """Of one direction: the keys of LatencyFigures where all of its packets are timed, and any flows."""

    packets: int
    packets_dropped: int
    latency: float | None
    latency_ci: Interval
    latency_p99: float | None
    latency_ms: float | None
    latency_ms_ci: Interval
    latency_p99_ms: float | None
    latency_ms_at_least: float | None
    flows: dict[str, FlowFigures]


class PrimaryKeys(TypedDict, total=False):
    """With `primaries`, each list has an entry for each. A prediction has only the three means."""

    primary_packets: list[int]  # that it sent
    primary_loss: list[float | None]  # the share of those that its receiver lost
    primary_loss_ci: list[Interval]
    primary_loss_alone: list[float | None]  # the share that it would have lost without us
    primary_loss_alone_ci: list[Interval]
    primary_loss_caused: list[float | None]  # the difference, which max_primary_loss limits
    primary_loss_caused_ci: list[Interval]


class _LevelsInDbm(TypedDict, total=False):
    """With radio.full_scale_dbm. The mean is over the time from the first burst to the last."""

    unit_dbm: float
    power_dbm: float | None
    peak_power_dbm: float | None
    noise_dbm: float


class LevelFigures(_LevelsInDbm):
    """One USRP's levels at the end of a run. Those of a side that it did not use are None, or left out."""

    radio: int
    automatic: bool
    unit_dbfs: float | None


class _RadioExtras(TypedDict, total=False):
    levels: list[LevelFigures]  # on hardware
    radio: dict[str, int]  # from a flowgraph: how often each fault happened
    bytes_received: list[int]  # with payloads: for each one, and then for each that goes the other way


class RadioKeys(_RadioExtras):
    faults: int
    file_arrived: bool | None  # None with no file


class WorstWindow(TypedDict, total=False):
    """The highest means over limits.window slots. A cell has only the interference."""

    power: float
    interference: float | None
    collisions: float | None


class _SenderExtras(PhysicalKeys, PacketKeys, total=False):
    goodput: float | None  # with the modem
    goodput_ci: Interval
    worst_window: WorstWindow  # with limits.window


class SenderFigures(_SenderExtras):
    """What a run measures of those who send in one direction. On hardware, the interference is None."""

    power: float | None
    power_ci: Interval
    peak_power: float
    interference: float | None
    interference_ci: Interval
    peak_interference: float | None


class DetectionKeys(TypedDict, total=False):
    """By channel, where a run senses. They are None on hardware, and where no such window was seen."""

    pd: list[float | None]  # the share of the windows with a primary that read busy
    pd_ci: list[Interval]
    pfa: list[float | None]  # the share of those with none that did
    pfa_ci: list[Interval]


class _RunExtras(PrimaryKeys, DetectionKeys, total=False):
    slot_samples: int  # from a flowgraph, and with stand-alone nodes
    datagrams_dropped: list[int]  # with UDP: for each payload


class RunFigures(SenderFigures, _RunExtras, RadioKeys):
    """What a run of either kind measures."""

    slots: int


class RunSettings(TypedDict):
    engine: str
    seed: int
    simulated: bool
    interrupted: bool


class VerdictKeys(TypedDict):
    limits_held: bool
    verdict: str
    verdicts: dict[str, str]  # by limit
    headline: str


class RunKeys(RunSettings, VerdictKeys, WarningKeys):
    """What `run` adds to the figures of either kind."""


class SolveKeys(NoteKeys):
    """What `solve` adds to the solution of either kind."""

    infeasible: bool
