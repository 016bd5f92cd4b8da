"""Which row is the header.

A title, lines on the site and rows of units may all stand above the data. Those that could be names are
ranked by `_CRITERIA`, of which an earlier one outweighs all later ones. Of equals, the lowest row wins.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats
from ehpower.traces._cells import (
    DATA,
    MEASURE,
    Content,
    content,
    is_comment,
    is_garbled,
    is_unit,
    plain_number,
    trim,
)
from ehpower.traces._find.shape import RowShape
from ehpower.traces._names import names_a_time, role
from ehpower.traces._sheet import SPACES, Sheet

_ROWS_SEARCHED, _MOST_CANDIDATES = 200, 8  # above the data; blank rows are no candidates
_BETWEEN_SPACED_NAMES = (
    r"\s{2,}|\t",  # Air temp   Wind speed
    r"\s+(?![\s(\[])(?![^(\[]*[)\]])",  # temp (deg C) GHI (W/m2): spaces neither before nor in brackets
)


class HeaderCandidate(NamedTuple):
    shape: RowShape
    names: list[str]
    is_comment: bool

    @property
    def filled(self) -> list[str]:
        return [name for name in self.names if name]

    @property
    def over_data(self) -> list[str]:
        """The names that stand over numbers or timestamps."""
        return [name for column, name in enumerate(self.names) if name and column in self.shape.data_columns]

    @property
    def has_full_width(self) -> bool:
        return len(self.names) == self.shape.width


def find_header(sheet: Sheet, shape: RowShape, above_data: range) -> int | None:
    """The row that reads most like one name for each column."""
    filled_rows = [row for row in above_data[-_ROWS_SEARCHED:] if any(sheet.cells(row))]
    ranks = {}
    for row in filled_rows[-_MOST_CANDIDATES:]:
        candidate = HeaderCandidate(shape, names_in(sheet, shape, row), is_comment(sheet.cells(row)))
        if _is_mostly_words(candidate) or _may_have_numbers_for_names(candidate):
            ranks[row] = [criterion(candidate) for criterion in _CRITERIA]
    return max(reversed(ranks), key=lambda row: ranks[row], default=None)


def names_in(sheet: Sheet, shape: RowShape, row: int) -> list[str]:
    """A row's cells as names: without a mark for comments, and whole even if they have spaces in them."""
    cells, is_spaced = sheet.cells(row), sheet.delimiter == SPACES
    if is_comment(cells) and cells[0] != "%":  # that alone is a unit
        first = trim(cells[0].lstrip("#/%"))
        cells = cells[1:] if is_spaced and not first else [first, *cells[1:]]
    if is_spaced and len(cells) > shape.width:
        for between in _BETWEEN_SPACED_NAMES:
            names = re.split(between, sheet.text(row).strip("#% \t"))
            if len(names) == shape.width:
                return [trim(name) for name in names]
    return cells


# What can be a header at all


def _is_mostly_words(row: HeaderCandidate) -> bool:
    words = [name for name in row.filled if content(name) is Content.TEXT]
    if row.shape.width == 1:  # a lone 'ERR' is the first reading
        words = [word for word in words if not is_garbled(word)]
    return len(words) > len(row.filled) / 2


def _may_have_numbers_for_names(row: HeaderCandidate) -> bool:
    """Heights or years can be names, after that of a time, or after the blank over pandas' index."""
    opens_with_time = row.shape.width > 1 and names_a_time(row.names[0])
    return row.has_full_width and (opens_with_time or row.names[:2] == ["", "0"])


# The criteria


def _is_no_row_of_values(row: HeaderCandidate) -> bool:
    """A line such as 'Roof,Berlin,52.5' has numbers where names should be."""
    values = sum(content(name) in DATA or is_garbled(name) for name in row.over_data)
    return values < max(len(row.shape.data_columns) / 2, 1) or _may_have_numbers_for_names(row)


