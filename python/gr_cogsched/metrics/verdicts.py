"""Whether a run shows that a limit held, that it broke, or neither."""

import math
from collections.abc import Callable, Iterable, Sequence

from .results.common import VerdictKeys
from .rows import Row, figure, in_own_units

HELD, NOT_SHOWN, BROKEN = "held", "not shown", "broken"

_FEWEST_EVENTS = 20  # packets or frames, for their mean to show that a limit held
_WITHIN_NOISE = 1.05  # of a limit: up to here, an excess that the interval covers still counts as held
_SERVICE_SLACK = 0.01  # a controller steers a delay onto its bound, so it ends on either side
_FAR_OVER = 2.0  # times a limit
_NAMED_SERVICE_LIMITS = 3  # in a headline, as a cell has some for every user


def verdict_of(row: Row) -> str | None:
    """Judges a row against its limit. Returns None if it has no limit."""
    if row.limit is None:
        return None
    value, least, limit = _as_costs(row, row.limit)
    if value is None:
        return NOT_SHOWN
    allowed = limit * (1 + (_SERVICE_SLACK if row.is_service else row.slack))
    if row.is_peak:
        return HELD if value <= allowed else BROKEN
    is_explained = least is not None and least <= limit and value == _as_cost(row, row.measured)
    if value <= allowed or (is_explained and value <= _WITHIN_NOISE * limit):
        return NOT_SHOWN if _is_too_short(row) else HELD
    if value <= limit * (1 + row.lead):
        return NOT_SHOWN
    # An interval is too wide to tell when all of the excess falls in one or two batches, or when packets never leave.
    is_far_over = row.events > 0 and value > limit * max(_FAR_OVER, 1 + 4 / math.sqrt(row.events))
    return BROKEN if is_far_over or (least is not None and least > limit) else NOT_SHOWN


def _as_cost(row: Row, value: float | None) -> float | None:
    """A least share of successes is judged as a limit on the failures: 0.98 against 0.99 is twice too many."""
    return 1 - value if row.is_floor and value is not None else value


def _as_costs(row: Row, limit: float) -> tuple[float | None, float | None, float]:
    """Returns the value to judge, the low end of its interval, and the limit."""
    known = [value for value in (_as_cost(row, row.measured), row.at_least) if value is not None]
    least = _as_cost(row, row.interval[row.is_floor]) if row.interval else None
    return max(known, default=None), least, 1 - limit if row.is_floor else limit


def _is_too_short(row: Row) -> bool:
    if row.measured is None or row.is_too_short or (row.is_service and row.events < _FEWEST_EVENTS):
        return True
    return row.is_floor and row.limit is not None and 0 < row.events * (1 - row.limit) < 1


def worst_verdict(verdicts: Iterable[str | None]) -> str:
    found = set(verdicts)
    return next((verdict for verdict in (BROKEN, NOT_SHOWN) if verdict in found), HELD)


def judged(
    rows: list[Row], causes: Sequence[str], is_simulated: bool, has_carried: bool = True, transfer: str = ""
) -> VerdictKeys:
    """Returns a run's verdicts, and the headline that sums them up.

    `causes` would explain a broken limit. `transfer` says that the files have arrived, which ended the run.
    """
    worst = worst_verdict(map(verdict_of, rows))
    broken, unshown = ([row for row in rows if verdict_of(row) == kind] for kind in (BROKEN, NOT_SHOWN))
    unseen = [row for row in unshown if row.measured is None and not (is_simulated or row.is_service)]
    unshown = [row for row in unshown if row not in unseen]
    parts = ["Every limit held."] if worst == HELD else []
    if worst == HELD and not has_carried:
        parts = ["Nothing was delivered, so no limit was put to the test."]
    if broken:
        parts += [f"Broken: {_listed(broken, breach_of)}.", *causes]
    if transfer:
        parts.insert(len(parts) if broken else 0, transfer)
    if unshown and transfer:
        parts.append(f"That took too few slots to judge: {_listed(unshown, _name)}.")
    elif unshown:
        parts.append(f"Not shown by so short a run: {_listed(unshown, _name)}. Run for more slots.")
    if unseen:
        parts.append(f"Not shown, as only the primary could measure it: {_listed(unseen, _name)}.")
    verdicts = {_name(row): verdict for row in rows if (verdict := verdict_of(row))}
    return {"limits_held": worst == HELD, "verdict": worst, "verdicts": verdicts, "headline": " ".join(parts)}


def _name(row: Row) -> str:
    return row.label.strip()


def breach_of(row: Row) -> str:
    if row.is_service and row.measured is None:
        return f"{_name(row)}, as nothing was delivered"
    if row.at_least is not None and row.at_least > (row.measured or 0) * _WITHIN_NOISE:
        return f"{_name(row)} is over {figure(row.at_least)} with the packets that never left, against {row.limit:g}"
    shown = in_own_units(row)
    return f"{_name(shown)} is {figure(shown.measured)} against {figure(shown.limit)}"


def _listed(rows: list[Row], describe: Callable[[Row], str]) -> str:
    """Names a few delays and deadlines, and every other limit, so that users' delays never hide harm to the primary."""
    unnamed = set([at for at, row in enumerate(rows) if row.is_service][_NAMED_SERVICE_LIMITS:])
    named = "; ".join(describe(row) for at, row in enumerate(rows) if at not in unnamed)
    return f"{named}; and {len(unnamed)} more" if unnamed else named
