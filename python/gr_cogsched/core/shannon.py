"""Shannon's rule, for every engine and kind. The modem's rates are in `modem/planning.py`."""

import math

from .compilation import inlined
from .quick_log import quick_log


@inlined
def nats_at(snr: float) -> float:
    """ln(1 + SNR), per channel use."""
    return quick_log(1 + snr) if snr > 1e-6 else snr


@inlined
def snr_for_nats(nats: float) -> float:
    return math.expm1(min(nats, 500.0))
