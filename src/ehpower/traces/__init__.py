"""Read one column of a measured trace from a file as its owner has it.

What evidence decides is said in `Trace.notes`; what it leaves open is refused, with the option that settles
it. Each guess is a small function that gives its reason. The stages run one way:

1. `_find`: a sample of the rows shows where the table is, and which columns are needed.
2. `_parse`: those columns become readings and times, in bulk.
3. `_clean`: codes, overflows and spikes count as missing.
4. `_axis`: the rows are put in time order, and by `Trace.on_grid` into even periods.
"""

import numbers
import os
from dataclasses import replace

import numpy as np

from ehpower._support.checks import Floats
from ehpower.traces._assemble import as_trace
from ehpower.traces._axis.order import Rows, put_in_order
from ehpower.traces._clean import blank_codes, blank_outliers
from ehpower.traces._context import SOLAR_TIME, TimeZone
from ehpower.traces._find.layout import TableLayout, find_layout
from ehpower.traces._find.source import open_sheet
from ehpower.traces._names import Choice
from ehpower.traces._parse.columns import Columns
from ehpower.traces._parse.cutting import cut_columns
from ehpower.traces._parse.dates import ORDERS
from ehpower.traces._parse.plain import parse_plain_table
from ehpower.traces._parse.readings import in_one_unit, parse_readings
from ehpower.traces._parse.series import rows_of_series
from ehpower.traces._parse.times import RowTimes, read_times
from ehpower.traces._trace import Periods, Trace

__all__ = ["SOLAR_TIME", "Periods", "TimeZone", "Trace", "read_trace"]
_ALLOWED = {"decimal": (".", ","), "date_order": tuple(ORDERS), "spikes": ("drop", "keep")}


def read_trace(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    date_order: str | None = None,
    series: str | int | None = None,
    spikes: str | None = None,
) -> Trace:
    """Read one column of delimited text, an xlsx workbook, JSON or a weather file.

    Parameters
    ----------
    path : str or path
        A file of at most 256 MiB and 5,000,000 rows.
    column : str or int, optional
        A name, or a position counted from 1. Not needed if only one column holds readings. With plus signs
        between several, as in "east+west", their readings are added up.
    encoding : str, optional
        The code page of a text file, if names come out garbled.
    decimal : {".", ","}, optional
        The decimal mark, if the file leaves it open, as "1,234" does.
    sheet : str or int, optional
        A sheet's name or position, if several hold numbers.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, if the dates leave it open, as "01/02/2024" does.
    series : str or int, optional
        The label of one series, if the column holds several; "all" reads them as one.
    spikes : {"drop", "keep"}, optional
        What to do with lone readings far above all others.

    Returns
    -------
    Trace
        One value a row, in the file's own unit, with the rows' times and notes on what was decided.

    Raises
    ------
    ValueError
        If the file cannot be read, or leaves something open. The message names the line or the option.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import ehpower as eh
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "roof.csv")
    ...     _ = path.write_text("time;power (mW)\\n10:00;1,5\\n10:15;NaN\\n10:30;4\\n")
    ...     trace = eh.read_trace(path)
    >>> trace.values.tolist(), trace.unit, trace.step, trace.missing
    ([1.5, 0.0, 4.0], 'mW', 900.0, 1)
    """
    _check_choices(column=column, sheet=sheet, series=series)
    _check_words(decimal=decimal, date_order=date_order, spikes=spikes)

    layout = find_layout(open_sheet(path, column, encoding, decimal, sheet), column)
    rows, times, unit = _parse_rows(layout, decimal, date_order, series)
    ordered = put_in_order(layout.sheet, rows, times, layout.shares_rows)
    blank_outliers(layout.sheet, ordered.rows.in_sheet, ordered.rows.values, spikes)
    return as_trace(layout, ordered, times, unit)


def _check_choices(**options: object) -> None:
    for name, value in options.items():
        if isinstance(value, bool) or not isinstance(value, str | numbers.Integral | None):
            raise ValueError(f"{name} must be a name or a whole number, got {value!r}")


def _check_words(**options: object) -> None:
    for name, value in options.items():
        if value not in (None, *_ALLOWED[name]):
            raise ValueError(f"{name} must be {' or '.join(map(repr, _ALLOWED[name]))}, got {value!r}")


def _parse_rows(
    layout: TableLayout, decimal: str | None, date_order: str | None, series: Choice
) -> tuple[Rows, RowTimes, str | None]:
    """The rows of one series in the file's order, what kind of times they have, and their unit."""
    columns = parse_plain_table(layout, decimal) or cut_columns(layout)
    times = read_times(columns, date_order)
    chosen = rows_of_series(columns, times.seconds, series)
    if chosen is not None:
        columns, times = columns.take(chosen), times._replace(seconds=times.seconds[chosen])
    values, unit = _sum_of_readings(columns, decimal)
    return Rows(columns.rows, values, times.seconds), times, unit


def _sum_of_readings(columns: Columns, decimal: str | None) -> tuple[Floats, str | None]:
    """Mostly of one column. Of several, a row is missing if any of its readings is."""
    layout = columns.layout
    if not layout.added_columns:
        return _readings(columns, decimal)
    terms = [
        replace(columns, layout=layout.for_column(each)) for each in (layout.column, *layout.added_columns)
    ]
    values, units = zip(*(_readings(term, decimal) for term in terms), strict=True)
    named_units = sorted(set(filter(None, units)))
    if len(named_units) > 1:
        raise ValueError(
            f"{layout.sheet.name}: {layout.name!r} adds up {' and '.join(named_units)}; use one unit"
        )
    return np.sum(values, axis=0), named_units[0] if named_units else None


def _readings(columns: Columns, decimal: str | None) -> tuple[Floats, str | None]:
    parsed = parse_readings(columns, decimal)
    blank_codes(columns, parsed.values)  # before a prefix scales them
    return in_one_unit(columns, parsed)
