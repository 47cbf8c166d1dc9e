"""The detectors of the fast engines, which draw each reading from its law, and count it against the truth."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import draws
from ..core.arrays import Floats, Ints
from ..core.compilation import inner, kernel
from ..metrics.detection import new_detections
from ..primaries.belief import NO_PRIMARY
from ..sensing.error_rates import SensingModel
from ..sensing.method_law import SNRS
from .activity import is_busy
from .primary_links import PrimaryLinks, in_slot, on_air, primary_on, signal_of_link
from .world import World, modelled_signal


class Sensors(NamedTuple):
    keys: Ints  # [channel]: of the draws
    cumulative: Floats  # [channel, busy, reading]: the probability of at most that reading, for a modelled primary
    edges: Floats  # between the readings
    first_busy: int  # the lowest reading that counts as a detection
    window: int  # in samples
    nodes: Ints  # whose readings are fused
    is_soft: bool
    laws: Floats  # [primary that is a link, mean or deviation, SNR in SNRS]: of one node's statistic
    detections: Floats  # as in `metrics/detection.py`


def new_sensors(
    world: World, model: SensingModel, soft: bool, nodes: Sequence[int], floor: float, errs: bool = True
) -> Sensors:
    """`floor` is the true noise power over the one in use. Unless it `errs`, it never misreads a modelled primary."""
    channels, edges = len(world.primary_snr), model.edges(soft)
    readings = [
        model.likelihoods(soft, floor, snr, modelled_signal(world)) if errs else np.eye(2)
        for snr in world.primary_snr.tolist()
    ]
    signals = [] if world.primaries is None else map(signal_of_link, world.primaries.links)
    laws = [[model.mean_and_deviation(snr, signal, floor) for snr in SNRS.tolist()] for signal in signals]
    return Sensors(
        np.array([draws.stream_key(world.seed, draws.STATISTIC, 0, channel) for channel in range(channels)]),
        np.cumsum(readings, axis=2),
        edges,
        int(edges.searchsorted(model.busy_above * (1 - 1e-12))) + 1,
        model.detector.samples,
        np.array(nodes, np.int64),
        model.fusion.is_soft,
        np.reshape(laws, (-1, len(SNRS), 2)).transpose(0, 2, 1).copy(),
        new_detections(channels),
    )


@inner
def reading_at(links: PrimaryLinks | None, sensors: Sensors, world: World, channel: int, slot: int, at: float) -> int:
    """Returns the reading of a window that starts at this share of the slot. `links` are the world's."""
    if links is not None:  # noqa: SIM102 (Numba drops the branch only for a plain test of None)
        if primary_on(links, channel) != NO_PRIMARY:
            return _reading_of_link(links, sensors, channel, in_slot(links, slot, at, at)[0])
    is_on = int(is_busy(world.activity, channel, slot, at))
    below = sensors.cumulative[channel, is_on]
    draw, reading, high = draws.uniform(sensors.keys[channel], slot), 0, len(below) - 1
    while reading < high:
        middle = (reading + high) // 2
        reading, high = (middle + 1, high) if below[middle] < draw else (reading, middle)
    sensors.detections[channel, is_on, int(reading >= sensors.first_busy)] += 1
    return reading


@kernel
def _reading_of_link(links: PrimaryLinks, sensors: Sensors, channel: int, start: int) -> int:
    index, largest, total, share = links.primary_of[channel], 0.0, 0.0, 0.0
    for node in sensors.nodes:
        share, snr = on_air(links, channel, node, start, start + sensors.window)
        statistic = _statistic(sensors.laws[index], snr, draws.bits(sensors.keys[channel], node), start)
        largest, total = max(largest, statistic), total + statistic
    statistic, reading = total / len(sensors.nodes) if sensors.is_soft else largest, 0
    while reading < len(sensors.edges) and sensors.edges[reading] < statistic:
        reading += 1
    if share == 0 or share == 1:
        sensors.detections[channel, int(share), int(reading >= sensors.first_busy)] += 1
    return reading


@inner
def _statistic(law: Floats, snr: float, key: int, counter: int) -> float:
    """Draws from the gamma law with that SNR's mean and deviation, by Wilson and Hilferty's cube."""
    above = 1
    while above < len(SNRS) - 1 and SNRS[above] < snr:
        above += 1
    share = min((snr - SNRS[above - 1]) / (SNRS[above] - SNRS[above - 1]), 1.0)
    mean = law[0, above - 1] + share * (law[0, above] - law[0, above - 1])
    spread = ((law[1, above - 1] + share * (law[1, above] - law[1, above - 1])) / mean / 3) ** 2
    radius, angle = (
        math.sqrt(2 * draws.exponential(key, 2 * counter)),
        2 * math.pi * draws.uniform(key, 2 * counter + 1),
    )
    return mean * max(1 - spread + math.sqrt(spread) * radius * math.cos(angle), 0.0) ** 3
