"""Delimited text as a grid of cells, with the delimiter found from the content."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

from ehpower.traces._cells import DATA, EMPTY, Kind, is_unit, kind
from ehpower.traces._names import role

MAX_ROWS = 5_000_000
SPACES = " "
ONE_COLUMN = ""

_TOKEN = re.compile(r'"([^"]*)"|(\S+(?: +[AaPp][Mm]\b)?)')
_PADDING = ' \t\u00a0\u200b"'


@dataclass
class Grid:
    """Rows of cells. A row is split when asked for, so a wide file is never held cell by cell."""

    name: str
    records: Sequence[Any]
    split: Callable[[Any], list[str]]  # a record's cells, not yet trimmed
    lines: Sequence[int]  # where each record starts in the file, from 1
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)

    def cells(self, row: int) -> list[str]:
        return [trim(cell) for cell in self.split(self.records[row])]

    def where(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    def shown(self, row: int) -> str:
        record = self.records[row]
        text = record.strip() if isinstance(record, str) else ",".join(record).strip(",")
        return repr(text if len(text) <= 60 else text[:57] + "...")


def trim(cell: str) -> str:
    """Drop padding, and the wrappers that keep a spreadsheet from converting a value."""
    cell = cell.strip(_PADDING)
    return cell.strip("'=" + _PADDING) if cell.startswith(("'", '="')) else cell


def spread(items: Sequence[Any]) -> list[Any]:
    """A sample in order: both ends, and some from all along."""
    count = len(items)
    ends = [*range(min(count, 200)), *range(max(count - 50, 0), count)]
    return [items[i] for i in sorted({*ends, *range(0, count, count // 397 + 1)})]


def check_rows(name: str, count: int) -> None:
    if count > MAX_ROWS:
        raise ValueError(f"{name} has {count:,} lines, above the limit of {MAX_ROWS:,}; split or resample it")


def text_grid(text: str, name: str, decimal: str | None, several_columns: bool) -> Grid:
    """Split text into a grid. `several_columns` says that the caller asked for a column past the first."""
    text = text.removesuffix("\n")
    check_rows(name, text.count("\n") + 1)
    records = text.split("\n")
    lines: Sequence[int] = range(1, len(records) + 1)
    if '"' in text:
        records, lines = _join_quoted(records)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', records[0], re.IGNORECASE):
        delimiter, records, lines = declared[1], records[1:], lines[1:]
    else:
        delimiter = _delimiter(spread(records), name, decimal, several_columns)
    return Grid(name, records, partial(_split, delimiter), lines, delimiter)


def _split(delimiter: str, line: str) -> list[str]:
    if delimiter == ONE_COLUMN:
        return [line]
    if delimiter == SPACES:
        if '"' in line or "M" in line or "m" in line:
            return [quoted or bare for quoted, bare in _TOKEN.findall(line)]
        return line.split()
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a field beyond the module's size limit
            pass
    return line.split(delimiter)


def _join_quoted(lines: list[str]) -> tuple[list[str], list[int]]:
    """Rejoin quoted cells that hold line breaks. A stray quote must not swallow the rows after it."""
    opens, closes = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$'), re.compile(r'(?:[^"]|"")*"(?:[,;\t|]|$)')
    records, starts, row = [], [], 0
    while row < len(lines):
        record, start = lines[row], row
        while record.count('"') % 2 and opens.search(record):
            ahead = range(row + 1, min(row + 20, len(lines)))
            end = next((i for i in ahead if '"' in lines[i].replace('""', "")), None)
            if end is None or not closes.match(lines[end]):
                break
            record, row = " ".join([record, *lines[row + 1 : end + 1]]), end
        records.append(record)
        starts.append(start + 1)
        row += 1
    return records, starts


def _kinds(delimiter: str, line: str) -> list[Kind]:
    return [kind(trim(cell)) for cell in _split(delimiter, line)]


def _delimiter(sample: list[str], name: str, decimal: str | None, several_columns: bool) -> str:
    lines = [line for line in sample if re.search(r"\d", line) and not line.startswith("#")]

    def score(delimiter: str) -> int:
        """How many lines give data when split so; those that open with a digit weigh most."""
        total = 0
        for line in lines:
            kinds = _kinds(delimiter, line)
            if delimiter == ONE_COLUMN:
                good = kinds == [Kind.NUMBER] and line.count('"') <= 2
            else:
                good = len(kinds) > 1 and any(each in DATA for each in kinds)
            total += good * (10 if re.match(r'[\s"]*[-+.]?\d', line) else 1)
        return total

    scores = {delimiter: score(delimiter) for delimiter in ("\t", ";", "|", ",", SPACES, ONE_COLUMN)}
    best = max(scores.values())
    # Commas and spaces also occur inside numbers and dates. These three do not.
    certain = max("\t;|", key=scores.__getitem__)
    if 2 * scores[certain] > best:
        rows = [line for line in lines if re.match(r"\s*[-+.]?\d", line)]
        tabbed, spaced = ({len(_split(each, line)) for line in rows} for each in ("\t", SPACES))
        return SPACES if certain == "\t" and len(tabbed) > 1 and len(spaced) == 1 else certain
    if scores[ONE_COLUMN] >= 0.7 * best:
        return _one_column_or_two(sample, name, decimal, several_columns)
    if 2 * scores[","] <= best:
        return SPACES
    # In "1,5 2,5" spaces delimit, since they leave nothing but data, unless the header has the commas too.
    rows = [line for line in lines if "," in line]
    clean = [kinds for line in rows if len(kinds := _kinds(SPACES, line)) > 1 and Kind.TEXT not in kinds]
    if 2 * len(clean) <= len(rows):
        return ","
    names = [Kind.TEXT] * len(_split(",", rows[len(rows) // 2]))
    return "," if any(_kinds(",", line) == names for line in sample if not line[:1].isdigit()) else SPACES


def _one_column_or_two(sample: list[str], name: str, decimal: str | None, several_columns: bool) -> str:
    """Settle lines such as '1,5' and '1 234', which read both as one number and as two."""
    rows = [line.strip() for line in sample if kind(trim(line)) is Kind.NUMBER]
    mark = SPACES if any(" " in row for row in rows) else ","
    pairs = [_split(mark, row) for row in rows]
    if all(len(pair) == 1 for pair in pairs) or mark == decimal:
        return ONE_COLUMN
    first = [line.strip() for line in sample].index(rows[0])
    above = [line for line in sample[:first] if any(each not in EMPTY for each in _kinds(mark, line))]
    names = [trim(cell) for cell in _split(mark, above[-1])] if above else []
    if (
        len(names) == 2
        and is_unit(names[1])
        and len(names[1]) > 2
        and not is_unit(names[0])
        and not role(names[0])
    ):
        names = names[:1]  # "GHI, W/m2"
    if several_columns or (len(names) > 1 and mark == ","):
        return mark
    if any(len(pair) == 1 for pair in pairs[:-1]) or (len(pairs[-1]) == 1 and len(names) == 1):
        return ONE_COLUMN  # the last line alone is weak evidence: it may be cut short
    if len(names) > 1:
        return mark
    heads = [int(pair[0]) for pair in pairs[:200] if pair[0].isdecimal()]
    counts_up = len(heads) > 3 and all(b - a == 1 for a, b in pairwise(heads))
    if names and not counts_up:
        return ONE_COLUMN
    if decimal or mark == SPACES or any("." in row or row.count(",") > 1 for row in rows):
        return mark
    raise ValueError(
        f"{name}, line {first + 1}: {rows[0]!r} may be one number or two columns; "
        "set the decimal option to ',' for one number, or to '.' for two columns"
    )
