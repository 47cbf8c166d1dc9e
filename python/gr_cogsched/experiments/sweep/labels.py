"""A sweep's measures and keys in plain words, with their units."""

import re
from collections.abc import Sequence

from ...errors import InputError
from ...metrics.results.sweep import SweepPoint
from .summary import WORST_LOSS

_MEASURES = {
    "throughput_nats": "throughput (nats/symbol)",
    "throughput_bits": "throughput (bits/symbol)",
    "throughput_kbps": "throughput (kbit/s)",
    "goodput": "goodput (bit/s)",
    "goodput_kbps": "goodput (kbit/s)",
    "goodputs": "goodput of user {} (bit/s)",
    WORST_LOSS: "share of the primary's packets lost",
    "primary_loss_alone": "share that primary {} loses alone",
    "primary_loss_caused": "share of primary {}'s packets that we destroy",
    "delay": "mean delay (slots)",
    "delay_ms": "mean delay (ms)",
    "delay_sum": "sum of the users' delays (slots)",
    "delay_ms_sum": "sum of the users' delays (ms)",
    "delays": "delay of user {} (slots)",
    "delays_ms": "delay of user {} (ms)",
    "delivery_ratios": "share of user {}'s packets in time",
    "delivery_ratio": "share delivered in time",
    "latency": "mean latency (slots)",
    "latency_ms": "mean latency (ms)",
    "latency_p99_ms": "99th percentile of latency (ms)",
    "frame_success": "share of frames on time",
    "power": "mean power / noise",
    "power_dbm": "mean power (dBm)",
    "interference": "mean interference / noise",
    "interference_dbm": "mean interference (dBm)",
    "collisions": "collisions per slot",
    "pd": "detection probability on channel {}",
    "pfa": "false-alarm probability on channel {}",
}
# What a sweep shows unless it is told, where it has them. Of each group it takes the first.
_MAIN = (
    ("throughput_kbps", "throughput_nats"),
    ("goodput",),
    ("reverse_goodput",),
    (WORST_LOSS,),
    ("delay_ms", "delay"),
    ("latency_ms",),
    ("frame_success",),
    ("delay_ms_sum", "delay_sum"),
    ("delays_ms_0", "delays_0"),
    ("delays_ms_1", "delays_1"),
    ("power_dbm", "power"),
    ("interference_dbm", "interference"),
)
# A key's last part: its words, and the unit of a plain number.
_KEYS = {
    "avg_power": ("limit on mean power", "/ noise"),
    "max_power": ("limit on peak power", "/ noise"),
    "avg_interference": ("limit on mean interference", "/ noise"),
    "peak_interference": ("limit on peak interference", "/ noise"),
    "max_delay": ("limit on mean delay", "(slots)"),
    "max_latency": ("limit on mean latency", "(slots)"),
    "max_collision": ("limit on collisions per slot", ""),
    "max_primary_loss": ("limit on the primary's loss", ""),
    "arrival": ("arrival rate", "(packets a slot)"),
    "gain": ("mean gain", ""),
    "interference_gain": ("gain to the primary", ""),
    "busy_slots": ("primary's mean stay", "(slots)"),
    "primary_snr": ("primary's SNR", ""),
    "sense_fraction": ("share of a slot to sense a channel", ""),
    "samples": ("sensing window", "(samples)"),
    "slot_samples": ("slot length", "(samples)"),
    "packet_bits": ("packet size", "(bits)"),
    "deadline": ("deadline", "(slots)"),
    "window": ("window of the limits", "(slots)"),
    "doppler": ("Doppler shift", "(Hz)"),
    "noise_uncertainty": ("noise uncertainty", "(dB)"),
    "pfa": ("false-alarm probability", ""),
    "pmd": ("miss probability", ""),
    "v": ("Lyapunov parameter V", ""),
}
_OWNERS = {"users": "user", "primaries": "primary", "flows": "flow", "availability": "channel"}


def shown_measures(points: list[SweepPoint], wanted: Sequence[str] = ()) -> dict[str, str]:
    """Returns the `wanted` measures with their labels, or else the main ones that are not zero throughout."""
    known = list(dict.fromkeys(name for point in points for name in point["measures"]))
    by_lower_case = {name.lower(): name for name in known}
    if known and (unknown := [name for name in wanted if name.lower() not in by_lower_case]):
        raise InputError(
            f"This sweep has no measure {unknown[0]!r}. Choose from {', '.join(known)}. Its runs are kept, so the "
            "same command with another --measure draws them at once."
        )
    names = [by_lower_case[name.lower()] for name in wanted if known]
    if not wanted:
        seen = {name for point in points for name, measure in point["measures"].items() if measure["mean"]}
        names = [name for group in _MAIN for name in [each for each in group if each in seen][:1]]
        flow = next((name.rpartition(".")[0] for name in known if "." in name), None)  # the files have them all
        names += [f"{flow}.{key}" for key in ("latency_ms", "delivery_ratio") if flow is not None]
    return {name: measure_label(name) for name in names}


def measure_label(name: str) -> str:
    if name.startswith("reverse_"):
        return f"reverse {measure_label(name.removeprefix('reverse_'))}"
    flow, _, own = name.rpartition(".")
    if flow:
        return f"{flow}: {measure_label(own)}"
    stem, _, index = name.rpartition("_")
    if name not in _MEASURES and index.isdecimal():
        label = _MEASURES.get(stem, stem.replace("_", " "))
        return label.format(index) if "{}" in label else f"{label} ({index})"
    return _MEASURES.get(name, name.replace("_", " "))


def key_label(key: str, unit: str | None = None) -> str:
    """Names a varied key. `unit` is the one that its values were typed with, and None leaves any unit out."""
    name = next(part for part in reversed(key.split(".")) if not (part.isdecimal() or part == "*"))
    words, plain_unit = _KEYS.get(name, (name.replace("_", " "), ""))
    if key.startswith("parameters."):
        words, plain_unit = name, ""
    elif (owner := re.match(r"(\w+)\.(\d+)", key)) and owner[1] in _OWNERS:
        words += f" of {_OWNERS[owner[1]]} {owner[2]}"
    return words if unit is None else f"{words} {f'({unit})' if unit else plain_unit}".strip()
