"""Which columns tell the time, decided on a sample of the rows.

A *way* to tell the time gives the column of each of its parts. The parts are

- "stamp", a written date with or without a time of day, and "clock", a written time of day;
- the numbers in `PART_RANGES`, from "year" to "second";
- a count from some origin: "epoch" (Unix time), "serial" (a spreadsheet's days), "elapsed" (in the unit that
  its name gives), or "unknown" (in none).
"""

import re
from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats
from ehpower.traces._cells import Content, plain_number
from ehpower.traces._names import role, time_unit
from ehpower.traces._stamps import Stamp, month_in, read_date, split_stamp
from ehpower.traces._time_parts import (
    DATE_PARTS,
    DAY,
    PART_RANGES,
    can_be,
    days_since_1970,
    epoch_unit,
    seconds_of_day,
)

Way = dict[str, int]

_NEARLY_ALL = 0.9
_COMPACT_STAMP = re.compile(r"(?P<date>(?:19|20)\d{6})(?:(?:[01]\d|2[0-4])(?:[0-5]\d){0,2})?")
_MIDNIGHT = re.compile(r"(?i)[0:.]*(?:$|[ z+-])(?!pm)|12[:0]* ?am")  # or no time of day at all
_SHORT_NAMES = {"m": "month", "mm": "month", "mn": "month", "ss": "second"}
_SHORT_NAMES_AFTER_HOUR = {"m": "minute", "mm": "minute", "mn": "minute", "min": "minute", "ss": "second"}
# What may follow the year in a file without names, in the order in which they are tried.
_AFTER_YEAR = (
    ("doy", "month", "day", "hour", "minute"),
    ("month", "day"),
    ("month", "day", "hour"),
    ("doy", "hour"),
    ("doy", "hhmm"),
    ("month", "day", "hhmm"),
    ("month", "day", "hour", "minute"),
    ("doy", "hour", "minute"),
    ("month", "day", "hour", "minute", "second"),
)


class DateColumn(NamedTuple):
    """Sorted, the likeliest comes first."""

    is_constant: bool  # then it dates the file, not the rows
    is_bare: bool  # of a time of day, which other columns may then give
    column: int


def ways_to_tell_time(names: list[str], contents: list[Content], sample: list[list[str]]) -> list[Way]:
    """Every way in which the table tells the time, the best first. `sample` is column by column."""
    filled = [[cell for cell in cells if cell] for cells in sample]
    numbers = _numbers(names, contents, filled)
    dates, clocks = _written_times(names, contents, filled)
    named = _named_parts(names, numbers, is_dated=bool(dates))
    of_date = {part: column for part, column in named.items() if part in DATE_PARTS}
    of_day = {part: column for part, column in named.items() if part not in DATE_PARTS}

    ways: list[Way] = []
    for date in sorted(dates):
        times_of_day = [*clocks, of_day] if date.is_bare else [{}]
        ways += [{"stamp": date.column} | each for each in times_of_day]
    ways += [clock | of_date for clock in clocks]
    if "doy" in named or ("day" in named and ("month" in named or "hour" in named)):
        ways.append(named)

    taken = {column for way in ways for column in way.values()}
    for column, values in numbers.items():
        part = None if column in taken else _kind_of_count(names[column], column, values)
        if part and not (part == "unknown" and ways):
            ways.append({part: column})

    if not ways:
        last_resort = named if any(names) else _unnamed_parts(numbers)
        return [last_resort] if last_resort else []
    return _finest_first(ways, sample)


def _finest_first(ways: list[Way], sample: list[list[str]]) -> list[Way]:
    """A column of dates beside one of Unix times tells far fewer rows apart."""

    def times_told(way: Way) -> int:
        return len(set(zip(*(sample[column] for column in way.values()), strict=True)))

    most = max(map(times_told, ways))
    return sorted(ways, key=lambda way: times_told(way) < _NEARLY_ALL * most)


