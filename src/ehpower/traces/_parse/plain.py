"""A plain table is parsed by pandas in one call: numbers with a decimal point, and times in ISO 8601.

Most long files are plain. On any other, pandas fails or the checks here do, and the file is read cell by
cell. That gives the same result more slowly, and can name the line that is wrong.
"""

import io
import re

import numpy as np
import pandas as pd

from ehpower._support.checks import Ints
from ehpower.traces._cells import Content
from ehpower.traces._find.layout import TableLayout
from ehpower.traces._parse.columns import Columns
from ehpower.traces._parse.numbers import exact_rounding, possible_marks

_DELIMITERS = (",", ";", "\t", "|")
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(?:Z|[-+]\d\d:\d\d)?)?")
_MISSING_WORDS = ("", "NaN", "nan", "NAN", "NA", "null")  # the commonest
_MOST_NUMBERS_IN_A_ROW = 12  # without a timestamp all are parsed, which in a wide table gains nothing


def parse_plain_table(layout: TableLayout, decimal: str | None) -> Columns | None:
    """The needed columns, or None if the table is not plain."""
    stamp = layout.time_parts.get("stamp")
    if not (_sample_is_plain(layout, stamp) and _has_decimal_point(layout, decimal)):
        return None
    if not _rows_are_plain(layout, stamp):
        return None

    # A timestamp shows that a row is data. Without one, it takes numbers in all its cells.
    numeric = list(range(layout.shape.width)) if stamp is None else [layout.column]
    try:
        frame = _read_csv(layout, numeric, stamp)
    except (ValueError, OverflowError):
        return None
    numbers = {column: frame[column].to_numpy(float, copy=True) for column in numeric}
    if any(np.isinf(values).any() for values in numbers.values()):
        return None

    rows = np.arange(layout.extent.top, layout.extent.end)
    if stamp is None:
        has_empty_row = frame.isna().all(axis="columns").any()
        return None if has_empty_row else Columns(layout, rows, numbers=numbers)
    if frame[stamp].dtype.kind != "M" or frame[stamp].hasnans:
        return None
    if frame[stamp].dt.unit != "us":  # before pandas 3, every time is in nanoseconds
        if frame[stamp].dt.nanosecond.any():
            return None
        frame[stamp] = frame[stamp].dt.as_unit("us")
    moments, offset = frame[stamp].dt.tz_localize(None).to_numpy(), frame[stamp].iloc[0].utcoffset()
    return Columns(layout, rows, {}, numbers, moments, None if offset is None else offset.total_seconds())


def _sample_is_plain(layout: TableLayout, stamp: int | None) -> bool:
    contents = layout.shape.contents
    if layout.sheet.delimiter not in _DELIMITERS or len(contents) == 1:
        return False
    if layout.label_columns or layout.added_columns:
        return False
    if layout.unit_column is not None or layout.flag_column is not None:
        return False
    if stamp is None:
        return set(contents) == {Content.NUMBER} and len(contents) <= _MOST_NUMBERS_IN_A_ROW
    is_iso = all(map(_ISO_STAMP.fullmatch, layout.table.sample[stamp]))
    return is_iso and len(layout.time_parts) == 1 and stamp != layout.column


def _has_decimal_point(layout: TableLayout, decimal: str | None) -> bool:
    """Whether the sample settles it. Between semicolons, 1.234 may be over a thousand."""
    if decimal is not None:
        return decimal == "."
    if any(possible_marks(cell) == (".",) for cell in layout.table.sample[layout.column]):
        return True
    cells = (cell for column in layout.table.sample for cell in column)
    has_commas = any(possible_marks(cell) == (",",) for cell in cells)
    return layout.sheet.delimiter == "," and not has_commas


def _rows_are_plain(layout: TableLayout, stamp: int | None) -> bool:
    """Whether every row has the table's fields, no quotes and no mark for comments.

    pandas would fill up a short row, and take 'now' or a lone year for a time.
    """
    sheet, width = layout.sheet, layout.shape.width
    starts = sheet.starts[layout.extent.top : layout.extent.end + 1]
    if sheet.data.find(b'"', starts[0], starts[-1]) >= 0:
        return False
    characters = np.frombuffer(sheet.data, np.uint8)
    if stamp != 0 and np.isin(characters[starts[:-1]], list(b"#%/ \t")).any():
        return False

    delimiters = np.flatnonzero(characters[starts[0] : starts[-1]] == ord(sheet.delimiter))
    if len(delimiters) != (width - 1) * (len(starts) - 1):
        return False
    delimiters += starts[0]
    # A cell lies between two of these: the line break before its row, the delimiters, and the row's end.
    borders: list[Ints] = [starts[:-1] - 1, *delimiters.reshape(-1, width - 1).T, starts[1:] - 1]
    if not ((borders[0] < borders[1]).all() and (borders[-2] < borders[-1]).all()):
        return False
    return stamp is None or bool((borders[stamp + 1] - borders[stamp]).min() > len("2024-01-31"))


def _read_csv(layout: TableLayout, numeric: list[int], stamp: int | None) -> pd.DataFrame:
    """A frame whose columns are named by their numbers in the table."""
    stamps = [] if stamp is None else [str(stamp)]  # a number would count only the columns in use
    stream = io.BytesIO(layout.sheet.data)
    stream.seek(layout.sheet.starts[layout.extent.top])
    frame = pd.read_csv(
        stream,
        sep=layout.sheet.delimiter,
        header=None,
        names=[str(column) for column in range(layout.shape.width)],
        nrows=layout.extent.end - layout.extent.top,
        usecols=[*map(str, numeric), *stamps],
        dtype={str(column): float for column in numeric},
        parse_dates=stamps,
        date_format="ISO8601",
        keep_default_na=False,
        na_values=_MISSING_WORDS,
        skip_blank_lines=False,
        **exact_rounding(),
    )
    return frame.rename(columns=int)
