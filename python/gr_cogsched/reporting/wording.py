"""Lists as a sentence has them."""

from collections.abc import Sequence

_MOST_NUMBERED = 12


def joined(names: Sequence[str]) -> str:
    """Returns "a, b and c"."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def numbered(noun: str, numbers: Sequence[int]) -> str:
    """Returns "channel 3" or "channels 3 and 5", or only how many there are if they are too many to read."""
    if len(numbers) > _MOST_NUMBERED:
        return f"{len(numbers)} {noun}s"
    return f"{noun}{'s' * (len(numbers) > 1)} {joined([str(number) for number in numbers])}"
