"""The forms in which one cell can hold a date, a time of day, or both.

General date parsers settle 01/02/2024 cell by cell, and reject 24:00. Here the date and the time of day are
only picked out of a cell. The order of day and month is settled later, for the column as a whole.
"""

import re
from typing import NamedTuple

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
FIRST_YEAR_OF_1900S = 69  # as in POSIX, a year of two digits is from 1969 to 2068


def _either(*patterns: str) -> str:
    return f"(?:{'|'.join(patterns)})"


_MONTH = _either(*(name[:3] for name in MONTHS)) + r"[a-z]{0,6}\.?"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_YEAR = r"(?:\d{4}|\d\d)"
_ZONE = r"(?: ?(?:z|[a-z]{1,3}t|utc))?(?: ?[-+]\d\d?(?::?\d\d)?)?(?: [a-z]{1,3}t| utc)?"  # Z, CET, +02:00
_CLOCK = (
    _either(
        r"\d{1,3}[:h]\d\d?(?::\d\d?(?:[.,]\d+)?)?(?:\s?[ap]\.?\s?m\.?)?",  # 23:30:05.2, 11:30 PM
        r"\d\d? ?[ap]m",  # 11 pm
        r"\d{4}(?= utc)",  # 2330 UTC
    )
    + f"(?: uhr)?{_ZONE}"
)
_DATE = _either(
    r"\d{4}[-/.] ?\d\d?[-/.] ?\d\d?",  # 2024-01-31
    rf"\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}",  # 31.01.2024, 1/31/24
    r"\d{4}年\d\d?月\d\d?日",
    rf"\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?",  # 2024-Jan-31
    rf"(?:{_WEEKDAY})?{_DAY}[-/ ]?{_MONTH}[-/, ]*{_YEAR}",  # Wed, 31 Jan 2024
    rf"(?:{_WEEKDAY})?{_MONTH}[-/ ]+{_DAY}[-/, ]+{_YEAR}",  # January 31, 2024
)
# These could be fractions or several numbers, so they count as dates only before a time of day.
_WEAK_DATE = _either(
    r"\d\d?/\d\d?|\d\d-\d\d|\d\d?\.\d\d?\.",  # 1/31
    rf"{_MONTH} +\d\d?",  # Jan 31
    r"\d\d? \d\d? \d{4}|\d{4} \d\d? \d\d?",  # 31 01 2024
)
_WEAK_CLOCK = r"\d\d(?:[.-]\d\d){1,2}|\d\d|\d{4}"  # and these as times only after a date: 23.30, 23, 2330
_END_OF_INTERVAL = rf"(?:/| - )(?:{_DATE}[t ])?{_CLOCK}|/p\w+"  # 10:00 - 10:15 is read as its start

# Each form has a group for the date and one for the time of day, in turn.
_STAMP = re.compile(
    _either(
        rf"({_DATE})(?:(?:[t_:-]|,? +| at )({_CLOCK}|{_WEAK_CLOCK}))?",
        rf"()({_CLOCK})",
        rf"(\d{{8}})[t:_ -]?({_CLOCK}|\d\d(?:\d\d){{0,2}}{_ZONE})",  # 20240131:2330
        r"(\d{4}-\d\d)()",  # a month
        rf"({_WEAK_DATE})[t ] *({_CLOCK})",
        rf"[a-z]{{3}} ({_MONTH} +\d\d?) ({_CLOCK})( \d{{4}})()",  # C's ctime: Wed Jan 31 23:30:00 2024
    )
    + f"(?:{_END_OF_INTERVAL})?",
    re.IGNORECASE,
)


class Stamp(NamedTuple):
    """The two halves of a timestamp, as written. Either may be empty."""

    date: str
    clock: str


def split_stamp(cell: str) -> Stamp | None:
    """The date and the time of day in a cell, or None if it has neither."""
    if cell.isdecimal() and len(cell) >= len("20240131"):
        return Stamp(cell[:8], cell[8:])
    match = _STAMP.fullmatch(cell.strip("[]"))
    if match is None:
        return None
    groups = match.groups(default="")
    return Stamp("".join(groups[::2]), "".join(groups[1::2]))


def month_in(text: str) -> int:
    """The number of the month whose English name is in the text, or 0."""
    lower = text.lower()
    return next((number for number, name in enumerate(MONTHS, 1) if name[:3].lower() in lower), 0)


def read_date(text: str, order: str) -> tuple[int, int, int] | None:
    """Year (0 if there is none), month and day; or None if there is no such date.

    `order`, such as "dmy", counts only where the text leaves it open. 29 February passes in any year.
    """
    numbers = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    if named_month := month_in(text):
        numbers.insert(1, str(named_month))
        order = "dmy"
    if len(numbers[0]) == 4:
        numbers = [*numbers, "1"][:3]  # a month alone starts on its first day
        order = "ymd"
    if len(numbers) == 2:
        order = order.replace("y", "")

    fields = dict(zip(order, map(int, numbers), strict=True))
    year, month, day = fields.get("y", 0), fields["m"], fields["d"]
    if "y" in fields and year < 100:
        year += 2000 if year < FIRST_YEAR_OF_1900S else 1900
    if 1 <= month <= 12 and 1 <= day <= _most_days(month):
        return year, month, day
    return None


def _most_days(month: int) -> int:
    if month == 2:
        return 29
    return 30 if month in (4, 6, 9, 11) else 31
