"""What results, tables and the status line say of packets' latency: for each flow, and for a whole link."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..net.flows import Flow
from ..net.ledger import DELIVERED, DROPPED, LATENCY, Latencies, Ledger
from ..net.outbox import Outbox
from .results.common import FlowFigures, Interval, LatencyFigures, PacketKeys
from .rows import Row, figure, reported
from .tally import ratio
from .verdicts import verdict_of, worst_verdict

_NOTABLY_MORE = 1.05


class Path(NamedTuple):
    """The packets of one sender to one receiver, as far as each end is at hand."""

    received: Ledger | None = None
    outbox: Outbox | None = None


class _Counts(NamedTuple):
    """Of one flow on one path, or of all its packets."""

    measured: Latencies
    dropped: int
    waits: list[float]  # so far, of the packets whose fate is not known yet


def _counts_of(path: Path, flow: int | None) -> _Counts:
    """The receiver measures latency best. It learns of a drop only from a later packet, so the sender's count helps."""
    sent = None if path.outbox is None else path.outbox.ledger
    ledger = path.received or sent
    assert ledger is not None
    waits = [] if path.outbox is None else [wait for each, wait in path.outbox.waits() if flow in (None, each)]
    drops = [own.dropped for own in ledger.flows]
    if sent is not None:
        ends = zip(ledger.flows, sent.flows, strict=True)
        drops = [max(own.dropped, other.delivered + other.dropped - own.delivered) for own, other in ends]
    if flow is not None:
        return _Counts(ledger.flows[flow], drops[flow], waits)
    unclassed = (sent or ledger).all.dropped - sum(own.dropped for own in (sent or ledger).flows)
    return _Counts(ledger.all, sum(drops) + unclassed, waits)


def _latency_figures(counts: _Counts, slot_seconds: float) -> LatencyFigures:
    measured, batches = counts.measured, np.array(counts.measured.batches).reshape(-1, 3)
    mean, interval = reported(ratio(batches[:, LATENCY], batches[:, DELIVERED]))
    p99, at_least = measured.percentile(99), None
    if counts.waits:
        at_least = (measured.total + sum(counts.waits)) / (measured.delivered + len(counts.waits))

    def scaled(seconds: float | None, unit: float = 1e-3) -> float | None:
        return None if seconds is None else seconds / unit

    return {
        "packets": measured.delivered,
        "packets_dropped": counts.dropped,
        "latency": scaled(mean, slot_seconds),
        "latency_ci": [scaled(end, slot_seconds) for end in interval],
        "latency_p99": scaled(p99, slot_seconds),
        "latency_ms": scaled(mean),
        "latency_ms_ci": [scaled(end) for end in interval],
        "latency_p99_ms": scaled(p99),
        "latency_ms_at_least": scaled(at_least) if (at_least or 0) > _NOTABLY_MORE * (mean or 0) else None,
    }


def _share_delivered(counts: _Counts) -> tuple[float | None, Interval]:
    batches = np.array(counts.measured.batches or [[0.0, 0.0, 0.0]])
    batches[-1, DROPPED] += counts.dropped - counts.measured.dropped
    missed, (least, most) = reported(ratio(batches[:, DROPPED], batches[:, DELIVERED] + batches[:, DROPPED]))
    return None if missed is None else 1 - missed, [None if end is None else max(1 - end, 0.0) for end in (most, least)]


def _flow_figures(flow: Flow, by_path: Sequence[_Counts], slot_seconds: float) -> FlowFigures:
    """Of several paths it gives the worst latency and the worst ratio, so that good ones do not hide a bad one."""
    share, interval = min(map(_share_delivered, by_path), key=lambda each: 2.0 if each[0] is None else each[0])
    figures: FlowFigures = {
        **_worst_latency(by_path, slot_seconds),
        "delivery_ratio": share,
        "delivery_ratio_ci": interval,
        "verdict": None,
    }
    verdicts = [verdict for row in _rows_of_flow(flow, figures, None) if (verdict := verdict_of(row))]
    figures["verdict"] = worst_verdict(verdicts) if verdicts else None
    return figures


