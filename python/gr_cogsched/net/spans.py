"""Sets of offsets in a stream, as sorted lists of spans that do not touch."""

from collections.abc import Iterable

Span = tuple[int, int]  # the first offset, and one past the last


def merged(spans: Iterable[Span], floor: int = 0) -> list[Span]:
    """Returns the union of `spans` from `floor` up."""
    union: list[Span] = []
    for start, end in sorted(spans):
        if union and start <= union[-1][1]:
            union[-1] = union[-1][0], max(end, union[-1][1])
        elif end > max(start, floor):
            union.append((max(start, floor), end))
    return union


def within(spans: list[Span], first: int, last: int) -> list[Span]:
    """Returns the parts of `spans` between two offsets."""
    return [(max(start, first), min(end, last)) for start, end in spans if max(start, first) < min(end, last)]


def without(spans: list[Span], removed: list[Span]) -> list[Span]:
    """Returns the parts of `spans` that lie outside all of `removed`."""
    kept = []
    for start, end in spans:
        for gap_start, gap_end in removed:
            if gap_start >= end:
                break
            if gap_start > start:
                kept.append((start, gap_start))
            start = max(start, gap_end)
        if start < end:
            kept.append((start, end))
    return kept


def size_of(spans: Iterable[Span]) -> int:
    return sum(end - start for start, end in spans)
