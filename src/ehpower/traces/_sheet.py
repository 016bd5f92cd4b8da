"""A file as rows of cells, whatever its format was. Notes and refusals name their lines through it."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ehpower._support.checks import Ints
from ehpower.traces._cells import trim

SPACES, ONE_COLUMN = " ", ""  # as delimiters
_LONGEST_SHOWN = 60
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+(?: +[AaPp][Mm]\b)?)')  # PM stays with its time


@dataclass(frozen=True)
class Sheet:
    """The rows of a text. Only those asked for are split into cells."""

    name: str  # for messages
    data: bytes  # UTF-8
    starts: Ints  # of each row in `data`, and one past the line end of the last
    lines: range | Ints  # the line of the file on which each row starts, from 1
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)
    facts: Mapping[str, str] = field(default_factory=dict)  # what the source said outside its table

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, row: int) -> str:
        return self.data[self.starts[row] : self.starts[row + 1] - 1].decode().replace("\n", " ")

    def cells(self, row: int) -> list[str]:
        return split_line(self.delimiter, self.text(row))

    def between(self, start: int, end: int) -> "Sheet":
        """The rows from `start` to before `end`. They keep their line numbers, and share the notes."""
        return replace(self, starts=self.starts[start : end + 1], lines=self.lines[start:end])

    def shown(self, row: int) -> str:
        text = self.text(row).strip()
        return repr(text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "...")

    def refusal(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.name}, line {self.lines[row]}: {self.shown(row)} {problem}")

    def note(self, rows: Sequence[int] | Ints, sentence: str) -> None:
        """Add a note on some rows, unless there are none.

        The sentence may give their number {n}, their {lines}, the {first} of those, or its {text}.
        """
        count = len(rows)
        if not count:
            return
        first, last = self.lines[rows[0]], self.lines[rows[-1]]
        lines = f"line {first}" if count == 1 else f"{count} lines from {first} to {last}"
        self.notes.append(
            sentence.format(n=count, lines=lines, first=f"first at line {first}", text=self.shown(rows[0]))
        )

    def hint_on_commas(self) -> str:
        """What to add to a message about a wrong number of fields."""
        if self.delimiter != ",":
            return ""
        return "; if the numbers have decimal commas, export the file with semicolons between its columns"


def split_line(delimiter: str, line: str) -> list[str]:
    if delimiter == ONE_COLUMN:
        cells = [line]
    elif delimiter == SPACES:
        cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [trim(cell) for cell in cells]


def sample_rows(start: int, end: int) -> list[int]:
    """About 650 rows in order: the first 200, the last 50, and some from all along."""
    rows = range(start, end)
    stride = len(rows) // 397 + 1  # by a prime, so that a round number of rows gives no round stride
    return sorted({*rows[:200], *rows[-50:], *rows[::stride]})
