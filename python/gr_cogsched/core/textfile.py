"""Text files as people save them."""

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


def read_text(path: Path, most_bytes: int) -> str:
    """With plain spaces and newlines. Bytes that are not UTF-8 become U+FFFD, so they do harm only outside comments."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is larger than {most_bytes / 1e6:g} MB. Check that it is the file you meant.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(data) > 1 and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, "replace").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Check that it is the file you meant.")
    plain = {"\r\n": "\n", "\r": "\n", "\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": ""}
    for odd, usual in plain.items():
        text = text.replace(odd, usual)
    return text
