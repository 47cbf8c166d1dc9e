"""The admission controller."""

import numpy as np

from ...core.arrays import Floats
from ..model.service import INTERFERENCE, SLOTS
from ..state import MOST_LOAD


def admitted_share(arrivals: Floats, service: Floats, budget: float) -> float:
    """The thesis's (1 - epsilon) / load, at the power level that lets most in under the interference budget too."""
    loads = arrivals[:, None] * service[:, SLOTS]
    strain = np.maximum(loads.sum(axis=0), (loads * service[:, INTERFERENCE]).sum(axis=0) / budget).min()
    return MOST_LOAD / max(float(strain), MOST_LOAD)
