"""The result of a node that ran as a process of its own."""

from collections.abc import Sequence

from ..flowgraphs.payload import Payload
from ..metrics.rows import Result
from ..radio.spec import RadioReport
from .radio_report import ALWAYS_BUSY, ENOUGH_SLOTS, dropped_datagrams, radio_keys, radio_notes, with_cause_of_silence

_ENOUGH_SERVED, _CLEARLY_OVER = 100, 1.1
_MANY_MISSED = 0.25  # of the control bursts
_WEAK_CONTROL_DB, _LEVEL_ERROR_DB = 6.0, 3.0


def node_result(
    figures: Result,
    radios: RadioReport,
    received: Sequence[Payload],
    failure: str | None,
    notes: list[str],
    max_delay: float | None,
) -> Result:
    """`figures` has `file_sent` if the node sends a file, which counts towards `file_arrived` with those received."""
    result = dict(figures)
    file_sent, free_windows = result.pop("file_sent", None), result.pop("free_windows", None)
    if not result["goodput"] and not failure:
        radios = with_cause_of_silence(radios, result["slots"], ALWAYS_BUSY if free_windows == 0 else None)
    result = {"file_arrived": None} | result | radio_keys(radios, received, result["slots"])
    warnings = result["warnings"] + _delay_warnings(result, max_delay) + _control_warnings(result)
    if result.get("datagrams_dropped"):
        warnings.append(dropped_datagrams(result["datagrams_dropped"]))
    if file_sent is not None:
        result["file_arrived"] = file_sent and result["file_arrived"] is not False
        which = "the file that this node sent" if received else "the file"
        notes = notes + [f"{which.capitalize()} has arrived."] * file_sent
        if not file_sent:
            warnings.append(f"Not all of {which} has arrived.{'' if warnings else ' Run for more slots.'}")
    result |= {"warnings": warnings, "notes": warnings + radio_notes(radios, received) + notes + _level_notes(result)}
    return result | {"error": failure} if failure else result


def _delay_warnings(result: Result, max_delay: float | None) -> list[str]:
    delay, served = result.get("delay"), result.get("bursts") or result.get("delivered") or 0
    if delay is None or max_delay is None or served < _ENOUGH_SERVED or delay <= _CLEARLY_OVER * max_delay:
        return []
    return [
        f"The mean delay was {delay:.3g} slots, and max_delay is {max_delay:g}. Slots that go to the other direction, "
        "or whose control messages are lost or late, add to it. Raise max_delay, or offer less traffic."
    ]


def _control_warnings(result: Result) -> list[str]:
    control = result.get("control")
    if control is None or (heard := sum(control["heard"])) + (missed := sum(control["missed"])) < ENOUGH_SLOTS:
        return []
    if missed < _MANY_MISSED * (heard + missed) or missed < 2 * ENOUGH_SLOTS:  # a peer's end costs a few too
        return []
    weakest = min((snr for snr in control["snr_db"] if snr is not None), default=None)
    fix = "Raise turnaround_samples if the other node has late bursts, or look for interference on beacon_frequency."
    if weakest is not None and weakest < _WEAK_CONTROL_DB:
        fix = f"They arrive only {weakest:.0f} dB over the noise. Raise the other node's tx_gain, or limits.max_power."
    return [f"{missed / (heard + missed):.0%} of the control bursts were lost, and each cost a slot. {fix}"]


def _level_notes(result: Result) -> list[str]:
    """A link's control bursts have a known power, so what arrives here shows the other end's level."""
    control = result.get("control")
    if control is None or result["simulated"] or result["node"] not in ("sender", "receiver"):
        return []
    snr_db, expected_db = control["snr_db"][0], control["expected_snr_db"]
    if snr_db is None or control["heard"][0] < ENOUGH_SLOTS or abs(excess := snr_db - expected_db) < _LEVEL_ERROR_DB:
        return []
    return [
        f"The other end arrives {abs(excess):.0f} dB {'above' if excess > 0 else 'below'} the level that the scenario "
        f"expects. {'Lower' if excess > 0 else 'Raise'} its radio.unit_dbfs by that much, or change its tx_gain."
    ]
