"""Dates as days since 1970: which of day and month comes first, and whether the years are real.

A *typical year* is made of months from different years. Its rows are put in one stand-in year.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats, Ints
from ehpower.traces._parse.columns import Columns
from ehpower.traces._parse.groups import Cells, distinct, run_starts
from ehpower.traces._parse.stamps import INVALID
from ehpower.traces._stamps import MONTHS, read_date
from ehpower.traces._time_parts import days_since_1970

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
STAND_IN_YEAR = 2001
_TO_STAND_IN_LEAP_YEAR = 3 * 365  # days from 2001 to 2004
_BACK_TO_NEW_YEAR = 300  # days; a longer step back starts another year
_BLANK = (0, 0, 0)


class WrittenDates(NamedTuple):
    """A column has few different dates, so each is read once."""

    texts: list[str]
    codes: Ints  # for each row, the index of its text
    firsts: Ints  # for each text, the first row that has it


class Days(NamedTuple):
    since_1970: Floats  # NaN where a row has no date
    typical_year: bool


def from_stamps(dates: Cells | NDArray[np.datetime64]) -> WrittenDates:
    codes, firsts = distinct(dates.view(np.int64) if dates.dtype.kind == "M" else dates)
    texts = [date.decode() if isinstance(date, bytes) else str(date) for date in dates[firsts]]
    return WrittenDates(texts, codes, firsts)


def from_parts(parts: dict[str, Floats]) -> WrittenDates:
    """The numbers are written out, so that a wrong date can be shown: '30 February 2023'."""
    yyyymmdd = (parts.get("year", 0) * 100 + parts["month"]) * 100 + parts.get("day", 1)
    keys = np.nan_to_num(yyyymmdd).astype(int)
    codes, firsts = distinct(keys)
    texts = []
    for key in keys[firsts]:
        year, month, day = key // 10000, key // 100 % 100, key % 100
        text = f"{day} {MONTHS[month - 1]}" + (f" {year:02}" if "year" in parts else "")
        texts.append(text if key else "")
    return WrittenDates(texts, codes, firsts)


def count_days(columns: Columns, dates: WrittenDates, order: str | None) -> Days:
    """`order` is that of day, month and year, if the caller gave it."""
    layout = columns.layout
    calendars = _possible_calendars(columns, dates, order)
    runs = run_starts(dates.codes)  # a date without a year may come again, a year later
    days = {
        each: _days_of(calendar[dates.codes[runs]], layout.format.typical_year)
        for each, calendar in calendars.items()
    }

    best = _order_in_name(layout.table.names[_date_column(columns)])
    if best not in calendars:
        best = min(days, key=lambda each: np.nansum(np.abs(np.diff(days[each].since_1970))))
        if any(not np.array_equal(calendar, calendars[best]) for calendar in calendars.values()):
            layout.sheet.notes.append(
                f"Dates such as {max(dates.texts)!r} were read {ORDERS[best]}, as no other order puts the"
                " rows closer together; the date_order option overrides this."
            )
    _refuse_false_leap_days(columns, dates, calendars[best])

    has_several_years = len(set(calendars[best][:, 0])) > 1
    if days[best].typical_year and (has_several_years or not layout.format.typical_year):
        layout.sheet.notes.append(
            "Read as a typical year: the months follow each other, whatever their years."
        )
    return Days(days[best].since_1970.repeat(np.diff(runs, append=len(dates.codes))), days[best].typical_year)


def years_passed(day_of_year: Floats) -> Ints:
    """For dates without a year: how often they have come round to New Year."""
    return np.cumsum(np.diff(day_of_year, prepend=0) < -_BACK_TO_NEW_YEAR)


def _date_column(columns: Columns) -> int:
    parts = columns.layout.time_parts
    return parts["stamp"] if "stamp" in parts else parts["month"]


def _possible_calendars(columns: Columns, dates: WrittenDates, order: str | None) -> dict[str, Ints]:
    """For each order in which all the dates are valid: a row of year, month and day for each text."""
    calendars, failures = {}, []
    for each in [order] if order else _orders_to_try(dates.texts):
        read = [read_date(text, each) if text else _BLANK for text in dates.texts]
        if None in read:
            failures.append(read.index(None))
        else:
            calendars[each] = np.array(read)
    if not calendars:
        last = max(failures)  # the order that held longest is the likeliest
        problem = f"(as {order}) {INVALID}" if order else INVALID
        raise columns.refusal(_date_column(columns), dates.firsts[last], problem, dates.texts[last])
    return calendars


def _orders_to_try(texts: list[str]) -> list[str]:
    if all(re.match(r"\d{4}", text) for text in texts):
        return ["ymd"]
    year_is_last_or_lacking = any(re.fullmatch(r"\d\d?\D+\d\d?(?:\D+\d{4}|\.)?", text) for text in texts)
    return ["dmy", "mdy"] if year_is_last_or_lacking else list(ORDERS)


def _order_in_name(name: str) -> str | None:
    """As in 'Date (MM/DD/YYYY)'."""
    hint = re.search(r"(?i)(?P<day_first>dd)\W?mm\W?yy|(?<!y\W)(?<!y)mm\W?dd\W?yy", name)
    if hint is None:
        return None
    return "dmy" if hint["day_first"] else "mdy"


def _refuse_false_leap_days(columns: Columns, dates: WrittenDates, calendar: Ints) -> None:
    """A typical year may have a 29 February in any year, but only between its neighbours."""
    year, month, day = calendar.T
    for index in np.flatnonzero((year % 4 != 0) & (month == 2) & (day == 29)):
        around = calendar[max(index - 1, 0) : index + 2, 1:].tolist()
        if [2, 28] not in around or [3, 1] not in around:
            raise columns.refusal(_date_column(columns), dates.firsts[index], INVALID, dates.texts[index])


def _days_of(calendar: Ints, known_as_typical: bool) -> Days:
    """From rows of year, month and day, in the file's order."""
    dated = np.flatnonzero(calendar[:, 1])
    if _runs_backward(calendar[dated]):
        dated = dated[::-1]
    year, month, day = calendar[dated].T
    in_stand_in = days_since_1970(STAND_IN_YEAR, month, day)
    is_leap_day = (month == 2) & (day == 29)
    is_typical = (
        known_as_typical
        or not year.any()
        or bool((is_leap_day & (year % 4 != 0)).any())
        or _year_changes_between_months(year, day, in_stand_in)
    )
    days = np.full(len(calendar), np.nan)
    if is_typical:
        days[dated] = _in_stand_in_years(in_stand_in, month, is_leap_day)
    else:
        days[dated] = days_since_1970(year, month, day)
    return Days(days, is_typical)


