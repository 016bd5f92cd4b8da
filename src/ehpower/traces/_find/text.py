"""Text as a sheet: where its rows start. Values from other sources become text, and are read alike."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ehpower.traces._cells import has_number
from ehpower.traces._find.delimiter import find_delimiter
from ehpower.traces._sheet import SPACES, Sheet, sample_rows, split_line

MAX_ROWS = 5_001_000  # five million, and room for a header
_DECLARED_DELIMITER = re.compile(r'(?i)"?sep=([\t -~])"?[,;\s]*')  # Excel's first line
# A quoted cell of up to 20 lines, with a delimiter or the end of a line on either side.
_CELL_WITH_BREAKS = re.compile(rb'(?m)(?:^|[,;\t|])"(?:(?:[^"\n]|"")*+\n){1,19}(?:[^"\n]|"")*+"(?=[,;\t|]|$)')
_MONITOR_TIME = re.compile(r"(\d\d:\d\d:\d\d\.\d{3}) -> ?")


def sheet_of_text(data: bytes, name: str, decimal: str | None = None, several_columns: bool = False) -> Sheet:
    """Split UTF-8 into rows. `several_columns` says that the caller asked for a column past the first."""
    sheet = _lines(data if data.endswith(b"\n") else data + b"\n", name)
    if b'"' in data:
        sheet = _join_quoted_lines(sheet)
    if declared := _DECLARED_DELIMITER.fullmatch(sheet.text(0)):
        return replace(sheet.between(1, len(sheet)), delimiter=declared[1])
    sample = [sheet.text(row) for row in sample_rows(0, len(sheet))]
    delimiter = find_delimiter(sample, name, decimal, several_columns)
    if delimiter != SPACES and _is_from_serial_monitor(sample):  # between spaces, its times are cells already
        return _with_times_as_last_column(sheet, delimiter)
    return replace(sheet, delimiter=delimiter)


def sheet_of_values(name: str, rows: Sequence[Sequence[object]]) -> Sheet:
    """A sheet of numbers, dates and words, as a workbook or JSON has them."""
    width = max(map(len, rows), default=0)
    lines = ["\t".join([*map(_as_text, row), *[""] * (width - len(row))]) for row in rows]
    sheet = sheet_of_text("\n".join(["sep=\t", *lines, ""]).encode(errors="replace"), name)
    return replace(sheet, lines=range(1, len(rows) + 1))


def _lines(data: bytes, name: str) -> Sheet:
    is_break = np.frombuffer(data, np.uint8) == ord("\n")
    count = int(np.count_nonzero(is_break))
    if count > MAX_ROWS:
        raise ValueError(f"{name} has {count:,} lines, above the limit of {MAX_ROWS:,}; split or resample it")
    return Sheet(name, data, np.append(0, np.flatnonzero(is_break) + 1), range(1, count + 1))


def _join_quoted_lines(sheet: Sheet) -> Sheet:
    """Rejoin quoted cells that hold line breaks. A stray quote must not swallow the rows after it."""
    is_quote = np.frombuffer(sheet.data, np.uint8) == ord('"')
    has_open_quote = np.bitwise_xor.reduceat(is_quote, sheet.starts[:-1])
    if not has_open_quote.any():
        return sheet
    starts_a_row = np.ones(len(sheet) + 1, bool)
    for cell in _CELL_WITH_BREAKS.finditer(sheet.data):
        second, end = np.searchsorted(sheet.starts, cell.span(), "right")
        only_seems_to_open = starts_a_row[second - 1] and not has_open_quote[second - 1]
        starts_a_row[second:end] = only_seems_to_open
    return replace(sheet, starts=sheet.starts[starts_a_row], lines=np.flatnonzero(starts_a_row[:-1]) + 1)


def _is_from_serial_monitor(sample: list[str]) -> bool:
    """The Arduino serial monitor puts the time and an arrow before each line: '12:00:03.100 -> 5.01,10'."""
    lines = [line for line in sample if line]
    return sum(bool(_MONITOR_TIME.match(line)) for line in lines) > len(lines) / 2


def _with_times_as_last_column(sheet: Sheet, delimiter: str) -> Sheet:
    """At the end of its row, the time leaves the columns in the positions in which the sketch prints them."""
    lines = []
    for text in map(sheet.text, range(len(sheet))):
        time = _MONITOR_TIME.match(text)
        printed = text[time.end() :] if time else text
        if has_number(split_line(delimiter, printed)):
            printed += delimiter + (time[1] if time else "")
        elif delimiter in printed:  # the names
            printed += delimiter + "time"
        lines.append(printed + "\n")
    return replace(_lines("".join(lines).encode(), sheet.name), lines=sheet.lines, delimiter=delimiter)


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))  # 1.2340 cannot mean 1234
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    # A tab, a line break or a quote would split the cell.
    return re.sub(r'[\x00-\x1f]|^\s*"', " ", str(value)).replace('"', "''")
