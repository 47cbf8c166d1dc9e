"""The CSV of rtl_power, hackrf_sweep and soapy_power.

Each line is one hop: date, time, lowest Hz, highest Hz, Hz per bin, samples, and then each bin's power in dB. A sweep
ends where a hop comes round again, since hackrf_sweep's hops are out of order and the times differ within a sweep.
"""

import io
import re
from array import array
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.textfile import encoding_of, unreadable
from ..errors import InputError
from .recording import Blob

_HEAD = 1 << 14  # bytes
_NO_READING = re.compile(r"[-+]?(nan|1\.#\w*)\S*|", re.IGNORECASE)  # as C prints them, on Windows too
_MOST_LINE = 1 << 24  # characters
_MOST_CELLS = 1 << 25
_MOST_BAD_SHARE = 0.05


class Sweeps(NamedTuple):
    """`power[sweep, part]` is the mean over the bins in each of equal parts of the band. NaN is no reading.

    `peak` has the strongest of those bins. It is infinite if one is not a number, as after an overflow.
    """

    power: NDArray[np.float32]
    peak: NDArray[np.float32]
    low: float
    high: float
    bins: int  # in the whole band
    seconds: float | None  # from one sweep to the next
    notes: list[str]


class _Hop(NamedTuple):
    time: str
    low: float
    high: float
    step: float
    levels: Floats


def is_sweep(blob: Blob) -> bool:
    head = blob.read(0, _HEAD)
    text = head.decode(encoding_of(head), "replace").replace("\r", "\n")
    for line in [] if "\0" in text else text.split("\n"):
        with suppress(ValueError):
            return bool(_split(line))
    return False


def is_sweep_file(path: Path) -> bool:
    with suppress(OSError, InputError):  # opening it as a recording says what is wrong
        return is_sweep(Blob.of(path))
    return False


def read_sweeps(path: Path, parts_for: Callable[[int], int], progress: Callable[[int, int], None]) -> Sweeps:
    """Reads a sweep file. `parts_for` takes the number of bins in a sweep, and says how many parts to make of them."""
    try:
        with path.open("rb") as raw:
            reader = _Reader(path, io.TextIOWrapper(raw, encoding_of(raw.peek(4)), "replace"))
            size = path.stat().st_size
            return _gather(reader, parts_for, lambda: progress(raw.tell(), size))
    except OSError as error:
        raise unreadable(path, error) from None


class _Reader:
    def __init__(self, path: Path, file: io.TextIOWrapper) -> None:
        self.path, self._file = path, file
        self.bad_lines: list[int] = []
        self.good_lines = 0

    def sweeps(self) -> Iterator[list[_Hop]]:
        hops: dict[float, _Hop] = {}
        for hop in self._hops():
            if hop.low in hops:
                yield list(hops.values())
                hops = {}
            hops[hop.low] = hop
        if hops:
            yield list(hops.values())

    def _hops(self) -> Iterator[_Hop]:
        for number, line in enumerate(iter(lambda: self._file.readline(_MOST_LINE), ""), 1):
            if not re.match(r'[\s"\ufeff]*\d', line):  # a heading, a comment or the tool's own messages
                continue
            try:
                hop = _parse(line)
            except ValueError:
                self.bad_lines.append(number)
            else:
                self.good_lines += 1
                yield hop


def _split(line: str) -> tuple[list[str], float, float, float]:
    """Returns a line's fields, its lowest and highest frequency, and its step. A spreadsheet may have saved it."""
    line = line.replace("\u2212", "-").replace("\u00a0", " ").replace('"', "").strip("\ufeff\x1a\0 \n")
    separator = next((mark for mark in ";\t" if mark in line), ",")
    fields = (line if separator == "," else line.replace(",", ".")).rstrip(separator + " ").split(separator)
    low, high, step, _ = map(float, fields[2:6])
    if not (0 <= low < high < 1e13 and 1e-3 <= step <= 2 * (high - low) and high > 1000 and len(fields) > 6):
        raise ValueError
    return fields, low, high, step


