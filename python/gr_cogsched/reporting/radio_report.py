"""What a flowgraph's radios and payloads add to a result."""

from collections.abc import Sequence

from ..flowgraphs.payload import Payload
from ..metrics.rows import Result
from ..radio.spec import RadioReport


def radio_keys(radios: RadioReport, payloads: Sequence[Payload]) -> Result:
    keys: Result = {"faults": sum(radios.counts.values()), "radio": radios.counts, "warnings": radios.warnings}
    if payloads:
        keys["bytes_received"] = [payload.received for payload in payloads]
    return keys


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
