"""A result's rows as the terminal and the report show them: in the user's units, with a line for each user."""

from collections import defaultdict
from typing import NamedTuple

from ..metrics.rows import Row, figure, in_own_units
from ..metrics.verdicts import HELD, verdict_of, worst_verdict

_TOLERATED = (
    "* A little beyond its limit, and counted as held: a limit is for the long run, and a short one may end on either "
    "side. A power may be up to 4.8% over and a delay 1%, or either 5% if its interval includes the limit."
)


class Line(NamedTuple):
    cells: list[str]
    verdict: str | None = None
    is_tolerated: bool = False  # it is held, though the measure is beyond the limit

    @property
    def verdict_text(self) -> str:
        return (self.verdict or "") + "*" * self.is_tolerated


class Summary(NamedTuple):
    tables: list[tuple[list[str], list[Line]]]  # the headings of each, and its lines
    footnote: str


def summarise(rows: list[Row], is_measured: bool) -> Summary:
    """Without measurements, as after `solve`, there are no verdicts."""
    tables = [_users([row for row in rows if row.user is not None], is_measured)]
    tables.append(_others([row for row in rows if row.user is None], is_measured))
    needs_footnote = any(line.is_tolerated for _, lines in tables for line in lines)
    return Summary([table for table in tables if table[1]], _TOLERATED * needs_footnote)


def _others(rows: list[Row], is_measured: bool) -> tuple[list[str], list[Line]]:
    first, lines = 0 if is_measured else 2, []
    for row in rows:
        shown = in_own_units(row)
        cells = [_cell(row.measured, shown.measured), shown.interval_text, _cell(row.predicted, shown.predicted)]
        if any(cells := [*cells, figure(shown.limit)][first:]):
            lines.append(_judged([shown.label, *cells], [row], is_measured))
    return ["", *("measured", "95% interval", "predicted", "limit")[first:]], lines


def _users(rows: list[Row], is_measured: bool) -> tuple[list[str], list[Line]]:
    by_user: dict[int | None, list[Row]] = defaultdict(list)
    for row in rows:
        by_user[row.user].append(row)
    cells = {
        user: {key: text for row in own for key, text in _columns(row, is_measured).items()}
        for user, own in by_user.items()
    }
    keys = list(dict.fromkeys(key for own in sorted(cells.values(), key=len, reverse=True) for key in own))
    keys = [key for key in keys if any(own.get(key) for own in cells.values())]
    lines = [
        _judged([str(user), *(cells[user].get(key, "") for key in keys)], own, is_measured)
        for user, own in by_user.items()
    ]
    return ["user", *(heading for _, heading in keys)], lines


def _columns(row: Row, is_measured: bool) -> dict[tuple[str, str], str]:
    """Returns one row's cells in its user's line, by the row's own heading and that of the cell."""
    shown = in_own_units(row._replace(label=row.heading))
    name, limit = shown.label, "needed" if row.is_floor else "limit"
    if not is_measured:
        return {(name, name): _short(shown.predicted), (name, limit): _short(shown.limit)}
    low, high = shown.interval or (None, None)
    margin = "" if low is None or high is None or row.is_floor else f" ± {_short((high - low) / 2, 2)}"
    measured = _short(shown.measured) + margin
    return {(name, name): measured, (name, "predicted"): _short(shown.predicted), (name, limit): _short(shown.limit)}


def _judged(cells: list[str], rows: list[Row], is_measured: bool) -> Line:
    verdicts = [verdict for row in rows if (verdict := verdict_of(row))]
    if not (verdicts and is_measured):
        return Line(cells)
    worst = worst_verdict(verdicts)
    return Line(cells, worst, worst == HELD and any(map(_is_beyond_limit, rows)))


def _is_beyond_limit(row: Row) -> bool:
    if row.measured is None or row.limit is None or figure(row.measured) == figure(row.limit):
        return False
    return (row.measured < row.limit) == row.is_floor


def _cell(value: float | None, shown: float | None) -> str:
    return "none" if value == 0 and shown is None else figure(shown)  # no power has no value in dBm


def _short(value: float | None, digits: int = 4) -> str:
    return "" if value is None else figure(float(f"{value:.{digits}g}"))