def _numbers(names: list[str], contents: list[Content], filled: list[list[str]]) -> dict[int, Floats]:
    """The columns that may hold a part of the time as a number. A lone column holds the readings."""
    numbers = {}
    for column, (name, usual, cells) in enumerate(zip(names, contents, filled, strict=True)):
        if usual is Content.NUMBER and len(names) > 1:
            values = np.array([plain_number(cell) for cell in cells])
            numbers[column] = values[~np.isnan(values)]
        elif usual is Content.TEXT and role(name) == "month":
            numbers[column] = np.array([month_in(cell) for cell in cells], float)
    return numbers


# Dates and times of day that are written out


def _written_times(
    names: list[str], contents: list[Content], filled: list[list[str]]
) -> tuple[list[DateColumn], list[Way]]:
    dates, clocks = [], []
    for column, (name, usual, cells) in enumerate(zip(names, contents, filled, strict=True)):
        is_compact = usual is Content.NUMBER and len(names) > 1 and _are_compact_stamps(name, column, cells)
        if usual is not Content.STAMP and not is_compact:
            continue
        stamps = [stamp for stamp in map(split_stamp, cells) if stamp]
        if any(stamp.date for stamp in stamps):
            dates.append(DateColumn(len(set(cells)) == 1, _are_all_midnight(stamps), column))
        elif stamps and not _is_time_of_an_event(name):
            clocks.append({"clock": column})
    return dates, clocks


def _are_compact_stamps(name: str, column: int, cells: list[str]) -> bool:
    """202401312330 is a timestamp under the name of one, or in an unnamed first column."""
    is_named_so = role(name) in ("time", "clock", "day") or "dat" in name.lower()
    if not is_named_so and not _is_unnamed_first(name, column):
        return False
    matches = filter(None, map(_COMPACT_STAMP.fullmatch, cells))
    valid = sum(read_date(match["date"], "ymd") is not None for match in matches)
    return valid >= _NEARLY_ALL * len(cells) and len(set(map(len, cells))) == 1


def _are_all_midnight(stamps: list[Stamp]) -> bool:
    """A database exports a bare date with 00:00 or 12:00 AM after it."""
    return all(_MIDNIGHT.match(stamp.clock) for stamp in stamps)


def _is_time_of_an_event(name: str) -> bool:
    """Daily rows may give the time of sunrise or of the peak. That is not the time of the row."""
    return bool(re.search("(?i)rise|sunset|max|peak|duration|length", name))


def _is_unnamed_first(name: str, column: int) -> bool:
    return column == 0 and not name


# A column for each part, by name


def _named_parts(names: list[str], numbers: dict[int, Floats], is_dated: bool) -> Way:
    """From left to right, since a name such as 'mm' depends on those before it."""
    parts: Way = {}
    for column, values in numbers.items():
        options = [
            part for part in _parts_meant(names, numbers, column, parts, is_dated) if part not in parts
        ]
        if not options or not len(values):
            continue
        shares = {part: can_be(part, values).mean() for part in options}
        best = max(shares, key=lambda part: shares[part])
        # Beside other parts, a few values out of range are impossible dates, to be refused later.
        if shares[best] >= (_NEARLY_ALL if parts else 1):
            parts[best] = column
    return parts


def _parts_meant(
    names: list[str], numbers: dict[int, Floats], column: int, earlier: Way, is_dated: bool
) -> tuple[str, ...]:
    """The parts that a column may hold, going by its name."""
    name, what, values = names[column].lower(), role(names[column]), numbers[column]
    highest = values.max(initial=0)
    if is_dated and _are_unnamed_hours(names, column, values):
        what = "hour"

    if what == "day" and "month" not in map(role, names):
        return ("doy",) if "month" not in earlier and highest > 31 else ("day",)
    if name == "d" and list(earlier)[-1:] == ["month"]:
        return ("day",)
    if what in ("hour", "clock") or (what == "time" and (earlier or is_dated)):
        if is_dated and highest > 9999:
            return ("hhmmss",)
        if what == "hour":
            return ("hour",) if highest < 100 else ("hour", "hhmm")
        # 0, 1, 2 ... are hours if the date moves on before they pass 24, and else the first minutes of HHMM.
        spans_days = is_dated or any(np.ptp(numbers[earlier[part]]) for part in earlier if part in DATE_PARTS)
        return ("hour", "hhmm") if spans_days and "hhmm" not in name else ("hhmm",)
    # 'mm' may be rain and 'min' a minimum, so a short name counts only directly after another part.
    short_names = _SHORT_NAMES_AFTER_HOUR if "hour" in earlier else _SHORT_NAMES
    if name in short_names and column - 1 in earlier.values():
        is_month = short_names[name] == "month"
        return ("month", "minute") if is_month else (short_names[name],)
    return (what,) if what in PART_RANGES else ()


