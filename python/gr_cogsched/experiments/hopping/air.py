"""The simulated truth that a hopping scenario describes."""

from dataclasses import replace
from typing import NamedTuple

from ...core import checks
from ...core.arrays import Samples
from ...errors import InputError
from ...hopping import Detector, Problem
from ...hopping.problem import interference_gains_of, laws_of, primaries_of, sensing_of
from ...scenario.hopping import HoppingScenario
from ...sim.fast_hopping import link_sensors
from ...sim.primary_links import with_primaries
from ...sim.sensors import Sensors
from ...sim.world import World, new_world


class Truth(NamedTuple):
    problem: Problem  # as a hopper that knew the air would pose it
    world: World
    recordings: dict[int, Samples]
    sensors: Sensors  # for the fast engine


def needed_slot_seconds(scenario: HoppingScenario) -> float:
    """Returns the length of a flowgraph's slot if the air has Doppler or `primaries`. If not, it returns 0."""
    from .setup import as_told, timing_of  # which imports this file

    if not (any(scenario.air.doppler) or scenario.primaries):
        return 0.0
    return timing_of(scenario, as_told(scenario, scenario.check())).slot_samples / scenario.radio.sample_rate


def truth_of(scenario: HoppingScenario, problem: Problem, slot_samples: int) -> Truth:
    air, count = scenario.air, scenario.channels
    played = {}
    if air.recordings:
        from .playback import played_by_channel  # it loads scipy.signal, which would slow every command

        played = played_by_channel(scenario, slot_samples)
    if not (air.availability or scenario.availability or len({*played, *scenario.primary_channels}) == count):
        raise InputError("A simulation needs the true availabilities. Add air.availability; the hopper won't see it.")
    availability = list(checks.each("", air.availability or scenario.availability or 0.0, count, ""))
    for channel, (_, busy) in played.items():
        availability[channel] = 1 - busy.mean()

    availability = scenario.with_primaries(availability) or []
    slot_seconds = slot_samples / scenario.radio.sample_rate or needed_slot_seconds(scenario)
    fading = [law.check() for law in air.fading] if air.fading else problem.fading
    informed = replace(problem, availability=availability, fading=fading)
    detector = problem.detector or Detector()
    snrs = checks.each("", air.primary_snr or sensing_of(problem).point.primary_snr, count, "")
    world = new_world(
        scenario.seed,
        availability,
        laws_of(informed, count),
        scenario.link_gains,
        interference_gains_of(problem, count),
        primary_fades=False,
        primary_snr=snrs,
        noiselike=detector.signal == "noiselike",
        primary_bandwidth=air.primary_bandwidth or detector.primary_bandwidth,
        scripts={channel: busy for channel, (_, busy) in played.items()},
        **air.dynamics(count, slot_seconds),
    )
    if problem.primaries:
        timing = scenario.radio.timing(round(slot_seconds * scenario.radio.sample_rate))
        world = with_primaries(world, primaries_of(problem, count), timing, problem.link)
    sensors = link_sensors(problem, world, scenario.true_floor(), errs=bool(air.primary_snr))
    return Truth(informed, world, {channel: samples for channel, (samples, _) in played.items()}, sensors)
