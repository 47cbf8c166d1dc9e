"""The keys that every kind of scenario shares, and how their errors are worded."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import PrivateAttr, ValidationError

from ..core import checks
from ..errors import InputError
from ..flowgraphs.exchange import Directions
from ..flowgraphs.flow_traffic import FlowTraffic
from ..flowgraphs.payload import Endpoints
from ..modem.planning import LINKS
from ..net.flows import checked_flows
from ..primaries import Primary, Propagation
from ..primaries.planning import on_share
from ..primaries.primary import channels_of, checked_primaries, profile_at
from ..radio.spec import RadioSpec
from ..sensing import Detector
from ..sensing.methods import ENERGY
from .air_section import AirSection
from .document import Document, Place
from .flows_section import FlowSection
from .geometry import Geometry
from .payload_section import PayloadSection
from .plugins import Parameters
from .primaries_section import PrimarySection
from .radio_checks import check_link
from .radio_section import RadioSection
from .section import Mark, Section
from .sensing_sections import DetectorSection, SensingSection
from .units import Metres, PlainInteger, WholeSlots
from .values import OneOrMore, Word

SCENARIO_VERSION = 1
MOST_SLOTS = 10**12
_AMPLE_SNR, _MOST_ASSUMED_GAIN = 300.0, 0.1
_ABSURD_SNR = 1e7

_Section = TypeVar("_Section", bound=Section)
_Scenario = TypeVar("_Scenario", bound="Scenario")


class Scenario(Section):
    version: PlainInteger = SCENARIO_VERSION
    kind: Annotated[Word, Mark.MUST_MATCH]
    slots: WholeSlots | None = None
    seed: PlainInteger = 0
    link: Annotated[Word, Mark.MUST_MATCH] = "shannon"
    payload: OneOrMore[PayloadSection] = []
    flows: Annotated[OneOrMore[FlowSection], Mark.SHOULD_MATCH] = []
    parameters: Parameters = {}
    primaries: Annotated[OneOrMore[PrimarySection], Mark.SHOULD_MATCH] = []
    detector: DetectorSection | None = None
    sensing: Annotated[SensingSection | None, Mark.MUST_MATCH] = None
    position: list[list[Metres]] | None = None  # of each node
    radio: RadioSection = RadioSection()
    _inputs: list[Path] = PrivateAttr(default_factory=list)

    @property
    def inputs(self) -> list[Path]:
        """The file that it was loaded from, and those that it names to be read."""
        return self._inputs

    @property
    def is_two_way(self) -> bool:
        return any(section.tun is not None or section.reverse is not None for section in self.payload)

    @property
    def stands_alone(self) -> bool:
        """Whether its nodes need the protocol that has control bursts, and room for both directions."""
        return self.radio.control == "air" or self.is_two_way

    @property
    def flow_traffic(self) -> FlowTraffic:
        flows = checked_flows([section.check() for section in self.flows])
        return FlowTraffic(flows, tuple(each.test_packets(place) for place, each in enumerate(self.flows)), self.seed)

    @property
    def max_latency(self) -> float | None:
        """The bound on all of a link's packets together. A cell has none."""
        return None

    @property
    def times_packets(self) -> bool:
        """Whether every engine, and the prediction, must follow single packets."""
        return bool(self.flows or self.max_latency)

    @property
    def primary_channels(self) -> list[int]:
        """The channels whose primaries are links of their own."""
        return sorted(channel for primary in self.primaries for channel in primary.channels)

    @property
    def learns_floor(self) -> bool:
        """Whether the nodes measure the noise floor."""
        return self.radio.noise_dbfs is None and self.radio.is_hardware

    def true_floor(self) -> float:
        """Returns the air's noise power over the one that the nodes use."""
        air: AirSection = getattr(self, "air")  # noqa: B009 (each kind declares its own)
        if air.noise_dbfs is None or self.learns_floor:
            return 1.0
        return float(10 ** ((air.noise_dbfs - min(self.radio.noise_dbfs or [RadioSpec.true_noise_dbfs])) / 10))

    def checked_detector(self) -> Detector | None:
        """Another method than energy is by default set for the widest of the `primaries`, as it sees that least."""
        detector = self.detector.check() if self.detector else None
        if not (detector and self.detector and self.primaries) or self.detector.primary_bandwidth:
            return detector
        widest = max(profile_at(primary, self.radio.sample_rate).bandwidth for primary in self.checked_primaries())
        return detector if detector.method == ENERGY else replace(detector, primary_bandwidth=widest)

    def checked_primaries(self) -> tuple[Primary, ...]:
        return checked_primaries([primary.check() for primary in self.primaries])

    def with_primaries(self, availability: list[float] | None) -> list[float] | None:
        """Returns the availabilities with those that the primaries' traffic gives. They may stand for all channels."""
        used = sorted(channel for primary in self.checked_primaries() for channel in channels_of(primary))
        if availability is None and not (used and used == list(range(len(self.radio.frequencies or used)))):
            return None
        merged = list(availability or [1.0] * len(used))
        for primary in checked_primaries(self.checked_primaries(), len(merged)):
            for channel in channels_of(primary):
                merged[channel] = 1 - on_share(primary, self.radio.sample_rate)
        return merged

    def longest_memory(self, air: AirSection, availability: list[float] | None, slot_seconds: float) -> float:
        """Returns about how many slots a fade lasts or a primary stays on, whichever is longer."""
        stays = [primary.traffic.stay / slot_seconds for primary in self.primaries if primary.traffic.stay]
        return max([air.longest_memory(availability, slot_seconds), *stays])

    def geometry(self, air: AirSection, nodes: int, order: str) -> Geometry | None:
        """Returns the gains that the positions give, if there are any. `order` says which of the `nodes` is which."""
        if self.position is not None:
            law = air.propagation.check() if air.propagation else Propagation()
            return Geometry(law, self.position, nodes, order, self.primaries)
        if air.propagation or any(primary.position for primary in self.primaries):
            raise InputError(
                f"position is missing. Give a place in metres, as [x, y], for each of {nodes} nodes: {order}."
            )
        return None

    def check_gain_to_primaries(self, key: str, gain: float, power: float | None) -> None:
        """`gain` is the one that stands in for a primary's own interference_gain."""
        if any(primary.interference_gain is None and primary.position is None for primary in self.primaries):
            self.check_path_gain(key, gain, power)

    def check(self) -> object:
        checks.whole("seed", self.seed, 0, 2**63 - 1)
        check_link(self.radio, checks.choice("link", self.link, LINKS))
        if self.payload and self.link != "modem":
            raise InputError("payload is bytes, which only the modem carries. Add link: modem.")
        if self.is_two_way and self.radio.hops_by != "wideband" and (self.radio.tuning or self.radio.is_hardware):
            raise InputError("Traffic both ways needs radios that hear every channel. Set radio.tuning: wideband.")
        if self.flow_traffic.flows and self.link != "modem":
            raise InputError("flows are of packets, which only the modem carries. Add link: modem.")
        for flow in self.flows:
            flow.check_can_match([section.directions() for section in self.payload])
        forward = self.payload
        reverse = [section.reverse for section in forward if section.reverse is not None]
        # The two ends may be on different hosts, so each has its own names for what it receives.
        for sections in forward, reverse:
            outputs = [section.receive for section in sections if section.receive]
            if len({*outputs} - {section.send for section in sections}) < len(outputs):
                raise InputError("payload has a place to receive that is used twice. Give each its own.")
        return self.slots is None or checks.whole("slots", self.slots, 1, MOST_SLOTS)

    @property
    def largest_interference_gain(self) -> float:
        raise NotImplementedError

    def assumed_path_gain(self, power: float | None) -> float | None:
        """Returns the gain for a path of USRPs in dBm that the scenario leaves out: one at which `power` is ample.

        The nodes measure the true one. None if nothing is assumed.
        """
        is_in_dbm = self.radio.noise_figure is not None and self.radio.full_scale_dbm is not None
        return min(_AMPLE_SNR / power, _MOST_ASSUMED_GAIN) if is_in_dbm and power else None

    def check_path_gain(self, key: str, gain: float, power: float | None) -> None:
        """Refuses, in physical units, a path gain that was left at 1 or has lost its minus sign."""
        if self.radio.noise_figure is not None and gain >= 1 and power and power * gain > _ABSURD_SNR:
            raise InputError(
                f"{key} is {10 * math.log10(gain):.0f} dB, so a burst would arrive {10 * math.log10(power * gain):.0f} "
                "dB above the noise. With radio.noise_figure, set it to a path gain, such as -100 dB."
            )

    def directions(self, users: int) -> list[Directions]:
        """Returns each user's payload, or nothing if the link is not the modem. A lone `tun` serves all users."""
        sections = self.payload or [PayloadSection()] * users * (self.link == "modem")
        if len(sections) == 1 and sections[0].tun is not None:
            sections = sections * users
        if len(sections) not in (0, users):
            raise InputError(f"payload has {len(self.payload)} entries. Give one per user ({users}).")
        return [section.directions() for section in sections]

    def endpoints(self, users: int) -> list[Endpoints]:
        return [entry.forward for entry in self.directions(users)]

    def resolved(self: _Scenario, document: Document) -> _Scenario:
        """Returns a copy whose paths are absolute, and in which the keys that follow from others are set."""
        return self._with_wideband_tuning() if self.is_two_way or (self.stands_alone and self.flows) else self

    def _with_wideband_tuning(self: _Scenario) -> _Scenario:
        """Returns a copy with wideband tuning. `check` has refused hardware or a written tuning that differs."""
        return self.model_copy(update={"radio": self.radio.model_copy(update={"tuning": "wideband"})})


