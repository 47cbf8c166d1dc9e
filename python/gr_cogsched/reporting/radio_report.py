"""What a flowgraph's radios and payloads add to a result."""

from collections.abc import Sequence

from ..flowgraphs.payload import Payload
from ..metrics.rows import Result


def radio_keys(counts: dict[str, int], payloads: Sequence[Payload]) -> Result:
    keys: Result = {"faults": sum(counts.values()), "radio": counts}
    if payloads:
        keys["bytes_received"] = [payload.received for payload in payloads]
    return keys


def radio_notes(counts: dict[str, int], payloads: Sequence[Payload]) -> list[str]:
    notes = []
    if any(counts.values()):
        listed = ", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in counts.items() if count)
        notes.append(f"The run survived these faults: {listed}.")
    for user, payload in enumerate(payloads):
        whose = f" of user {user}" if len(payloads) > 1 else ""
        if payload.is_complete:
            notes.append(f"The file{whose} has arrived: {payload.size:,} bytes.")
        elif payload.size is not None:
            notes.append(f"Only {payload.received:,} of {payload.size:,} bytes{whose} arrived. Run for more slots.")
    return notes
