"""An xlsx workbook, and which of its sheets to read."""

import io
import warnings
import zipfile
from typing import NamedTuple

from ehpower._support.text import MAX_BYTES
from ehpower.traces._cells import has_number
from ehpower.traces._find.text import sheet_of_values
from ehpower.traces._names import Choice, matching, position
from ehpower.traces._sheet import Sheet, sample_rows

MAX_CELLS = 20_000_000


class Worksheet(NamedTuple):
    title: str
    visible: bool
    rows: list[tuple[object, ...]]


def read_workbook(data: bytes, name: str, column: Choice, wanted: Choice) -> Sheet:
    worksheets = _load(data, name)
    sheets = {each.title: sheet_of_values(f"{name}, sheet {each.title!r}", each.rows) for each in worksheets}
    choices = ", ".join(map(repr, sheets))
    if wanted is None:
        found = _with_readings(
            {each.title: sheets[each.title] for each in worksheets if each.visible}, column
        )
        if not found:
            raise ValueError(f"{name} has no numbers in a visible sheet; a formula needs its stored result")
    else:
        found = _by_title_or_position(list(sheets), wanted)
    if len(found) != 1:
        problem = "several sheets with numbers" if wanted is None else f"no sheet {wanted!r}"
        raise ValueError(f"{name} has {problem}; set the sheet option to one of {choices}")

    sheet = sheets[found[0]]
    if wanted is None and len(sheets) > 1:
        sheet.notes.append(f"Of the sheets {choices}, {found[0]!r} was read.")
    return sheet


def _by_title_or_position(titles: list[str], wanted: str | int) -> list[str]:
    if isinstance(wanted, str) and (named := matching(wanted, titles)):
        return [titles[index] for index in named]
    return [title for number, title in enumerate(titles, 1) if number == position(wanted)]


def _with_readings(sheets: dict[str, Sheet], column: Choice) -> list[str]:
    """The titles of the sheets with numbers; of several, those that have a column of the wanted name."""
    samples = {title: [*map(sheet.cells, sample_rows(0, len(sheet)))] for title, sheet in sheets.items()}
    found = [title for title, rows in samples.items() if any(map(has_number, rows))]
    if len(found) > 1 and isinstance(column, str) and position(column) is None:
        return [title for title in found if any(matching(column, row) for row in samples[title])] or found
    return found


def _load(data: bytes, name: str) -> list[Worksheet]:
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it does not know
            return _load_within_limits(data)
    except OverflowError:
        limit = f"{MAX_BYTES // 2**20} MiB unpacked or {MAX_CELLS:,} cells"
        raise ValueError(f"{name} is above the limit of {limit}; save the sheet as CSV") from None
    except Exception as error:  # openpyxl lets through whatever zip and XML parsers raise
        raise ValueError(f"{name} is a zip archive but no readable xlsx workbook; unpack it") from error


def _load_within_limits(data: bytes) -> list[Worksheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
            raise OverflowError
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    worksheets, cells = [], 0
    for each in book.worksheets:
        each.reset_dimensions()  # some writers declare too few rows
        rows = []
        for row in each.iter_rows(values_only=True):
            rows.append(row)
            cells += len(row) + 1  # an empty row costs time too
            if cells > MAX_CELLS:
                raise OverflowError
        worksheets.append(Worksheet(each.title, each.sheet_state == "visible", rows))
    return worksheets
