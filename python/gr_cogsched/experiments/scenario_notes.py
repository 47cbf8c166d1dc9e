"""Notes on a scenario itself: the keys that its figures rest on, and what a prediction or an engine leaves out."""

from collections.abc import Iterator

from ..core.notes import Code, Note
from ..flowgraphs.flow_traffic import Carries
from ..hopping.problem import sensing_of
from ..metrics.physical import scale_of
from ..metrics.results.kinds import Figures, Solution
from ..net.flows import has_match
from ..reporting.packet_report import MAX_DELAY_IS_NO_LATENCY
from ..reporting.wording import joined
from ..scenario.hopping import HoppingScenario
from ..scenario.network import applies_to
from ..scenario.plugins import is_own
from ..scenario.schema import Scenario
from ..scenario.uplink import UplinkScenario
from ..sensing.floor.trust import can_learn_floor
from .hopping.prediction import is_rough, is_simulated
from .sensing_notes import floor_notes

SET_THE_SLOT = "Set radio.slot_samples to choose it."


def scenario_notes(scenario: Scenario, figures: Solution | Figures, engine: str | None = None) -> list[Note]:
    """Returns the notes that `solve` and `run` share. `engine` is None for `solve`."""
    notes = [*_unit_notes(scenario, figures), *_parameter_notes(scenario), *_packet_notes(scenario, engine)]
    notes += [*_primary_notes(scenario, engine), *floor_notes(scenario)]
    if isinstance(scenario, HoppingScenario) and scenario.air.recordings:
        from .hopping.playback import playback_notes  # it loads scipy.signal, which would slow every command

        notes += playback_notes(scenario)
    if engine == "flowgraph":
        notes += automatic_level_notes(scenario)
    if applies_to(scenario):
        from .standalone.notes import standalone_notes  # the nodes would slow the start of every other command

        assert isinstance(scenario, HoppingScenario | UplinkScenario)
        return [*notes, *standalone_notes(scenario, engine)]
    notes += _prediction_notes(scenario, is_of_run=engine is not None)
    if engine == "fast":
        notes += _fast_engine_notes(scenario)
    if engine != "flowgraph" and _would_stay_silent(scenario):
        notes.append(
            Code.WOULD_STAY_SILENT.note(
                "A flowgraph would stay silent: this primary is too weak for the floor to be learnt. Set "
                "radio.noise_dbfs."
            )
        )
    return notes


def automatic_level_notes(scenario: Scenario) -> Iterator[Note]:
    limits = getattr(scenario, "limits")  # noqa: B009
    if scenario.radio.finds_level and (limits.avg_interference or getattr(limits, "peak_interference", None)):
        yield Code.LEVEL_FOLLOWS_PATH.note(
            "The level follows the path between the nodes, so the interference at the primary rises when that path "
            "worsens. For a limit that holds whatever the path, give it in dBm, with radio.full_scale_dbm."
        )


def delay_may_mislead(scenario: Scenario) -> bool:
    """Whether a link that carries packets has a max_delay, and no bound on their latency."""
    if not isinstance(scenario, HoppingScenario):
        return False
    return bool(scenario.limits.max_delay and (scenario.payload or scenario.flows) and not scenario.max_latency)


def _primary_notes(scenario: Scenario, engine: str | None) -> Iterator[Note]:
    if scenario.primaries and engine != "flowgraph":
        yield Code.PRIMARY_LOSS_MODELLED.note(
            "The primaries' losses are modelled by overlap and SINR. The flowgraph engine runs their real receivers."
        )
    if any(primary.traffic.law == "periodic" for primary in scenario.primaries):
        yield Code.PHASE_MATTERS.note(
            "What a periodic primary loses can depend on its phase against our slots, which the seed draws. Compare "
            "several seeds."
        )


def _packet_notes(scenario: Scenario, engine: str | None) -> Iterator[Note]:
    if delay_may_mislead(scenario):
        yield Code.DELAY_IS_NOT_LATENCY.note(MAX_DELAY_IS_NO_LATENCY)
    traffic, sends = scenario.flow_traffic, [entry.send for entry in scenario.payload]
    has_only_ports = engine == "flowgraph" and sends and all(str(send).startswith("udp:") for send in sends)
    for packets in traffic.tested(Carries.FILLER):
        what = f"{packets.size:,} bytes every {1e3 * packets.period:g} ms"
        whose = "In the prediction, test" if has_only_ports and has_match(traffic.flows[packets.flow]) else "Test"
        advice = "" if packets.is_described else ", as in a voice call. Describe your own with every and packet_bits"
        name = traffic.flows[packets.flow].name
        yield Code.TEST_PACKETS.note(f"{whose} packets stand in for flow {name}: {what}{advice}.")


