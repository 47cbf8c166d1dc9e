"""What a flowgraph's radios and payloads add to a result."""

from collections.abc import Sequence

from ..flowgraphs.payload import Payload
from ..metrics.rows import Result
from ..radio.spec import RadioReport

_ENOUGH_SLOTS = 20  # for a run that has delivered nothing to be no accident


def radio_keys(radios: RadioReport, payloads: Sequence[Payload]) -> Result:
    keys: Result = {"faults": sum(radios.counts.values()), "radio": radios.counts, "warnings": radios.warnings}
    if payloads:
        keys["bytes_received"] = [payload.received for payload in payloads]
    return keys


def with_cause_of_silence(radios: RadioReport, slots: int, other_cause: str | None = None) -> RadioReport:
    """For a run that delivered nothing: adds the likely cause as a warning, unless a block has given one."""
    counts, cause = radios.counts, other_cause
    if late := counts["late_bursts"] + counts["late_retunes"]:
        cause = (
            f"Nothing was delivered, and {late:,} bursts and retunes reached the radio too late. Raise "
            "turnaround_samples, or run cogsched calibrate for a timing that this host can keep."
        )
    if counts["overflows"] > late:
        cause = "Nothing was delivered, and the receivers kept overflowing. Lower sample_rate, or use fewer channels."
    if other_cause and late + counts["overflows"] < slots / 4:
        cause = other_cause
    return radios if radios.warnings or not cause or slots < _ENOUGH_SLOTS else radios._replace(warnings=[cause])


def radio_notes(radios: RadioReport, payloads: Sequence[Payload]) -> list[str]:
    notes = list(radios.notes)
    if any(radios.counts.values()):
        listed = ", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in radios.counts.items() if count)
        notes.append(f"The run survived these faults: {listed}.")
    for user, payload in enumerate(payloads):
        whose = f" of user {user}" if len(payloads) > 1 else ""
        if payload.is_complete:
            notes.append(f"The file{whose} has arrived: {payload.size:,} bytes.")
        elif payload.size is not None:
            advice = "" if radios.warnings else " Run for more slots."
            notes.append(f"Only {payload.received:,} of {payload.size:,} bytes{whose} arrived.{advice}")
    return notes
