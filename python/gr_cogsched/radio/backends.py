"""From a radio spec to radios that share their time."""

from collections.abc import Mapping, Sequence

from ..blocks.runtime.graph import Graph
from ..core.arrays import Samples
from ..sim.medium import Medium, origin_at
from ..sim.wide_band import band_type
from ..sim.world import World
from .rig import Rig, Simulated
from .spec import RadioSpec, unit_dbfs_for


def simulated_rig(
    graph: Graph,
    spec: RadioSpec,
    world: World,
    peak_power: float,
    pilot_power: float = 0.0,
    recordings: Mapping[int, Samples] | None = None,
    epoch: float | None = None,
) -> tuple[Rig, Medium]:
    origin, unit_dbfs = origin_at(spec.timing, spec.start_time), unit_dbfs_for(peak_power)
    band = band_type(spec.timing)(world, spec.timing, spec.frequencies, origin, pilot_power, recordings or {})
    medium = Medium(band, spec.true_noise_dbfs, unit_dbfs, spec.impairments, epoch)
    graph.takes_turns = not spec.timing.realtime
    return Rig(graph, spec, Simulated(medium, unit_dbfs)), medium


def usrp_rig(graph: Graph, spec: RadioSpec, receivers: Sequence[int], transmitters: Sequence[int], master: int) -> Rig:
    """`master` keeps the time where a beacon shares it. It does not otherwise transmit, and may be on another host."""
    from .beacon import add_beacon, follow_beacon
    from .usrp import Usrps

    assert spec.hardware is not None
    if spec.hardware.sync == "pps":
        usrps = Usrps(spec, receivers, transmitters)
        usrps.share_pps()
        return Rig(graph, spec, usrps)
    radios = sorted({*receivers, *transmitters})
    master_is_local = master in radios
    usrps = Usrps(spec, radios, [*transmitters, master] if master_is_local else transmitters, beacon_sender=master)
    if master_is_local:
        usrps.take_host_time(master)
    if followers := [radio for radio in radios if radio != master]:
        follow_beacon(spec, usrps, followers, master if master_is_local else None)
    rig = Rig(graph, spec, usrps)
    if master_is_local:  # for nodes and emulators elsewhere, which may start at any time
        add_beacon(rig, master)
    return rig


def standalone_rig(graph: Graph, spec: RadioSpec, radios: Sequence[int], master: int) -> Rig:
    """Opens these USRPs. Where no PPS gives the time, a follower takes it from the air as it runs."""
    from .usrp import Usrps

    assert spec.hardware is not None
    usrps = Usrps(spec, radios, radios)
    if spec.hardware.sync == "pps":
        usrps.share_pps()
    elif master in radios:
        usrps.take_host_time(master)
    return Rig(graph, spec, usrps)
