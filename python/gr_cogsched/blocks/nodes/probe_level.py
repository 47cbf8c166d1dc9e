"""Steers a Link Sender's automatic level by what its receiver says of its probes."""

from collections import OrderedDict
from collections.abc import Sequence

from ...core import checks
from ...core.fading import mean_gain
from ...hopping.problem import Problem, laws_of
from ...protocol.messages import Burst, Clock, Measured, gain_if_found
from ..power_control import PowerControl
from ..runtime.base import Block

_KEPT_PROBES = 256


def steer_by_probes(control: PowerControl, feedback: Block, problem: Problem, frequencies: Sequence[float]) -> None:
    """Does nothing if the level is fixed. Data bursts are left out, as they are sent only at good gains."""
    if (level := control._level) is None:
        return
    channels = checks.numbers("frequencies", frequencies, 0)
    told_gains = dict(zip(channels, map(mean_gain, laws_of(problem, len(channels))), strict=True))
    probes: OrderedDict[int, float] = OrderedDict()  # the told gain of each that is on its way, by its start

    def on_sent(burst: Burst) -> None:
        if burst.probe and burst.power and burst.frequency is not None:
            probes[burst.start] = told_gains[burst.frequency]
            if len(probes) > _KEPT_PROBES:
                probes.popitem(last=False)

    def on_feedback(message: Measured | Clock) -> None:
        if isinstance(message, Measured) and (told := probes.pop(message.start, None)):
            gain = gain_if_found(message)
            level.note_gain(0, message.start, None if gain is None else gain / told)

    control._watchers["sent"].append(on_sent)
    feedback._watchers["measured"].append(on_feedback)
