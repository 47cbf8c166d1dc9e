"""A modem cell's link adaptation: each user's rate control, in the terms that a policy understands."""

import numpy as np

from ...core.arrays import Records
from ...modem.rate_control import RateControl
from ..model.rates import SPARE_POWER

_JUST_UNDER = 0.999


class LinkAdaptation:
    """Lowers a user's MCS after lost bursts.

    Policies plan with the rate table alone. So they are told a lower gain, at which the table gives an MCS that works.
    """

    def __init__(self, cell: Records, users: int) -> None:
        self._cell = cell
        self._controls = [RateControl() for _ in range(users)]
        self._measured_gains = [0.0] * users

    def usable_gain(self, user: int, gain: float, most_power: float) -> float:
        """Returns the gain to tell the policy in place of the measured one. The user may send at up to `most_power`."""
        control, snrs = self._controls[user], self._cell["mcs_snr"][0]
        self._measured_gains[user] = gain
        if not (control.is_backing_off and most_power > 0):
            return gain
        reachable = np.flatnonzero(snrs * control.margins <= gain * most_power)
        if not len(reachable):
            control.relax()
        best = reachable.max(initial=0)
        too_fast = snrs[best + 1 :].min(initial=np.inf)
        return float(min(gain / control.margins[best], _JUST_UNDER * too_fast / most_power))

    def trimmed(self, user: int, mcs: int, power: float) -> float:
        """Returns the power, cut to what the MCS needs. More would overdrive the receiver and disturb the primary."""
        margins = self._controls[user].margins
        spare = SPARE_POWER if margins[-1] < np.inf else 1.0  # none once distortion has put a ceiling on the SNR
        return min(power, float(self._cell["mcs_snr"][0][mcs] * max(margins[mcs], spare) / self._measured_gains[user]))

    def aimed_snr(self, user: int, power: float) -> float:
        """Returns the SNR that the latest measured gain promises at this power."""
        return power * self._measured_gains[user]

    def report(self, user: int, mcs: int, aimed_snr: float, snr: float, was_decoded: bool) -> None:
        self._controls[user].report(mcs, self._cell["mcs_snr"][0], snr, was_decoded, aimed_snr)
