"""Codes for the warnings and notes that blocks and radios give as plain text."""

from collections.abc import Iterable

from ..core.notes import Code, Note

_CODE_BY_WORDS = {
    "reached the radio too late": Code.BURSTS_LATE,
    "were not confirmed in time": Code.RETUNES_UNCONFIRMED,
    "none was received": Code.BURSTS_NOT_RECEIVED,
    "none was decoded": Code.BURSTS_NOT_RECEIVED,
    "our pilots are not in them": Code.PILOTS_MISSING,
    "could not take the next frame": Code.FRAME_NOT_SENT,
    "cannot be learnt safely": Code.FLOOR_UNLEARNABLE,
    "until it has learnt the noise floor": Code.FLOOR_NOT_LEARNT,
    "The level rose": Code.LEVEL_ROSE,
    "only in pauses": Code.NOISE_ONLY_IN_PAUSES,
    "has drifted": Code.FLOOR_DRIFTED,
    "taken for a start-up": Code.QUIET_START,
    "DC offset": Code.NEW_DC_OFFSET,
    "What was taken for noise": Code.NARROW_NOISE,
    "No other node was heard": Code.NO_PEER,
    "has another key": Code.KEY_MISMATCH,
    "Give all nodes the same.": Code.SCENARIO_MISMATCH,
    "has another scenario": Code.SCENARIO_DIFFERS,
    "s from ours": Code.CLOCK_MISMATCH,
    "Control messages come": Code.CONTROL_MISTIMED,
    "mirrors one onto another": Code.LO_MIRRORS_CHANNEL,
    "one reference input": Code.OWN_OSCILLATOR,
}


def coded(said: Iterable[str | Note]) -> list[Note]:
    return [item if isinstance(item, Note) else _code_of(item).note(item) for item in said]


def _code_of(text: str) -> Code:
    """A text that is not listed stays a warning."""
    return next((code for words, code in _CODE_BY_WORDS.items() if words in text), Code.MESSAGE_IGNORED)
