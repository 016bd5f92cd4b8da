"""A column of written timestamps, split into dates, times of day and offsets from UTC."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats
from ehpower.traces._cells import EMPTY, content, trim
from ehpower.traces._parse.columns import Columns
from ehpower.traces._parse.groups import CellGroup, Cells, by_form
from ehpower.traces._stamps import Stamp, split_stamp

INVALID = "is no valid date or time; correct it"
_CLOCK = re.compile(
    r"""(?x)
    (?P<hour> \d\d?(?=\d\d(?:\d\d)?(?!\d))(?!\d\d[:h]) | \d{1,3} )    # the first of 930 or 233005, or alone
    (?: [:h.-]? (?P<minute>\d\d?) )?
    (?: (?:[:.]|(?<=-\d\d)-)? (?P<second>\d\d?) (?:[.,](?P<fraction>\d+))? )?    # in 23:30-05, -05 is none
    \ * (?: (?P<half>[ap]) \.?\ *m\.? )?
    \ ? (?P<zone>[a-z]*)
    \ ? (?: (?P<sign>[-+]) (?P<offset_hour>\d\d?) :? (?P<offset_minute>\d\d)? )?
    """
)
_MICROSECONDS_IN_A_DAY = 86_400_000_000


class SplitStamps(NamedTuple):
    dates: Cells | NDArray[np.datetime64]  # as text, unless pandas has parsed them
    seconds: Floats  # since midnight; NaN for a blank cell
    offsets: NDArray[np.float32] | None = None  # seconds east of UTC, if any cell gives them


def split_moments(moments: NDArray[np.datetime64]) -> SplitStamps:
    """For timestamps that pandas has parsed. They have one offset, or none."""
    days = moments.view(np.int64) // _MICROSECONDS_IN_A_DAY
    microseconds = moments.view(np.int64) - days * _MICROSECONDS_IN_A_DAY
    return SplitStamps(days.view("datetime64[D]"), microseconds / 1e6)


def split_stamps(columns: Columns, column: int, latest: float) -> SplitStamps:
    """A cell that is no timestamp is refused, as is one that is more than `latest` seconds past midnight."""
    cells = columns.cells[column]
    dates, seconds = np.zeros_like(cells), np.zeros(len(cells))
    offsets = np.full(len(cells), np.nan, np.float32)
    for group in by_form(cells):
        stamp = split_stamp(trim(group.example))
        if stamp is None:
            seconds[group.rows] = np.nan if content(trim(group.example)) in EMPTY else np.inf
            continue
        date_places, clock_start = _places(group.example, stamp)
        dates[:, None].view(np.uint8)[group.rows, : len(date_places)] = group.characters[:, date_places]
        if clock := _CLOCK.match(_one_character_a_byte(stamp.clock.lower())):
            seconds[group.rows], offsets[group.rows] = _read_clocks(group, clock, clock_start)

    is_invalid = seconds > latest
    if is_invalid.any():
        raise columns.refusal(column, int(is_invalid.argmax()), INVALID)
    has_offset = ~np.isnan(offsets)
    if not has_offset.any():
        return SplitStamps(dates, seconds)
    return SplitStamps(dates, seconds, np.where(has_offset, offsets, offsets[has_offset.argmax()]))


def _places(cell: str, stamp: Stamp) -> tuple[list[int], int]:
    """The places of the date's bytes in a cell, and where its time of day starts."""
    text, date, year = cell.encode(), stamp.date.encode(), b""
    if date not in text:  # C's ctime has the year after the time of day
        date, year = date[: -len(" 2024")], date[-len(" 2024") :]
    date_start, year_start = text.find(date), text.rfind(year)
    date_end = date_start + len(date)
    places = [*range(date_start, date_end), *range(year_start, year_start + len(year))]
    return places, text.find(stamp.clock.encode(), date_end)


def _one_character_a_byte(text: str) -> str:
    """So that places in the text are places in its bytes. Only spaces can be longer, as before PM."""
    return re.sub(rb"[^!-~]", b" ", text.encode()).decode()


def _read_clocks(group: CellGroup, clock: re.Match[str], start: int) -> tuple[Floats, Floats | float]:
    """Each cell's seconds since midnight (infinite if impossible), and its offset (NaN if it has none)."""
    digits = group.characters[:, start:] - np.uint8(ord("0"))

    def field(name: str) -> Floats:
        first, end = clock.span(name)  # empty for a field that is not there, which gives 0
        return digits[:, first:end] @ 10.0 ** np.arange(end - first)[::-1]

    hour, minute, second = field("hour"), field("minute"), field("second")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second + field("fraction") / 10.0 ** len(clock["fraction"] or "")
    seconds[(minute > 59) | (second > 60)] = np.inf  # 60 is a leap second

    if not clock["sign"] and clock["zone"] not in ("z", "utc", "gmt"):
        return seconds, np.nan
    offset = 3600 * field("offset_hour") + 60 * field("offset_minute")
    return seconds, -offset if clock["sign"] == "-" else offset