def _worst_latency(by_path: Sequence[_Counts], slot_seconds: float) -> LatencyFigures:
    each = [_latency_figures(counts, slot_seconds) for counts in by_path]
    worst = max(each, key=lambda own: own["latency_ms_at_least"] or own["latency_ms"] or 0.0)
    latest = max(each, key=lambda own: own["latency_p99"] or 0.0)
    worst["latency_p99"], worst["latency_p99_ms"] = latest["latency_p99"], latest["latency_p99_ms"]
    packets, dropped = sum(own["packets"] for own in each), sum(own["packets_dropped"] for own in each)
    return {**worst, "packets": packets, "packets_dropped": dropped}


def flow_figures(flows: Sequence[Flow], paths: Sequence[Path], slot_seconds: float) -> dict[str, FlowFigures]:
    return {
        flow.name: _flow_figures(flow, [_counts_of(path, place) for path in paths], slot_seconds)
        for place, flow in enumerate(flows)
    }


def packet_keys(flows: Sequence[Flow], paths: Sequence[Path], slot_seconds: float, of_all: bool = True) -> PacketKeys:
    """Returns the figures of the flows if there are any, and `of_all` those of all the packets together."""
    keys: PacketKeys = {}
    if of_all:
        keys = {**_worst_latency([_counts_of(path, None) for path in paths], slot_seconds)}
    if flows:
        keys["flows"] = flow_figures(flows, paths, slot_seconds)
    return keys


def latency_rows(
    flows: Sequence[Flow], max_latency: float | None, predicted: PacketKeys, measured: PacketKeys | None
) -> list[Row]:
    """Returns the rows of all the packets together, where those were timed or have a bound, and each flow's."""
    rows = []
    if max_latency or "latency" in (measured or {}):
        rows += _latency_rows("packet latency (ms)", max_latency, measured, predicted)
    for flow in flows:
        own, expected = ((keys or {}).get("flows", {}).get(flow.name) for keys in (measured, predicted))
        rows += _rows_of_flow(flow, own, expected)
    return rows


def _latency_rows(label: str, bound: float | None, measured: Mapping | None, predicted: Mapping | None) -> list[Row]:
    measured, predicted = measured or {}, predicted or {}
    mean = Row(
        label,
        measured.get("latency_ms"),
        measured.get("latency_ms_ci"),
        predicted.get("latency_ms"),
        None if bound is None else 1e3 * bound,
        is_service=True,
        events=measured.get("packets") or int(measured.get("latency_ms_at_least") is not None),
        at_least=measured.get("latency_ms_at_least"),
    )
    return [mean, Row("  99th percentile", measured.get("latency_p99_ms"), predicted=predicted.get("latency_p99_ms"))]


def _rows_of_flow(flow: Flow, measured: FlowFigures | None, predicted: FlowFigures | None) -> list[Row]:
    rows = _latency_rows(f"latency of {flow.name} (ms)", flow.max_latency, measured, predicted)
    share = Row(
        f"  share of {flow.name} {'delivered' if flow.deadline is None else 'in time'}",
        predicted=predicted["delivery_ratio"] if predicted else None,
        limit=flow.delivery_ratio,
        is_floor=True,
        is_service=True,
    )
    if measured is not None:
        ended = measured["packets"] + measured["packets_dropped"]
        share = share._replace(
            measured=measured["delivery_ratio"], interval=measured["delivery_ratio_ci"], events=ended
        )
    return [*rows, share]


def summary_of(name: str, figures: LatencyFigures | FlowFigures | PacketKeys) -> str:
    """Returns a few words on some packets, as in "voice: 21 ms, 99% within 43 ms, 0.20% dropped, held"."""
    mean, dropped = figures["latency_ms"], figures["packets_dropped"]
    words = ["none arrived"] if mean is None else [f"{_ms(mean)}, 99% within {_ms(figures['latency_p99_ms'])}"]
    if dropped:
        words.append(f"{dropped / (dropped + figures['packets']):.2%} dropped")
    if verdict := figures.get("verdict"):
        words.append(str(verdict))
    return f"{name}: {', '.join(words)}"


def _ms(value: float | None) -> str:
    return f"{figure(float(f'{value or 0:.3g}'))} ms"
