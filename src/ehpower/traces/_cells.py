"""What one cell holds: a number, a timestamp, a word for 'missing', a unit or other text."""

import math
import re
from enum import Enum, auto
from functools import lru_cache

from ehpower.traces._stamps import split_stamp


class Content(Enum):
    BLANK = auto()
    MISSING = auto()  # a word for it, such as NaN
    NUMBER = auto()
    STAMP = auto()
    TEXT = auto()


DATA = (Content.NUMBER, Content.STAMP)
EMPTY = (Content.BLANK, Content.MISSING)

# What loggers and weather services write where they have no reading.
MISSING_CODES = (
    *(-999, -999.9, -999.99, -6999, -7999, -9900),
    *(-9999, -9999.9, -9999.99, -99999, -99999.9, -999999),
)
_MISSING_WORD = re.compile(
    r"""(?ix)
    [+-]?nan | <?na>? | \#?n[/.]a\.? | nat | null | none | nil | missing | no\ ?data
    | [-–—]+ | [?.] | \*+ | /{2,} | \\n                             # marks; the last is MySQL's
    | \#(?:nv | value! | div/0! | num! | ref! | null! | name\?)     # a spreadsheet's errors
    | un(?:available|known|defined) | offline                       # home automation
    | (?-i:[+-]?INF)                                                # a logger's; inf is a program's fault
    """
)

# The units that may follow a number in its cell. Their case matters: mW is not MW.
MEASURE = r"[kKMGmµμun]?(?:(?:[Ww]h?|J)(?:[/_ ]?c?m\^?-?[2²])?|VA?|Ah?|[Ll]u?x)|m/s|km/h|°[CF]|%"

# Whatever a row of units under a header may hold.
UNIT = re.compile(
    r"""(?ix)
    [(\[] (?![\d.,]{2,}[)\]]) .* [)\]]                              # anything in brackets but a number
    | [°%]\w? | \w{1,4}² | [^\s/(\[_]+ \ ?/\ ? [^\s/]+              # °C, m², any quotient
    | [kmµμu]?(?:wh?|j|v|a|lx|lux|pa|s|m) (?:[ .*·_]?c?m\^?-?2)?    # kWh, W m-2
    | (?:kilo|milli)?(?:watt|volt|amp|joule|bar)s? | celsius | percent | unitless | units?
    | m\ ?s-1 | deg(?:rees?)?\ ?[cfk]? | [cfk] | hpa | mbar | sec | h | - | utc
    | ts | rn | smp | avg | std | min | max | tot | wvc             # a Campbell logger's processing codes
    | [ymdhs]{2,4} (?:[-:. /]+[ymdhs]{2,4})+                        # the form of a time: hh:mm
    """
)

_GARBLED = re.compile(
    r"""(?ix)
    [-+]?inf(?:inity)? | err(?:or)? | over(?:flow|range)? | fault
    | (?:(?:about|approx|ca|est)\.?\ )? \W*\d[\W\d]*? (?:\ ?(?P<word>[^\W\d]\S*))?    # 1.5-, (1.5), ca. 3 W
    """
)
_PLAIN_NUMBER = re.compile(r"[-+]?\d{1,30}(?:[.,]\d*)?(?:[eE][-+]?\d\d?)?")
_PADDING = ' \t\u00a0\u200b"'


def _reading_pattern(point: str, thousands: str) -> re.Pattern[str]:
    by_marks = rf"(?:[{thousands}]\d{{2,3}})*[{thousands}]\d{{3}}"  # India has groups of two
    by_spaces = r"(?:[ \xa0\u202f\u2009'’]\d{3})+"
    number = rf"(?:\d+|[1-9]\d{{0,2}}(?:{by_marks}|{by_spaces}))(?:[{point}]\d+)?"
    if point == ".":
        number += r"|\.\d+|\d+\."
    signed = rf"[-+−]?(?:{number})(?:[eE][-+−]?\d+)?"
    return re.compile(rf"(?P<number>{signed})(?:[ \xa0\u202f]?(?P<unit>{MEASURE}))?")


READING = {".": _reading_pattern(".", ","), ",": _reading_pattern(",", ".")}  # by decimal mark


def trim(cell: str) -> str:
    """Drop padding, and the wrappers that keep a spreadsheet from converting a value."""
    cell = cell.strip(_PADDING)
    return cell.strip("'=" + _PADDING) if cell.startswith(("'", '="')) else cell


@lru_cache(maxsize=4096)
def content(cell: str) -> Content:
    if READING["."].fullmatch(cell) or READING[","].fullmatch(cell):
        return Content.NUMBER
    if not cell:
        return Content.BLANK
    if _MISSING_WORD.fullmatch(cell):
        return Content.MISSING
    return Content.STAMP if split_stamp(cell) else Content.TEXT


def has_number(cells: list[str]) -> bool:
    return Content.NUMBER in map(content, cells)


def is_unit(cell: str) -> bool:
    return bool(UNIT.fullmatch(cell))


def is_garbled(cell: str) -> bool:
    """Whether text is a reading gone wrong, such as '1.5-' or 'inf', and so no name or remark."""
    match = _GARBLED.fullmatch(cell)
    if match is None or content(cell) is not Content.TEXT:
        return False
    return not match["word"] or is_unit(match["word"])


def is_comment(cells: list[str]) -> bool:
    """Whether a row opens with a mark for comments. '#N/A' is none."""
    return bool(cells) and cells[0].startswith(("#", "//", "%")) and content(cells[0]) is Content.TEXT


def plain_number(cell: str) -> float:
    """The value of a cell with no grouping of digits, such as a year or a flag; NaN for any other."""
    return float(cell.replace(",", ".")) if _PLAIN_NUMBER.fullmatch(cell) else math.nan