def validate(model: type[_Section], document: Document) -> _Section:
    """Reads the document as `model`. Its first mistake is raised as an InputError with the key and the line."""
    try:
        return model.model_validate(document.data, context=document)
    except ValidationError as errors:
        problem = errors.errors()[0]
    place = _as_written(problem["loc"], document.data)
    name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if problem["type"] == "missing":
        raise document.error(place, f"{name} is missing. Add it.")
    if problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
        if message.startswith(("must ", "is ")):
            raise document.error(place, f"{name} {message}")
        key = re.split(r"[\s\[]", message)[0]  # the library's messages start with the name of what is wrong
        prefix = f"{name}." if name and key.islower() else f"in {name}: " if name else ""
        raise document.error((*place, key), prefix + message)
    wanted = {"model_type": "a mapping, such as {key: value}", "list_type": "a list, such as [a, b]"}
    wanted |= {"dict_type": wanted["model_type"]}
    wanted |= {"bool_parsing": "true or false", "bool_type": "true or false", "string_type": "text"}
    raise document.error(place, f"{name} must be {wanted.get(problem['type'], problem['msg'].lower())}.")


def _as_written(place: Place, data: Any) -> Place:
    """Returns `place` without the index 0 wherever a lone value was written for a list of one."""
    written: Place = ()
    for step in place:
        if isinstance(step, str):
            data = data.get(step) if isinstance(data, dict) else None
        elif isinstance(data, list | tuple):
            data = data[step]
        elif step == 0:
            continue
        written += (step,)
    return written
