"""Rows of Fortran numbers, read so that every complaint can name its line."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from floqmpi import limits
from floqmpi.errors import InputError
from floqmpi.spelling import quote
from floqmpi.text import read_text

# Fortran may write the exponent with a D, and drops the letter before three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([+-]?\d+)|([+-]\d{3}))?")
_LARGEST_INTEGER = 10**9


def fortran_number(word: str) -> float | None:
    """The value of a word such as 1.d0 or 0.1E+000; None unless it is a finite number."""
    found = _FORTRAN.fullmatch(word)
    value = float(f"{found[1]}e{found[2] or found[3] or 0}") if found else math.inf
    return value if math.isfinite(value) else None


class Lines:
    """A cursor over the lines of a file that follow its heading, leaving out blank ones."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines = read_text(path, limits.MODEL_FILE_BYTES).split("\n")
        # The first line is a comment, whatever it holds.
        self._filled = [n for n, line in enumerate(self._lines) if n and line.strip()]
        self.position = 0
        while self.peek() and self.peek()[0][0] not in "+-.0123456789":
            self.position += 1

    def peek(self) -> list[str]:
        """The words of the next line; none at the end."""
        more = self.position < len(self._filled)
        return self._lines[self._filled[self.position]].split() if more else []

    def number(self, position: int) -> int:
        """The number in the file of the line at a position of the cursor, or of the last line."""
        return self._filled[min(position, len(self._filled) - 1)] + 1 if self._filled else 1

    def error(self, problem: str, position: int | None = None) -> InputError:
        """A complaint about the line at a position, by default the one just read."""
        line = self.number(self.position - 1 if position is None else position)
        return InputError(f"{self.path}, line {line}: {problem}")

    def table(self, rows: int, columns: int, what: str, whole: int = 0) -> np.ndarray:
        """The next rows, as floats. The first `whole` columns must hold integers."""
        start, stop = self.position, self.position + rows
        text = [self._lines[n] for n in self._filled[start:stop]]
        values = _quickly(text, columns)
        if values is None:
            values = np.array([self._row(start + n, columns, what) for n in range(len(text))])
        if len(text) < rows:
            raise self.error(f"the file ends here, but needs more lines of {what}", stop)
        integers = values[:, :whole]
        wrong = ((integers % 1 != 0) | (np.abs(integers) > _LARGEST_INTEGER)).any(axis=1)
        if wrong.any():
            raise self._unexpected(start + int(wrong.argmax()), what)
        self.position = stop
        return values

    def integers(self, count: int, what: str) -> list[int]:
        """The next line, which holds so many integers."""
        try:
            numbers = list(map(int, self.peek()))
        except ValueError:
            numbers = []
        if len(numbers) == count and max(map(abs, numbers)) <= _LARGEST_INTEGER:
            self.position += 1
            return numbers
        return [int(number) for number in self.table(1, count, what, whole=count)[0]]

    def count(self, what: str) -> int:
        """The next line, which holds one positive integer."""
        (number,) = self.integers(1, what)
        if number < 1:
            raise self.error(f"{what} must be positive, not {number}")
        return number

    def finish(self) -> None:
        """Check that the file ends here, and not within its last number."""
        if self.peek():
            raise self.error("the file goes on beyond the counts in its heading", self.position)
        if self._lines[-1][-1:].strip():
            *earlier, last = (self._lines[n].split() for n in self._filled[-8:])
            widths = {len(row[-1].lstrip("+-")) for row in earlier if len(row) == len(last)}
            if len(widths) == 1 and len(last[-1].lstrip("+-")) < widths.pop():
                raise self.error("the file ends within a number")

    def _row(self, position: int, columns: int, what: str) -> list[float | None]:
        row = [fortran_number(word) for word in self._lines[self._filled[position]].split()]
        if len(row) != columns or None in row:
            raise self._unexpected(position, what)
        return row

    def _unexpected(self, position: int, what: str) -> InputError:
        found = quote(self._lines[self._filled[position]].strip())
        return self.error(f"expected {what}, not {found}", position)


def _quickly(text: list[str], columns: int) -> np.ndarray | None:
    """The table, if NumPy can read it as it stands."""
    with suppress(ValueError):
        values = np.loadtxt(text, ndmin=2, comments=None) if text else np.empty((0, 0))
        if values.shape[1] == columns and np.isfinite(values).all():
            return values
    return None
