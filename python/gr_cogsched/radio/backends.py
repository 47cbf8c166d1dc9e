"""From a radio spec to radios that share their time."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..blocks.runtime.graph import Graph
from ..core.arrays import Samples
from ..errors import InputError
from ..node.level import gain_advice, unit_dbfs_for
from ..primaries import Primary
from ..sim.medium import Medium, origin_at
from ..sim.wide_band import band_type
from ..sim.world import World
from .rig import Rig, Simulated
from .spec import RadioSpec

if TYPE_CHECKING:
    from .usrp import Usrps


def simulated_rig(
    graph: Graph,
    spec: RadioSpec,
    world: World,
    peak_power: float,
    pilot_power: float = 0.0,
    recordings: Mapping[int, Samples] | None = None,
    epoch: float | None = None,
    primaries: Sequence[Primary] = (),
) -> tuple[Rig, Medium]:
    origin, unit_dbfs = origin_at(spec.timing, spec.start_time), unit_dbfs_for(peak_power)
    band = band_type(spec.timing)(world, spec.timing, spec.frequencies, origin, pilot_power, recordings or {})
    medium = Medium(band, spec.true_noise_dbfs, unit_dbfs, spec.impairments, epoch, primaries)
    graph.takes_turns = not spec.timing.realtime
    return Rig(graph, spec, Simulated(medium, unit_dbfs)), medium


def usrp_rig(
    graph: Graph, spec: RadioSpec, receivers: Sequence[int], transmitters: Sequence[int], master: int, peak_power: float
) -> Rig:
    """`master` keeps the time where a beacon shares it. It does not otherwise transmit, and may be on another host."""
    from .beacon import add_beacon, beacon_levels, follow_beacon
    from .usrp import Usrps

    assert spec.hardware is not None
    if spec.hardware.sync == "pps":
        usrps = Usrps(spec, receivers, transmitters)
        usrps.share_pps()
        return _rig_on(graph, spec, usrps, transmitters, peak_power)
    radios = sorted({*receivers, *transmitters})
    followers = [radio for radio in radios if radio != master]
    if not followers and spec.hardware.unit_dbfs is None and spec.hardware.unit_dbm is None:
        raise InputError(
            "With sync: beacon and control by wire, this node cannot learn how its beacon arrives on another host. Set "
            "control: air, or give its level by radio.calibration or radio.unit_dbfs."
        )
    master_is_local = master in radios
    usrps = Usrps(spec, radios, [*transmitters, master] if master_is_local else transmitters, beacon_sender=master)
    levels = []
    if master_is_local:
        usrps.take_host_time(master)
        levels = beacon_levels(spec, usrps, master, peak_power)
    if followers:
        levels = follow_beacon(spec, usrps, followers, master, levels)
    rig = _rig_on(graph, spec, usrps, transmitters, peak_power)
    if master_is_local:  # for nodes and emulators elsewhere, which may start at any time
        add_beacon(rig, master, levels[0])
    return rig


def standalone_rig(graph: Graph, spec: RadioSpec, radios: Sequence[int], master: int, peak_power: float) -> Rig:
    """Opens these USRPs. Where no PPS gives the time, a follower takes it from the air as it runs."""
    from .usrp import Usrps

    assert spec.hardware is not None
    usrps = Usrps(spec, radios, radios)
    if spec.hardware.sync == "pps":
        usrps.share_pps()
    elif master in radios:
        usrps.take_host_time(master)
    return _rig_on(graph, spec, usrps, radios, peak_power)


def _rig_on(graph: Graph, spec: RadioSpec, usrps: "Usrps", transmitters: Sequence[int], peak_power: float) -> Rig:
    """Warns at once if the gain does not suit a fixed level. An automatic one does that when it has settled."""
    for radio in transmitters:
        unit = usrps.unit_dbfs(radio)
        if unit is not None and (advice := gain_advice(unit, peak_power, usrps.lo_leakage_dbfs(radio))):
            graph.warn(advice)
    return Rig(graph, spec, usrps)
