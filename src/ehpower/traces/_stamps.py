"""The grammar of a written date or time of day.

General parsers settle 01/02/2024 cell by cell and reject 24:00 and a typical year's 29 February.
Here the parts are only picked out; their order is settled later for the column as a whole.
"""

import re
from functools import lru_cache

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
NO_YEAR = 0

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_YEAR = r"(?:\d{4}|\d\d)"
_ZONE = r"(?: ?(?:z|[a-z]{1,3}t|utc))?(?: ?[-+]\d\d?(?::?\d\d)?)?(?: [a-z]{1,3}t| utc)?"
_CLOCK = rf"(?:\d{{1,3}}[:h]\d\d?(?::\d\d?(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?|\d\d? ?[ap]m){_ZONE}"
_DATE = (
    rf"\d{{4}}[-/.] ?\d\d?[-/.] ?\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}|\d{{4}}年\d\d?月\d\d?日"
    rf"|(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?:{_DAY}[-/ ]?{_MONTH}[-/, ]*{_YEAR}|{_MONTH}[-/ ]+{_DAY}[-/, ]+{_YEAR}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?)"
)
_STAMPS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"({_DATE})(?:(?:[t_:-]|,? +)({_CLOCK}|\d\d(?:[.-]\d\d){{1,2}}|\d\d|\d{{4}}))?",
        rf"()({_CLOCK})",
        rf"(\d{{8}})[t:_ -]({_CLOCK}|\d\d(?:\d\d){{0,2}}{_ZONE})",  # PVGIS has 20180101:0010
        rf"(\d\d?/\d\d?|\d\d-\d\d|\d\d?\.\d\d?\.|{_MONTH} +\d\d?)[t ] *({_CLOCK})",
        rf"(\d{{4}}-\d\d-\d\d)t({_CLOCK})/\S+",  # an ISO 8601 interval
        r"(\d{4}-\d\d)()",
    )
]
_PARTS = re.compile(
    r"(\d{1,2}(?=\d\d(?:\d\d)?(?!\d))(?!\d{2}[:h])|\d{1,3})(?:[:h.-]?(\d\d?))?(?:[:.-]?(\d\d?(?:[.,]\d+)?))?"
    r" ?(?:([ap])\.?m\.?)? ?([a-z]*) ?(?:([-+])(\d\d?):?(\d\d)?)?"
)


def split_stamp(cell: str) -> tuple[str, str] | None:
    """The date and the time of day in a cell, either of which may be ''; None if it has neither."""
    for pattern in _STAMPS:
        if match := pattern.fullmatch(cell):
            return match[1], match[2] or ""
    return None


def split_any(cell: str) -> tuple[str, str] | None:
    """As `split_stamp`, for a column known to hold times, where 202401312330 is one too."""
    return (cell[:8], cell[8:]) if cell.isdecimal() and len(cell) >= 8 else split_stamp(cell)


@lru_cache(maxsize=2**17)
def read_clock(text: str) -> tuple[float, float | None] | None:
    """Seconds since midnight, and the offset from UTC if one is given; None if there is no such time."""
    if not text:
        return 0.0, None
    match = _PARTS.match(text.lower())
    if not match:
        return None
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if minute > 59 or second >= 61:
        return None
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "p")
    offset = 0.0 if match[5] in ("z", "utc", "gmt") else None
    if match[6]:
        offset = (3600.0 * int(match[7]) + 60 * int(match[8] or 0)) * (1 if match[6] == "+" else -1)
    return 3600 * hour + 60 * minute + second, offset


def read_date(text: str, order: str) -> tuple[int, int, int] | None:
    """Year, month and day, using `order` only where the text leaves it open; None if there is no such day."""
    parts = re.findall(r"\d+", text)
    if len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if name := re.search("|".join(_MONTHS), text.lower()):
        parts.insert(1, str(_MONTHS.index(name[0]) + 1))
        order = "dmy"
    if len(parts[0]) == 4:
        order, parts = "ymd", [*parts, "1"][:3]
    if len(parts) == 2:
        order = order.replace("y", "")
    fields = dict(zip(order, map(int, parts), strict=True))
    year, month, day = fields.get("y", NO_YEAR), fields["m"], fields["d"]
    if "y" in fields and year < 100:
        year += 2000 if year < 69 else 1900
    longest = 29 if month == 2 else 30 if month in (4, 6, 9, 11) else 31
    return (year, month, day) if 1 <= month <= 12 and 1 <= day <= longest else None
