"""A run's log as two tables: one row per slot and sending user, and one per packet."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..metrics import log as columns
from ..metrics.log import Log
from ..metrics.results.kinds import RunResult

TABLE_VERSION = 1
Table = dict[str, Floats]  # NaN is an empty cell


class Tables(NamedTuple):
    slots: Table
    packets: Table
    length: int  # in slots


def sender_names(scenario: Any, result: RunResult) -> list[str]:
    """Returns the name of each `user` of the tables. Where nodes stand alone, the master sends too, and comes last."""
    if result["kind"] == "hopping":
        return ["sender", "receiver"] if "reverse" in result else [f"user {user}" for user in range(scenario.users)]
    users = [f"user {user}" for user in range(len(scenario.users))]
    return [*users, "base station"] if "goodputs" in result else users


def tabulate(log: Log, slots: int, users: int, bursts_are_packets: bool) -> Tables:
    """Makes the tables of the first `slots` slots.

    Without a payload, a hopping link's packet is a burst, and its delay is the slots since that user's last one.
    """
    parts, packets = log.taken()
    length = min(log.end, slots)
    parts, packets = parts[parts[:, columns.SLOT] < length], packets[packets[:, columns.SLOT] < length]
    idle = np.setdiff1d(np.arange(length), parts[:, columns.SLOT])
    places = np.concatenate([parts[:, columns.SLOT] * (users + 1) + parts[:, columns.USER], idle * (users + 1) + users])
    keys, row_of = np.unique(places, return_inverse=True)
    slot, user = np.divmod(keys, users + 1)

    def summed(values: Floats) -> Floats:
        return np.bincount(row_of[: len(parts)], values, len(keys)).astype(float)

    channel = summed(parts[:, columns.CHANNEL] + 1) - 1
    table = {
        "slot": slot,
        "user": np.where(user < users, user, np.nan),
        "channel": np.where(channel < 0, np.nan, channel),
    }
    for name in ("power", "energy", "interference", "collision", "bits"):
        table[name] = summed(parts[:, getattr(columns, name.upper())])
    if bursts_are_packets:
        packets = np.column_stack([slot, user, slot])[channel >= 0]
        for index in range(users):
            own = packets[:, columns.USER] == index
            packets[own, columns.DELAY] = np.diff(packets[own, columns.SLOT], prepend=-1)
    packets = packets[np.lexsort((packets[:, columns.USER], packets[:, columns.SLOT]))]
    by_packet = {name: packets[:, getattr(columns, name.upper())] for name in ("slot", "user", "delay")}
    if not bursts_are_packets and (flow := packets[:, columns.FLOW]).any():
        by_packet["flow"] = np.where(flow, flow - 1, np.nan)
    return Tables(table, by_packet, length)


def csv_lines(table: Table) -> Iterator[str]:
    yield ",".join([*table, "format_version"]) + "\n"
    rows, line = np.column_stack(list(table.values())), "%.12g," * 2 + "%.7g," * (len(table) - 2) + f"{TABLE_VERSION}\n"
    for first in range(0, len(rows), 10_000):
        yield "".join(line % tuple(row) for row in rows[first : first + 10_000].tolist()).replace("nan", "")