def _runs_backward(calendar: Ints) -> bool:
    """Whether most steps go back. The years may be made up, so each step goes the short way round a year."""
    year_length = 12 * 31  # only the order matters, so every month may have 31 days
    steps = np.diff(31 * calendar[:, 1] + calendar[:, 2])
    return bool(np.sign(short_way_round(steps, year_length)).sum() < 0)


def short_way_round(steps: Floats | Ints, circle: float) -> Floats:
    """Steps on a dial: from 23:00 to 01:00 is 2 hours forward, and not 22 back."""
    return (steps + circle / 2) % circle - circle / 2


def _year_changes_between_months(year: Ints, day: Ints, in_stand_in: Floats) -> bool:
    """The year jumps where one month runs into the next. In another time zone, that is a day earlier."""
    at_turn_of_month = (day[1:] == 1) | (day[1:] > 27)
    runs_on = np.isin(np.diff(in_stand_in), (0, 1))
    if not ((np.diff(year) != 0) & at_turn_of_month & runs_on).any():
        return False
    is_one_row_a_year = np.ptp(in_stand_in) == 0 and np.diff(year).all()
    return not is_one_row_a_year


def _in_stand_in_years(in_stand_in: Floats, month: Ints, is_leap_day: NDArray[np.bool_]) -> Floats:
    """The first year is 2001, or 2004 if it has a 29 February. Each year has one only if its rows do."""
    year = years_passed(in_stand_in)
    is_leap_year = np.bincount(year, is_leap_day, minlength=1) > 0
    leap_days_of_earlier_years: Ints = np.cumsum(is_leap_year) - is_leap_year
    leap_days_passed = leap_days_of_earlier_years[year] + (is_leap_year[year] & (month > 2))
    return in_stand_in + 365 * year + leap_days_passed + (_TO_STAND_IN_LEAP_YEAR if is_leap_year[0] else 0)
