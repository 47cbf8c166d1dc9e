"""What a result says in words of its packets: their latency in the headline, and the notes on flows."""

from collections.abc import Iterator, Sequence

from ..core.notes import Code, Note
from ..metrics.latency import latency_rows, summary_of
from ..metrics.results.common import PacketKeys
from ..metrics.verdicts import BROKEN, breach_of, verdict_of
from ..net.flows import Flow
from .wording import joined

MAX_DELAY_IS_NO_LATENCY = (
    "max_delay bounds only the spacing of bursts, and not how long a packet waits. For that, set limits.max_latency."
)
_MANY_DROPPED = 0.01


def latency_sentence(directions: dict[str, PacketKeys]) -> str:
    """Returns the headline's part on latency, or nothing. `directions` are by words such as " back", or ""."""
    parts = []
    for where, keys in directions.items():
        if keys.get("packets"):
            parts.append(summary_of(f"all packets{where}", keys))
        flows = keys.get("flows", {}).items()
        parts += [summary_of(name + where, {**own, "verdict": None}) for name, own in flows if own["packets"]]
    return f" Latency of {'; '.join(parts)}." if parts else ""


def packet_notes(flows: Sequence[Flow], max_latency: float | None, directions: Sequence[PacketKeys]) -> Iterator[Note]:
    """Yields what a run or a node should know of its flows, beyond their figures."""
    measured = [keys["flows"] for keys in directions if "flows" in keys]
    unused = [
        flow.name
        for flow in flows
        if measured and not any(own[flow.name]["packets"] or own[flow.name]["packets_dropped"] for own in measured)
    ]
    if unused and any(keys.get("goodput") for keys in directions):  # or else a graver note says why nothing came
        yield Code.FLOW_UNUSED.note(
            f"No packet of flow {joined(unused)} was seen. Check that its match fits the traffic: the DSCP is the "
            "type of service divided by 4."
        )
    for keys in directions:
        classed = keys.get("flows", {})
        counts = [("the packets", keys)] if max_latency and "packets" in keys else []
        counts += [
            (f"flow {flow.name}", classed[flow.name])  # type: ignore[misc]
            for flow in flows
            if flow.max_latency and not flow.deadline and flow.name in classed
        ]
        for whose, own in counts:
            if (dropped := own["packets_dropped"]) > _MANY_DROPPED * (total := dropped + own["packets"]):
                yield Code.PACKETS_DROPPED.note(
                    f"{dropped / total:.1%} of {whose} ({dropped:,}) were dropped, as more came than the link could "
                    "carry within max_latency. Offer less traffic, or raise the bound."
                )


def broken_bound_notes(flows: Sequence[Flow], max_latency: float | None, measured: PacketKeys) -> Iterator[Note]:
    """A node has no headline, so it warns of each bound that was broken."""
    for row in latency_rows(flows, max_latency, {}, measured):
        if verdict_of(row) == BROKEN:
            yield Code.LATENCY_OVER_LIMIT.note(
                f"Broken: {breach_of(row)}. cogsched solve says what this band allows. Late bursts and a slow host "
                "cost more."
            )
