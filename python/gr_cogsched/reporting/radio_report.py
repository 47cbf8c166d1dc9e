"""What a flowgraph's radios and payloads add to a result."""

from collections.abc import Sequence

from ..core.notes import Code, Note, explains_failure
from ..flowgraphs.payload import Payload
from ..metrics.results.common import RadioKeys, RunFigures
from ..radio.spec import RadioReport

ENOUGH_SLOTS = 20  # for a run that has delivered nothing to be no accident
_MANY_FAULTS = 0.25  # in a slot, on average
_LATENESS_ADVICE = "Raise turnaround_samples, or run cogsched calibrate for a timing that this host can keep."
_ALWAYS_BUSY = Code.NO_FREE_CHANNEL.note(
    "Nothing was sent, as every window was busy. If the primaries are not always on, the noise floor is set too low: "
    "calibrate again, or correct radio.noise_dbfs."
)


def radio_figures(radios: RadioReport, payloads: Sequence[Payload]) -> RadioKeys:
    files = [payload.is_complete for payload in payloads if payload.is_file]
    keys: RadioKeys = {
        "faults": sum(radios.counts.values()),
        "radio": radios.counts,
        "file_arrived": all(files) if files else None,
    }
    if radios.levels:
        keys["levels"] = list(radios.levels)
    if payloads:
        keys["bytes_received"] = [payload.received for payload in payloads]
    return keys


def add_flowgraph_figures(
    figures: RunFigures, radios: RadioReport, payloads: Sequence[Payload], slot_samples: int
) -> None:
    """Adds what a flowgraph's run of either kind has, and the fast engine's lacks."""
    figures.update(radio_figures(radios, payloads))
    figures["slot_samples"] = slot_samples
    if any(payload.inlet for payload in payloads):
        figures["datagrams_dropped"] = [payload.datagrams_dropped for payload in payloads]


def radio_notes(
    radios: RadioReport,
    payloads: Sequence[Payload],
    slots: int,
    *,
    delivered_nothing: bool = False,
    was_always_busy: bool = False,
    owners: Sequence[str] | None = None,
) -> list[Note]:
    """Returns what the blocks said, what the counts of faults show, and how each payload fared.

    `owners` tell the payloads apart, as in "to user 1". By default each is a user's.
    """
    notes, counts = list(radios.notes), radios.counts
    if delivered_nothing and slots >= ENOUGH_SLOTS:
        notes += _causes_of_silence(counts, slots, was_always_busy, notes)
    late = sum(counts.get(fault, 0) for fault in ("late_bursts", "late_retunes", "underflows"))
    if slots >= ENOUGH_SLOTS and late >= _MANY_FAULTS * slots:
        text = f"The host was too late for the radio {late:,} times in {slots:,} slots, which cost goodput."
        notes.append(Code.HOST_OFTEN_LATE.note(f"{text} {_LATENESS_ADVICE}"))
    if any(counts.values()):
        listed = ", ".join(f"{name.replace('_', ' ')}: {count:,}" for name, count in counts.items() if count)
        notes.append(Code.FAULTS_SURVIVED.note(f"The run survived these faults: {listed}."))
    advice = longer_run_advice(notes)
    for owner, payload in zip(owners or [f"of user {user}" for user in range(len(payloads))], payloads, strict=True):
        notes += _payload_notes(payload, f" {owner}" if len(payloads) > 1 else "", advice)
    return notes


def longer_run_advice(notes: list[Note]) -> str:
    """Returns the advice for a file that did not arrive, unless the notes show that a longer run would not help."""
    return "" if explains_failure(notes) else " Run for more slots."


def dropped_datagrams(count: int, whose: str = "") -> Note:
    return Code.DATAGRAMS_DROPPED.note(
        f"{count:,} datagrams{whose} were dropped, as they came faster than they could be queued. Send them more "
        "slowly, or raise the system's net.core.rmem_max."
    )


def _causes_of_silence(counts: dict[str, int], slots: int, was_always_busy: bool, said: list[Note]) -> list[Note]:
    """Blames each fault that was frequent. A rare one is blamed only if nothing else explains the silence."""
    late, overflows = counts["late_bursts"] + counts["late_retunes"], counts["overflows"]
    lateness = f"Nothing was delivered, and {late:,} bursts and retunes reached the radio too late. {_LATENESS_ADVICE}"
    overflow = "Nothing was delivered, and the receivers kept overflowing. Lower sample_rate, or use fewer channels."
    faults = [(late, Code.BURSTS_LATE.note(lateness)), (overflows, Code.RECEIVER_OVERFLOWS.note(overflow))]
    faults.sort(key=lambda fault: -fault[0])
    causes = [note for count, note in faults if count >= _MANY_FAULTS * slots]
    if not causes and (late + overflows >= _MANY_FAULTS * slots or not (was_always_busy or explains_failure(said))):
        causes = [note for count, note in faults[:1] if count]
    codes_said = {note.code for note in said}
    return [note for note in causes if note.code not in codes_said] + ([_ALWAYS_BUSY] if was_always_busy else [])


def _payload_notes(payload: Payload, whose: str, advice: str) -> list[Note]:
    notes = []
    if payload.is_complete:
        notes.append(Code.FILE_ARRIVED.note(f"The file{whose} has arrived: {payload.size:,} bytes."))
    elif payload.is_file:
        notes.append(Code.FILE_INCOMPLETE.note(_why_incomplete(payload, whose, advice)))
    if payload.datagrams_dropped:
        notes.append(dropped_datagrams(payload.datagrams_dropped, whose))
    if waiting := payload.datagrams_queued:
        notes.append(Code.DATAGRAMS_QUEUED.note(f"{waiting:,} datagrams{whose} were still queued when the run ended."))
    return notes


def _why_incomplete(payload: Payload, whose: str, advice: str) -> str:
    kept = f" They are in {payload.part}." if payload.part else ""
    if payload.size is None:
        return f"None of the file{whose} arrived.{advice}"
    if payload.transfer and payload.received >= payload.size:
        return f"The {payload.received:,} bytes{whose} that arrived do not have the file's hash.{kept} Send it again."
    return f"Only {payload.received:,} of {payload.size:,} bytes{whose} arrived.{kept}{advice}"
