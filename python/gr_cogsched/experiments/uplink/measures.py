"""What an uplink run measured, from its tally and its queues."""

import numpy as np

from ...core.arrays import Floats, Records
from ...core.timing import Timing
from ...metrics import log
from ...metrics import tally as columns
from ...metrics.budgets import worst_window
from ...metrics.results.uplink import UplinkMeasured
from ...metrics.rows import reported
from ...metrics.scoring import Score, percentile
from ...metrics.settling import has_settled
from ...metrics.tally import Tally, ratio, wilson_estimate
from ...uplink.cell import Cell
from ...uplink.model.queues import DROPS, unserved_wait


def measure(cell: Cell, tally: Tally, score: Score, queues: Records, service_slots: Floats) -> UplinkMeasured:
    """Returns what both engines measure."""
    dropped = sum(queues[count] for count in DROPS.values())
    delays = [reported(ratio(sums[columns.DELAY], sums[columns.DELIVERED])) for sums in np.moveaxis(tally.sums, 0, -1)]
    shares = [reported(share) for share in map(wilson_estimate, queues["delivered"], queues["delivered"] + dropped)]
    interference = reported(ratio(tally.total(columns.INTERFERENCE), tally.batch_slots))
    power = reported(ratio(tally.total(columns.ENERGY), tally.batch_slots))
    measured: UplinkMeasured = {
        "slots": tally.slots,
        "delays": [delay.mean for delay in delays],
        "delays_ci": [delay.interval for delay in delays],
        "delays_at_least": _delays_at_least(tally, queues),
        "settled": has_settled(tally, service_slots),
        "delays_p50": [percentile(counts, 50) for counts in score.delays],
        "delays_p95": [percentile(counts, 95) for counts in score.delays],
        "delays_p99": [percentile(counts, 99) for counts in score.delays],
        "interference": interference.mean,
        "interference_ci": interference.interval,
        "power": power.mean,
        "power_ci": power.interval,
        "peak_interference": float(tally.peaks[columns.PEAK_INTERFERENCE]),
        "peak_power": float(tally.peaks[columns.PEAK_POWER]),
        "arrived": queues["arrived"].tolist(),
        "delivered": queues["delivered"].tolist(),
        "queued": queues["backlog"].tolist(),
        "dropped": np.array(dropped).tolist(),
        "dropped_by": {cause: queues[count].tolist() for cause, count in DROPS.items()},
        "delivery_ratios": [share.mean for share in shares],
        "delivery_ratios_ci": [share.interval for share in shares],
        "faults": 0,
        "file_arrived": None,
    }
    if window := cell.limits.window:
        measured["worst_window"] = {"interference": worst_window(tally.log, log.INTERFERENCE, window)}
    if cell.estimation_error:
        measured["outages"] = int(score.outages.sum())
    if cell.availability is not None:
        collisions = ratio(tally.total(columns.COLLISIONS), tally.batch_slots)
        measured["collisions"], measured["collisions_ci"] = reported(collisions)
    return measured


def add_goodput(measured: UplinkMeasured, tally: Tally, queues: Records, timing: Timing) -> None:
    bits = tally.sums[:, :, columns.DELIVERED] @ (queues["delivered_bits"] / np.maximum(queues["delivered"], 1))
    seconds = tally.batch_slots * timing.slot_samples / timing.sample_rate
    measured["goodput"], measured["goodput_ci"] = reported(ratio(bits, seconds))


def remove_harm(measured: UplinkMeasured) -> None:
    """Blanks the figures that need the true gains, which are unknown on hardware."""
    measured["interference"] = measured["peak_interference"] = None
    measured["interference_ci"] = [None, None]
    if "collisions" in measured:
        measured["collisions"], measured["collisions_ci"] = None, [None, None]
    if "outages" in measured:
        measured["outages"] = None
    if "worst_window" in measured:
        measured["worst_window"] = {"interference": None}


def _delays_at_least(tally: Tally, queues: Records) -> list[float | None]:
    """Returns each user's mean delay, counting a packet that never left until the run ended or its user left."""
    waited = tally.sums[:, :, columns.DELAY].sum(axis=0) + unserved_wait(queues, tally.slots)
    packets = queues["delivered"] + queues["backlog"] + queues["abandoned"]
    return [float(total / count) if count else None for total, count in zip(waited, packets, strict=True)]
