"""Cut the needed columns out of any table, as text.

Rows that differ only in their numbers are judged once, and go to pandas in bulk. The few others (comments,
repeated headers, ragged rows) are left to `odd_rows`.
"""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ehpower._support.checks import Ints
from ehpower.traces._find.layout import TableLayout
from ehpower.traces._parse import groups
from ehpower.traces._parse.columns import Columns
from ehpower.traces._parse.groups import Cells, distinct
from ehpower.traces._parse.odd_rows import repair, rows_of_data
from ehpower.traces._sheet import ONE_COLUMN, SPACES, Sheet

_BYTES_AT_A_TIME = 2**22
_LONGEST_CELL = 400  # bytes; a longer cell is no reading, whatever follows
_NEVER_IN_TEXT = "\x01"


def cut_columns(layout: TableLayout) -> Columns:
    sheet, wanted = layout.sheet, layout.needed_columns
    pieces: list[dict[int, Cells]] = []
    is_usual = np.zeros(layout.extent.end, bool)
    for rows in _chunks(layout):
        starts = sheet.starts[rows.start : rows.stop + 1]
        text, lengths = sheet.data[starts[0] : starts[-1]], np.diff(starts)
        usual = _usual_rows(layout, rows.start, text, lengths)
        is_usual[rows] = usual
        if not usual.all():
            text = np.frombuffer(text, np.uint8)[np.repeat(usual, lengths)].tobytes()
        if text:
            pieces.append(_cut(text, sheet.delimiter, wanted, min(lengths.max(), _LONGEST_CELL)))

    usual_rows = np.flatnonzero(is_usual)
    odd_rows = np.flatnonzero(~is_usual[layout.extent.top :]) + layout.extent.top
    kept = rows_of_data(layout, odd_rows.tolist(), len(usual_rows))
    repaired = [repair(layout, row) for row in kept]
    pieces.append({c: np.array([row[c].encode()[:_LONGEST_CELL] for row in repaired], "S") for c in wanted})

    cells = {column: np.concatenate([piece.pop(column) for piece in pieces]) for column in wanted}
    if not kept:
        return Columns(layout, usual_rows, cells)
    columns = Columns(layout, np.append(usual_rows, kept), cells)
    return columns.take(np.argsort(columns.rows, kind="stable"))


def _chunks(layout: TableLayout) -> Iterator[slice]:
    sheet, (_, top, end) = layout.sheet, layout.extent
    size = min(groups.CHUNK, _BYTES_AT_A_TIME * len(sheet) // len(sheet.data) + 1)
    return (slice(start, min(start + size, end)) for start in range(top, end, size))


def _usual_rows(layout: TableLayout, first: int, text: bytes, lengths: Ints) -> NDArray[np.bool_]:
    """Which rows are data with the table's fields and whole quotes, so that pandas splits them rightly."""
    outlines = _outlines(text, lengths, layout.sheet.delimiter)
    codes, examples = distinct(np.array(outlines, object))
    verdicts = []
    for index in examples:
        cells = layout.sheet.cells(first + index)
        is_one_line = _NEVER_IN_TEXT.encode() not in outlines[index]
        is_whole = len(cells) == layout.shape.width and not _has_stray_quote(layout.sheet, first + index)
        verdicts.append(is_one_line and is_whole and layout.shape.fits(cells))
    return np.array(verdicts)[codes]


def _outlines(text: bytes, lengths: Ints, delimiter: str) -> list[bytes]:
    """Each row with a single 1 for each number, and one space for several."""
    numeric = b"0123456789.,-".replace(delimiter.encode(), b"")
    table = bytes.maketrans(b"\n" + numeric, _NEVER_IN_TEXT.encode() + b"1" * len(numeric))
    characters = np.frombuffer(bytearray(text.translate(table)), np.uint8)
    characters[np.cumsum(lengths) - 1] = ord("\n")  # a break inside a cell stays marked
    later = characters[1:]
    is_repeat = (later == characters[:-1]) & ((later == ord("1")) | (later == ord(" ")))
    return characters.compress(np.append(True, ~is_repeat)).tobytes().split(b"\n")[:-1]


def _has_stray_quote(sheet: Sheet, row: int) -> bool:
    between = re.escape(sheet.delimiter or "\n")
    quoted_cell = rf'(?:^|(?<={between})) *"(?:[^"]|"")*"(?={between}|$)'
    return '"' in re.sub(quoted_cell, "", sheet.text(row))


def _cut(text: bytes, delimiter: str, wanted: list[int], longest: int) -> dict[int, Cells]:
    if delimiter == SPACES and b"m" in text.lower():
        text = re.sub(rb'(?<=[^\s"]) +(?=[AaPp][Mm]\b)', b"", text)  # PM stays with its time
    frame = pd.read_csv(
        io.BytesIO(text),
        sep={SPACES: r"\s+", ONE_COLUMN: _NEVER_IN_TEXT}.get(delimiter, delimiter),
        quoting=csv.QUOTE_NONE if delimiter == ONE_COLUMN else csv.QUOTE_MINIMAL,
        header=None,
        usecols=wanted,
        dtype=f"S{longest}",
        na_filter=False,
        skipinitialspace=True,
    )
    return {column: _narrowed(np.asarray(frame[column], f"S{longest}")) for column in wanted}


def _narrowed(cells: Cells) -> Cells:
    return cells.astype(f"S{np.strings.str_len(cells).max(initial=1)}")
