"""What a flowgraph's radios and payloads add to a result."""

from collections.abc import Sequence

from ..flowgraphs.payload import Payload
from ..metrics.rows import Result
from ..radio.spec import RadioReport

ENOUGH_SLOTS = 20  # for a run that has delivered nothing to be no accident
_MANY_LATE = 0.25  # late bursts, late retunes and underflows a slot
_LATENESS_ADVICE = "Raise turnaround_samples, or run cogsched calibrate for a timing that this host can keep."
ALWAYS_BUSY = (
    "Nothing was sent, as every window was busy. If the primaries are not always on, the noise floor is set too low: "
    "calibrate again, or correct radio.noise_dbfs."
)


def radio_keys(radios: RadioReport, payloads: Sequence[Payload], slots: int) -> Result:
    causes = radios.warnings + _lateness_warnings(radios.counts, slots, radios.warnings)
    warnings = causes + _payload_warnings(payloads, has_cause=bool(causes))
    keys: Result = {"faults": sum(radios.counts.values()), "radio": radios.counts, "warnings": warnings}
    if payloads:
        keys["bytes_received"] = [payload.received for payload in payloads]
    if files := [payload for payload in payloads if payload.is_file]:
        keys["file_arrived"] = all(payload.is_complete for payload in files)
    if any(payload.inlet for payload in payloads):
        keys["datagrams_dropped"] = [payload.inlet.dropped if payload.inlet else 0 for payload in payloads]
    return keys


def _lateness_warnings(counts: dict[str, int], slots: int, known: list[str]) -> list[str]:
    late = sum(counts.get(fault, 0) for fault in ("late_bursts", "late_retunes", "underflows"))
    if slots < ENOUGH_SLOTS or late < _MANY_LATE * slots or any(_LATENESS_ADVICE in text for text in known):
        return []
    return [
        f"The host was too late for the radio {late:,} times in {slots:,} slots, which cost goodput. {_LATENESS_ADVICE}"
    ]


def _payload_warnings(payloads: Sequence[Payload], has_cause: bool) -> list[str]:
    warnings = []
    for whose, payload in _named(payloads):
        if payload.is_file and not payload.is_complete:
            warnings.append(_why_incomplete(whose, payload, "" if has_cause else " Run for more slots."))
        if payload.inlet and payload.inlet.dropped:
            warnings.append(dropped_datagrams(payload.inlet.dropped, whose))
    return warnings


def dropped_datagrams(count: int, whose: str = "") -> str:
    return (
        f"{count:,} datagrams{whose} were dropped, as they came faster than they could be queued. Send them more "
        "slowly, or raise the system's net.core.rmem_max."
    )


def _why_incomplete(whose: str, payload: Payload, advice: str) -> str:
    kept = f" They are in {payload.part}." if payload.part else ""
    if payload.size is None:
        return f"None of the file{whose} arrived.{advice}"
    if payload.transfer and payload.received >= payload.size:
        return f"The {payload.received:,} bytes{whose} that arrived do not have the file's hash.{kept} Send it again."
    return f"Only {payload.received:,} of {payload.size:,} bytes{whose} arrived.{kept}{advice}"


def _named(payloads: Sequence[Payload]) -> list[tuple[str, Payload]]:
    return [(f" of user {user}" if len(payloads) > 1 else "", payload) for user, payload in enumerate(payloads)]


def with_cause_of_silence(radios: RadioReport, slots: int, other_cause: str | None = None) -> RadioReport:
    """For a run that delivered nothing: adds the likely cause as a warning, unless a block has given one."""
    counts, cause = radios.counts, other_cause
    if late := counts["late_bursts"] + counts["late_retunes"]:
        cause = f"Nothing was delivered, and {late:,} bursts and retunes reached the radio too late. {_LATENESS_ADVICE}"
    if counts["overflows"] > late:
        cause = "Nothing was delivered, and the receivers kept overflowing. Lower sample_rate, or use fewer channels."
    if other_cause and late + counts["overflows"] < slots / 4:
        cause = other_cause
    return radios if radios.warnings or not cause or slots < ENOUGH_SLOTS else radios._replace(warnings=[cause])


def radio_notes(radios: RadioReport, payloads: Sequence[Payload]) -> list[str]:
    notes = list(radios.notes)
    if any(radios.counts.values()):
        listed = ", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in radios.counts.items() if count)
        notes.append(f"The run survived these faults: {listed}.")
    for whose, payload in _named(payloads):
        if payload.is_complete:
            notes.append(f"The file{whose} has arrived: {payload.size:,} bytes.")
        if payload.inlet and payload.inlet.waiting:
            notes.append(f"{len(payload.inlet.waiting):,} datagrams{whose} were still queued when the run ended.")
    return notes
