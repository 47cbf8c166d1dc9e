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
    if block.key == "cogsched_cell_user":
        yield from _missing_pilot(block)


def _value(block: Any, key: str) -> Any:
    return block.params[key].get_evaluated()


def _feeding(block: Any, domain: str) -> list[Any]:
    """Returns the blocks that have a wire of this domain to `block`."""
    wires = block.parent_flowgraph.get_enabled_connections()
    return [wire.source_block for wire in wires if wire.sink_block is block and wire.sink_port.domain == domain]


def _named_by(block: Any, key: str) -> Any:
    """Returns the set-up block that a parameter such as `air` names, or None."""
    alike = (each for each in block.parent_flowgraph.iter_enabled_blocks() if each.key == f"variable_cogsched_{key}")
    return next((each for each in alike if each.name == block.params[key].value), None)


def _air_of(radio: Any) -> Any:
    return _named_by(radio, "air")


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


def _air_heard_by(block: Any) -> Any:
    """Returns the Simulated Air that the block's samples come from, or None."""
    upstream = _feeding(block, "stream")
    for each in upstream:
        upstream += [other for other in _feeding(each, "stream") if other not in upstream]
    return next((_air_of(each) for each in upstream if each.key == "cogsched_sim_source"), None)


def _missing_pilot(user: Any) -> Iterator[str]:
    """With no pilot to measure, a user would take its gain to the primary for 0, and its harm too."""
    air, cell, power = _air_heard_by(user), _named_by(user, "cell"), _value(user, "pilot_power")
    if air is None or cell is None or _value(air, "pilot_power") or not power:
        return
    limits_harm = _value(cell, "peak_interference") or _value(cell, "avg_interference")
    if limits_harm and _value(cell, "interference_fades") and _value(cell, "availability") is None:
        yield (
            "A user measures its gain to the primary from the primary's pilot, and the Simulated Air sends none. In "
            f"the Air's Advanced tab, set Primary's Pilot Power to {power:g} and Gains to Primary Fade to True. Or "
            "set Gains to Primary Fade to False in the Cell."
        )


def _channels_off_the_air(block: Any) -> Iterator[str]:
    key = next((key for key in _CHANNELS if key in block.params), None)
    if key is None or (air := _air_heard_by(block)) is None or (wanted := _value(block, key)) is None:
        return
    channels, reach = _value(air, "frequencies"), _value(air, "timing").sample_rate / 2
    for frequency in wanted if hasattr(wanted, "__len__") else [wanted]:
        if not any(abs(frequency - channel) < reach for channel in channels):
            yield f"{frequency / 1e6:g} MHz is not a channel of the Simulated Air. Give both blocks the same Channels."
            return
