"""Shannon's rate formula and its inverse, for both links and cells. The modem's rates are in `modem/planning.py`."""

import math

from .compilation import inlined
from .quick_log import quick_log


@inlined
def nats_at(snr: float) -> float:
    """Returns ln(1 + SNR), the nats per channel use."""
    return quick_log(1 + snr) if snr > 1e-6 else snr


@inlined
def snr_for_nats(nats: float) -> float:
    return math.expm1(min(nats, 500.0))
