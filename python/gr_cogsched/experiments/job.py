"""The settings of one run, which are the same for every kind of scenario."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..core.arrays import Samples
    from ..metrics.log import Log

PREDICTION_SEED = 2**62 + 1  # not one that a run is likely to use, so that a prediction is not a copy of its run
TABLE_SLOTS = 200_000


class Job(NamedTuple):
    engine: str
    slots: int
    progress: Callable[[int], bool | None] = lambda _: None  # told the slots done; True stops the run there
    log: "Log | None" = None
    iq: Path | None = None  # where to record a receiver, without the SigMF suffix
    show_symbols: "Callable[[Samples], None] | None" = None  # told each decoded burst's constellation
