"""Admission control: the share of arriving packets that the cell can let in without overload."""

import numpy as np

from ...core.arrays import Floats
from ..model.service import INTERFERENCE, SLOTS
from ..state import MOST_LOAD


def admitted_share(arrivals: Floats, service: Floats, budget: float) -> float:
    """Returns the thesis's (1 - epsilon) / load, at most 1.

    Interference as a share of the budget counts as a load too. The power level that admits the most is used.
    """
    loads = arrivals[:, None] * service[:, SLOTS]
    strain = np.maximum(loads.sum(axis=0), (loads * service[:, INTERFERENCE]).sum(axis=0) / budget).min()
    return MOST_LOAD / max(float(strain), MOST_LOAD)
