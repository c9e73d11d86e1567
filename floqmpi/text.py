"""Read a text file however its editor saved it."""

from __future__ import annotations

import codecs
from pathlib import Path

from floqmpi.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and web pages put in place of ASCII, and the end-of-file mark of DOS.
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\x1a": ""}


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, in UTF-8, UTF-16 or UTF-32, with \\n line ends.

    Bytes of another code page become U+FFFD. They are harmless in a comment, and no name or number
    that holds one is accepted.
    """
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            if size > limit:
                raise InputError(f"{path} has {size:,} bytes; the limit is {limit:,}")
            # A pipe has no size to go by.
            data = file.read(size or limit)
    except OSError as error:
        raise InputError(f"cannot read {path}: {str(error.strerror).lower()}") from None
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; if it is compressed, unpack it first")
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of its first, ASCII, character.
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8"
