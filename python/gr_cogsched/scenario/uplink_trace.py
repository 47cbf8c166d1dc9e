"""Packet traces: a line for each packet, with its slot and, if wanted, its size."""

import csv
import re
from pathlib import Path

from ..core.textfile import read_text
from ..errors import InputError

_MOST_BYTES = 50_000_000
_TITLE_LINES = 10  # that may stand above a header
_BITS_IN = {"bits": 1, "bytes": 8}
_FORM = "Give each packet a line with its slot, and then its bits if you want, such as: 120, 8000"


def read_trace(path: Path, default_bits: float) -> list[tuple[float, float]]:
    """Returns each packet's (slot, bits). A header may name the columns `slot` and `bits` or `bytes`, among others."""
    lines = [(number, _uncommented(line)) for number, line in enumerate(read_text(path, _MOST_BYTES).split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(' \t,;|"')]
    header = next((at for at, (_, line) in enumerate(lines[:_TITLE_LINES]) if "slot" in _names(line)), None)
    names = [] if header is None else _names(lines[header][1])
    separator = _separator(lines[header or 0][1]) if lines else ","
    unit = next((name for name in names if name in _BITS_IN), None)
    if len(names) > 1 and unit is None:
        raise InputError(f"{path}, line {lines[header or 0][0]}: no column holds the sizes. Name one bits or bytes.")
    slot_at, size_at = (names.index("slot"), names.index(unit) if unit else None) if names else (0, 1)
    packets = []
    for number, line in lines[0 if header is None else header + 1 :]:
        place, cells = f"{path}, line {number}", _cells(line, separator if names else _separator(line))
        if names and _names(line) == names:  # the header again, where files were joined
            continue
        if len(cells) > (len(names) or 2):
            raise InputError(f"{place}: there are {len(cells)} values. {_FORM}")
        cells += [""] * ((len(names) or 2) - len(cells))
        bits = default_bits
        if size_at is not None and cells[size_at]:
            bits = _whole(cells[size_at], 1, place) * _BITS_IN[unit or "bits"]
        packets.append((_whole(cells[slot_at], 0, place), bits))
    if not packets:
        raise InputError(f"{path} has no packets. {_FORM}")
    return packets


def _uncommented(line: str) -> str:
    """Drops a comment. Keeps a header behind a #, as NumPy writes it, and a spreadsheet's #N/A, to be refused."""
    if "#" not in line or re.search(r"#(N/A|[A-Z/0]+[!?])", line):
        return line
    before, after = line.split("#", 1)
    names = set(_names(after))
    return after if not before.strip() and "slot" in names and names <= {"slot", *_BITS_IN} else before


def _separator(line: str) -> str:
    return next((mark for mark in ";\t|," if mark in line.strip()), " ")


def _cells(line: str, separator: str) -> list[str]:
    text = line.strip() if separator == " " else line
    parts = next(csv.reader([text[:10_000]], delimiter=separator, skipinitialspace=True)) if '"' in text else None
    cells = [cell.strip() for cell in parts or text.split(None if separator == " " else separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _names(line: str) -> list[str]:
    return [cell.lower() for cell in _cells(line, _separator(line))]


def _whole(text: str, least: int, place: str) -> float:
    if re.fullmatch(r"\d{1,3}([.,]\d{3})+", text) and text[0] != "0":
        raise InputError(f"{place}: {text} may or may not have a thousands separator. Write it without one.")
    number = float(text.replace(",", ".")) if re.fullmatch(r"\+?\d+([.,]\d*)?([eE][-+]?\d+)?", text) else -1.0
    if not least <= number <= 1e15 or number % 1:
        raise InputError(f"{place}: {text[:30]!r} is not a whole number from {least} up. {_FORM}")
    return number
