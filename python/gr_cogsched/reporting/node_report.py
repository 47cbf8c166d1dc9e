"""The result of a node that ran as a process of its own."""

from collections.abc import Iterator, Sequence

from ..core.notes import Code, Note
from ..flowgraphs.payload import Payload
from ..metrics.results.lab import NodeFigures, NodeResult
from ..radio.spec import RadioReport
from .notes import warning_keys
from .radio_report import ENOUGH_SLOTS, dropped_datagrams, longer_run_advice, radio_figures, radio_notes

_ENOUGH_SERVED = 100  # bursts or packets, for their mean delay to be judged
_CLEARLY_OVER = 1.1  # times max_delay
_MANY_MISSED = 0.25  # of a peer's control bursts
_FEWEST_MISSED = 2 * ENOUGH_SLOTS  # a peer that stops costs a few too
_WEAK_CONTROL_DB, _LEVEL_ERROR_DB = 6.0, 3.0


def node_result(
    figures: NodeFigures,
    radios: RadioReport,
    received: Sequence[Payload],
    failure: str | None,
    setup_notes: list[Note],
    max_delay: float | None,
    *,
    file_sent: bool | None = None,
    free_windows: int | None = None,
) -> NodeResult:
    """Adds the radios' figures and all notes to a node's own figures.

    `file_sent` is None unless the node sends a file, and `free_windows` is None unless it senses.
    """
    is_silent = not figures["goodput"] and not failure
    notes = radio_notes(
        radios, received, figures["slots"], delivered_nothing=is_silent, was_always_busy=free_windows == 0
    )
    notes = _with_one_note_on_lateness(notes)
    notes += [*_delay_notes(figures, max_delay), *_control_notes(figures), *setup_notes]
    if not any(level["automatic"] for level in radios.levels):  # each end then speaks of its own gain
        notes += _level_notes(figures)
    if dropped := figures.get("datagrams_dropped"):
        notes.append(dropped_datagrams(dropped))
    radio = radio_figures(radios, received)
    if file_sent is not None:
        radio["file_arrived"] = file_sent and radio["file_arrived"] is not False
        which = "the file that this node sent" if received else "the file"
        if file_sent:
            notes.append(Code.FILE_ARRIVED.note(f"{which.capitalize()} has arrived."))
        else:
            notes.append(Code.FILE_INCOMPLETE.note(f"Not all of {which} has arrived.{longer_run_advice(notes)}"))
    result: NodeResult = {**figures, **radio, **warning_keys(notes)}
    if failure:
        result["error"] = failure
    return result


def _with_one_note_on_lateness(notes: list[Note]) -> list[Note]:
    """The last lengthening of the pace stands for those before it, and for the advice to lengthen it by hand."""
    lengthenings = [note for note in notes if note.code is Code.PACE_LENGTHENED]
    if not lengthenings:
        return notes
    return [
        *(note for note in notes if note.code not in (Code.PACE_LENGTHENED, Code.HOST_OFTEN_LATE)),
        lengthenings[-1],
    ]


def _delay_notes(figures: NodeFigures, max_delay: float | None) -> Iterator[Note]:
    delay, served = figures.get("delay"), figures.get("bursts") or figures.get("delivered") or 0
    if delay is not None and max_delay is not None and served >= _ENOUGH_SERVED and delay > _CLEARLY_OVER * max_delay:
        yield Code.DELAY_OVER_LIMIT.note(
            f"The mean delay was {delay:.3g} slots, and max_delay is {max_delay:g}. Slots whose control messages "
            "or bursts are lost or late add to it. Raise max_delay, or offer less traffic."
        )


def _control_notes(figures: NodeFigures) -> Iterator[Note]:
    """Judges each peer by itself, so that a base station's good users do not hide a bad one."""
    if (control := figures.get("control")) is None:
        return
    peers = list(zip(control["heard"], control["missed"], control["snr_db"], strict=True))
    for user, (heard, missed, snr_db) in enumerate(peers):
        if missed < max(_MANY_MISSED * (heard + missed), _FEWEST_MISSED):
            continue
        fix = "Look for interference on beacon_frequency, and for late bursts in the other node's result"
        if snr_db is not None and snr_db < _WEAK_CONTROL_DB:
            fix = (
                f"They arrive only {snr_db:.0f} dB over the noise. Raise the other node's tx_gain, or limits.max_power"
            )
        whose = f" of user {user}" if len(peers) > 1 else ""
        yield Code.CONTROL_LOST.note(f"{missed / (heard + missed):.0%} of the control bursts{whose} were lost. {fix}.")


def _level_notes(figures: NodeFigures) -> Iterator[Note]:
    """A link's control bursts have a known power, so what arrives here shows the other end's level."""
    control = figures.get("control")
    if control is None or figures["simulated"] or figures["node"] not in ("sender", "receiver"):
        return
    snr_db, expected_db = control["snr_db"][0], control["expected_snr_db"]
    if snr_db is None or control["heard"][0] < ENOUGH_SLOTS or abs(excess := snr_db - expected_db) < _LEVEL_ERROR_DB:
        return
    fix = f"{'Lower' if excess > 0 else 'Raise'} its radio.unit_dbfs by that much, or change its tx_gain"
    if "scale" in figures:
        fix = f"{'Raise' if excess > 0 else 'Lower'} the path gain, fading.mean, by that much"
    yield Code.PEER_LEVEL.note(
        f"The other end arrives {abs(excess):.0f} dB {'above' if excess > 0 else 'below'} the level that the scenario "
        f"expects. {fix}."
    )