def _unit_notes(scenario: Scenario, figures: Solution | Figures) -> Iterator[Note]:
    """Points out figures in physical units that rest on a key which the scenario leaves out."""
    if (scale := scale_of(figures)) is None:
        return
    if scenario.radio.slot_samples is None and not applies_to(scenario):
        yield Code.SLOT_CHOSEN.note(
            f"Times are for a slot of {scale.slot_ms:.4g} ms, which suits these gains. {SET_THE_SLOT}"
        )
    if figures["interference"] and scenario.largest_interference_gain >= 1:
        yield Code.NO_PATH_LOSS.note(
            "The interference is counted with no path loss. Set interference_gain to the path gain to the primary, "
            "such as -110 dB."
        )


def _fast_engine_notes(scenario: Scenario) -> Iterator[Note]:
    names = _needs_samples(scenario)
    if not isinstance(scenario, HoppingScenario) and getattr(scenario, "air").primary_snr:  # noqa: B009
        names.append("air.primary_snr")
    if names:
        yield Code.FAST_ENGINE_OMITS.note(f"The fast engine leaves out {joined(names)}. The flowgraph engine does not.")
    if scenario.payload:
        yield Code.FAST_ENGINE_OMITS.note("The fast engine moves no payload.")


def _prediction_notes(scenario: Scenario, is_of_run: bool) -> Iterator[Note]:
    if names := _left_out_by_prediction(scenario, is_of_run):
        yield Code.PREDICTION_OMITS.note(f"The prediction leaves out {joined(names)}.")
    if scenario.times_packets and not getattr(scenario, "has_strategy", False):
        yield Code.PREDICTION_SIMULATED.note("The prediction simulates the packets, on a link that filler keeps full.")
    elif isinstance(scenario, HoppingScenario) and is_simulated(scenario):
        doubt = " It saw few stays or fades of this length, so it is rough." if is_rough(scenario) else ""
        cause = "The primaries are links of their own" if scenario.primaries else "The band has memory"
        yield Code.PREDICTION_SIMULATED.note(f"{cause}, so the prediction comes from a simulation.{doubt}")
    if scenario.radio.is_hardware and scenario.radio.syncs_by == "beacon":
        yield Code.PREDICTION_OMITS.note(
            "The prediction takes all clocks to agree. With sync: beacon, it leaves out the beacon's own bursts, and "
            "the bursts that are lost as the clocks drift apart after they have been set by it."
        )


def _parameter_notes(scenario: Scenario) -> Iterator[Note]:
    algorithm = scenario.scheme if isinstance(scenario, HoppingScenario) else getattr(scenario, "policy")  # noqa: B009
    if scenario.parameters and not is_own(algorithm):
        yield Code.PARAMETERS_UNUSED.note(
            f"parameters are for an algorithm of your own, and {algorithm} does not read them."
        )


def _left_out_by_prediction(scenario: Scenario, is_of_run: bool) -> list[str]:
    """A run's prediction knows the air as it starts, and the run's engine says what it leaves out itself."""
    names = [] if is_of_run else _needs_samples(scenario)
    air = getattr(scenario, "air")  # noqa: B009
    keys = {"air.changes": air.changes, "air.primary_snr": air.primary_snr, "air.noise_dbfs": air.noise_dbfs}
    keys["air.primary_bandwidth"] = air.primary_bandwidth
    if isinstance(scenario, HoppingScenario):
        is_run = is_simulated(scenario) or scenario.times_packets
        keys |= {
            "air.busy_slots": any(air.busy_slots) and air.slotted and not is_run,
            "air.recordings": air.recordings,
            "limits.window": scenario.limits.window and not is_run,
        }
        if not is_of_run and scenario.availability is not None:
            keys |= {"air.availability": air.availability, "air.fading": air.fading}
    names += [name for name, value in keys.items() if value]
    if not is_of_run and getattr(scenario, "learn", False):
        names.append("the cost of learn")
    return names


def _needs_samples(scenario: Scenario) -> list[str]:
    """Names what the scenario sets, and only a flowgraph can simulate."""
    names = {"radio.impairments": scenario.radio.impairments is not None, "radio.paced": scenario.radio.paced}
    names["the fading within a slot that air.doppler gives"] = any(getattr(scenario, "air").doppler)  # noqa: B009
    if isinstance(scenario, HoppingScenario):
        names["the learning of the noise floor"] = scenario.learns_floor
        names["link_number"] = scenario.link_number is not None
        names["the error in measured gains that air.noise_dbfs gives"] = scenario.air.noise_dbfs is not None
    return [name for name, is_set in names.items() if is_set]


def _would_stay_silent(scenario: Scenario) -> bool:
    if not isinstance(scenario, HoppingScenario) or not scenario.learns_floor or scenario.sense_fraction == "best":
        return False
    sensing = sensing_of(scenario.check())
    settings = sensing.sensor_settings()
    return sensing.needs_floor and not can_learn_floor(settings["window"], settings["primary_snr"], settings["signal"])
