"""Flows: the classes of packets that a link or a cell tells apart, and the bounds on their latency."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

from ..core import checks
from ..errors import InputError
from .ip import DSCPS, Marks

MOST_FLOWS = 32
_SHORTEST, LONGEST_BOUND = 1e-6, 60.0  # seconds; a label's time wraps after a minute at the widest channels


@dataclass(frozen=True, kw_only=True)
class Flow:
    """The packets that have this `dscp` and this `port`, or that come as PDUs whose key `flow` is this `name`.

    `dscp` is a name, such as "EF", or a number. `port` may be the source or the destination. Each may be a list, and
    a packet belongs to the first flow that it matches. With neither, only PDUs that name the flow belong to it.

    Times are in seconds, from a packet's queueing to its delivery. `max_latency` bounds the mean. A packet that cannot
    arrive within its `deadline` is dropped, and `delivery_ratio` is the share that must arrive.
    """

    name: str
    dscp: str | int | Sequence[str | int] | None = None
    port: int | Sequence[int] | None = None
    max_latency: float | None = None
    deadline: float | None = None
    delivery_ratio: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable() and len(self.name) <= 40):
            raise InputError(f"name must be a word of up to 40 characters, such as voice, not {self.name!r:.60}.")
        try:
            self._check()
        except InputError as error:
            raise InputError(f"{error} (flow {self.name})") from None

    def _check(self) -> None:
        if self.dscp is not None:
            object.__setattr__(self, "dscp", tuple(map(_dscp_number, _listed("dscp", self.dscp))))
        if self.port is not None:
            ports = tuple(checks.whole("port", port, 1, 65535) for port in _listed("port", self.port))
            object.__setattr__(self, "port", ports)
        for key in ("max_latency", "deadline"):
            checked_latency(key, getattr(self, key))
        if self.delivery_ratio is not None:
            checks.number("delivery_ratio", checks.positive("delivery_ratio", self.delivery_ratio), 0, 1)
            if self.deadline is None:
                raise InputError("delivery_ratio needs a deadline. Add one.")


def checked_latency(key: str, seconds: float | None) -> float | None:
    if seconds is not None and not _SHORTEST <= checks.number(key, seconds) <= LONGEST_BOUND:
        raise InputError(f"{key} must be a time above 0 and up to {LONGEST_BOUND:g} s, not {seconds:g} s.")
    return seconds


def _listed(key: str, value: Any) -> list[Any]:
    listed = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not listed:
        raise InputError(f"{key} is empty, so nothing could match it. Give a value, or leave it out.")
    return listed


def _dscp_number(dscp: Any) -> int:
    if isinstance(dscp, str) and (word := dscp.strip().upper()) in DSCPS:
        return DSCPS[word]
    try:
        number = int(dscp, 16 if "x" in dscp.lower() else 10) if isinstance(dscp, str) else dscp
    except ValueError:
        number = None
    if isinstance(number, Real) and not isinstance(number, bool) and number in range(64):
        return int(float(number))
    hint = "Give EF, VA, AF11 to AF43, CS0 to CS7, LE, BE, or a number from 0 to 63."
    if isinstance(number, int) and number in range(64, 256, 4):
        hint = f"That is a whole type-of-service byte, whose DSCP is {number // 4}."
    elif near := difflib.get_close_matches(str(dscp).upper(), DSCPS, 1, 0.75):
        hint = f"Did you mean {near[0]}? {hint}"
    raise InputError(f"dscp {dscp!s:.40} is not known. {hint}")


def has_bound(flow: Flow) -> bool:
    return flow.deadline is not None or flow.max_latency is not None


def has_match(flow: Flow) -> bool:
    return flow.dscp is not None or flow.port is not None


def _matches(flow: Any, dscp: int | None, ports: Sequence[int | None]) -> bool:
    has_dscp = flow.dscp is None or dscp in flow.dscp
    return has_match(flow) and has_dscp and (flow.port is None or any(port in flow.port for port in ports))


def flow_of(flows: Sequence[Flow], marks: Marks) -> int | None:
    """Returns the place of the first flow that a packet matches."""
    return next((place for place, flow in enumerate(flows) if _matches(flow, marks.dscp, marks.ports)), None)


def place_of(flows: Sequence[Flow], name: str | None) -> int | None:
    return next((place for place, flow in enumerate(flows) if flow.name == name), None)


def checked_flows(flows: Flow | Iterable[Flow] | None) -> tuple[Flow, ...]:
    """Refuses a name that is used twice, and a flow whose packets would all go to earlier ones."""
    listed = () if flows is None else tuple(flows) if isinstance(flows, Iterable) else (flows,)
    if len(listed) > MOST_FLOWS:
        raise InputError(f"flows has {len(listed)} entries, and the most is {MOST_FLOWS}. Merge some.")
    for place, flow in enumerate(listed):
        earlier = listed[:place]
        if checks.instance("Each flow", flow, Flow).name in (other.name for other in earlier):
            raise InputError(f"flows has two that are named {flow.name}. Give each its own name.")
        if has_match(flow) and (takers := _taken_by(earlier, flow)):
            raise InputError(
                f"flows: {flow.name} can never match, as {' and '.join(takers)} would take all of its packets first. "
                f"Put {flow.name} earlier in the list, or change its match."
            )
    return listed


def _taken_by(earlier: Sequence[Flow], flow: Any) -> list[str]:
    """Returns the earlier flows that between them match all that this one does, or none if they do not."""
    takers = [
        next((other.name for other in earlier if _matches(other, dscp, [port])), None)
        for dscp, port in product(flow.dscp or [None], flow.port or [None])
    ]
    return [] if None in takers else [name for name in dict.fromkeys(takers) if name]
