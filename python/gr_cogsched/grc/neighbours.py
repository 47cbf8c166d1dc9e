"""Faults that show only between two of our blocks on Companion's canvas."""

from collections.abc import Iterator
from typing import Any

_RADIO_ENDS = {"cogsched_sim_source": "Simulated Source", "cogsched_sim_sink": "Simulated Sink"}
_SAME_AT_BOTH_ENDS = {"link": "Link", "own_phy": "Own PHY"}
_CHANNELS = "frequencies", "frequency"


def misfits(block: Any) -> Iterator[str]:
    if block.key in _RADIO_ENDS:
        yield from _radio_faults(block)
    elif block.key == "cogsched_link_receiver":
        yield from _differences_from_sender(block)
    elif block.sinks:
        yield from _channels_off_the_air(block)


def _value(block: Any, key: str) -> Any:
    return block.params[key].get_evaluated()


def _feeding(block: Any, domain: str) -> list[Any]:
    """Returns the blocks that have a wire of this domain to `block`."""
    wires = block.parent_flowgraph.get_enabled_connections()
    return [wire.source_block for wire in wires if wire.sink_block is block and wire.sink_port.domain == domain]


def _air_of(radio: Any) -> Any:
    airs = (each for each in radio.parent_flowgraph.iter_enabled_blocks() if each.key == "variable_cogsched_air")
    return next((air for air in airs if air.name == radio.params["air"].value), None)


def _radio_faults(block: Any) -> Iterator[str]:
    air, radio = _air_of(block), _value(block, "radio")
    if air is None:
        return
    alike = [each for each in block.parent_flowgraph.iter_enabled_blocks() if each.key == block.key]
    alike = [each for each in alike if _air_of(each) is air]
    numbers = [_value(each, "radio") for each in alike]
    if radio in numbers[: alike.index(block)]:
        free = next(number for number in range(len(numbers) + 1) if number not in numbers)
        yield f"Radio {radio} has a {_RADIO_ENDS[block.key]} already. Set Radio to {free}."
    gains = _value(air, "gains") if _value(air, "pair_gains") is None else _value(air, "pair_gains")
    if block.key == "cogsched_sim_sink" and radio >= len(gains):
        yield f"Radio {radio} cannot transmit. In the Simulated Air, give Gain per Transmitter {radio + 1} values."


def _differences_from_sender(receiver: Any) -> Iterator[str]:
    senders = {each.name: each for each in _feeding(receiver, "message") if each.key == "cogsched_link_sender"}
    for sender in senders.values():
        for key, label in _SAME_AT_BOTH_ENDS.items():
            if _value(sender, key) != _value(receiver, key):
                yield f"{label} differs from the Link Sender's. Set the same {label} at both ends."


def _channels_off_the_air(block: Any) -> Iterator[str]:
    key = next((key for key in _CHANNELS if key in block.params), None)
    upstream = _feeding(block, "stream") if key else []
    for each in upstream:
        upstream += [other for other in _feeding(each, "stream") if other not in upstream]
    airs = [_air_of(each) for each in upstream if each.key == "cogsched_sim_source"]
    if key is None or not airs or airs[0] is None or (wanted := _value(block, key)) is None:
        return
    channels, reach = _value(airs[0], "frequencies"), _value(airs[0], "timing").sample_rate / 2
    for frequency in wanted if hasattr(wanted, "__len__") else [wanted]:
        if not any(abs(frequency - channel) < reach for channel in channels):
            yield f"{frequency / 1e6:g} MHz is not a channel of the Simulated Air. Give both blocks the same Channels."
            return
