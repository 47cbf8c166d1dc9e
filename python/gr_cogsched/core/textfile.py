"""Reads text files in whatever encoding and line endings an editor or a spreadsheet saved them with."""

import codecs
from pathlib import Path

from ..errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}. Check the path.")


def encoding_of(head: bytes) -> str:
    """Returns the encoding of text that begins with these bytes."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(head) > 1 and head[:2].count(0) == 1:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return encoding


def read_text(path: Path, most_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            return decode_text(str(path), file.read(most_bytes + 1), most_bytes)
    except OSError as error:
        raise unreadable(path, error) from None


def decode_text(name: str, data: bytes, most_bytes: int) -> str:
    """Decodes text, with plain spaces and newlines. Invalid bytes become U+FFFD, which is harmless in a comment."""
    if len(data) > most_bytes:
        raise InputError(f"{name} is larger than {most_bytes / 1e6:g} MB. Check that it is the file you meant.")
    text = data.decode(encoding_of(data), "replace").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Check that it is the file you meant.")
    plain = {"\r\n": "\n", "\r": "\n", "\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": ""}
    for odd, usual in plain.items():
        text = text.replace(odd, usual)
    return text
