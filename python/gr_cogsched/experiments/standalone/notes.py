"""What a result says of stand-alone nodes: how it was reached, what that leaves out, and whether the nodes met."""

from collections.abc import Iterator

from ...core.notes import Code, Note
from ...errors import InfeasibleError
from ...reporting.wording import joined, numbered
from ...scenario.hopping import HoppingScenario
from ...scenario.network import network_of
from ...scenario.uplink import UplinkScenario
from ...sim.impairments import Impairments
from ...standalone.pace import describe
from .predicting import is_rough
from .scoring import Scorer

_OFFSETS = "frequency_offset", "clock_ppm", "oscillator_ppm", "delay_samples"
_NEED_SAMPLES = *_OFFSETS, "dc_dbfs", "clip_dbfs", "leakage_db", "image_db"  # of radio.impairments


def meeting_notes(scorer: Scorer) -> list[Note]:
    if not scorer.unmet:
        return []
    who = numbered("user", sorted(scorer.unmet)) if scorer.network.is_cell else "the sender"
    master = "base station" if scorer.network.is_cell else "receiver"
    text = (
        f"The {master} never heard {who}. Control bursts need an SNR of about 1 dB: raise the gain or the power limits."
    )
    return [Code.NO_PEER.note(text)]


def obstacle_notes(obstacle: InfeasibleError | None) -> list[Note]:
    return [] if obstacle is None else [Code.LIMIT_OUT_OF_REACH.note(str(obstacle))]


def standalone_notes(scenario: HoppingScenario | UplinkScenario, engine: str | None) -> Iterator[Note]:
    """Yields what `solve` and `run` say of every such scenario. `engine` is None for `solve`."""
    network, radio = network_of(scenario), scenario.radio
    pace = describe(network.first_pace, radio.sample_rate)
    slower = "" if network.has_fixed_turnaround else " On hosts that cannot keep that, they choose a longer one."
    yield Code.STANDALONE_NODES.note(f"This is for the stand-alone nodes of cogsched node, in {pace}.{slower}")
    doubt = " It saw few stays or fades of this length, so it is rough." if is_rough(scenario) else ""
    how = "the nodes with no samples, and judges each block by the modem's error curves"
    yield Code.PREDICTION_SIMULATED.note(f"The prediction simulates {how}.{doubt}")
    if isinstance(scenario, UplinkScenario) and scenario.estimation_error:
        text = "No estimation_error is added to these nodes' gains, whose errors are those of their own forecasts."
        yield Code.PREDICTION_OMITS.note(text)
    omitted = _needs_samples(scenario)
    if names := omitted + ["air.changes"] * bool(scenario.air.changes):
        yield Code.PREDICTION_OMITS.note(f"The prediction leaves out {joined(names)}.")
    if engine == "fast":
        left_out = f" It leaves out {joined(omitted)}." if omitted else ""
        moves_none = " It moves no payload." if any(each.tun is None for each in scenario.payload) else ""
        yield Code.FAST_ENGINE_OMITS.note(f"The fast engine runs {how}.{left_out}{moves_none}")
    if any(each.tun is not None for each in scenario.payload):
        yield Code.FILLER_FOR_TUN.note(
            "Only cogsched node opens payload.tun. Filler that keeps both directions full stands in for its traffic, "
            "so they share each slot. One direction alone carries nearly as much as both do here."
        )


def _needs_samples(scenario: HoppingScenario | UplinkScenario) -> list[str]:
    """Names what the scenario sets, and only samples can show."""
    traits, ideal = scenario.radio.traits, Impairments()
    names = [f"radio.impairments.{key}" for key in _NEED_SAMPLES if getattr(traits, key) != getattr(ideal, key)]
    if isinstance(scenario, HoppingScenario):
        names += ["the learning of the noise floor"] * scenario.learns_floor
        names += ["air.noise_dbfs"] * (scenario.air.noise_dbfs is not None)
    return names + ["late hosts"] * (scenario.radio.paced or scenario.radio.is_hardware)
