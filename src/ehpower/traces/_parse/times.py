"""The time of each row in seconds, from the columns that tell it."""

import re
from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats
from ehpower.traces._cells import Content
from ehpower.traces._find.layout import TableLayout
from ehpower.traces._names import role, time_unit
from ehpower.traces._parse import dates
from ehpower.traces._parse.columns import Columns
from ehpower.traces._parse.groups import Cells, distinct
from ehpower.traces._parse.numbers import parse_numbers
from ehpower.traces._parse.stamps import INVALID, SplitStamps, split_moments, split_stamps
from ehpower.traces._stamps import FIRST_YEAR_OF_1900S, month_in
from ehpower.traces._time_parts import (
    DAY,
    HOUR,
    PART_RANGES,
    can_be,
    days_since_1970,
    epoch_unit,
    seconds_of_day,
)

SPREADSHEET_1970 = 25569  # a spreadsheet's count of days on 1 January 1970
_LATEST = 1e12  # seconds from the origin: 30,000 years
_LONGEST_CLOCK = 1e9  # a clock without a date may run on past 24:00
_TELL_NO_TIME = {"unknown", "year", "minute", "second"}  # without other parts


class RowTimes(NamedTuple):
    seconds: Floats  # NaN where a row has no timestamp
    is_dated: bool = False  # counted from 1970, and not from the first midnight or some other origin
    is_local: bool = False  # wall-clock time, which daylight saving may shift
    typical_year: bool = False
    stamps_ends: bool = False  # a row is stamped with the end of its period
    offset: float | None = None  # of `seconds`, east of UTC, if the times themselves give it


def read_times(columns: Columns, order: str | None) -> RowTimes:
    """`order` is that of day, month and year, if the caller gave it."""
    layout, parts = columns.layout, columns.layout.time_parts
    if parts.keys() <= _TELL_NO_TIME:
        _note_unread_times(layout)
        return RowTimes(np.full(len(columns.rows), np.nan))
    if "epoch" in parts:
        return RowTimes(_count_in_seconds(columns, "epoch"), is_dated=True, offset=0.0)
    if "elapsed" in parts:
        return RowTimes(_count_in_seconds(columns, "elapsed"))
    if "serial" in parts:
        return _from_spreadsheet_days(columns)
    return _from_date_and_clock(columns, order)


def _note_unread_times(layout: TableLayout) -> None:
    table = layout.table
    column = next((column for column, name in enumerate(table.names) if role(name) == "time"), None)
    if column is not None:
        why = "are in no known form" if table.contents[column] is Content.TEXT else "have no unit"
        layout.sheet.notes.append(
            f"The step is unknown: times such as {table.sample[column][0]!r:.40} {why}."
        )


def _numbers(columns: Columns, part: str) -> Floats:
    column = columns.layout.time_parts[part]
    if column in columns.numbers:
        return columns.numbers[column]
    if columns.layout.table.contents[column] is Content.TEXT:  # names of months
        codes, firsts = distinct(columns.cells[column])
        return np.array([month_in(columns.text(column, index)) for index in firsts], float)[codes]
    return parse_numbers(columns.cells[column]).values


def _refuse_unless(columns: Columns, part: str, values: Floats, is_valid: np.ndarray) -> None:
    is_wrong = ~is_valid & ~np.isnan(values)
    if is_wrong.any():
        raise columns.refusal(columns.layout.time_parts[part], int(is_wrong.argmax()), f"({part}) {INVALID}")


# One column that counts time


def _count_in_seconds(columns: Columns, part: str) -> Floats:
    values = _numbers(columns, part)
    unit = (epoch_unit(values) if part == "epoch" else time_unit(columns.layout.time_names[0])) or 1
    _refuse_unless(columns, part, values, np.abs(values) < _LATEST / unit)
    return values * unit


def _from_spreadsheet_days(columns: Columns) -> RowTimes:
    layout, days = columns.layout, _numbers(columns, "serial")
    _refuse_unless(columns, "serial", days, np.abs(days) < _LATEST / DAY)
    name = layout.table.label(layout.time_parts["serial"])
    layout.sheet.notes.append(f"Read {name!r} as a spreadsheet's count of days.")
    return RowTimes(np.round((days - SPREADSHEET_1970) * DAY), is_dated=True, is_local=True)


# A date and a time of day, each of which may be written out, split into numbers, or lacking


