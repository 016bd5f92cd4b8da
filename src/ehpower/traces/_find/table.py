"""Where the table lies in a sheet: its header, its first row of data and its last."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from ehpower.traces._cells import DATA, Content, content, has_number, is_comment, is_unit
from ehpower.traces._find.formats import FileFormat
from ehpower.traces._find.header import find_header, is_header_of_numbers
from ehpower.traces._find.shape import RowShape
from ehpower.traces._names import Choice, matching
from ehpower.traces._sheet import Sheet

_MOST_TABLES = 100
_LONGEST_PREAMBLE = 60  # rows, after one that looks like data
_TOO_MANY_TO_SKIP = 100  # adjoining lines that open with a digit


class Extent(NamedTuple):
    """Data fill the rows from `top` to before `end`."""

    header: int | None
    top: int
    end: int


def one_table(sheet: Sheet, column: Choice) -> Sheet:
    """Of several timestamped tables with blank lines between them, the one that has the column."""
    blank_lines = islice(re.finditer(rb"\n\n(?=[^\n\d])", sheet.data), _MOST_TABLES)
    after_blanks = sheet.starts.searchsorted([blank.end() for blank in blank_lines]).tolist()
    headers = {row: tuple(sheet.cells(row)) for row in [0, *after_blanks] if _opens_a_table(sheet, row)}
    if len(set(headers.values())) < 2:  # under the same names, they are one table
        return sheet

    found = [row for row, names in headers.items() if matching(str(column), names)]
    if len(found) != 1:
        tables = ", ".join(f"line {sheet.lines[row]} {sheet.shown(row)}" for row in headers)
        raise ValueError(f"{sheet.name} has several tables ({tables}); name a column that only one has")
    sheet.note(found, f"Of {len(headers)} tables, the one from {{lines}} on was read.")
    start = found[0]
    return sheet.between(start, min((row for row in headers if row > start), default=len(sheet)))


def _opens_a_table(sheet: Sheet, row: int) -> bool:
    """A row of words, and under it two with a timestamp and a number."""
    if row + 3 > len(sheet):
        return False
    names, first, second = (set(map(content, sheet.cells(each))) for each in range(row, row + 3))
    return names == {Content.TEXT} and first.issuperset(DATA) and second.issuperset(DATA)


def find_extent(sheet: Sheet, shape: RowShape, known: FileFormat) -> Extent:
    top = _first_data_row(sheet, shape, known.start)
    header = None
    if not known.names:
        header = find_header(sheet, shape, range(known.start, top))
        if header is None and is_header_of_numbers(sheet.cells(top), shape):
            sheet.note([top], "Took {lines} as a header of numbers: {text}.")
            header, top = top, top + 1

    last = _first_that_fits(sheet, shape, range(len(sheet) - 1, top, -1))
    end = (top if last is None else last) + 1
    # Blank or damaged readings at either end are rows too.
    while end < len(sheet) and shape.is_damaged_row(end):
        end += 1
    while header is not None and top > header + 1 and _is_leading_row(sheet, shape, top - 1):
        top -= 1

    _skip(sheet, range(known.start, top if header is None else header), "before the table")
    if header is not None:
        _skip(sheet, range(header + 1, top), "under the header")
    _skip(sheet, range(end, len(sheet)), "after the table")
    if header is not None and sheet.cells(top) == ["-"]:
        sheet.note([top], "Counted the '-' on {lines} as missing; remove it if it is a unit.")
    return Extent(header, top, end)


def _first_that_fits(sheet: Sheet, shape: RowShape, rows: Iterable[int]) -> int | None:
    return next((row for row in rows if shape.fits(sheet.cells(row))), None)


def _first_data_row(sheet: Sheet, shape: RowShape, start: int) -> int:
    top = _first_that_fits(sheet, shape, range(start, len(sheet)))
    if top is None:
        raise ValueError(f"{sheet.name} has no rows of one shape; keep one table in the file")
    above = map(sheet.cells, range(start, top))
    if any(len(cells) == shape.width and _names_all_data(cells, shape) for cells in above):
        return top

    # Numbers or a date may open the preamble. They are not data if the header is still to come.
    header = _later_header(sheet, shape, top)
    if header is None:
        return top
    under_header = _first_that_fits(sheet, shape, range(header + 1, len(sheet))[:_LONGEST_PREAMBLE])
    return top if under_header is None else under_header


def _later_header(sheet: Sheet, shape: RowShape, top: int) -> int | None:
    for row in range(top, len(sheet))[:_LONGEST_PREAMBLE]:
        cells = sheet.cells(row)
        if _names_all_data(cells, shape) and not is_comment(cells):
            return row
        if _is_surely_data(cells, shape):
            break
    return None


def _is_surely_data(cells: list[str], shape: RowShape) -> bool:
    """No line of a preamble has both a timestamp in the table's column and a number."""
    return shape.stamp_column is not None and shape.fits(cells) and has_number(cells)


def _names_all_data(cells: list[str], shape: RowShape) -> bool:
    """Whether a row has a word over every column of data, and not the same one over all."""
    words = {cell for cell in cells if content(cell) is Content.TEXT and not cell[0].isdigit()}
    covers_data = all(column < len(cells) and cells[column] in words for column in shape.data_columns)
    return covers_data and len(words) > 1 and not shape.is_summary(cells[:1])


def _is_leading_row(sheet: Sheet, shape: RowShape, row: int) -> bool:
    """Whether a row between the header and the data is a reading that is damaged or blank."""
    cells = sheet.cells(row)
    if _is_row_of_units(cells, shape):
        return False
    holds_a_place = shape.stamp_column is None and not any(cells)  # without times, its place is its time
    return holds_a_place or shape.is_damaged_row(row)


def _is_row_of_units(cells: list[str], shape: RowShape) -> bool:
    """A unit such as '(1)' or '1/s' looks like a garbled reading."""
    over_data = [cell for column, cell in enumerate(cells) if cell and column in shape.data_columns]
    return sum(map(is_unit, over_data)) > len(over_data) / 2


def _skip(sheet: Sheet, rows: range, place: str) -> None:
    if _are_data_of_another_format(sheet, rows):
        raise sheet.refusal(rows[9], f"is among {len(rows):,} lines of another format; split the file")
    sheet.note([row for row in rows if any(sheet.cells(row))], "Skipped {lines} " + place + ": {text}.")


def _are_data_of_another_format(sheet: Sheet, rows: range) -> bool:
    """A logger's format may change part of the way through. The first lines may be that part's header."""
    looked_at = (*rows[9:50], *rows[-50:])
    return len(rows) >= _TOO_MANY_TO_SKIP and all(sheet.text(row)[:1].isdigit() for row in looked_at)
