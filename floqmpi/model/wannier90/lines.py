"""Rows of Fortran numbers, read a piece at a time so that every complaint can name its line."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from pathlib import Path

import numpy as np

from floqmpi import limits
from floqmpi.errors import InputError
from floqmpi.spelling import quote
from floqmpi.text import read_pieces

# Fortran may write the exponent with a D, and drops the letter before three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([+-]?\d+)|([+-]\d{3}))?")
_COMMENT = re.compile(r"[#!].*")
_POSITIVE = re.compile(r"\+?0*[1-9][0-9]{0,11}")
LARGEST_INTEGER = 10**5


def fortran_number(word: str) -> float | None:
    """The value of a word such as 1.d0 or 0.1E+000; None unless it is a finite number."""
    found = _FORTRAN.fullmatch(word)
    value = float(f"{found[1]}e{found[2] or found[3] or 0}") if found else math.inf
    return value if math.isfinite(value) else None


class Lines:
    """A cursor over the lines of a file that follow its title, leaving out blanks and comments.

    Attributes
    ----------
    title
        The first line, whatever it holds, and the text that follows it before any number.
    number
        The line that was read last.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.title, self.number = path, "", 1
        self._pieces = read_pieces(path, limits.MODEL_FILE_BYTES, unpack=True)
        self._lines: list[str] = []
        self._numbers = np.zeros(0, int)
        self._next = self._seen = 0
        self._last: list[str] = []
        self._is_open_ended = False
        while self.peek() and self.peek()[0][0] not in "+-.0123456789":
            self.title += self._take(1)[0][0]

    def peek(self) -> list[str]:
        """The words of the next line; none at the end."""
        return self._lines[self._next].split() if self._has_more() else []

    def error(self, problem: str, number: int | None = None) -> InputError:
        """A complaint about a line, by default the one just read."""
        return InputError(f"{self.path}, line {number or self.number}: {problem}")

    def tables(
        self, rows: int, columns: int, what: str, whole: int = 0
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The next rows as floats, and their lines, in pieces. `whole` columns hold integers."""
        while rows:
            if not self._has_more():
                raise self.error(f"the file ends here, but needs more lines of {what}")
            text, numbers = self._take(rows)
            values = _quickly(text, columns)
            if values is None:
                values = np.array([_slowly(line, columns) for line in text])
            integers = values[:, :whole]
            wrong = (integers != np.rint(integers)) | (abs(integers) > LARGEST_INTEGER)
            if wrong.any() or np.isnan(values[:, 0]).any():
                row = (wrong.any(axis=1) | np.isnan(values[:, 0])).argmax()
                raise self.error(f"expected {what}, not {quote(text[row].strip())}", numbers[row])
            rows -= len(text)
            yield values, numbers

    def table(self, rows: int, columns: int, what: str, whole: int = 0) -> np.ndarray:
        """The same at once, for a few rows."""
        return np.concatenate([values for values, _ in self.tables(rows, columns, what, whole)])

    def integers(self, count: int, what: str) -> list[int]:
        """The next line, which holds so many integers."""
        with suppress(ValueError):
            numbers = list(map(int, self.peek()))
            if len(numbers) == count and max(map(abs, numbers)) <= LARGEST_INTEGER:
                self._take(1)
                return numbers
        return [int(number) for number in self.table(1, count, what, whole=count)[0]]

    def count(self, what: str) -> int:
        """The next line, which holds one positive integer."""
        (number,) = self.integers(1, what)
        if number < 1:
            raise self.error(f"{what} must be positive, not {number}")
        return number

    def positive_rows(self) -> list[list[int]]:
        """The next lines, for as long as they hold nothing but positive integers."""
        rows = []
        while (words := self.peek()) and all(_POSITIVE.fullmatch(word) for word in words):
            rows.append(list(map(int, words)))
            self._take(1)
        return rows

    def rest(self) -> Iterator[tuple[list[str], np.ndarray]]:
        """All further lines and their numbers, in pieces."""
        while self._has_more():
            yield self._take(len(self._lines))

    def finish(self) -> None:
        """Check that the file ends here, and not within its last number."""
        if self._has_more():
            self._take(1)
            raise self.error("the file goes on beyond the counts in its heading")
        if self._is_open_ended:
            *earlier, last = (line.split() for line in self._last)
            widths = {len(row[-1].lstrip("+-")) for row in earlier if len(row) == len(last)}
            if len(widths) == 1 and len(last[-1].lstrip("+-")) < widths.pop():
                raise self.error("the file ends within a number")

    def _take(self, most: int) -> tuple[list[str], np.ndarray]:
        taken = slice(self._next, min(self._next + most, len(self._lines)))
        self._next, self.number = taken.stop, int(self._numbers[taken.stop - 1])
        return self._lines[taken], self._numbers[taken]

    def _has_more(self) -> bool:
        while self._next == len(self._lines):
            if not (text := next(self._pieces, "")):
                return False
            if not self._seen:
                self.title = text.partition("\n")[0]
                text = text[len(self.title) :]
            if "#" in text or "!" in text:
                text = _COMMENT.sub(" ", text)
            lines = text.split("\n")
            filled = list(map(bool, map(str.strip, lines)))
            self._lines, self._next = list(compress(lines, filled)), 0
            self._numbers = self._seen + 1 + np.flatnonzero(filled)
            self._seen += len(lines) - 1
            self._last = (self._last + self._lines[-8:])[-8:]
            self._is_open_ended = bool(text[-1:].strip())
        return True


def _quickly(text: list[str], columns: int) -> np.ndarray | None:
    """The table, if NumPy can read it as it stands."""
    with suppress(ValueError):
        values = np.loadtxt(text, ndmin=2, comments=None)
        if values.shape[1] == columns and np.isfinite(values).all():
            return values
    return None


def _slowly(line: str, columns: int) -> list[float | None]:
    """The numbers of a line; NaN throughout unless it has so many."""
    row = [fortran_number(word) for word in line.split()]
    return row if len(row) == columns and None not in row else [math.nan] * columns