def _from_date_and_clock(columns: Columns, order: str | None) -> RowTimes:
    layout, parts = columns.layout, columns.layout.time_parts
    numbers = {part: _valid_numbers(columns, part) for part in parts if part in PART_RANGES}
    seconds = np.full(len(columns.rows), seconds_of_day(numbers))
    offsets, stamps = None, None
    if "clock" in parts:
        clocks = split_stamps(columns, parts["clock"], _LONGEST_CLOCK)
        seconds += clocks.seconds
        offsets = clocks.offsets
    if "stamp" in parts:
        stamps = _stamps(columns)
        np.add(seconds, stamps.seconds, out=seconds, where=~np.isnan(stamps.seconds))
        offsets = stamps.offsets if offsets is None else offsets

    stamps_ends = layout.format.stamps_ends or _has_24_but_no_0(seconds)
    if layout.format.stamps_ends and "minute" in parts:
        # In EPW, hour 1 begins at midnight, whether its minutes are given as 0 or as 60.
        seconds, stamps_ends = seconds - HOUR - 60 * np.nanmin(numbers["minute"]), False

    if stamps is not None:
        days = dates.count_days(columns, dates.from_stamps(stamps.dates), order)
    elif "month" in parts:
        days = dates.count_days(columns, dates.from_parts(numbers), order)
    elif "doy" in parts:
        days = _from_day_of_year(columns, numbers)
    elif "day" in parts:  # of some month, or counted from some start
        return RowTimes(seconds + DAY * (numbers["day"] - np.nanmin(numbers["day"])), stamps_ends=stamps_ends)
    else:
        return RowTimes(_over_midnight(seconds))

    seconds += DAY * days.since_1970
    offset = columns.offset
    if offsets is not None:  # to the clock of the earliest row
        offset = float(offsets[np.nanargmin(seconds)])
        seconds += offset - offsets
    is_fixed = offset is not None or _is_named_utc(layout) or days.typical_year
    return RowTimes(seconds, True, not is_fixed, days.typical_year, stamps_ends, offset)


def _valid_numbers(columns: Columns, part: str) -> Floats:
    values = _numbers(columns, part)
    _refuse_unless(columns, part, values, can_be(part, values.clip(-1, 1e6)))  # infinity has no remainder
    return values


def _stamps(columns: Columns) -> SplitStamps:
    if columns.moments is not None:
        return split_moments(columns.moments)
    parts = columns.layout.time_parts
    stamps = split_stamps(columns, parts["stamp"], DAY)
    return stamps._replace(dates=_filled_down(stamps.dates)) if len(parts) > 1 else stamps


def _filled_down(cells: np.ndarray) -> Cells:
    """Beside a column of times, the date may be written only where it changes."""
    return cells[np.maximum.accumulate(np.where(cells != b"", np.arange(len(cells)), 0))]


def _has_24_but_no_0(seconds_of_the_day: Floats) -> bool:
    """A day of rows from 01:00 to 24:00 is stamped with the ends of its hours."""
    return bool((seconds_of_the_day == DAY).any() and seconds_of_the_day.all())


def _is_named_utc(layout: TableLayout) -> bool:
    return any(re.search("(?i)utc|gmt", name) for name in layout.time_names)


def _from_day_of_year(columns: Columns, numbers: dict[str, Floats]) -> dates.Days:
    day, format_year = numbers["doy"], columns.layout.format.year
    january = np.ones(1)
    if "year" not in numbers:
        year = format_year or dates.STAND_IN_YEAR + dates.years_passed(day)
        return dates.Days(days_since_1970(year, january, day), typical_year=not format_year)

    written = numbers["year"]
    century = np.select([written < FIRST_YEAR_OF_1900S, written < 100], [2000, 1900])
    years = np.nan_to_num(written + century)
    is_wrong = (day == 366) & (years % 4 != 0)
    if is_wrong.any():
        index = int(is_wrong.argmax())
        raise columns.refusal(
            columns.layout.time_parts["doy"], index, INVALID, f"day 366 of {years[index]:.0f}"
        )
    return dates.Days(days_since_1970(years, january, day), typical_year=False)


def _over_midnight(seconds: Floats) -> Floats:
    """For times of day alone: a step of over an hour against the run of the rows starts another day."""
    known = np.flatnonzero(~np.isnan(seconds))
    steps = np.diff(seconds[known])
    if _clock_runs_backward(steps):
        seconds[known[1:]] -= DAY * np.cumsum(steps > HOUR)
    else:
        seconds[known[1:]] += DAY * np.cumsum(steps < -HOUR)
    return seconds - DAY * (np.nanmin(seconds, initial=0) // DAY)


def _clock_runs_backward(steps: Floats) -> bool:
    """Rows half a day apart have no short way round, and are taken to run forward."""
    return bool(np.sign(dates.short_way_round(steps, DAY)).sum() < 0 and np.abs(steps).min() < DAY / 2)
