"""What the primaries' receivers have lost: the counts of a run, their figures, and their rows in a table."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.compilation import inlined
from ..core.notes import Code, Note
from .results.common import PrimaryKeys
from .rows import Reported, Row, reported
from .tally import Estimate, ratio, wilson_estimate

SENT, LOST, LOST_ALONE = range(3)
LOSS_IS_EXPECTED = (
    "A node cannot see the packets that it destroys, so it limits their expected number. A short run may be unlucky."
)
_BATCHES = 20
_POOR_LINK = 0.1  # of its packets, lost alone
_FEWEST_LOST = 10  # for a large excess to be no accident
_LEAST_ALLOWED = 3  # packets that the limit must allow in a run, for that run to show that it held


def new_counts(primaries: int) -> Floats:
    """Returns [primary, batch, what]. A packet is lost alone if it is lost from the same air without our bursts."""
    return np.zeros((primaries, _BATCHES, 3))


@inlined
def batch_of(start: int, run_samples: int) -> int:
    return min(max(int(start / max(run_samples, 1) * _BATCHES), 0), _BATCHES - 1)


def share_lost(lost: Floats, sent: Floats) -> Reported:
    """Losses come in runs, which the batches allow for. Where few are lost, Wilson's interval is the wider."""
    used = slice(0, int(np.flatnonzero(sent).max(initial=0)) + 1)
    by_batch, by_packet = ratio(lost[used], sent[used]), wilson_estimate(max(int(lost.sum()), 0), int(sent.sum()))
    if math.isnan(by_batch.low):
        return reported(by_packet)
    return reported(
        Estimate(by_packet.mean, min(by_batch.low, by_packet.low), min(max(by_batch.high, by_packet.high), 1))
    )


def primary_keys(counts: Floats | None) -> PrimaryKeys:
    if counts is None:
        return {}
    sent, lost, alone = counts[..., SENT], counts[..., LOST], counts[..., LOST_ALONE]
    total, without, caused = (list(map(share_lost, each, sent)) for each in (lost, alone, lost - alone))
    return {
        "primary_packets": sent.sum(axis=1).astype(int).tolist(),
        "primary_loss": [share.mean for share in total],
        "primary_loss_ci": [share.interval for share in total],
        "primary_loss_alone": [share.mean for share in without],
        "primary_loss_alone_ci": [share.interval for share in without],
        "primary_loss_caused": [share.mean for share in caused],
        "primary_loss_caused_ci": [share.interval for share in caused],
    }


def predicted_keys(seen: PrimaryKeys) -> PrimaryKeys:
    if "primary_loss" not in seen:
        return {}
    return {
        "primary_loss": seen["primary_loss"],
        "primary_loss_alone": seen["primary_loss_alone"],
        "primary_loss_caused": seen["primary_loss_caused"],
    }


def loss_sentence(keys: PrimaryKeys) -> str:
    """Returns what a headline says of the primaries: the loss of the one that fared worst, after a space."""
    losses = [(loss, index) for index, loss in enumerate(keys.get("primary_loss", ())) if loss is not None]
    if not losses:
        return ""
    loss, index = max(losses)
    who = f"Primary {index}, which fared worst," if len(losses) > 1 else "The primary"
    return f" {who} lost {loss:.2%} of its packets, against {keys['primary_loss_alone'][index]:.2%} without us."


def lone_loss_notes(keys: PrimaryKeys) -> list[Note]:
    return [
        Code.PRIMARY_FAILS_ALONE.note(
            f"Primary {index} loses {loss:.0%} of its packets even without us, and those do not count toward "
            "max_primary_loss. Raise its snr: the stock OFDM receiver needs 20 dB, and the GFSK one 12 dB."
        )
        for index, loss in enumerate(keys.get("primary_loss_alone", ()))
        if loss is not None and loss > _POOR_LINK
    ]


def primary_rows(count: int, limit: float | None, predicted: PrimaryKeys, measured: PrimaryKeys | None) -> list[Row]:
    """The limit is on the packets that we destroy, which are those lost beyond what the primary loses alone."""

    def row(label: str, key: str, index: int) -> Row:
        def entry(keys: PrimaryKeys | None, name: str) -> object:
            values = (keys or {}).get(name)
            return values[index] if isinstance(values, Sequence) else None

        return Row(label, entry(measured, key), entry(measured, f"{key}_ci"), entry(predicted, key))  # type: ignore[arg-type]

    rows = []
    for index in range(count):
        caused = row(f"loss we cause to primary {index}", "primary_loss_caused", index)._replace(limit=limit)
        packets = measured["primary_packets"][index] if measured and "primary_packets" in measured else 0
        lost = round((caused.measured or 0.0) * packets)
        is_short = bool(limit and packets * limit < _LEAST_ALLOWED)
        rows += [
            row(f"packet loss of primary {index}", "primary_loss", index),
            row("  without us", "primary_loss_alone", index),
            caused._replace(events=lost if lost >= _FEWEST_LOST else 0, is_too_short=is_short),
        ]
    return rows