def _parse(line: str) -> _Hop:
    fields, low, high, step = _split(line)
    try:
        levels = np.array(fields[6:], float)
    except ValueError:
        levels = np.array([np.nan if _NO_READING.fullmatch(text.strip()) else float(text) for text in fields[6:]])
    # rtl_power repeats its last bin, and rounds, more so when it crops. A line with far fewer or more is cut short, or
    # two lines in one.
    bins = max(round((high - low) / step), 1)
    if not -2 - bins // 50 <= (spare := len(levels) - bins) <= 3 + bins // 50:
        raise ValueError
    levels = levels[max(spare - 1, 0) // 2 :][:bins]
    levels = np.where(levels < -300, np.nan, np.where(levels < 300, levels, np.inf))  # no power at all is no reading
    return _Hop(f"{fields[0].strip()} {fields[1].strip()}", low, high, step, levels)


def _gather(reader: _Reader, parts_for: Callable[[int], int], progress: Callable[[], None]) -> Sweeps:
    sweeps = reader.sweeps()
    opening = [sweep for _, sweep in zip(range(2), sweeps, strict=False)]  # the first may have begun halfway
    if not opening:
        raise _bad_lines(reader)
    hops = {hop.low: hop for sweep in opening for hop in sweep}.values()
    low, high = min(hop.low for hop in hops), max(hop.high for hop in hops)
    bins = max(round((high - low) / max(hop.step for hop in hops)), 1)
    parts, power, peak, strays = parts_for(bins), array("f"), array("f"), 0
    first_time = last_time = opening[0][0].time
    for sweep in chain(opening, sweeps):
        inside = [hop for hop in sweep if low <= hop.low and hop.high <= high]
        strays += len(sweep) - len(inside)
        if inside:
            for table, row in zip((power, peak), _mean_and_peak_by_part(inside, low, high, parts), strict=True):
                table.frombytes(row.astype(np.float32).tobytes())
            last_time = inside[0].time
        if len(power) > _MOST_CELLS:
            raise InputError(f"{reader.path} has over {len(power) // parts:,} sweeps. Split it, or lower --channels.")
        progress()
    if len(reader.bad_lines) > max(_MOST_BAD_SHARE * reader.good_lines, 1):
        raise _bad_lines(reader)
    notes = []
    if reader.bad_lines:
        notes.append(
            f"Lines that are not a whole hop are left out: {len(reader.bad_lines)}, from line {reader.bad_lines[0]}."
        )
    if strays:
        notes.append(f"{strays:,} lines are outside the band of the first sweeps, and are left out. Survey them apart.")
    means, peaks = (np.frombuffer(each, np.float32).reshape(-1, parts) for each in (power, peak))
    return Sweeps(means, peaks, low, high, bins, _period(first_time, last_time, len(means)), notes)


def _mean_and_peak_by_part(hops: list[_Hop], low: float, high: float, parts: int) -> tuple[Floats, Floats]:
    centres = np.concatenate([hop.low + (np.arange(len(hop.levels)) + 0.5) * hop.step for hop in hops])
    levels = np.concatenate([hop.levels for hop in hops])
    part: Ints = np.minimum(((centres - low) / (high - low) * parts).astype(np.int64), parts - 1)
    powers, known, peaks = 10 ** (levels / 10), np.isfinite(levels), np.full(parts, np.nan)
    with np.errstate(invalid="ignore"):
        np.fmax.at(peaks, part, powers)
        return np.bincount(part[known], powers[known], parts) / np.bincount(part[known], minlength=parts), peaks


def _period(first: str, last: str, sweeps: int) -> float | None:
    try:
        seconds = (datetime.fromisoformat(last) - datetime.fromisoformat(first)).total_seconds()
    except (ValueError, TypeError):
        return None
    return seconds / (sweeps - 1) if seconds > 0 and sweeps > 1 else None


def _bad_lines(reader: _Reader) -> InputError:
    where = f"Line {reader.bad_lines[0]} and {len(reader.bad_lines) - 1:,} more" if reader.bad_lines else "The lines"
    return InputError(
        f"{where} of {reader.path} are not as rtl_power writes them: date, time, lowest Hz, highest Hz, Hz per bin, "
        "samples, and one level in dB for each bin. Use the file as the program wrote it."
    )