def _is_no_title(row: HeaderCandidate) -> bool:
    """One filled cell cannot name several columns of data."""
    return len(row.filled) > 1 or len(row.shape.data_columns) == 1


def _names_the_time(row: HeaderCandidate) -> bool:
    """'time' over a column of data is the surest sign. 'TS' is what a Campbell logger has for its unit."""
    return row.has_full_width and any(role(name) == "time" and not is_unit(name) for name in row.over_data)


def _is_no_row_of_units(row: HeaderCandidate) -> bool:
    """Units may be half of the names, as in 'time,lux,V,note'; of one or two names, they must be none."""
    units = sum(is_unit(name) and not role(name) for name in row.filled)
    if len(row.filled) < 3:
        return units < len(row.filled) / 2
    return units <= len(row.filled) / 2


def _names_differ(row: HeaderCandidate) -> bool:
    """A row that gives each column's device or kind repeats itself."""
    return not row.filled or len(set(row.filled)) > len(row.filled) / 2


def _has_a_known_name(row: HeaderCandidate) -> bool:
    """Such as 'Year' or 'index', in a row that names most columns."""
    return any(map(role, row.filled)) and len(row.filled) > row.shape.filled_width / 2


def _covers_the_data(row: HeaderCandidate) -> bool:
    """A line of the preamble seldom has the table's width, and words over most of its data."""
    return row.has_full_width and len(row.over_data) > 0.6 * len(row.shape.data_columns)


def _is_no_comment(row: HeaderCandidate) -> bool:
    """A header may be commented out, but a row that is not comes first."""
    return not row.is_comment


def _columns_named(row: HeaderCandidate) -> int:
    """A row that names groups of columns has fewer names than the one that names each."""
    return min(len(set(row.filled)), row.shape.filled_width) if row.has_full_width else 0


_CRITERIA: tuple[Callable[[HeaderCandidate], int], ...] = (
    _is_no_row_of_values,
    _is_no_title,
    _names_the_time,
    _is_no_row_of_units,
    _names_differ,
    _has_a_known_name,
    _covers_the_data,
    _is_no_comment,
    _columns_named,
)


# A header that looks like data


def is_header_of_numbers(cells: list[str], shape: RowShape) -> bool:
    """Whether the numbers in the first row name the columns."""
    below = np.array([[plain_number(cell) for cell in row] for row in shape.examples[1:]])
    all_differ = len(set(cells)) == len(cells) == shape.width
    if not len(below) or shape.width == 1 or not all_differ:
        return False
    if _are_ratings(cells, below) or _are_positions_after_an_index(cells):
        return True
    if not all(map(str.isdecimal, cells)):
        return False
    numbers = np.array([plain_number(cell) for cell in cells])
    return _are_positions(numbers, below) or _are_codes(numbers, below)


def _are_ratings(cells: list[str], below: Floats) -> bool:
    """'5W,10W,20W' over bare numbers."""
    return all(re.fullmatch(rf"\d+ ?(?:{MEASURE})", cell) for cell in cells) and bool(
        np.isfinite(below).any()
    )


def _are_positions_after_an_index(cells: list[str]) -> bool:
    """',0,1', as pandas writes a frame without names."""
    return cells == ["", *map(str, range(len(cells) - 1))]


def _are_positions(numbers: Floats, below: Floats) -> bool:
    """'0,1,2' may be readings too, unless those below it have decimals."""
    return bool((numbers == np.arange(len(numbers))).all() and (below[:, -1] % 1 > 0).mean() > 0.5)


def _are_codes(numbers: Floats, below: Floats) -> bool:
    """Codes of stations or sensors lie far outside the range of most of their columns."""
    low, high = np.fmin.reduce(below), np.fmax.reduce(below)
    is_far = np.abs(numbers - (low + high) / 2) > high - low
    return len(below) >= 10 and bool(is_far.mean() > 0.5)