def _are_unnamed_hours(names: list[str], column: int, values: Floats) -> bool:
    """After a date and before the readings, every number from 0 to 23 and no other."""
    return column == 1 and names[1:3] == ["", ""] and set(values) == set(range(24))


# One column that counts time


def _kind_of_count(name: str, column: int, values: Floats) -> str | None:
    """How a column counts time from some origin, if it does."""
    if not len(values):
        return None
    what, directions = role(name), np.sign(np.diff(values))
    hints_at_time = what in ("time", "clock", "second") or re.search("(?i)time|date|unix|^dt$|_at$", name)
    if hints_at_time and epoch_unit(values):
        return "epoch"
    never_starts_again = abs(directions.sum()) == len(directions)
    if what in ("day", "hour", "minute", "second") and never_starts_again:  # hours 23, 24, 25
        return "elapsed" if time_unit(name) else None
    if not _runs_mostly_one_way(directions):
        return None
    if _is_unnamed_first(name, column):
        return "epoch" if epoch_unit(values) else None
    if what != "time":  # a name such as 'run_time' only hints at one, so it takes the first column too
        return "serial" if hints_at_time and column == 0 and _are_spreadsheet_days(name, values) else None
    if time_unit(name):
        return "elapsed"
    return "serial" if _are_spreadsheet_days(name, values) else "unknown"


def _runs_mostly_one_way(directions: Floats) -> bool:
    """Time may start again now and then, but more than three in four of its moves go the same way."""
    return not len(directions) or abs(directions.sum()) > np.count_nonzero(directions) / 2


def _are_spreadsheet_days(name: str, values: Floats) -> bool:
    """Days from 1954 to 2118, close together. Whole numbers could be seconds, unless they are named dates."""
    are_days = values.min() > 20_000 and values.max() < 80_000 and np.ptp(values[:9]) < 30
    return bool(are_days and ((values % 1).any() or "dat" in name.lower()))


# A column for each part, without names


def _unnamed_parts(numbers: dict[int, Floats]) -> Way:
    """The first run of columns from a year on that moves in even steps, and leaves a column for readings."""
    for first, years in numbers.items():
        if first > 2 or len(years) < 2 or years.min() < 1900:
            continue
        for later_parts in _AFTER_YEAR:
            way = {part: column for column, part in enumerate(("year", *later_parts), first)}
            if not all(column in numbers and column < max(numbers) for column in way.values()):
                continue
            if _tell_even_times({part: numbers[column][:200] for part, column in way.items()}):
                return way
    return {}


def _tell_even_times(parts: dict[str, Floats]) -> bool:
    """Whether the parts of adjoining rows are in range, agree with each other, and mostly keep one step."""
    if len({len(values) for values in parts.values()}) > 1:
        return False
    if not all(can_be(part, values).all() for part, values in parts.items()):
        return False
    days = days_since_1970(1970, parts["month"], parts["day"]) + 1 if "month" in parts else parts["doy"]
    if "doy" in parts and not np.isin(parts["doy"] - days, (0, 1)).all():  # 1 after a leap day
        return False
    steps = np.diff(DAY * days + seconds_of_day(parts))
    commonest = np.unique_counts(steps[steps != 0]).counts.max(initial=0)
    return bool(commonest >= len(steps) / 2 and (steps == 0).mean() < 0.3)
